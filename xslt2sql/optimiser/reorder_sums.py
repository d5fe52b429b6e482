"""Add in any order, wherever the result cannot show the order.

    total(for l in lines order by l.id: l.price)
    ->   let $sum = total(for l in lines: l.price) … if <the order may show> then <the ordered sum> else $sum

In any order, the sum of n doubles is within n · ε · Σ|x| of the true sum. The order cannot show if only a
rounding of the sum is read, and that whole interval rounds alike. Nor can it if the numbers are whole and
Σ|x| is below 2^53. Those are tests of the data, so the ordered sum stays for the rows that fail them.

It pays only if nearly all rows pass, or if the ordered sum would be quadratic. The pass leaves the others.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import TypeGuard

from viewtree.tables import Family
from xslt2sql.optimiser.abilities import Abilities
from xslt2sql.optimiser.access import has_index_path
from xslt2sql.optimiser.correlation import split_correlation
from xslt2sql.optimiser.decorrelate.bounds import bound_of
from xslt2sql.optimiser.decorrelate.children import by_parent
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.equivalence import overlap
from xslt2sql.qtree.ir import IRNode, apply, free_in, fresh, nodes_in
from xslt2sql.qtree.logic import all_of, coalesce, negation, not_null, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import bottom_up
from xslt2sql.qtree.scalars import bind, double, op
from xslt2sql.qtree.streams import where
from xslt2sql.qtree.terms import NO_TOTAL, ZERO, Col, Compare, Const, Fail, Op, Seldom, Term, Var, const

_ERROR = 2.0**-51  # four times ε: for two sums, and for the rounding of the bound itself
_EXACT = 2.0**53


def reorder_sums(items: c.Items, engine: Abilities) -> c.Items:
    @cache
    def computed_sums() -> list[c.Aggregate]:
        totals = dict.fromkeys(node for item in items for node in item.walk() if _in_order(node))
        return [x for x in totals if isinstance(x.values[0], Op) and x.values[0].name != "number_of"]

    def sorted_anyway(total: c.Aggregate) -> bool:
        return any(overlap(total.clauses, other.clauses) for other in computed_sums())

    def under_rounding(node: IRNode) -> IRNode:
        match node:
            case c.Aggregate(c.Fold.FIRST, (c.Let(number, value),), (body,)) if total := _addend(value):
                unit = _unit(body, number)
                rounded = unit and _under_rounding(value, total, unit, sorted_anyway, engine)
                return c.Aggregate(c.Fold.FIRST, (c.Let(number, rounded),), (body,)) if rounded else node
        return node

    @cache
    def of_whole_numbers(node: IRNode) -> IRNode:
        if c.Aggregate not in node.classes or isinstance(node, Seldom):
            return node
        node = node.map_scopes(of_whole_numbers)
        return _whole(node, engine) if _in_order(node) and _quadratic(node, engine) else node

    if not engine.correlated_subqueries:
        return items
    return apply(bottom_up(items, under_rounding, (c.Aggregate,)), of_whole_numbers)


def _under_rounding(
    value: Term,
    total: c.Aggregate,
    unit: float,
    sorted_anyway: Callable[[c.Aggregate], bool],
    engine: Abilities,
) -> Term | None:
    if _quadratic(total, engine):
        return _rounded(value, total, _unordered(total), unit, total, engine)
    exact = _exact(total, unit, engine) if value is total else None
    ordered = _by_group(total) if exact and not sorted_anyway(total) else None
    return _rounded(value, total, exact, unit, ordered, engine) if exact and ordered else None


def _by_group(total: c.Aggregate) -> c.Aggregate | None:
    """A large group fails the test, however ordinary its numbers. Then all are added in order, once."""
    parts = split_correlation(_tied(total))
    if (
        parts is None
        or parts.others
        or not free_in(nodes_in(total.values, total.order)) <= c.bound_by(parts.body)
    ):
        return None
    if not parts.inner:
        return None  # one sum of a whole table would mostly fail
    fold, keys = replace(total, clauses=()), c.key_results(parts.inner)
    groups = c.Grouped(parts.body, parts.inner, (), (*keys, (result := c.result_of(fold), fold)))
    found = replace(parts, inner=tuple(key for key, _ in keys)).equalities
    return c.Aggregate(c.Fold.FIRST, (groups, *found), (result,))


def _tied(total: c.Aggregate) -> c.Clauses:
    """Without the tests of the outer row alone. Where they fail, there is nothing to add."""
    return tuple(x for x in total.clauses if not (isinstance(x, c.Where) and x.free and x.free <= total.free))


def _in_order(node: IRNode) -> TypeGuard[c.Aggregate]:
    if not isinstance(node, c.Aggregate) or node.fold is not c.Fold.TOTAL:
        return False
    return bool(node.order) and not node.may_be_infinite and Fail not in node.classes


def _addend(value: Term) -> c.Aggregate | None:
    """The ordered sum that a value is, or to which it adds one more number."""
    parts = value.arguments if isinstance(value, Op) and value.name in ("add", "subtract") else (value,)
    return next((part for part in parts if _in_order(part) and parts.count(part) == 1), None)


def _unit(body: Term, number: Var) -> float | None:
    """The multiple to which a term rounds a number, if it reads no more of it than that and its sign."""
    units: set[float] = set()

    def rounds(node: IRNode) -> bool:
        match node:
            case Op("round_to", (read, Const(float(unit)))) if read is number:
                units.add(unit)
            case Op("floor", (Op("add", (Op("abs", (read,)), Const(0.5))),)) if read is number:
                units.add(1.0)
            case Compare("<", read, Const(0)) if read is number:
                pass
            case _:
                return number not in node.free or (node is not number and all(map(rounds, node.children)))
        return True

    return units.pop() if rounds(body) and len(units) == 1 else None


def _quadratic(total: c.Aggregate, engine: Abilities) -> bool:
    """Whether a test of order ties it to the outer row, and a running total would add in another order."""
    parts = split_correlation(by_parent(_tied(total), total.free)) if total.free else None
    bound = bound_of(parts) if parts else None
    if bound is None:
        return False
    return not engine.sequential_windows or total.order[: len(bound.order)] != bound.order


@dataclass(frozen=True)
class _Estimate:
    lets: c.Clauses
    sum: Term
    size: Term  # at least the sum of the magnitudes
    count: Term


def _folds(total: c.Aggregate, **folds: tuple[c.Fold, Term]) -> tuple[c.Clauses, list[Var]]:
    """The count of the rows comes first."""
    terms = {"count": c.Aggregate(c.Fold.COUNT, total.clauses)}
    terms |= {name: c.Aggregate(fold, total.clauses, (value,)) for name, (fold, value) in folds.items()}
    lets = tuple(c.Let(Var.like(name, term), fresh(term)) for name, term in terms.items())
    return lets, [let.variable for let in lets]


def _unordered(total: c.Aggregate) -> _Estimate:
    (value,) = total.values
    lets, (count, quick, size) = _folds(
        total, sum=(c.Fold.TOTAL, value), size=(c.Fold.TOTAL, op("abs", value))
    )
    return _Estimate(lets, quick, size, count)


def _exact(total: c.Aggregate, unit: float, engine: Abilities) -> _Estimate | None:
    """The engine's own sum of a decimal column, if the order takes a sort and the scale rules out halves."""
    match total.values:
        case (Op("number_of", (Col() as column,)),) if column.value_type.family is Family.DECIMAL:
            kind = column.value_type
        case _:
            return None
    on_units = kind.scale is not None and kind.scale <= round(-math.log10(unit))
    if not on_units or kind.loose or column.nullable or not engine.indexed or has_index_path(total.clauses):
        return None
    lets, (count, *results) = _folds(
        total, sum=(c.Fold.SUM, column), low=(c.Fold.MIN, column), high=(c.Fold.MAX, column)
    )
    quick, low, high = (Op("number_of", (each,), Type.NUMBER, True) for each in results)
    size = op("multiply", op("add", op("abs", low), op("abs", high)), double(count))
    return _Estimate(lets, when(native("=", count, ZERO), NO_TOTAL, quick), coalesce(size, NO_TOTAL), count)


def _either(lets: c.Clauses, total: c.Aggregate, quick: Term, hidden: Term, engine: Abilities) -> Term:
    shows = all_of(not_null(quick), negation(hidden))
    if not engine.indexed:  # it computes a subquery for all rows at once
        total = replace(total, clauses=(*where(shows), *total.clauses))
    return c.Aggregate(c.Fold.FIRST, lets, (when(shows, Seldom(total), quick),))


def _whole(total: c.Aggregate, engine: Abilities) -> Term:
    (value,) = total.values
    fraction = bind(value, lambda number: op("subtract", number, op("floor", number)))
    parts = {"sum": value, "size": op("abs", value), "fractions": fraction}
    lets, (_, quick, size, fractions) = _folds(
        total, **{name: (c.Fold.TOTAL, x) for name, x in parts.items()}
    )
    exact = all_of(native("=", fractions, ZERO), native("<", size, const(_EXACT)))
    return _either(lets[1:], total, quick, exact, engine)


def _rounded(
    value: Term, total: c.Aggregate, estimate: _Estimate, unit: float, ordered: c.Aggregate, engine: Abilities
) -> Term:
    def with_sum(term: Term) -> Term:
        return term if value is total else value.map(lambda part: term if part is total else fresh(part))

    number, step = Var.like("number", with_sum(estimate.sum)), Const(unit, Type.NUMBER)
    error = op("multiply", op("multiply", estimate.size, double(estimate.count)), Const(_ERROR, Type.NUMBER))
    # All that is within the error has one sign, and is well away from halfway between two units.
    size = op("abs", number)
    nearest = op("multiply", op("floor", op("add", op("quotient", size, step), const(0.5))), step)
    slack = op("multiply", size, Const(4 * _ERROR, Type.NUMBER))
    farthest = op("add", op("add", op("abs", op("subtract", size, nearest)), error), slack)
    hidden = all_of(native(">=", size, error), native("<", farthest, Const(unit * 0.499, Type.NUMBER)))
    lets = (*estimate.lets, c.Let(number, with_sum(estimate.sum)))
    return with_sum(_either(lets, ordered, estimate.sum, hidden, engine))
