"""The store on DuckDB."""

from __future__ import annotations

from typing import Any

import sqlalchemy as sa

from publishing.drivers.base import native
from publishing.store import schema
from publishing.store.backends.base import INSERT_TARGET, PARENT_COLUMN, Backend, must_create
from publishing.store.schema import NO_VALUE, Rows


class DuckDB(Backend):
    # DuckDB scans and hashes. Its indexes serve no ranges, and would only slow a load.
    layout = schema.Layout(indexed=False)
    has_parent_column = True

    def lock(self, connection: sa.Connection, create: bool) -> None:
        if native(connection).autocommit:
            connection.execution_options(isolation_level=connection.default_isolation_level)
        if must_create(connection, create):
            self.create(connection)
        # DuckDB never waits: of two transactions that change one value, the second fails and tries again.
        # It skips an update that changes nothing, so an id is given up for this.
        connection.execute(schema.store.update().values(last_path=schema.store.c.last_path + 1))

    def is_busy(self, message: str) -> bool:
        return any(sign in message.lower() for sign in ("conflict", "could not set lock"))

    def create(self, connection: sa.Connection) -> None:
        super().create(connection)
        # A computed column cannot be added to a table.
        plain = str(sa.schema.CreateTable(self.tables.nodes).compile(connection)).rstrip().removesuffix(")")
        self.tables.nodes.drop(connection)
        connection.exec_driver_sql(f"{plain}, parent TEXT {PARENT_COLUMN})")

    def _insert(self, cursor: Any, rows: Rows, version: int) -> None:
        # Binding is slow for each value, so a column goes as one string, split at a character XML forbids.
        columns = ["\x01".join(map(str, rows[column::4])) for column in range(3)]
        columns.append("\x01".join("\x02" if value == NO_VALUE else value for value in rows[3::4]))
        item = "unnest(string_split(?, chr(1)))"
        cursor.execute(
            f"INSERT INTO {INSERT_TARGET} SELECT a, b, c, nullif(d, chr(2)), {version}, {schema.LIVE}"
            f" FROM (SELECT {item} AS a, {item} AS b, {item} AS c, {item} AS d)",
            columns,
        )
