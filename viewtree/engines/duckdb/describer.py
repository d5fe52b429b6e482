"""DuckDB's catalogue."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from viewtree.engines.base import Engine
from viewtree.engines.describer import Connected, Description, Index, grouped, quoted
from viewtree.tables import Column, ForeignKey

_HERE = """
    (database_name = current_database() OR database_name = 'temp')
    AND schema_name = coalesce(CAST(:schema AS VARCHAR), current_schema())
"""
_CONSTRAINTS = f"""
    SELECT table_name, constraint_type, constraint_column_names, referenced_table, referenced_column_names
    FROM duckdb_constraints() WHERE constraint_type <> 'NOT NULL' AND {_HERE} ORDER BY constraint_index
"""
_SIZES = f"SELECT table_name, estimated_size FROM duckdb_tables() WHERE {_HERE}"


class DuckDBDescriber(Connected):
    # Not those of views, which are as they were when the view was made.
    every_column = f"""
        SELECT table_name, column_name FROM duckdb_columns()
        WHERE {_HERE} AND table_oid IN (SELECT table_oid FROM duckdb_tables())
    """

    def __init__(self, engine: Engine, connection: sa.Connection) -> None:
        super().__init__(engine, connection)
        self._listings: dict[tuple[str, str | None], Mapping[str, list[Sequence[Any]]]] = {}

    def default_schema(self) -> str:
        return str(self.rows("SELECT current_schema()")[0][0])

    def schemas(self) -> Sequence[str]:
        query = "SELECT schema_name FROM duckdb_schemas() WHERE database_name = current_database()"
        return [name for (name,) in self.rows(query)]

    def names(self, schema: str | None) -> dict[str, bool]:
        return dict(
            self.rows(
                f"SELECT table_name, false FROM duckdb_tables() WHERE {_HERE} UNION ALL"
                f" SELECT view_name, true FROM duckdb_views() WHERE NOT internal AND {_HERE}",
                schema=schema,
            )
        )

    def table(self, schema: str | None, name: str) -> Description:
        # DESCRIBE binds a view afresh, so it sees the files as they are now.
        columns = tuple(
            Column(row.column_name, self.engine.declared_type(row.column_type), row.null == "YES")
            for row in self.run(f"DESCRIBE {quoted(schema, name)}").all()
        )
        constraints, counts = (self._about(query, schema)[name] for query in (_CONSTRAINTS, _SIZES))
        return Description(
            columns,
            tuple(
                Index(tuple(names), unique=True, primary=kind == "PRIMARY KEY")
                for kind, names, *_ in constraints
                if kind in ("PRIMARY KEY", "UNIQUE")
            ),
            tuple(
                ForeignKey(tuple(names), schema, target, tuple(targets))
                for kind, names, target, targets in constraints
                if kind == "FOREIGN KEY"
            ),
            estimated_rows=counts[0][0] if counts else None,
        )

    def _about(self, query: str, schema: str | None) -> Mapping[str, list[Sequence[Any]]]:
        """By table. DuckDB lists the whole catalogue whatever the filter is, so it is asked once."""
        if (query, schema) not in self._listings:
            self._listings[query, schema] = grouped(self.rows(query, schema=schema))
        return self._listings[query, schema]

    def result(self, query: str) -> tuple[Column, ...]:
        rows = self.run(f"DESCRIBE {query}").all()
        return tuple(Column(row.column_name, self.engine.declared_type(row.column_type)) for row in rows)
