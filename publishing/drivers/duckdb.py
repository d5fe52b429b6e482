"""DuckDB, through duckdb-sqlalchemy."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from publishing.drivers.base import (
    SHORT_LIVED,
    Arguments,
    Batches,
    Driver,
    database_file,
    execute,
    fetch,
    native,
)


class DuckDB(Driver):
    scheme = "duckdb"
    embedded = True

    def owns(self, path: Path) -> bool:
        """By its header or, if it is yet to be made, by its name."""
        try:
            with path.open("rb") as file:
                return file.read(12)[8:] == b"DUCK"
        except OSError:
            return path.suffix in (".duckdb", ".ddb")

    def create_engine(self, url: sa.URL, write: bool) -> sa.Engine:
        if not url.database or url.database.startswith(":memory:"):
            return sa.create_engine(url, poolclass=sa.NullPool if not write else sa.StaticPool)
        path = database_file(url.database, write)
        # Opening loads the whole catalogue, but an idle connection keeps other processes from writing.
        engine = sa.create_engine(url, poolclass=sa.QueuePool if SHORT_LIVED.get() else sa.NullPool)

        @sa.event.listens_for(engine, "do_connect")
        def connect(dialect: Any, record: object, args: list[str], options: dict[str, Any]) -> object:
            import duckdb
            from duckdb_sqlalchemy import ConnectionWrapper

            def ours(read_only: bool) -> object:
                return dialect.connect(**{**options, "database": str(path)}, read_only=read_only)

            def plain(read_only: bool) -> object:
                return ConnectionWrapper(duckdb.connect(str(path), read_only=read_only))

            # This process may have the file open already, and DuckDB allows it one configuration at a time.
            *ways, last = [partial(way, mode) for mode in (True, False)[write:] for way in (ours, plain)]
            for way in ways:
                try:
                    return way()
                except dialect.loaded_dbapi.Error as error:
                    if "different configuration" not in str(error):
                        raise
            return last()

        @sa.event.listens_for(engine, "connect")
        def disable_progress_bar(connection: Any, record: object) -> None:
            # Where Python runs no script, DuckDB draws a bar on standard output, amid the result.
            connection.execute("SET enable_progress_bar = false")

        return engine

    @contextmanager
    def snapshot(self, connection: sa.Connection) -> Iterator[None]:
        raw = native(connection)
        joined = connection.in_transaction() and not raw.autocommit
        if not joined:
            raw.execute("BEGIN TRANSACTION READ ONLY")
        try:
            yield
        finally:
            if not joined:
                raw.execute("ROLLBACK")

    def batches(self, connection: sa.Connection, sql: str, arguments: Arguments) -> Batches:
        raw = native(connection)
        try:
            yield from fetch(raw.execute(sql, arguments or None).fetchmany)
        except (KeyboardInterrupt, RuntimeError):
            # Ctrl-C leaves DuckDB's own threads working, and the next statement would wait for them.
            raw.interrupt()
            raise

    def interrupt(self, connection: sa.Connection) -> None:
        native(connection).interrupt()

    def swallowed_interrupt(self, error: BaseException) -> bool:
        return isinstance(error.__cause__ or error.__context__, KeyboardInterrupt)

    def restoring(self, connection: sa.Connection, setting: str) -> list[str]:
        match = re.match(r"SET\s+((?:SESSION\s+|GLOBAL\s+)?)(\w+)", setting, re.IGNORECASE)
        if match is None:
            return []
        scope, name = match.groups()
        ((value,),) = execute(connection, f"SELECT CAST(current_setting('{name}') AS TEXT)")
        return [f"SET {scope}{name} = '" + value.replace("'", "''") + "'"]

    def message(self, error: BaseException) -> str:
        text = re.split(r"\n+(?:LINE \d+|Stack Trace):", str(error))[0]
        return text.rpartition("pending query result\nError: ")[2]
