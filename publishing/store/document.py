"""One version of a stored document, as a `Document`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from publishing.runtime.database import SqlBackend, SqlSession
from publishing.runtime.document import Document
from publishing.store import schema
from publishing.store.errors import StoreError
from publishing.store.versions import Version
from viewtree.model import View


class StoredDocument(Document):
    def __init__(self, engine: sa.Engine, view: View, version: Version) -> None:
        super().__init__(engine, view)
        self._backend = _VersionBackend(engine, version)


class _VersionBackend(SqlBackend):
    """Checks in each snapshot that the version is there. A vacuum may have left only part of it."""

    def __init__(self, engine: sa.Engine, version: Version) -> None:
        super().__init__(engine)
        self._version = version

    @contextmanager
    def session(self) -> Iterator[SqlSession]:
        version = self._version
        sql = (
            f"SELECT 1 FROM {schema.versions.name} WHERE tree = {version._tree} AND number = {version.number}"
        )
        with super().session() as session:
            if not list(session.batches(sql)):
                raise StoreError(f"version {version.number} of {version.name!r} is no longer in the store")
            yield session
