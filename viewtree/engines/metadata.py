"""Tables as SQLAlchemy metadata declares them, with no database at hand."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sqlalchemy as sa

from viewtree.engines.base import Engine
from viewtree.engines.describer import Describer, Description, Index
from viewtree.tables import Column, Family, ForeignKey, ValueType


class Metadata(Describer):
    def __init__(self, engine: Engine, metadata: sa.MetaData) -> None:
        super().__init__(engine)
        self._tables = {(table.schema, table.name): table for table in metadata.tables.values()}
        self._types = sa.make_url(f"{engine.sqlalchemy_types}://").get_dialect()()

    def default_schema(self) -> str | None:
        return None

    def schemas(self) -> Sequence[str]:
        return sorted({schema for schema, _ in self._tables if schema})

    def names(self, schema: str | None) -> dict[str, bool]:
        return {name: False for where, name in self._tables if where == schema}

    def table(self, schema: str | None, name: str) -> Description:
        table = self._tables[schema, name]
        indexes = [Index(_names(table.primary_key.columns), True, True)] if table.primary_key.columns else []
        indexes += sorted(
            [
                Index(_names(constraint.columns), unique=True)
                for constraint in table.constraints
                if isinstance(constraint, sa.UniqueConstraint)
            ]
            + [
                Index(_names(index.columns), bool(index.unique))
                for index in table.indexes
                if all(isinstance(part, sa.Column) for part in index.expressions)
                and not any(k.endswith("_where") and v is not None for k, v in index.dialect_kwargs.items())
            ],
            key=lambda index: index.columns,
        )
        foreign_keys = []
        for constraint in table.foreign_key_constraints:
            try:
                target = constraint.referred_table
                targets = _names([element.column for element in constraint.elements])
            except sa.exc.NoReferenceError:
                continue
            # Metadata often declares keys that the database does not have.
            foreign_keys.append(
                ForeignKey(_names(constraint.columns), target.schema, target.name, targets, enforced=False)
            )
        return Description(
            tuple(Column(str(c.name), self._type(c), bool(c.nullable)) for c in table.columns),
            tuple(indexes),
            tuple(sorted(foreign_keys, key=lambda key: key.columns)),
        )

    def _type(self, column: sa.Column[Any]) -> ValueType:
        try:
            declaration = column.type.compile(self._types)
        except sa.exc.CompileError:
            return self.engine.unknown_type
        if self.engine.boolean_is_tinyint and declaration == "BOOL":
            declaration = "tinyint(1)"
        type = self.engine.declared_type(declaration)
        is_rowid = declaration == "INTEGER" and list(column.table.primary_key.columns) == [column]
        return replace(type, loose=False) if is_rowid and type.family is Family.INTEGER else type


def _names(columns: Any) -> tuple[str, ...]:
    return tuple(str(column.name) for column in columns)
