"""Tree nodes that are written exactly as they are built, and the rule for parentheses.

sqlglot translates its own casts and divisions between engines. A dialect's table already says what
the engine needs, so it uses these instead.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, TypeVar

from sqlglot import exp

CACHED_LEAVES = 2048

_Node = TypeVar("_Node", bound=exp.Expr)
_allocate = object.__new__


class Infix(exp.Expression, exp.Binary):
    """An operator, given by its `symbol`."""

    arg_types = {"this": True, "expression": True, "symbol": True}  # noqa: RUF012


class Conversion(exp.Expression, exp.Condition):
    """A `function` such as CAST, to the type that the engine calls `to`."""

    arg_types = {"this": True, "to": True, "function": True}  # noqa: RUF012


class Rows(exp.Expression):
    """A bare VALUES list of tuples."""

    arg_types = {"expressions": True}  # noqa: RUF012


def node(kind: type[_Node], args: dict[str, Any]) -> _Node:
    """`kind(**args)` in a third of the time. The children get no parent, since they are shared."""
    made = _allocate(kind)
    made.args = args
    made.parent = made.arg_key = made.index = made.comments = made._type = made._meta = made._hash = None
    return made


def call(function: str, *arguments: exp.Expr) -> exp.Expr:
    return node(exp.Anonymous, {"this": function, "expressions": list(arguments)})


def paren(tree: exp.Expr) -> exp.Expr:
    return node(exp.Paren, {"this": tree})


def case(
    arms: Iterable[tuple[exp.Expr, exp.Expr]],
    default: exp.Expr | None = None,
    subject: exp.Expr | None = None,
) -> exp.Expr:
    ifs = [node(exp.If, {"this": test, "true": result}) for test, result in arms]
    return node(exp.Case, flat_case({"this": subject, "ifs": ifs, "default": default}))


def flat_case(args: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a CASE, with the arms of a CASE that is its ELSE as its own."""
    inner = args.get("default")
    if type(inner) is not exp.Case or args.get("this") or inner.args.get("this"):
        return args
    return args | {"ifs": [*args["ifs"], *inner.args["ifs"]], "default": inner.args.get("default")}


@lru_cache(CACHED_LEAVES)
def string(text: str) -> exp.Expr:
    return node(exp.Literal, {"this": text, "is_string": True})


@lru_cache(CACHED_LEAVES)
def number(digits: str | int) -> exp.Expr:
    text = str(digits)
    literal = node(exp.Literal, {"this": text.removeprefix("-"), "is_string": False})
    return node(exp.Neg, {"this": literal}) if text.startswith("-") else literal


_OR, _AND, _NOT, _COMPARISON, _CONCATENATION, _SUM, _PRODUCT, _SIGN, _COLLATE, _ATOM, _QUERY = range(1, 12)

_SYMBOLS = {"/": _PRODUCT, "//": _PRODUCT, "%": _PRODUCT, "DIV": _PRODUCT, "COLLATE": _COLLATE}
_RANKED: dict[type, int] = {
    exp.Or: _OR,
    exp.And: _AND,
    exp.Not: _NOT,
    exp.DPipe: _CONCATENATION,
    exp.Add: _SUM,
    exp.Sub: _SUM,
    exp.Mul: _PRODUCT,
    exp.Neg: _SIGN,
    exp.Paren: _ATOM,
    exp.Exists: _ATOM,
}


class _Levels(dict[type, int]):
    """How tightly a node holds its operands; 0 for an operator that engines rank differently."""

    def __missing__(self, kind: type) -> int:
        if issubclass(kind, exp.Select | exp.SetOperation):
            self[kind] = _QUERY
        elif issubclass(kind, exp.Predicate):
            self[kind] = _COMPARISON
        else:
            operator = issubclass(kind, exp.Binary | exp.Unary | exp.AtTimeZone | exp.Interval)
            self[kind] = 0 if operator else _ATOM
        return self[kind]


_LEVELS = _Levels(_RANKED)


def level(tree: exp.Expr) -> int:
    return _SYMBOLS.get(tree.args["symbol"], _COMPARISON) if type(tree) is Infix else _LEVELS[type(tree)]


def operand(child: exp.Expr, outer: int, first: bool) -> exp.Expr:
    """`child`, in parentheses if it needs them as the first or a later operand of a node of that level."""
    inner = level(child) if type(child) is Infix else _LEVELS[type(child)]
    if inner == _QUERY:
        return node(exp.Subquery, {"this": child})
    if inner == _ATOM or outer >= _ATOM:
        return child
    if _CONCATENATION in (inner, outer) and min(inner, outer) > _COMPARISON:
        bare = inner == outer  # || binds tighter than arithmetic on SQLite, and looser elsewhere
    elif inner == outer:
        bare = outer <= _AND or (first and outer in (_SUM, _PRODUCT))
    else:
        bare = inner > outer > 0
    return child if bare else paren(child)


def binary(kind: type[exp.Expr], left: exp.Expr, right: exp.Expr) -> exp.Expr:
    outer = _LEVELS[kind]
    return node(kind, {"this": operand(left, outer, True), "expression": operand(right, outer, False)})


def membership(subject: exp.Expr, **members: object) -> exp.Expr:
    return node(exp.In, {"this": operand(subject, _COMPARISON, True), **members})
