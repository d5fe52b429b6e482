"""The store's one kind of error."""

from publishing.errors import DatabaseError


class StoreError(DatabaseError):
    """A file cannot be stored, an edit cannot be made, or the store lacks what was asked for."""
