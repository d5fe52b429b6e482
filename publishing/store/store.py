"""The store as its users see it."""

from __future__ import annotations

import os
import threading
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Self

import sqlalchemy as sa

from publishing.drivers import Database, database_errors, driver_for, open_engine
from publishing.drivers.base import database_file
from publishing.errors import DatabaseError
from publishing.runtime.progress import progress as progress_bar
from publishing.store import schema, vacuum, versions
from publishing.store.backends import backend_for, connect_locked
from publishing.store.backends.base import exists, no_store
from publishing.store.edit import Edit
from publishing.store.errors import StoreError
from publishing.store.load import has_moved, load, move
from publishing.store.source import File, default_name, open_source
from publishing.store.summary import Summary
from publishing.store.versions import Time, Version

if TYPE_CHECKING:
    from publishing.runtime.document import Document
    from publishing.runtime.xpath import XPathValue


class Store:
    """XML documents in the tables of a database. Nothing is created before the first load."""

    def __init__(self, database: Database) -> None:
        if isinstance(database, sa.Connection):
            raise TypeError("a Store runs its own transactions: give it an Engine, a URL or a path")
        self._database = database
        self._engines: list[sa.Engine] = []
        self._thread = threading.local()
        weakref.finalize(self, _dispose, self._engines)

    def load(self, file: File, name: str | None = None, *, progress: bool = False) -> Version:
        """Store a file, by default under its name without the extension, and give its version."""
        with open_source(file) as source:
            name = default_name(source.name) if name is None else name
            _check_name(name)
            with (
                self._writing(create=True) as connection,
                progress_bar(name, total=source.size, enabled=progress) as advance,
            ):
                version = load(connection, source, name, advance)
                moved = has_moved(connection, version, source)
            if moved:
                with self._writing() as connection:
                    move(connection, version, source)
        return version

    def document(self, name: str, version: int | None = None, at: Time | None = None) -> Document:
        """One version of a document, by default the current one. Later changes do not show in it."""
        from publishing.store.document import StoredDocument

        _check_name(name)
        if not isinstance(version, int | None):
            raise TypeError(f"a version is an int, not {version!r}")
        if version is not None and at is not None:
            raise StoreError("give a version or a time, not both")
        with self._reading() as connection:
            found = versions.find(connection, name, version, at)
            summary = Summary.read(connection, found._tree, found.number)
        return StoredDocument(self._reader, summary.view(backend_for(self._reader), found.number), found)

    def documents(self) -> list[Version]:
        """The current version of each document, by name."""
        if self._is_missing_file():
            return []
        with self._connect() as connection:
            return versions.current(connection) if exists(connection) else []

    def remove(self, name: str) -> None:
        """Remove a document with all its history."""
        _check_name(name)
        with self._writing() as connection:
            vacuum.discard(connection, versions.history(connection, name))

    @contextmanager
    def edit(
        self,
        name: str,
        *,
        namespaces: Mapping[str, str] | None = None,
        missing_ok: bool = False,
        if_version: int | None = None,
    ) -> Iterator[Edit]:
        """A transaction that makes one new version when the block ends, and none if it raises.

        An XPath that selects nothing is an error, unless `missing_ok`. With `if_version`, the edit is refused
        when that is no longer the current version.
        """
        _check_name(name)
        with self._locked(create=False) as connection:
            with database_errors(self._writer):
                current = versions.find(connection, name)
                if if_version not in (None, current.number):
                    raise StoreError(f"{name!r} is at version {current.number}, not {if_version}")
                edit = Edit(connection, current, namespaces or {}, missing_ok)
            yield edit
            with database_errors(self._writer):
                edit._commit()

    def history(self, name: str, *, since: Time | None = None, until: Time | None = None) -> list[Version]:
        """The versions of a document, oldest first: all, or those in force from `since` to before `until`."""
        _check_name(name)
        low, high = (None if time is None else versions.instant(time) for time in (since, until))
        if low and high and low > high:
            raise StoreError("the period ends before it starts")
        with self._reading() as connection:
            return [
                version
                for version in versions.history(connection, name)
                if not (low and version.end and version.end <= low) and not (high and version.start >= high)
            ]

    def xpath_history(
        self,
        name: str,
        expression: str,
        *,
        since: Time | None = None,
        until: Time | None = None,
        namespaces: Mapping[str, str] | None = None,
    ) -> Iterator[tuple[Version, XPathValue]]:
        """Each version of `history`, with what `Document.xpath` gives on it."""
        return (
            (version, self.document(name, version.number).xpath(expression, namespaces=namespaces))
            for version in self.history(name, since=since, until=until)
        )

    def vacuum(
        self, name: str | None = None, *, before: Time | None = None, every: timedelta | None = None
    ) -> list[Version]:
        """Remove past versions of one document or of all, and give them.

        `before` limits it to versions that had ended by then. `every` spares the last of each interval.
        """
        if name is not None:
            _check_name(name)
        if before is None and every is None:
            raise StoreError("a vacuum needs a time to remove history before, or an interval to thin it to")
        if not isinstance(every, timedelta | None):
            raise TypeError(f"an interval is a timedelta, not {every!r}")
        if every is not None and every <= timedelta(0):
            raise StoreError("the interval must be longer than zero")
        limit = None if before is None else versions.instant(before)
        with self._writing() as connection:
            history = versions.select(connection) if name is None else versions.history(connection, name)
            doomed = [version for version in history if vacuum.is_expendable(version, limit, every)]
            vacuum.discard(connection, doomed)
        return doomed

    def close(self) -> None:
        """Close idle connections. An engine that the caller gave is left alone."""
        _dispose(self._engines)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @cached_property
    def _writer(self) -> sa.Engine:
        return self._open(write=True)

    @cached_property
    def _reader(self) -> sa.Engine:
        # A database in memory is there only for the connection that made it.
        return self._writer if isinstance(self._writer.pool, sa.StaticPool) else self._open(write=False)

    def _open(self, write: bool) -> sa.Engine:
        engine = open_engine(self._database, write=write)
        if engine is not self._database:
            self._engines.append(engine)
        return engine

    def _file(self) -> str | None:
        url = self._writer.url
        named = driver_for(url).embedded and "uri" not in url.query
        return url.database if named and url.database and not url.database.startswith(":memory:") else None

    def _is_missing_file(self) -> bool:
        """Whether the database is a file that the first load has yet to make."""
        file = self._file()
        return file is not None and not os.path.exists(file)

    @contextmanager
    def _connect(self) -> Iterator[sa.Connection]:
        if isinstance(self._reader.pool, sa.StaticPool | sa.SingletonThreadPool):
            self._check_idle()  # giving back the one connection would roll the edit back
        file = self._file()
        if file and os.path.exists(f"{file}-journal"):
            # SQLite undoes a killed write on the next read, but only for a connection that may write.
            with suppress(DatabaseError), database_errors(self._writer), self._writer.connect() as connection:
                exists(connection)
        with database_errors(self._reader), self._reader.connect() as connection:
            yield connection

    @contextmanager
    def _reading(self) -> Iterator[sa.Connection]:
        with self._connect() as connection:
            if not exists(connection):
                raise no_store(self._reader.url)
            yield connection

    @contextmanager
    def _locked(self, create: bool) -> Iterator[sa.Connection]:
        """A transaction that holds the writers' lock, and is rolled back unless the block commits."""
        self._check_idle()
        if not create and self._is_missing_file():
            database_file(self._file() or "", write=False)  # raises, as a read would
        with database_errors(self._writer):
            connection = connect_locked(self._writer, create)
        self._thread.writing = True
        try:
            yield connection
        finally:
            self._thread.writing = False
            with database_errors(self._writer):
                connection.close()

    @contextmanager
    def _writing(self, create: bool = False) -> Iterator[sa.Connection]:
        with self._locked(create) as connection, database_errors(self._writer):
            yield connection
            connection.commit()

    def _check_idle(self) -> None:
        if getattr(self._thread, "writing", False):
            raise StoreError("an edit of this store is still open", hint="finish its `with` block first")


def _check_name(name: str) -> None:
    if not (0 < len(name) <= schema.MAX_NAME and name.isprintable()):
        raise StoreError(
            f"{name[:60]!r} cannot name a document", hint=f"use 1 to {schema.MAX_NAME} printable characters"
        )


def _dispose(engines: list[sa.Engine]) -> None:
    for engine in engines:
        if not isinstance(
            engine.pool, sa.StaticPool
        ):  # its one connection is the database, and documents use it
            engine.dispose()
