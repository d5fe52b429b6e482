"""Bring equal expressions to one spelling, so that a later pass has one form to match.

    count(for l in lines) > 0                       ->   exists(for l in lines)
    substring(name, 1, 2) == 'Mc'                   ->   starts_with(name, 'Mc')
    if name <> '' then escape(name) else ''         ->   escape(name)
    length(name) >= 1                               ->   name <> ''
    exists(for a in A for b in B where a.x > b.y)   ->   max(for a in A: a.x) > min(for b in B: b.y)
    exists(for a, at most one, where a.x == $y)     ->   first(for a: a.x) == $y

The builders of terms have already put constants on the right, and made a predicate of a test around the whole
body of a loop. The pass leaves what can fail, since the two spellings would fail on different rows.
"""

from __future__ import annotations

import math
from dataclasses import replace

from viewtree.tables import Family
from xslt2sql.optimiser.comparison_sides import Side, Sides, comparisons_in
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import IRNode
from xslt2sql.qtree.logic import all_of, any_of, case, coalesce, negation, not_null
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import bottom_up, normalised
from xslt2sql.qtree.scalars import has_part, to_boolean
from xslt2sql.qtree.streams import some, subquery, where
from xslt2sql.qtree.terms import EMPTY, Case, Coalesce, Compare, Const, Fail, Not, Op, Term, const


def canonicalise(items: c.Items) -> c.Items:
    def change(node: IRNode) -> IRNode:
        if isinstance(node, Case):
            return _unless_empty(node) or node
        if not isinstance(node, Compare | c.Exists | Not) or Fail in node.classes:
            return node
        if isinstance(node, Not):
            return negation(node.operand)
        if isinstance(node, c.Exists):
            return _of_two_sets(node) or node
        return _against_zero(node) or _of_a_start(node) or node

    changed = bottom_up(items, change, (Compare,))
    return items if changed == items else normalised(changed)


def _against_zero(test: Compare) -> Term | None:
    """A test of a count or a length that only tells zero from the rest."""
    bound = test.right.value if isinstance(test.right, Const) else None
    if not isinstance(bound, int | float) or not math.isfinite(bound) or test.left.type is not Type.INTEGER:
        return None
    truth = {
        ">": 0 <= bound < 1 or None,
        ">=": 0 < bound <= 1 or None,
        "<>": bound == 0 or None,
        "=": False if bound == 0 else None,
        "<": False if 0 < bound <= 1 else None,
        "<=": False if 0 <= bound < 1 else None,
    }.get(test.operator)
    positive = None if truth is None else _positive(test.left)
    return positive and (positive if truth else negation(positive))


def _positive(number: Term) -> Term | None:
    """Whether a number is above zero, if it is never negative or NaN."""
    match number:
        case Const(int(value)) if value >= 0:
            return const(value > 0)
        case c.Aggregate(c.Fold.COUNT, clauses) if clauses:
            return _some(clauses)
        case Coalesce((c.Aggregate(c.Fold.SUM, clauses, (each,)), Const(0))) if test := _positive(each):
            return _some(clauses + where(test))
        case Op("length", (string,)) if not string.nullable:
            return to_boolean(string)
        case Op("integer_add") | Case() as whole if (parts := _each_positive(whole)) is not None:
            if isinstance(whole, Case):
                return case(zip((test for test, _ in whole.cases), parts, strict=False), parts[-1])
            return any_of(*parts)
    return None


def _each_positive(number: Op | Case) -> list[Term] | None:
    parts = [_positive(x) for x in (number.results if isinstance(number, Case) else number.arguments)]
    return None if None in parts else list(filter(None, parts))


def _some(clauses: c.Clauses) -> Term:
    """The removal of duplicates that a count needs makes no difference to whether there is a row."""
    match clauses:
        case (*before, c.Rank(body, _, position), c.Where(Compare("=", first, Const(1)))) if (
            first is position
        ):
            clauses = (*before, *body)
    found = some(clauses)
    return (isinstance(found, c.Exists) and _of_two_sets(found)) or found


def _unless_empty(choice: Case) -> Term | None:
    """An empty text is no node, but to write it does no harm."""
    match choice:
        case Case(((Compare("<>", string, Const("")), result),), Const("")) if _as_empty(result, string):
            return coalesce(result, EMPTY)
    return None


def _as_empty(result: Term, string: Term) -> bool:
    match result:
        case Op("replace", (inner, Const(str(old)), _)) if old:
            return _as_empty(inner, string)
        case Coalesce((inner, Const(""))) if result is not string:
            return _as_empty(inner, string)
    return result is string


def _of_a_start(test: Compare) -> Term | None:
    match test.operator, test.left, test.right:
        case "==", Op("substring", (string, Const(1), Const(int(length)))), Const(str(start)) if (
            len(start) == length > 0
        ):
            return has_part("starts_with", string, test.right)
    return None


def _of_two_sets(exists: c.Exists) -> Term | None:
    for sides in comparisons_in(exists):
        left, right = sides.left, sides.right
        if not all(side.free or side.many for side in (left, right)):
            continue  # a constant, in effect, which an index may find
        numeric = {left.value.type, right.value.type} <= {Type.NUMBER, Type.INTEGER}
        if numeric and sides.operator in ("<", "<=", ">", ">=") and not sides.negated:
            folds = (c.Fold.MIN, c.Fold.MAX) if "<" in sides.operator else (c.Fold.MAX, c.Fold.MIN)
            return Compare(sides.operator, *map(_extreme, (left, right), folds))
        if found := _with_single_values(sides):
            return found
    return None


def _extreme(side: Side, fold: c.Fold) -> Term:
    return subquery(fold if side.many else c.Fold.FIRST, side.clauses, (side.value,))


def _with_single_values(sides: Sides) -> Term | None:
    """A side that has at most one row is a value, which is NULL if it has none."""
    both = (sides.left, sides.right)
    single = list(map(_is_one_value, both))
    unknown = sides.negated and any(side.value.nullable for side in both)  # NaN differs from everything
    stored = [side.value for side in both if side.value.type is Type.COLUMN]
    if not any(single) or unknown or any(value.value_type.family is not Family.INTEGER for value in stored):
        return None
    left, right = (
        Side((), _extreme(x, c.Fold.FIRST)) if one else x for x, one in zip(both, single, strict=True)
    )
    present = [not_null(side.value) for side in (left, right)] * sides.negated
    test = all_of(*present, replace(sides, left=left, right=right).test)
    return some(left.clauses + right.clauses + where(test))


def _is_one_value(side: Side) -> bool:
    """Not where a first row is compared by its place, as in grouping, which has a rewrite of its own."""
    limits = [x for x in side.clauses if isinstance(x, c.Limit)]
    placed = any(key.term is side.value for limit in limits for key in limit.order)
    return not side.many and not placed and any(isinstance(x, c.Scan | c.Limit) for x in side.clauses)
