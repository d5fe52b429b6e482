"""The store on SQLite."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import sqlalchemy as sa

from publishing.drivers.base import native
from publishing.store import schema
from publishing.store.backends.base import INSERT_TARGET, Backend, must_create
from publishing.store.schema import NO_VALUE, Rows


class SQLite(Backend):
    ROWS = 240  # in one statement: old builds take 999 parameters

    layout = schema.Layout(options={"sqlite_with_rowid": False})
    has_attribute_index = True

    def __init__(self, name: str) -> None:
        super().__init__(name)
        # With the values of text as well, a load would take half as long again.
        index = sa.Index("xslt2sql_node_value", "path", "value", "label", sqlite_where=sa.text("path & 1"))
        self.tables.nodes.append_constraint(index)

    def lock(self, connection: sa.Connection, create: bool) -> None:
        connection.begin()
        if native(connection).in_transaction:  # a caller's engine may be set up to send its own BEGIN
            connection.exec_driver_sql("ROLLBACK")
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        if must_create(connection, create):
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
            cursor.execute(_insert_statement(len(values) // 4, version), values)


@lru_cache(maxsize=16)
def _insert_statement(count: int, version: int) -> str:
    # OR FAIL spares a journal for each statement; any failure rolls back the whole transaction anyway.
    return (
        f"INSERT OR FAIL INTO {INSERT_TARGET} SELECT column1, column2, column3, nullif(column4, {NO_VALUE}),"
        f" {version}, {schema.LIVE} FROM (VALUES {', '.join(['(?, ?, ?, ?)'] * count)})"
    )
