"""The type of an expression, and whether it can be NULL.

A name has been resolved when its node's `meta` holds a Column under `COLUMN`, as does a scalar subquery's.
sqlglot knows what functions return. The rules here add what it does not track: scale, width and looseness.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sqlglot import exp
from sqlglot.optimizer.annotate_types import annotate_types

from viewtree.engines.base import Engine
from viewtree.engines.sqltypes import is_unknown
from viewtree.tables import Column, Family, ValueType

COLUMN = "viewtree.column"
_NUMBERS = (Family.INTEGER, Family.DECIMAL, Family.FLOAT)
_SQLGLOT_NAMES = {Family.INTEGER: "bigint", Family.FLOAT: "double", Family.BINARY: "varbinary"}
_TEXT = (
    exp.DPipe | exp.Concat | exp.ConcatWs | exp.Upper | exp.Lower | exp.Trim | exp.Replace | exp.TimeToStr
    | exp.GroupConcat | exp.Hex | exp.Format
)  # fmt: skip
# These are NULL only when an argument is.
_STRICT = (
    exp.Paren | exp.Neg | exp.DPipe | exp.Upper | exp.Lower | exp.Length | exp.Not | exp.And | exp.Or
    | exp.EQ | exp.NEQ | exp.LT | exp.LTE | exp.GT | exp.GTE | exp.Alias
)  # fmt: skip


def resolved(node: exp.Expr) -> Column | None:
    column: Column | None = node.meta.get(COLUMN)
    return column


def is_nullable(node: exp.Expr) -> bool:
    if column := resolved(node):
        return column.nullable
    match node:
        case exp.Literal() | exp.Boolean() | exp.Count() | exp.Exists() | exp.Is() | exp.RowNumber():
            return False
        case exp.Window() | exp.Collate():
            return is_nullable(node.this)
        case exp.Coalesce():
            return all(is_nullable(part) for part in node.iter_expressions())
        case exp.Case():
            return not node.args.get("default") or any(is_nullable(part) for part in _branches(node))
    return not isinstance(node, _STRICT) or any(is_nullable(part) for part in node.iter_expressions())


def _branches(node: exp.Case) -> list[exp.Expr]:
    return [part for part in (*(b.args["true"] for b in node.args["ifs"]), node.args.get("default")) if part]


def common_type(types: Sequence[ValueType], engine: Engine) -> ValueType:
    """The type of a value that comes from any one of several expressions."""
    families = {type.family for type in types}
    if len(set(types)) == 1:
        return types[0]
    loose = any(type.loose for type in types) or (not engine.enforces_types and len(families) > 1)
    if families and families <= {*_NUMBERS}:
        family = max(families, key=_NUMBERS.index)
        scales = [_scale(type) for type in types]
        scale = max(s or 0 for s in scales) if family is Family.DECIMAL and None not in scales else None
        return ValueType(family, scale, loose=loose)
    if len(families) == 1 and not families & {Family.OTHER, Family.ARRAY}:
        return ValueType(types[0].family, loose=loose)
    return engine.unknown_type


def _scale(type: ValueType) -> int | None:
    return 0 if type.family is Family.INTEGER else type.scale


def infer_type(node: exp.Expr, engine: Engine) -> ValueType:
    if column := resolved(node):
        return column.type
    loose = not engine.enforces_types
    match node:
        case exp.Paren() | exp.Alias() | exp.Collate() | exp.Window() | exp.Filter() | exp.Nullif():
            return infer_type(node.this, engine)
        case exp.Lag() | exp.Lead() | exp.FirstValue() | exp.LastValue() | exp.AnyValue():
            return infer_type(node.this, engine)
        case exp.Literal(is_string=True):
            return ValueType(Family.TEXT)
        case exp.Literal():
            return _number(node.name, loose)
        case exp.Boolean() | exp.Predicate() | exp.Not() | exp.And() | exp.Or():
            return ValueType(Family.BOOLEAN)
        case exp.Count() | exp.Length() | exp.RowNumber() | exp.Rank() | exp.DenseRank():
            return ValueType(Family.INTEGER)
        case exp.Cast():
            return _cast(node.to, engine)
        case exp.Case():
            return _infer_common_type(_branches(node), engine)
        case exp.If():
            return _infer_common_type([node.args[k] for k in ("true", "false") if node.args.get(k)], engine)
        case exp.Coalesce() | exp.Min() | exp.Max() | exp.Least() | exp.Greatest() | exp.Distinct():
            return _infer_common_type(list(node.iter_expressions()), engine)
        case exp.Add() | exp.Sub() | exp.Mul() | exp.Div() | exp.Mod() | exp.Neg() | exp.Abs() | exp.Sum():
            return _arithmetic(node, engine)
        case exp.Round() | exp.Avg() | exp.Floor() | exp.Ceil():
            return _arithmetic(node, engine)
    if isinstance(node, _TEXT):
        operands = {infer_type(part, engine).family for part in node.iter_expressions()}
        if loose or not operands & {Family.ARRAY, Family.JSON, Family.BINARY}:
            return ValueType(Family.TEXT)
    return _annotated(node, engine)


def _number(digits: str, loose: bool) -> ValueType:
    if "e" in digits.lower():
        return ValueType(Family.FLOAT)
    if "." in digits or len(digits) > 18:
        return ValueType(Family.DECIMAL, len(digits.partition(".")[2]), loose=loose)
    return ValueType(Family.INTEGER)


def _cast(to: exp.DataType, engine: Engine) -> ValueType:
    if not engine.casts_to_column_types:  # so sqlglot writes a near one
        return engine.named_type(to.sql()) or engine.unknown_type
    return engine.declared_type(to.sql(engine.grammar))


def _infer_common_type(nodes: list[exp.Expr], engine: Engine) -> ValueType:
    return common_type([infer_type(n, engine) for n in nodes if not isinstance(n, exp.Null)], engine)


def _arithmetic(node: exp.Expr, engine: Engine) -> ValueType:
    parts = [node.this, node.expression] if isinstance(node, exp.Binary) else [node.this]
    types = [infer_type(part, engine) for part in parts]
    if any(type.family not in _NUMBERS for type in types):
        return engine.unknown_type
    # In SQLite an integer that overflows becomes a float.
    common = common_type(types, engine)
    result = ValueType(common.family, common.scale, loose=not engine.enforces_types)
    if result.family is Family.FLOAT:
        return result
    match node:
        case exp.Mul() if result.scale is not None:
            return replace(result, scale=sum(_scale(type) or 0 for type in types))
        case exp.Div() if result.family is Family.INTEGER and engine.integer_division_truncates:
            return result
        case exp.Div() | exp.Avg():
            exact = engine.division_is_decimal
            return replace(result, family=Family.DECIMAL if exact else Family.FLOAT, scale=None)
        case exp.Round() | exp.Floor() | exp.Ceil():
            digits = node.args.get("decimals") or exp.Literal.number(0)
            scale = max(int(digits.to_py()), 0) if digits.is_int else None
            return replace(result, family=Family.DECIMAL, scale=scale)
    return result


def _annotated(node: exp.Expr, engine: Engine) -> ValueType:
    """What sqlglot says a function returns, given the types of its arguments."""

    def typed(part: exp.Expr) -> exp.Expr:
        column = resolved(part)
        if column is None:
            return part
        family = column.type.family
        name = "unknown" if family in (Family.OTHER, Family.ANY) else _SQLGLOT_NAMES.get(family, family.value)
        return exp.Cast(this=exp.null(), to=exp.DataType.build(name))

    found = annotate_types(node.transform(typed), dialect=engine.grammar).type
    type = engine.named_type(found.this.value) if found else None
    if type is None or is_unknown(type):
        return engine.unknown_type
    return ValueType(type.family, loose=not engine.enforces_types)
