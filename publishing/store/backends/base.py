"""What the store takes on any engine: its tables, the lock, bulk inserts and statistics."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import sqlalchemy as sa

from publishing.drivers import describe
from publishing.store import schema
from publishing.store.errors import StoreError
from publishing.store.labels import MAX_LABEL
from publishing.store.schema import NO_VALUE, Rows
from viewtree.errors import Place

INSERT_TARGET = f"{schema.nodes.name} (label, parent_size, path, value, born, died)"
PARENT_COLUMN = "AS (substr(label, 1, parent_size)) VIRTUAL"


class Backend:
    """The plain way, which each engine departs from where it must or can."""

    layout = schema.Layout()
    has_parent_column = False  # for an engine that joins quickly only by equality, not by a range of labels
    has_attribute_index = False  # a partial index on the values of attributes, whose path ids are odd

    def __init__(self, name: str) -> None:
        self.name = name  # of the engine
        self.tables = schema.Tables(self.layout)

    def lock(self, connection: sa.Connection, create: bool) -> None:
        """Begin, keep other writers out, and with `create` make the tables if they are missing."""
        raise NotImplementedError

    def is_busy(self, message: str) -> bool:
        """Whether an error means only that another writer came first."""
        return False

    def create(self, connection: sa.Connection) -> None:
        self.tables.metadata.create_all(connection, checkfirst=False)
        connection.execute(schema.store.insert().values(format=schema.FORMAT, last_tree=0, last_path=0))

    def add_columns(self, connection: sa.Connection) -> None:
        """Add the columns that a store of format 1 lacks. The lock is held before and after.

        Format 1 neither reads them nor needs them filled, so an engine may commit them on their own.
        """
        for statement in missing_columns(connection):
            connection.exec_driver_sql(statement)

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
            f"INSERT INTO {INSERT_TARGET} VALUES (%s, %s, %s, %s, %s, %s)", list(tuples(rows, version))
        )

    def analyse(self, connection: sa.Connection, added: int) -> None:
        """Tell the planner of a load of `added` nodes."""


def exists(connection: sa.Connection) -> bool:
    """Whether the database holds a store. One of an unknown format is refused."""
    return sa.inspect(connection).has_table(schema.store.name) and stored_format(connection) is not None


def stored_format(connection: sa.Connection) -> int | None:
    found: int | None = connection.exec_driver_sql(f"SELECT format FROM {schema.store.name}").scalar()
    if found not in (None, *range(1, schema.FORMAT + 1)):
        raise StoreError(
            f"the store has format {found}, and this release reads formats 1 to {schema.FORMAT}",
            Place(describe(connection.engine.url)),
            "upgrade xslt2sql",
        )
    return found


def missing_columns(connection: sa.Connection) -> list[str]:
    """The statements that add those columns of the present format that are not there."""
    statements = []
    for column in schema.ADDED_COLUMNS:
        table = column.table.name
        with connection.exec_driver_sql(f"SELECT * FROM {table} WHERE 1 = 0") as empty:
            present = list(empty.keys())
        if column.name not in present:
            statements.append(f"ALTER TABLE {table} ADD COLUMN {column.name} INTEGER")
    return statements


def no_store(url: sa.URL) -> StoreError:
    return StoreError(
        "there are no stored documents here", Place(describe(url)), "add one with xslt2sql load"
    )


def must_create(connection: sa.Connection, create: bool) -> bool:
    missing = not exists(connection)
    if missing and not create:
        raise no_store(connection.engine.url)
    return missing


def tuples(rows: Rows, version: int) -> Iterator[tuple[object, ...]]:
    items = iter(rows)
    for label, size, path, value in zip(items, items, items, items, strict=True):
        yield label, size, path, None if value == NO_VALUE else value, version, schema.LIVE
