"""The store as its users see it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import PurePath
from typing import TYPE_CHECKING

import sqlalchemy as sa

from publishing.engines import Database, database_errors, describe, open_engine
from publishing.progress import progress as progress_bar
from publishing.store import schema, versions
from publishing.store.backends import backend_for, dialect_of, exists
from publishing.store.errors import StoreError
from publishing.store.load import load
from publishing.store.source import File, open_source
from publishing.store.summary import Summary
from publishing.store.versions import Time, Version
from viewtree.errors import Place

if TYPE_CHECKING:
    from publishing.document import Document


class Store:
    """XML documents in the tables of a database. Nothing is created before the first load."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def load(self, file: File, name: str | None = None, *, progress: bool = False) -> Version:
        """Store a file, by default under its name without the extension, and give its version."""
        with open_source(file) as source:
            if name is None:
                name = default_name(source.name)
            _check_name(name)
            with (
                self._writing() as connection,
                progress_bar(name, total=source.size, enabled=progress) as advance,
            ):
                return load(connection, source, name, advance)

    def document(self, name: str, version: int | None = None, at: Time | None = None) -> Document:
        """One version of a document, by default the current one. Later changes do not show in it."""
        from publishing.document import Document

        if version is not None and at is not None:
            raise StoreError("give a version or a time, not both")
        with self._reading(name) as connection:
            found = versions.find(connection, name, version, at)
            view = Summary.read(connection, found._tree, found.number).view(
                dialect_of(connection), found.number
            )
        return Document(self._reader, view=view)

    @cached_property
    def _writer(self) -> sa.Engine:
        return open_engine(self._database, write=True)

    @cached_property
    def _reader(self) -> sa.Engine:
        return open_engine(self._database)

    @contextmanager
    def _reading(self, name: str) -> Iterator[sa.Connection]:
        with database_errors(self._reader), self._reader.connect() as connection:
            if not _has_store(connection):
                raise versions.unknown(name, [])
            yield connection

    @contextmanager
    def _writing(self) -> Iterator[sa.Connection]:
        with database_errors(self._writer), backend_for(self._writer).connect(self._writer) as connection:
            _has_store(connection)
            yield connection
            connection.commit()


def default_name(file: str) -> str:
    if file.startswith("<"):
        raise StoreError("a document read from a stream needs a name")
    path = PurePath(file)
    return (path.with_suffix("") if path.suffix.lower() == ".gz" else path).stem


def _check_name(name: str) -> None:
    if not (0 < len(name) <= schema.MAX_NAME and name.isprintable()):
        raise StoreError(
            f"{name[:60]!r} cannot name a document", hint=f"use 1 to {schema.MAX_NAME} printable characters"
        )


def _has_store(connection: sa.Connection) -> bool:
    """Whether the database holds a store. One of another format is refused."""
    found = connection.scalar(sa.select(schema.store.c.format)) if exists(connection) else None
    if found not in (None, schema.FORMAT):
        raise StoreError(
            f"the store has format {found}, and this release reads format {schema.FORMAT}",
            Place(describe(connection.engine.url)),
            "upgrade xslt2sql",
        )
    return found is not None
