"""Comparisons of terms by XPath's rules, written so that an index on a stored value stays usable."""

from __future__ import annotations

import operator as python
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from viewtree.tables import Family
from xslt2sql.qtree.logic import all_of, distribute, is_null, negation, not_null
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import to_boolean, to_number
from xslt2sql.qtree.terms import (
    FALSE,
    TRUE,
    Coalesce,
    Compare,
    Concat,
    Const,
    Op,
    Order,
    Precedes,
    Spell,
    Term,
    const,
)

MIRRORED = {"=": "=", "!=": "!=", "<>": "<>", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_PYTHON: dict[str, Callable[[Any, Any], bool]] = {
    "=": python.eq,
    "<>": python.ne,
    "<": python.lt,
    "<=": python.le,
    ">": python.gt,
    ">=": python.ge,
}
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def compare(operator: str, left: Term, right: Term) -> Term:
    """An XPath comparison of two values that are not node-sets."""
    types = {left.type, right.type}
    if operator == "!=":
        return negation(compare("=", left, right))
    if operator == "=" and Type.BOOLEAN in types:
        return _same_truth(to_boolean(left), to_boolean(right))
    if operator == "=" and types == {Type.STRING}:
        return equal_text(left, right)
    return native(operator, to_number(left), to_number(right))


def _same_truth(left: Term, right: Term) -> Term:
    for one, other in ((left, right), (right, left)):
        if isinstance(one, Const):
            return other if one.value else negation(other)
    return Compare("=", to_number(left), to_number(right))


def native(operator: str, left: Term, right: Term) -> Term:
    """SQL's comparison of numbers, of labels, or of stored values of one type."""
    if isinstance(left, Const):
        if isinstance(right, Const):
            return const(None not in (left.value, right.value) and _PYTHON[operator](left.value, right.value))
        return native(MIRRORED[operator], right, left)
    if isinstance(right, Const) and right.value is None:
        return FALSE
    if left == right:
        return not_null(left) if "=" in operator else FALSE
    return distribute(partial(native, operator), left, right) or Compare(operator, left, right)


def same(left: Term, right: Term) -> Term:
    """Equality of two values of one type, where NULL equals NULL."""
    if left == right:
        return TRUE
    if left.nullable and right.nullable:
        return Compare("is", left, right)
    return native("=", left, right)


def equal_text(left: Term, right: Term) -> Term:
    if isinstance(left, Const) and not isinstance(right, Const):
        left, right = right, left
    if left == right:
        return not_null(left)
    match left, right:
        case Const(), Const():
            return FALSE
        case _, Const(None):
            return FALSE
        case _, Const("") if not left.nullable:
            return negation(to_boolean(left))
        case Coalesce((inner, Const(default))), Const(value) if value != default:
            return equal_text(inner, right)
        case Coalesce((inner, Const(""))), _ if _never_empty(right):
            return equal_text(inner, right)
        case _, Coalesce((inner, Const(""))) if _never_empty(left):
            return equal_text(left, inner)
        case Concat((Const(str(head)), *_)), Concat((Const(str(start)), *_)) | Const(str(start)) if not (
            head.startswith(start) or start.startswith(head)
        ):
            return FALSE
        case Spell(one), Spell(other) if _integer(one) and _integer(other):
            return native("=", one, other)
        case Op("integer_text", (one,)), Op("integer_text", (other,)):
            return native("=", one, other)
        case Spell(stored), Const(str(value)) if _integer(stored) and _INTEGER.fullmatch(value):
            return native("=", stored, Const(int(value), Type.INTEGER))
    return distribute(equal_text, left, right) or Compare("==", left, right)


def _integer(stored: Term) -> bool:
    return stored.value_type.family is Family.INTEGER


def _never_empty(string: Term) -> bool:
    """Whether a string is either NULL or has characters."""
    truth = to_boolean(string)
    return truth == TRUE or truth == not_null(string) or negation(truth) == is_null(string)


def precedes(order: Order, others: tuple[Term, ...]) -> Term:
    """Whether the values of `order` sort before `others`."""
    pairs = [(key, other) for key, other in zip(order, others, strict=True) if key.term != other]
    if not pairs:
        return FALSE
    return Precedes(tuple(key for key, _ in pairs), tuple(other for _, other in pairs))


def all_same(lefts: tuple[Term, ...], rights: tuple[Term, ...]) -> Term:
    return all_of(*[same(left, right) for left, right in zip(lefts, rights, strict=True)])
