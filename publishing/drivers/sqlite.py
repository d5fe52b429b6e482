"""SQLite, through the standard library."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import sqlalchemy as sa

from publishing.drivers.base import Arguments, Batch, Batches, Driver, database_file, execute, fetch, native

_MEMORY, _LARGEST_CACHE, _SMALLEST_CACHE = 80_000, 16_000, 2_000  # KiB


def _cache_size(sql: str) -> int:
    """Each sort may hold as much as the page cache, to the statement's end, so they share a budget."""
    sorts = sql.count("ORDER BY") + sql.count("GROUP BY") + sql.count("PARTITION BY")
    return min(max(_MEMORY // (sorts + 1), _SMALLEST_CACHE), _LARGEST_CACHE)


class _OwnConnection(sqlite3.Connection):
    """One that we opened, so that there is no progress handler of the caller's to lose."""


class SQLite(Driver):
    scheme = "sqlite"
    embedded = True

    def create_engine(self, url: sa.URL, write: bool) -> sa.Engine:
        if url.database in (None, "", ":memory:"):
            return sa.create_engine(url, poolclass=sa.StaticPool, connect_args={"check_same_thread": False})
        assert url.database
        target = None
        if "uri" not in url.query:
            target = database_file(url.database, write).as_uri() + ("?mode=rwc" if write else "?mode=ro")
        engine = sa.create_engine(url, poolclass=sa.QueuePool, max_overflow=-1)

        @sa.event.listens_for(engine, "do_connect")
        def connect(dialect: object, record: object, args: list[str], options: dict[str, Any]) -> object:
            name = target or args[0]
            if not write and "mode=" not in name:
                name += ("&" if "?" in name else "?") + "mode=ro"
            connection: sqlite3.Connection = sqlite3.connect(
                name, **{"timeout": 30, **options, "uri": True, "factory": _OwnConnection}
            )
            # No mmap: mapped pages would count against the process.
            connection.execute(f"PRAGMA cache_size = -{_LARGEST_CACHE}")
            return connection

        return engine

    @contextmanager
    def snapshot(self, connection: sa.Connection) -> Iterator[None]:
        raw = native(connection)
        joined = raw.in_transaction
        if not joined:
            raw.execute("BEGIN")
        try:
            yield
        finally:
            if not joined and raw.in_transaction:
                raw.execute("ROLLBACK")

    def batches(self, connection: sa.Connection, sql: str, arguments: Arguments) -> Batches:
        raw = native(connection)
        own = isinstance(raw, _OwnConnection)
        # SQLite stores whatever bytes it was given. They are decoded later, where a bad one can be reported.
        factory, raw.text_factory = raw.text_factory, bytes
        if own:
            raw.execute(f"PRAGMA cache_size = -{_cache_size(sql)}")
            # Python handles Ctrl-C only while it runs Python code.
            raw.set_progress_handler(lambda: 0, 200_000)
        try:
            with closing(raw.cursor()) as cursor:
                cursor.row_factory = None
                yield from fetch(cursor.execute(sql, arguments or ()).fetchmany)
        finally:
            raw.text_factory = factory
            if own:
                raw.set_progress_handler(None, 0)

    def interrupt(self, connection: sa.Connection) -> None:
        native(connection).interrupt()

    def swallowed_interrupt(self, error: BaseException) -> bool:
        return getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_INTERRUPT

    def restoring(self, connection: sa.Connection, setting: str) -> list[str]:
        return [
            f"PRAGMA {name} = {row[0]}"
            for name in re.findall(r"(\w+)\s*=", setting)
            for row in execute(connection, f"PRAGMA {name}")
        ]

    def explain(self, sql: str, analyse: bool) -> str:
        return f"EXPLAIN QUERY PLAN {sql}"

    def plan(self, rows: Batch) -> str:
        depths, lines = {0: -1}, []
        for step, parent, _, detail in rows:
            depths[step] = depths.get(parent, -1) + 1
            lines.append("  " * depths[step] + detail.decode(errors="replace"))
        return "\n".join(lines)

    def contains(self, column: str, character: str) -> str:
        if "\udc80" <= character <= "\udcff":  # a byte that is not UTF-8
            return f"instr(CAST({column} AS BLOB), X'{ord(character) & 0xFF:02X}') > 0"
        return f"typeof({column}) = 'text' AND instr({column}, char({ord(character)})) > 0"
