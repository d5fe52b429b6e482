"""`v:type`: the type of a value, as the view states it."""

from __future__ import annotations

from collections.abc import Sequence

from sqlglot import exp

from viewtree.engines.sqltypes import is_unknown, named_type
from viewtree.errors import ViewError
from viewtree.model import Sql
from viewtree.names import suggest
from viewtree.tables import Family, ValueType

# Each type that can be stated, and what another type is cast to. A decimal's scale only pads.
_CASTS = {
    Family.TEXT: "text",
    Family.INTEGER: "bigint",
    Family.DECIMAL: "decimal(38, 15)",
    Family.FLOAT: "double",
    Family.BOOLEAN: "boolean",
    Family.DATE: "date",
    Family.TIME: "time",
    Family.TIMESTAMP: "timestamp",
    Family.ZONED_TIMESTAMP: "timestamptz",
    Family.BINARY: "varbinary",
    Family.UUID: "uuid",
    Family.JSON: "json",
}
_MYSQL_CASTS = {Family.TIME: "time(6)", Family.TIMESTAMP: "datetime(6)", Family.BINARY: "binary"}


def stated_types(name: str, values: Sequence[Sql], dialect: str) -> dict[Sql, Sql]:
    """The values that `v:type` is meant for, each with what it becomes."""
    type = named_type(name, "sqlite" if dialect == "sqlite" else "duckdb")
    if type is None or type.family not in _CASTS:
        known = [family.value for family in _CASTS]
        raise ViewError(f"unknown type {name} in v:type", hint=suggest(name, known, "types"))
    if not values:
        raise ViewError("v:type is on an element that has no {…}")
    chosen = [value for value in values if is_unknown(value.type)] or values
    result = {}
    for value in chosen:
        if dialect == "sqlite":  # where a cast would lose what contradicts the type
            result[value] = Sql(value.tree, value.columns, type, value.nullable)
        elif value.type.family is type.family and type.family is not Family.DECIMAL:
            result[value] = value
        else:
            tree = _cast(value, type.family, dialect)
            result[value] = Sql(tree, value.columns, ValueType(type.family, type.scale), value.nullable)
    return result


def _cast(value: Sql, family: Family, dialect: str) -> exp.Expr:
    tree, target = value.tree, _CASTS[family]
    if value.type.family is family:
        return tree
    if (value.type.family, family) == (Family.INTEGER, Family.BOOLEAN):
        return exp.NEQ(this=exp.Paren(this=tree), expression=exp.Literal.number(0))
    if dialect == "postgresql" and value.type.family is Family.BOOLEAN and family is not Family.TEXT:
        tree = exp.Cast(this=tree, to=exp.DataType.build("int"))  # the only number that it casts to
    if dialect == "postgresql" and family is Family.DECIMAL:
        target = "decimal"
    if dialect == "mysql":
        if family in (Family.UUID, Family.JSON):
            return tree
        target = _MYSQL_CASTS.get(Family.TIMESTAMP if family is Family.ZONED_TIMESTAMP else family, target)
    return exp.Cast(this=tree, to=exp.DataType.build(target))
