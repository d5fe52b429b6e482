"""The catalogue of MariaDB and MySQL."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from viewtree.engines.describer import Connected, Description, Index, quoted
from viewtree.tables import Column, ForeignKey

# The protocol's codes for types. All others are strings.
_TYPES = {
    **dict.fromkeys((1, 2, 3, 8, 9, 13), "bigint"),
    **dict.fromkeys((0, 246), "decimal"),
    4: "float",
    5: "double",
    7: "timestamp",
    10: "date",
    11: "time",
    12: "datetime",
    16: "bit",
}
_HERE = "table_schema = coalesce(:schema, DATABASE())"
_LIMIT = re.compile(r"\bLIMIT\s+[0-9]+(\s*(,|OFFSET)\s*[0-9]+)?\s*$", re.IGNORECASE)


class MySQLDescriber(Connected):
    every_column = f"SELECT table_name, column_name FROM information_schema.columns WHERE {_HERE}"

    def default_schema(self) -> str | None:
        name: str | None = self.rows("SELECT DATABASE()")[0][0]
        return name

    def schemas(self) -> Sequence[str]:
        return [name for (name,) in self.rows("SHOW DATABASES")]

    def names(self, schema: str | None) -> dict[str, bool]:
        rows = self.rows(
            "SELECT table_name, table_type FROM information_schema.tables"
            f" WHERE {_HERE} AND table_type <> 'SEQUENCE'",
            schema=schema,
        )
        return {name: "VIEW" in kind for name, kind in rows}

    def _show(self, what: str, schema: str | None, name: str) -> Sequence[Any]:
        """The rows of a SHOW statement about one table."""
        return self.run(f"SHOW {what} FROM {quoted(schema, name, mark='`')}").all()

    def table(self, schema: str | None, name: str) -> Description:
        columns = tuple(
            Column(row.Field, self.engine.declared_type(row.Type), row.Null == "YES")
            for row in self._show("COLUMNS", schema, name)
        )
        indexes = []
        for index, group in groupby(self._show("KEYS", schema, name), lambda row: row.Key_name):
            parts = list(group)
            names = tuple(row.Column_name for row in parts)
            if {*names} <= {column.name for column in columns} and parts[0].Index_type in ("BTREE", "HASH"):
                indexes.append(Index(names, not int(parts[0].Non_unique), index == "PRIMARY"))
        counts = self.rows(
            f"SELECT table_rows FROM information_schema.tables WHERE {_HERE} AND table_name = :name",
            schema=schema,
            name=name,
        )
        foreign_keys = tuple(self._foreign_keys(schema, name))
        return Description(columns, tuple(indexes), foreign_keys, None, counts[0][0] if counts else None)

    def result(self, query: str) -> tuple[Column, ...]:
        # Not in parentheses, where MariaDB takes neither WITH nor two columns of one name.
        with self.run(f"{_LIMIT.sub('', query)}\nLIMIT 0") as rows:
            described: list[Any] = [column[:2] for column in rows.cursor.description]
        return tuple(
            Column(name, self.engine.declared_type(_TYPES.get(code, "text"))) for name, code in described
        )

    def definitions(self, schema: str | None, name: str) -> Sequence[Any]:
        return self.rows(
            "SELECT column_name, column_type, is_nullable, column_key, column_default, extra, column_comment,"
            " collation_name FROM information_schema.columns"
            f" WHERE {_HERE} AND table_name = :name ORDER BY ordinal_position",
            schema=schema,
            name=name,
        )

    def _foreign_keys(self, schema: str | None, name: str) -> Iterator[ForeignKey]:
        rows = self.rows(
            "SELECT constraint_name, referenced_table_schema, referenced_table_name, column_name,"
            " referenced_column_name FROM information_schema.key_column_usage"
            f" WHERE {_HERE} AND table_name = :name AND referenced_table_name IS NOT NULL"
            " ORDER BY constraint_name, ordinal_position",
            schema=schema,
            name=name,
        )
        for (_, where, table), group in groupby(rows, lambda row: tuple(row[:3])):
            columns, targets = zip(*(row[3:] for row in group), strict=True)
            # Every restored dump was loaded with foreign_key_checks off, and nothing checks it afterwards.
            yield ForeignKey(columns, where, table, targets, enforced=False)
