"""XML documents kept in tables, with their history."""

from publishing.store.errors import StoreError
from publishing.store.store import Store
from publishing.store.versions import Version

__all__ = ["Store", "StoreError", "Version"]
