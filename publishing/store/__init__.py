"""XML documents kept in tables, with their history."""

from publishing.store.edit import Edit
from publishing.store.errors import StoreError
from publishing.store.store import Store
from publishing.store.versions import Version

__all__ = ["Edit", "Store", "StoreError", "Version"]
