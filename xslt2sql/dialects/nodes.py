"""Tree nodes that are written exactly as they are built, and the rule for parentheses.

sqlglot translates its own casts and divisions between engines. A dialect's table already says what
the engine needs, so it uses these instead.
"""

from __future__ import annotations

from sqlglot import exp


class Infix(exp.Expression, exp.Binary):
    """An operator, given by its `symbol`."""

    arg_types = {"this": True, "expression": True, "symbol": True}  # noqa: RUF012


class Conversion(exp.Expression, exp.Condition):
    """A `function` such as CAST, to the type that the engine calls `to`."""

    arg_types = {"this": True, "to": True, "function": True}  # noqa: RUF012


class Rows(exp.Expression):
    """A bare VALUES list of tuples."""

    arg_types = {"expressions": True}  # noqa: RUF012


def call(function: str, *arguments: exp.Expr) -> exp.Expr:
    return exp.Anonymous(this=function, expressions=list(arguments))


def string(text: str) -> exp.Expr:
    return exp.Literal(this=text, is_string=True)


def number(digits: str | int) -> exp.Expr:
    text = str(digits)
    literal = exp.Literal(this=text.removeprefix("-"), is_string=False)
    return exp.Neg(this=literal) if text.startswith("-") else literal


_OR, _AND, _NOT, _COMPARISON, _CONCATENATION, _SUM, _PRODUCT, _SIGN, _COLLATE, _ATOM = range(1, 11)

_SYMBOLS = {"/": _PRODUCT, "//": _PRODUCT, "%": _PRODUCT, "DIV": _PRODUCT, "COLLATE": _COLLATE}
_LEVELS: dict[type[exp.Expr], int] = {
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


def _level(node: exp.Expr) -> int:
    """How tightly a node holds its operands; 0 for an operator that engines rank differently."""
    if level := _LEVELS.get(type(node)):
        return level
    if isinstance(node, Infix):
        return _SYMBOLS.get(node.args["symbol"], _COMPARISON)
    if isinstance(node, exp.Predicate):
        return _COMPARISON
    return 0 if isinstance(node, exp.Binary | exp.Unary | exp.AtTimeZone | exp.Interval) else _ATOM


def operand(child: exp.Expr, parent: exp.Expr, key: str) -> exp.Expr:
    """`child`, in parentheses if it needs them as the argument `key` of `parent`."""
    if isinstance(child, exp.Select | exp.SetOperation):
        return exp.Subquery(this=child)
    outer = _level(parent)
    if outer == _ATOM or (inner := _level(child)) == _ATOM:
        return child
    if _CONCATENATION in (inner, outer) and min(inner, outer) > _COMPARISON:
        bare = inner == outer  # || binds tighter than arithmetic on SQLite, and looser elsewhere
    elif inner == outer:
        bare = outer <= _AND or (key == "this" and outer in (_SUM, _PRODUCT))
    else:
        bare = inner > outer > 0
    return child if bare else exp.Paren(this=child)
