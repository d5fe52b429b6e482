"""XPath's conversions, arithmetic and string functions on terms, simplified as they are built."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from viewtree.tables import Family
from xslt2sql.qtree.clauses import Aggregate, Fold, Let
from xslt2sql.qtree.logic import coalesce, distribute, not_null, when
from xslt2sql.qtree.needless import SEARCHES, without_search
from xslt2sql.qtree.primitives import PRIMITIVES, Type
from xslt2sql.qtree.terms import (
    EMPTY,
    ONE,
    ZERO,
    Case,
    Coalesce,
    Compare,
    Concat,
    Const,
    Native,
    Op,
    Param,
    Running,
    Spell,
    Switch,
    Term,
    Var,
    const,
    null,
)

NUMERIC = (Family.INTEGER, Family.DECIMAL, Family.FLOAT)
LONGEST_STRING = 2**30
_MAY_BE_NAN = {
    "to_number",
    "number_of",
    "ieee_add",
    "ieee_subtract",
    "ieee_multiply",
    "divide",
    "modulo",
    "code",
}
_KEEPS_EMPTY = {"before", "after", "substring", "substring_from", "translate", "normalize_space", "replace"}


def op(name: str, *arguments: Term) -> Term:
    """A primitive of `PRIMITIVES`, folded if its arguments are constant."""
    primitive = PRIMITIVES[name]
    kind = arguments[0].type if name in ("least", "greatest") else primitive.result
    values = [argument.value for argument in arguments if isinstance(argument, Const)]
    if None in values:
        return null(kind)
    if len(values) == len(arguments):
        value = primitive.evaluate(*values)
        if value is None or value != value:
            return null(kind)
        return Const(float(value) if kind is Type.NUMBER else value, kind)
    if (folded := distribute(partial(op, name), *arguments)) is not None:
        return folded
    if name in _KEEPS_EMPTY and arguments[0] == EMPTY:
        return EMPTY
    if name in SEARCHES and (known := without_search(name, *arguments)) is not None:
        return known
    nullable = name in _MAY_BE_NAN or any(argument.nullable for argument in arguments)
    may_be_infinite = kind is Type.NUMBER and (
        name == "divide" or any(argument.may_be_infinite for argument in arguments)
    )
    return Op(name, arguments, kind, nullable, may_be_infinite)


def cheap(term: Term) -> bool:
    """Whether a term costs so little that it may be written several times."""
    if isinstance(term, (Var, Const, Param, Switch)):
        return True
    return term.weight <= 6 and term.classes.isdisjoint((Aggregate, Running)) and not _converts(term)


def _converts(term: Term) -> bool:
    slow = (
        "reread",
        "to_number",
        "number_text",
        "ieee_number_text",
        "round",
        "divide",
        "normalize_space",
        "translate",
    )
    return any(isinstance(part, Op) and part.name in slow for part in term.walk())


def bind(value: Term, use: Callable[[Term], Term], name: str = "value") -> Term:
    """`use(value)`, where the value is computed once however often `use` mentions it."""
    if cheap(value):
        return use(value)
    variable = Var.like(name, value)
    body = use(variable)
    return Aggregate(Fold.FIRST, (Let(variable, value),), (body,)) if variable in body.free else body


def concat(*parts: Term) -> Term:
    kept: list[Term] = []
    for outer in parts:
        for part in outer.parts if isinstance(outer, Concat) else (outer,):
            if isinstance(part, Const) and part.value is None:
                return part
            if part == EMPTY:
                continue
            joined = _join(kept[-1], part) if kept else None
            if joined is None:
                kept.append(part)
            else:
                kept[-1] = joined
    return EMPTY if not kept else kept[0] if len(kept) == 1 else Concat(tuple(kept))


def _join(left: Term, right: Term) -> Term | None:
    if isinstance(left, Const) and isinstance(right, Const):
        return const(f"{left.value}{right.value}")
    if isinstance(left, (Const, Switch)) and isinstance(right, (Const, Switch)):
        return distribute(concat, left, right)
    return None


def text(*parts: Term | str) -> Term:
    """`concat` for terms mixed with Python strings."""
    return concat(*[const(part) if isinstance(part, str) else part for part in parts])


def spelled(stored: Term) -> Term:
    """The text of a stored value, which is empty for NULL."""
    return coalesce(Spell(stored), EMPTY)


def double(number: Term) -> Term:
    return op("to_double", number) if number.type is Type.INTEGER else number


def to_number(term: Term) -> Term:
    """XPath's number(). The result is of type INTEGER where that is known to be exact."""
    match term:
        case _ if term.type in (Type.NUMBER, Type.INTEGER):
            return term
        case _ if term.type is Type.BOOLEAN:
            return when(term, ONE, ZERO)
        case Const(str(value)):
            return const(PRIMITIVES["to_number"].evaluate(value))
        case Coalesce((inner, Const("" | "NaN"))):
            return to_number(inner)
        case Op("integer_text", (integer,)):
            return integer
        case Op("number_text", (number,)):
            return number if isinstance(number, Op) and _short(number) else op("reread", number)
        case Op("ieee_number_text", (number,)):
            return bind(number, _finite, "number")
        case Spell(stored):
            kind = stored.value_type
            if kind.family is Family.INTEGER and kind.bits <= 32 and not kind.loose:
                return Native(stored, Type.INTEGER)
            exact = kind.family is Family.INTEGER and not kind.loose
            may_be_infinite = kind.family in (Family.FLOAT, Family.ANY)
            # The text of an infinite float is not a number to XPath, so the result is finite.
            return Op("number_of", (stored,), Type.NUMBER, stored.nullable or may_be_infinite or not exact)
        case Aggregate(Fold.FIRST, clauses, (value,), order):
            return Aggregate(Fold.FIRST, clauses, (to_number(value),), order)
        case Case(((condition, result),), Const("" | None)):
            number = to_number(result)
            return when(condition, number, null(number.type))
    return op("to_number", term)


def _short(number: Op) -> bool:
    """Whether a number is known to read back from its text unchanged."""
    if number.name == "number_of":
        return (
            number.arguments[0].value_type.family is Family.INTEGER
            and number.arguments[0].value_type.bits <= 32
        )
    return number.name in ("reread", "to_double")


def _finite(number: Term) -> Term:
    finite = Compare("<", op("abs", number), const(math.inf))
    return when(finite, Op("reread", (number,), Type.NUMBER, True), null(Type.NUMBER))


def to_string(term: Term) -> Term:
    match term.type:
        case Type.BOOLEAN:
            return when(term, const("true"), const("false"))
        case Type.INTEGER:
            return coalesce(op("integer_text", term), const("NaN"))
        case Type.NUMBER:
            return coalesce(
                op("ieee_number_text" if term.may_be_infinite else "number_text", term), const("NaN")
            )
    return term


def to_boolean(term: Term) -> Term:
    match term:
        case _ if term.type is Type.BOOLEAN:
            return term
        case Const(value):
            return const(bool(value))
        case Concat(parts) if any(isinstance(part, Const) for part in parts) and not term.nullable:
            return const(True)
        case Coalesce((inner, Const(""))):
            return to_boolean(inner)
        case Spell(stored) if not stored.value_type.loose and stored.value_type.family in NUMERIC:
            return not_null(stored)
        case Op("integer_text" | "number_text" | "ieee_number_text", (number,)):
            return not_null(number)
    if (folded := distribute(to_boolean, term)) is not None:
        return folded
    return Compare("<>", term, EMPTY if term.type is Type.STRING else ZERO)


def _small(number: Term) -> bool:
    """Whether sums of such numbers stay exact as integers."""
    large = isinstance(number, Const) and isinstance(number.value, int) and abs(number.value) > 2**31
    return number.type is Type.INTEGER and not large


def _nonzero(number: Term) -> bool:
    return isinstance(number, Const) and bool(number.value) and not number.may_be_infinite


def arithmetic(operator: str, left: Term, right: Term) -> Term:
    """`+`, `-`, `*`, `div` or `mod` of two numbers."""
    integers = _small(left) and _small(right)
    if integers and operator in "+-":
        if right == ZERO or (left == ZERO and operator == "+"):
            return left if right == ZERO else right
        return op("integer_add" if operator == "+" else "integer_subtract", left, right)
    if integers and operator == "mod" and _nonzero(right) and not isinstance(left, Const):
        return op("integer_modulo", left, right)
    may_be_infinite = left.may_be_infinite or right.may_be_infinite
    if operator == "div":
        name = "quotient" if _nonzero(right) and not may_be_infinite else "divide"
    elif operator == "mod":
        name = "modulo"
    else:
        name = ("ieee_" if may_be_infinite else "") + {"+": "add", "-": "subtract", "*": "multiply"}[operator]
    return _narrowed(op(name, double(left), double(right)))


def _narrowed(number: Term) -> Term:
    return const(number.value) if isinstance(number, Const) and isinstance(number.value, float) else number


def add(*numbers: Term) -> Term:
    total: Term = ZERO
    for number in numbers:
        total = number if total == ZERO else arithmetic("+", total, number)
    return total


def negate(number: Term) -> Term:
    return _narrowed(op("negate", double(number)))


def rounded(name: str, number: Term) -> Term:
    """`floor`, `ceiling` or `round`."""
    return number if number.type is Type.INTEGER else _narrowed(op(name, number))


def clamped(number: Term, low: int, high: int) -> Term:
    """A whole number, which may be infinite, as an integer within bounds."""
    lowest, highest = const(low), const(high)
    if number.type is Type.INTEGER:
        bounded = op("greatest", number, lowest)
        return (
            op("least", bounded, highest) if isinstance(number, Const) or high < LONGEST_STRING else bounded
        )
    return op("to_integer", op("least", op("greatest", number, double(lowest)), double(highest)))


def substring(string: Term, start: Term, length: Term | None) -> Term:
    """XPath's substring(), with its rules for fractions, NaN and positions before the first."""
    start = rounded("round", start)
    if length is None:
        return coalesce(op("substring_from", string, clamped(start, 1, LONGEST_STRING)), EMPTY)
    size = rounded("round", length)

    def cut(first: Term) -> Term:
        if isinstance(first, Const) and isinstance(first.value, int) and first.value >= 1:
            return op(
                "substring", string, clamped(first, 1, LONGEST_STRING), clamped(size, 0, LONGEST_STRING - 1)
            )
        begin = clamped(first, 1, LONGEST_STRING)
        end = clamped(arithmetic("+", first, size), 1, LONGEST_STRING)
        return op("substring", string, begin, op("greatest", op("integer_subtract", end, begin), ZERO))

    return coalesce(bind(start, cut, "start"), EMPTY)


def has_part(name: str, string: Term, part: Term) -> Term:
    """`contains` or `starts_with`."""
    match string, part:
        case _, Const(""):
            return const(True)
        case Coalesce((inner, Const(""))), Const():
            return op(name, inner, part)
    return op(name, string, part)


def replace(string: Term, *pairs: tuple[str, str]) -> Term:
    for old, new in pairs:
        string = op("replace", string, const(old), const(new))
    return string
