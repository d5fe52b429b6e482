"""What writing to the store takes on each engine: the lock, bulk inserts and the planner's statistics."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import closing
from functools import lru_cache
from typing import Any

import sqlalchemy as sa

from publishing.drivers import describe, driver_for
from publishing.drivers.base import native
from publishing.store import schema
from publishing.store.errors import StoreError
from publishing.store.labels import MAX_LABEL
from publishing.store.shredder import NO_VALUE, Rows
from viewtree.errors import Place

PATIENCE = 600  # seconds that a writer waits for another

_INTO = f"{schema.nodes.name} (label, parent_size, path, value, born, died)"
# MariaDB and DuckDB join quickly only by equality, not by a range of labels for each outer row.
_PARENT = "AS (substr(label, 1, parent_size)) VIRTUAL"


class Backend:
    """The plain way, which each engine departs from where it must or can."""

    def connect(self, engine: sa.Engine, create: bool) -> sa.Connection:
        """A connection in a transaction that holds the store's lock. Waits for other writers."""
        deadline = time.monotonic() + PATIENCE
        while True:
            connection = None
            try:
                connection = engine.connect()
                self.lock(connection, create)
            except BaseException as error:
                if connection is not None:
                    connection.close()
                if not self.is_busy(str(error)) or time.monotonic() > deadline:
                    raise
                time.sleep(0.02)
            else:
                return connection

    def lock(self, connection: sa.Connection, create: bool) -> None:
        """Begin, keep other writers out, and with `create` make the tables if they are missing."""
        raise NotImplementedError

    def is_busy(self, message: str) -> bool:
        """Whether an error means only that another writer came first."""
        return False

    def create(self, connection: sa.Connection) -> None:
        schema.metadata.create_all(connection, checkfirst=False)
        connection.execute(schema.store.insert().values(format=schema.FORMAT, last_tree=0, last_path=0))

    def insert(self, connection: sa.Connection, rows: Rows, version: int) -> None:
        if rows and max(map(len, rows[::4])) > MAX_LABEL:
            raise StoreError(
                f"a node's label would be longer than {MAX_LABEL:,} characters",
                hint="if many edits led to this, publish the document and load it under a new name",
            )
        if rows:
            with closing(connection.connection.cursor()) as cursor:
                self._insert(cursor, rows, version)

    def _insert(self, cursor: Any, rows: Rows, version: int) -> None:
        cursor.executemany(
            f"INSERT INTO {_INTO} VALUES (%s, %s, %s, %s, %s, %s)", list(_tuples(rows, version))
        )

    def analyse(self, connection: sa.Connection, added: int) -> None:
        """Tell the planner of a load of `added` nodes."""


class SQLite(Backend):
    ROWS = 240  # in one statement: old builds take 999 parameters

    def lock(self, connection: sa.Connection, create: bool) -> None:
        connection.begin()
        if native(connection).in_transaction:  # a caller's engine may be set up to send its own BEGIN
            connection.exec_driver_sql("ROLLBACK")
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        if _must_create(connection, create):
            self.create(connection)

    def is_busy(self, message: str) -> bool:
        return "database is locked" in message

    def create(self, connection: sa.Connection) -> None:
        super().create(connection)
        # Fixed statistics of a large document, so that plans do not depend on what was loaded first and
        # stay right as edits grow it. Analysing the schema table makes sqlite_stat1, and then rereads it.
        connection.exec_driver_sql("ANALYZE sqlite_master")
        connection.exec_driver_sql(
            "INSERT INTO sqlite_stat1 VALUES ('xslt2sql_node', 'xslt2sql_node', '1000000 1 1'),"
            " ('xslt2sql_node', 'xslt2sql_node_path', '1000000 10000 1 1 1 1'),"
            " ('xslt2sql_node', 'xslt2sql_node_value', '1000000 20000 2 1')"
        )
        connection.exec_driver_sql("ANALYZE sqlite_master")

    def _insert(self, cursor: Any, rows: Rows, version: int) -> None:
        for start in range(0, len(rows), 4 * self.ROWS):
            values = rows[start : start + 4 * self.ROWS]
            cursor.execute(_sqlite_insert(len(values) // 4, version), values)


@lru_cache(maxsize=16)
def _sqlite_insert(count: int, version: int) -> str:
    # OR FAIL spares a journal for each statement; any failure rolls back the whole transaction anyway.
    return (
        f"INSERT OR FAIL INTO {_INTO} SELECT column1, column2, column3, nullif(column4, {NO_VALUE}),"
        f" {version}, {schema.LIVE} FROM (VALUES {', '.join(['(?, ?, ?, ?)'] * count)})"
    )


class PostgreSQL(Backend):
    def lock(self, connection: sa.Connection, create: bool) -> None:
        # Each statement after the lock must see what the writer before it committed.
        connection.execution_options(isolation_level="READ COMMITTED")
        if _must_create(connection, create):
            # There is no row to lock yet, and another first writer may be making it.
            connection.exec_driver_sql("SELECT pg_advisory_xact_lock(hashtext('xslt2sql_store'))")
            if not exists(connection):
                self.create(connection)
        connection.execute(schema.store.select().with_for_update())

    def _insert(self, cursor: Any, rows: Rows, version: int) -> None:
        if not hasattr(cursor, "copy"):  # a driver other than psycopg 3
            super()._insert(cursor, rows, version)
            return
        with cursor.copy(f"COPY {_INTO} FROM STDIN") as copy:
            for row in _tuples(rows, version):
                copy.write_row(row)

    def analyse(self, connection: sa.Connection, added: int) -> None:
        # Paths that the statistics have not seen count as rare, which is harmless only if they are.
        known = connection.exec_driver_sql(
            f"SELECT reltuples FROM pg_class WHERE oid = '{schema.nodes.name}'::regclass"
        ).scalar_one()
        if added > min(500, known / 10):
            connection.exec_driver_sql(f"ANALYZE {schema.nodes.name} (label, born, died, parent_size, path)")


class MySQL(Backend):
    def lock(self, connection: sa.Connection, create: bool) -> None:
        connection.execution_options(isolation_level="READ COMMITTED")
        if _must_create(connection, create):
            self.create(connection)
        connection.execute(schema.store.select().with_for_update())

    def is_busy(self, message: str) -> bool:
        return "Lock wait timeout" in message or "Deadlock found" in message

    def create(self, connection: sa.Connection) -> None:
        if not getattr(connection.dialect, "is_mariadb", False):
            raise StoreError("the store needs MariaDB; MySQL lacks its collations")
        # Each CREATE commits, so any of them may be left from a killed or a concurrent first load.
        # The store's row comes last, and says that the rest is there.
        for table in schema.metadata.tables.values():
            connection.execute(sa.schema.CreateTable(table, if_not_exists=True))
            for index in table.indexes - {schema.value_index}:
                connection.execute(sa.schema.CreateIndex(index, if_not_exists=True))
        connection.exec_driver_sql(
            f"ALTER TABLE {schema.nodes.name} ADD COLUMN IF NOT EXISTS parent VARCHAR({MAX_LABEL})"
            f" CHARACTER SET ascii COLLATE ascii_nopad_bin {_PARENT}"
        )
        for name, key in (("parent", "parent, path"), ("value", "value(24), path")):
            connection.exec_driver_sql(
                f"CREATE INDEX IF NOT EXISTS {schema.nodes.name}_{name} ON {schema.nodes.name} ({key})"
            )
        connection.execute(
            schema.store.insert().prefix_with("IGNORE").values(format=schema.FORMAT, last_tree=0, last_path=0)
        )
        connection.commit()

    def _insert(self, cursor: Any, rows: Rows, version: int) -> None:
        # The server answers an oversized statement by dropping the connection.
        for value in rows[3::4]:
            if value and len(value) > 100_000:
                cursor.execute("SELECT @@max_allowed_packet")
                if len(cursor.connection.escape(value).encode()) + 2 * MAX_LABEL > cursor.fetchone()[0]:
                    raise StoreError(
                        f"a value of {len(value):,} characters is too long for the server",
                        hint="raise max_allowed_packet",
                    )
        super()._insert(cursor, rows, version)


class DuckDB(Backend):
    def lock(self, connection: sa.Connection, create: bool) -> None:
        if native(connection).autocommit:
            connection.execution_options(isolation_level=connection.default_isolation_level)
        if _must_create(connection, create):
            self.create(connection)
        # DuckDB never waits: of two transactions that change one value, the second fails and tries again.
        # It skips an update that changes nothing, so an id is given up for this.
        connection.execute(schema.store.update().values(last_path=schema.store.c.last_path + 1))

    def is_busy(self, message: str) -> bool:
        return any(sign in message.lower() for sign in ("conflict", "could not set lock"))

    def create(self, connection: sa.Connection) -> None:
        super().create(connection)
        # A computed column cannot be added to a table.
        plain = str(sa.schema.CreateTable(schema.nodes).compile(connection)).rstrip().removesuffix(")")
        schema.nodes.drop(connection)
        connection.exec_driver_sql(f"{plain}, parent TEXT {_PARENT})")

    def _insert(self, cursor: Any, rows: Rows, version: int) -> None:
        # Binding is slow for each value, so a column goes as one string, split at a character XML forbids.
        columns = ["\x01".join(map(str, rows[column::4])) for column in range(3)]
        columns.append("\x01".join("\x02" if value == NO_VALUE else value for value in rows[3::4]))
        item = "unnest(string_split(?, chr(1)))"
        cursor.execute(
            f"INSERT INTO {_INTO} SELECT a, b, c, nullif(d, chr(2)), {version}, {schema.LIVE}"
            f" FROM (SELECT {item} AS a, {item} AS b, {item} AS c, {item} AS d)",
            columns,
        )


_BACKENDS = {"sqlite": SQLite(), "postgresql": PostgreSQL(), "mysql": MySQL(), "duckdb": DuckDB()}


def dialect_of(connection: sa.Connection | sa.Engine) -> str:
    return driver_for(connection.engine.url).name


def backend_for(connection: sa.Connection | sa.Engine) -> Backend:
    return _BACKENDS[dialect_of(connection)]


def exists(connection: sa.Connection) -> bool:
    """Whether the database holds a store. One of another format is refused."""
    if not sa.inspect(connection).has_table(schema.store.name):
        return False
    found = connection.exec_driver_sql(f"SELECT format FROM {schema.store.name}").scalar()
    if found not in (None, schema.FORMAT):
        raise StoreError(
            f"the store has format {found}, and this release reads format {schema.FORMAT}",
            Place(describe(connection.engine.url)),
            "upgrade xslt2sql",
        )
    return found is not None


def no_store(url: sa.URL) -> StoreError:
    return StoreError(
        "there are no stored documents here", Place(describe(url)), "add one with xslt2sql load"
    )


def _must_create(connection: sa.Connection, create: bool) -> bool:
    missing = not exists(connection)
    if missing and not create:
        raise no_store(connection.engine.url)
    return missing


def _tuples(rows: Rows, version: int) -> Iterator[tuple[object, ...]]:
    items = iter(rows)
    for label, size, path, value in zip(items, items, items, items, strict=True):
        yield label, size, path, None if value == NO_VALUE else value, version, schema.LIVE
