"""The store on PostgreSQL."""

from __future__ import annotations

from typing import Any

import sqlalchemy as sa

from publishing.store import schema
from publishing.store.backends.base import INSERT_TARGET, Backend, exists, must_create, tuples
from publishing.store.schema import Rows


class PostgreSQL(Backend):
    layout = schema.Layout(label=sa.Text(collation="C"))

    def lock(self, connection: sa.Connection, create: bool) -> None:
        # Each statement after the lock must see what the writer before it committed.
        connection.execution_options(isolation_level="READ COMMITTED")
        if must_create(connection, create):
            # There is no row to lock yet, and another first writer may be making it.
            connection.exec_driver_sql("SELECT pg_advisory_xact_lock(hashtext('xslt2sql_store'))")
            if not exists(connection):
                self.create(connection)
        connection.execute(schema.store.select().with_for_update())

    def add_columns(self, connection: sa.Connection) -> None:
        # Until it is committed, ALTER TABLE keeps readers out, and the write that follows may be long.
        super().add_columns(connection)
        connection.commit()
        self.lock(connection, create=False)

    def _insert(self, cursor: Any, rows: Rows, version: int) -> None:
        if not hasattr(cursor, "copy"):  # a driver other than psycopg 3
            super()._insert(cursor, rows, version)
            return
        with cursor.copy(f"COPY {INSERT_TARGET} FROM STDIN") as copy:
            for row in tuples(rows, version):
                copy.write_row(row)

    def analyse(self, connection: sa.Connection, added: int) -> None:
        # Paths that the statistics have not seen count as rare, which is harmless only if they are.
        known = connection.exec_driver_sql(
            f"SELECT reltuples FROM pg_class WHERE oid = '{schema.nodes.name}'::regclass"
        ).scalar_one()
        if added > min(500, known / 10):
            connection.exec_driver_sql(f"ANALYZE {schema.nodes.name} (label, born, died, parent_size, path)")
