"""PostgreSQL, through psycopg 3."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice

import sqlalchemy as sa

from publishing.drivers.base import Arguments, Batches, Driver, execute, fetch, native

IDLE = 0  # libpq's status outside a transaction


class PostgreSQL(Driver):
    scheme = "postgresql+psycopg"
    modules = ("psycopg", "psycopg2")

    def create_engine(self, url: sa.URL, write: bool) -> sa.Engine:
        url = url.set(drivername=f"postgresql+{url.drivername.partition('+')[2]}")
        defaults = {"client_encoding": "utf8", "connect_timeout": "30", "application_name": "xslt2sql"}
        return sa.create_engine(
            url.set(query={**defaults, **url.query}),
            max_overflow=-1,
            pool_pre_ping=True,
            execution_options={} if write else {"postgresql_readonly": True},
        )

    @contextmanager
    def snapshot(self, connection: sa.Connection) -> Iterator[None]:
        raw = native(connection)
        joined = raw.info.transaction_status != IDLE
        if joined:
            # Rolling back to it undoes our settings, and keeps a failure out of the caller's transaction.
            begin = "SAVEPOINT xslt2sql; SET TRANSACTION READ ONLY"
        else:
            begin = "BEGIN" if raw.autocommit else "SET TRANSACTION"
            begin += " ISOLATION LEVEL REPEATABLE READ, READ ONLY"
        # Compiling a statement's many expressions to machine code takes longer than it saves.
        execute(connection, f"{begin}; SET LOCAL jit = off; SET LOCAL cursor_tuple_fraction = 1")
        try:
            yield
        finally:
            if joined:
                execute(connection, "ROLLBACK TO xslt2sql; RELEASE xslt2sql")
            elif raw.autocommit:
                execute(connection, "ROLLBACK")
            else:
                raw.rollback()

    def batches(self, connection: sa.Connection, sql: str, arguments: Arguments) -> Batches:
        raw = native(connection)
        capabilities = getattr(connection.dialect.loaded_dbapi, "capabilities", None)
        if capabilities and capabilities.has_stream_chunked():
            # Unlike a declared cursor, this allows a parallel plan, and the server works while we write.
            with raw.cursor() as cursor, closing(cursor.stream(sql, arguments, size=64)) as rows:
                yield from fetch(lambda count: list(islice(rows, count)))
        elif sql.startswith("EXPLAIN"):  # which cannot be a cursor
            with raw.cursor() as cursor:
                cursor.execute(sql, arguments)
                yield cursor.fetchall()
        else:
            with raw.cursor("xslt2sql", withhold=raw.autocommit) as cursor:
                cursor.execute(sql, arguments)
                yield from fetch(cursor.fetchmany)

    def interrupt(self, connection: sa.Connection) -> None:
        raw = native(connection)
        getattr(raw, "cancel_safe", raw.cancel)()

    def restoring(self, connection: sa.Connection, setting: str) -> list[str]:
        return []  # the end of the snapshot undoes them

    def message(self, error: BaseException) -> str:
        return getattr(getattr(error, "diag", None), "message_primary", None) or str(error)
