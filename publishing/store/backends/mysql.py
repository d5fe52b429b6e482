"""The store on MariaDB."""

from __future__ import annotations

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import mysql

from publishing.store import schema
from publishing.store.backends.base import PARENT_COLUMN, Backend, missing_columns, must_create
from publishing.store.errors import StoreError
from publishing.store.labels import MAX_LABEL
from publishing.store.schema import Rows

_LOCK_WAIT = "Lock wait timeout"
_OPTIONS = {"engine": "InnoDB", "charset": "utf8mb4", "collate": "utf8mb4_nopad_bin"}


class MySQL(Backend):
    layout = schema.Layout(
        label=mysql.VARCHAR(MAX_LABEL + 1, charset="ascii", collation="ascii_nopad_bin"),
        name=sa.String(schema.MAX_NAME),
        text=mysql.LONGTEXT(),
        # SQLAlchemy has a dialect for each of the two URL schemes, and each reads only its own options.
        options={f"{scheme}_{key}": _OPTIONS[key] for scheme in ("mysql", "mariadb") for key in _OPTIONS},
    )
    has_parent_column = True

    def lock(self, connection: sa.Connection, create: bool) -> None:
        connection.execution_options(isolation_level="READ COMMITTED")
        if must_create(connection, create):
            self.create(connection)
        connection.execute(schema.store.select().with_for_update())

    def is_busy(self, message: str) -> bool:
        return _LOCK_WAIT in message or "Deadlock found" in message

    def create(self, connection: sa.Connection) -> None:
        if not getattr(connection.dialect, "is_mariadb", False):
            raise StoreError("the store needs MariaDB; MySQL lacks its collations")
        # Each CREATE commits, so any of them may be left from a killed or a concurrent first load.
        # The store's row comes last, and says that the rest is there.
        for table in self.tables.metadata.tables.values():
            connection.execute(sa.schema.CreateTable(table, if_not_exists=True))
            for index in table.indexes:
                connection.execute(sa.schema.CreateIndex(index, if_not_exists=True))
        self._complete_tables(connection)  # they may be left from a release of format 1
        connection.exec_driver_sql(
            f"ALTER TABLE {schema.nodes.name} ADD COLUMN IF NOT EXISTS parent VARCHAR({MAX_LABEL})"
            f" CHARACTER SET ascii COLLATE ascii_nopad_bin {PARENT_COLUMN}"
        )
        for name, key in (("parent", "parent, path"), ("value", "value(24), path")):
            connection.exec_driver_sql(
                f"CREATE INDEX IF NOT EXISTS {schema.nodes.name}_{name} ON {schema.nodes.name} ({key})"
            )
        connection.execute(
            schema.store.insert().prefix_with("IGNORE").values(format=schema.FORMAT, last_tree=0, last_path=0)
        )
        connection.commit()

    def add_columns(self, connection: sa.Connection) -> None:
        self._complete_tables(connection)
        self.lock(connection, create=False)

    def _complete_tables(self, connection: sa.Connection) -> None:
        # Each ALTER commits, which gives up the store's lock. A named lock keeps a second writer from
        # repeating one, which could deadlock with the first writer's transaction.
        connection.commit()
        name = "concat('xslt2sql_', md5(database()))"
        if not connection.exec_driver_sql(f"SELECT get_lock({name}, 10)").scalar():
            raise StoreError(f"{_LOCK_WAIT}: another writer is upgrading the store")
        try:
            for statement in missing_columns(connection):
                connection.exec_driver_sql(statement)
        finally:
            if not connection.invalidated:
                connection.exec_driver_sql(f"SELECT release_lock({name})")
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
