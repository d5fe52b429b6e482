"""`v:type`: the type of a value, as the view states it."""

from __future__ import annotations

from collections.abc import Sequence

from sqlglot import exp

from viewtree.engines.base import Engine
from viewtree.engines.sqltypes import TypeSystem, is_unknown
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


def stated_types(name: str, values: Sequence[Sql], engine: Engine) -> dict[Sql, Sql]:
    """The values that `v:type` is meant for, each with what it becomes."""
    type = (TypeSystem() if engine.enforces_types else engine).named_type(name)
    if type is None or type.family not in _CASTS:
        known = [family.value for family in _CASTS]
        raise ViewError(f"unknown type {name} in v:type", hint=suggest(name, known, "types"))
    if not values:
        raise ViewError("v:type is on an element that has no {…}")
    chosen = [value for value in values if is_unknown(value.type)] or values
    result = {}
    for value in chosen:
        if not engine.enforces_types:  # a cast would lose what contradicts the type
            result[value] = Sql(value.tree, value.columns, type, value.nullable)
        elif value.type.family is type.family and type.family is not Family.DECIMAL:
            result[value] = value
        else:
            tree = _cast(value, type.family, engine)
            result[value] = Sql(tree, value.columns, ValueType(type.family, type.scale), value.nullable)
    return result


def _cast(value: Sql, family: Family, engine: Engine) -> exp.Expr:
    tree = value.tree
    if value.type.family is family:
        return tree
    if (value.type.family, family) == (Family.INTEGER, Family.BOOLEAN):
        return exp.NEQ(this=exp.Paren(this=tree), expression=exp.Literal.number(0))
    return engine.cast(tree, value.type.family, family, _CASTS[family])
