"""SQLite's catalogue. SQLAlchemy's reflection drops the declared type names and the table options."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import Any

import sqlalchemy as sa

from viewtree.engines.base import Engine
from viewtree.engines.describer import Connected, Description, Index, catalogue_errors, quoted
from viewtree.errors import ViewError
from viewtree.tables import Column, Family, ForeignKey, ValueType

_COUNTS = "SELECT tbl, max(CAST(stat AS INTEGER)) AS n FROM {}.sqlite_stat1 GROUP BY tbl HAVING n > 0"


class SQLiteDescriber(Connected):
    every_column = """
        SELECT t.name, c.name FROM pragma_table_list AS t CROSS JOIN pragma_table_xinfo(t.name) AS c
        WHERE t.type = 'table' AND t.schema IN (coalesce(:schema, 'main'), coalesce(:schema, 'temp'))
    """

    def __init__(self, engine: Engine, connection: sa.Connection) -> None:
        super().__init__(engine, connection)
        self._counts: dict[str, dict[str, int]] = {}  # by schema and table

    def rows(self, query: str, **parameters: object) -> Sequence[Any]:
        # The driver reads these placeholders itself, and compiling a query takes longer than running it.
        with catalogue_errors():
            return self.connection.exec_driver_sql(query, parameters).all()

    def default_schema(self) -> str:
        return "main"

    def schemas(self) -> Sequence[str]:
        return [name for (name,) in self.rows("SELECT name FROM pragma_database_list")]

    def names(self, schema: str | None) -> dict[str, bool]:
        # Shadow tables are the insides of a virtual table. Temporary tables are in reach without a schema.
        rows = self.rows(
            "SELECT name, type FROM pragma_table_list WHERE schema IN (coalesce(:schema, 'main'),"
            " coalesce(:schema, 'temp')) AND type <> 'shadow' AND substr(name, 1, 7) <> 'sqlite_'",
            schema=schema,
        )
        return {name: kind == "view" for name, kind in rows}

    def table(self, schema: str | None, name: str) -> Description:
        where, kind, without_rowid, strict = self.rows(
            "SELECT schema, type, wr, strict FROM pragma_table_list(:name) WHERE schema IN"
            " (coalesce(:schema, 'main'), coalesce(:schema, 'temp')) ORDER BY schema DESC",
            name=name,
            schema=schema,
        )[0]
        at = {"name": name, "schema": where}
        rows = self.rows(
            'SELECT name, type, "notnull" AS required, pk FROM pragma_table_xinfo(:name, :schema)'
            " WHERE hidden <> 1 ORDER BY cid",
            **at,
        )
        indexes = list(self._indexes(at))
        primary = tuple(row.name for row in sorted(rows, key=lambda row: row.pk) if row.pk)
        # The one primary key that has no index of its own is another name for the rowid.
        alias = kind == "table" and len(primary) == 1 and not any(index.primary for index in indexes)
        if alias:
            indexes.insert(0, Index(primary, unique=True, primary=True))
        columns = []
        for row in rows:
            type = self.engine.declared_type(row.type)
            if (alias and row.pk) or (strict and type.family is not Family.ANY):
                type = replace(type, loose=False)
            required = row.required or (row.pk and (alias or without_rowid or strict))
            columns.append(Column(row.name, type, not required))
        taken = {row.name.lower() for row in rows}
        free = [name for name in ("rowid", "_rowid_", "oid") if name not in taken]
        has_rowid = kind == "table" and not without_rowid and free
        row_id = Column(free[0], ValueType(Family.INTEGER), nullable=False) if has_rowid else None
        foreign_keys = tuple(self._foreign_keys(schema, at))
        size = self._estimated_rows(where, name, row_id) if kind == "table" else None
        return Description(tuple(columns), tuple(indexes), foreign_keys, row_id, size)

    def result(self, query: str) -> tuple[Column, ...]:
        with self.run(f"SELECT * FROM ({query}) LIMIT 0") as rows:
            names = [column[0] for column in rows.cursor.description]
        # SQLite numbers a name that it has seen, as in `id:1`.
        bases = [re.sub(r":[0-9]+$", "", name) for name in names]
        names = [base if base in names else name for base, name in zip(bases, names, strict=True)]
        return tuple(Column(name, self.engine.unknown_type) for name in names)

    def _estimated_rows(self, schema: str, name: str, row_id: Column | None) -> int | None:
        """What ANALYZE counted, or else the span of the rowids, which is an upper bound."""
        if schema not in self._counts:
            self._counts[schema] = {}
            with suppress(ViewError):  # there is no such table before the first ANALYZE
                self._counts[schema] = dict(self.rows(_COUNTS.format(quoted(schema))))
        if name in self._counts[schema]:
            return self._counts[schema][name]
        if row_id:
            ends = (f"(SELECT {end}({row_id.name}) FROM {quoted(schema, name)})" for end in ("max", "min"))
            with suppress(ViewError):
                return int(self.run(f"SELECT {' - '.join(ends)} + 1").scalar() or 0)
        return None

    def _indexes(self, at: dict[str, str]) -> Iterator[Index]:
        rows = self.rows(
            'SELECT l.name, l."unique", l.origin, i.name FROM pragma_index_list(:name, :schema) AS l,'
            " pragma_index_info(l.name, :schema) AS i WHERE NOT l.partial ORDER BY l.name, i.seqno",
            **at,
        )
        for (_, unique, origin), group in groupby(rows, lambda row: tuple(row[:3])):
            columns = tuple(row[3] for row in group)
            if None not in columns:
                yield Index(columns, bool(unique), origin == "pk")

    def _foreign_keys(self, schema: str | None, at: dict[str, str]) -> Iterator[ForeignKey]:
        rows = self.rows(
            'SELECT id, "table", "from", "to" FROM pragma_foreign_key_list(:name, :schema)'
            " ORDER BY id DESC, seq",
            **at,
        )
        for (_, table), group in groupby(rows, lambda row: tuple(row[:2])):
            columns, targets = zip(*(row[2:] for row in group), strict=True)
            yield ForeignKey(columns, schema, table, () if None in targets else targets, enforced=False)
