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
from dataclasses import replace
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
from xslt2sql.qtree.ir import IRNode, apply, fresh
from xslt2sql.qtree.logic import all_of, negation, not_null, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import bottom_up
from xslt2sql.qtree.scalars import bind, double, op
from xslt2sql.qtree.streams import where
from xslt2sql.qtree.terms import ZERO, Compare, Const, Fail, Op, Seldom, Term, Var, const

_ERROR = 2.0**-51  # four times ε: for two sums, and for the rounding of the bound itself
_EXACT = 2.0**53


def reorder_sums(items: c.Items, engine: Abilities) -> c.Items:
    def under_rounding(node: IRNode) -> IRNode:
        match node:
            case c.Aggregate(c.Fold.FIRST, (c.Let(number, value),), (body,)) if total := _addend(value):
                unit = _unit(body, number)
                if unit and (_quadratic(total, engine) or _spares_a_sort(total, value, unit, engine)):
                    return c.Aggregate(c.Fold.FIRST, (c.Let(number, _rounded(value, total, unit)),), (body,))
        return node

    @cache
    def of_whole_numbers(node: IRNode) -> IRNode:
        if c.Aggregate not in node.classes or isinstance(node, Seldom):
            return node
        node = node.map_scopes(of_whole_numbers)
        return _whole(node) if _in_order(node) and _quadratic(node, engine) else node

    if not engine.correlated_subqueries:
        return items
    return apply(bottom_up(items, under_rounding, (c.Aggregate,)), of_whole_numbers)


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


def _spares_a_sort(total: c.Aggregate, value: Term, unit: float, engine: Abilities) -> bool:
    """Whether a hash table would serve instead, and the types keep the sum away from halves of the unit."""
    match total.values:
        case (Op("number_of", (stored,)),) if value is total and stored.value_type.family is Family.DECIMAL:
            scale = stored.value_type.scale
            on_units = scale is not None and scale <= round(-math.log10(unit))
            return on_units and engine.indexed and engine.hash_joins and not has_index_path(total.clauses)
    return False


def _quadratic(total: c.Aggregate, engine: Abilities) -> bool:
    """Whether a test of order ties it to the outer row, and a running total would add in another order."""
    tied = tuple(x for x in total.clauses if not (isinstance(x, c.Where) and x.free <= total.free))
    parts = split_correlation(by_parent(tied, total.free)) if total.free else None
    bound = bound_of(parts) if parts else None
    if bound is None:
        return False
    return not engine.sequential_windows or total.order[: len(bound.order)] != bound.order


def _named(name: str, fold: c.Fold, total: c.Aggregate, *values: Term) -> c.Let:
    term = fresh(c.Aggregate(fold, total.clauses, values))
    return c.Let(Var.like(name, term), term)


def _unordered(total: c.Aggregate) -> tuple[c.Let, c.Let]:
    """The sum of the numbers, and that of their sizes."""
    (value,) = total.values
    return _named("sum", c.Fold.TOTAL, total, value), _named("size", c.Fold.TOTAL, total, op("abs", value))


def _either(lets: c.Clauses, total: c.Aggregate, quick: Term, hidden: Term) -> Term:
    shows = all_of(not_null(quick), negation(hidden))
    # An engine that computes a subquery for all rows at once needs the test inside it too.
    slow = Seldom(replace(total, clauses=(*where(shows), *total.clauses)))
    return c.Aggregate(c.Fold.FIRST, lets, (when(shows, slow, quick),))


def _whole(total: c.Aggregate) -> Term:
    quick, size = _unordered(total)
    fraction = bind(total.values[0], lambda number: op("subtract", number, op("floor", number)))
    fractions = _named("fractions", c.Fold.TOTAL, total, fraction)
    exact = all_of(native("=", fractions.variable, ZERO), native("<", size.variable, const(_EXACT)))
    return _either((quick, size, fractions), total, quick.variable, exact)


def _rounded(value: Term, total: c.Aggregate, unit: float) -> Term:
    def with_sum(term: Term) -> Term:
        return term if value is total else value.map(lambda part: term if part is total else fresh(part))

    (quick, sizes), count = _unordered(total), _named("count", c.Fold.COUNT, total)
    error = op("multiply", op("multiply", sizes.variable, double(count.variable)), Const(_ERROR, Type.NUMBER))

    def hidden(number: Term) -> Term:
        """All within the error have one sign, and are well away from halfway between two units."""
        size, step = op("abs", number), Const(unit, Type.NUMBER)
        nearest = op("multiply", op("floor", op("add", op("quotient", size, step), const(0.5))), step)
        slack = op("multiply", size, Const(4 * _ERROR, Type.NUMBER))
        farthest = op("add", op("add", op("abs", op("subtract", size, nearest)), error), slack)
        return all_of(native(">=", size, error), native("<", farthest, Const(unit * 0.499, Type.NUMBER)))

    lets: c.Clauses = (quick, sizes, count)
    number = quick.variable
    if value is not total:
        number = Var.like("number", value)
        lets += (c.Let(number, with_sum(quick.variable)),)
    return with_sum(_either(lets, total, quick.variable, hidden(number)))
