"""Add in any order, wherever the result cannot show the order.

    total(for l in lines order by l.id: l.price)
    ->   let $sum = total(for l in lines: l.price) … if <the order cannot show> then $sum else <the ordered sum>

In any order, the sum of n doubles is within n · ε · Σ|x| of the true sum. The order cannot show if only a
rounding of the sum is read, and the ends of that interval round alike. Nor can it if all the numbers are whole
and Σ|x| is below 2^53. Those are tests of the data, so the ordered sum stays for the rows that fail them.

It pays only if nearly all rows pass, or if the ordered sum would be quadratic. The pass leaves the others.
"""

from __future__ import annotations

import math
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

_ERROR = 2.0**-51  # for two sums, and for the rounding of the bound itself
_EXACT = 2.0**53


def reorder_sums(items: c.Items, engine: Abilities) -> c.Items:
    def under_rounding(node: IRNode) -> IRNode:
        match node:
            case c.Aggregate(c.Fold.FIRST, (c.Let(number, c.Aggregate() as total),), (body,)) if node.binding:
                unit = _unit(body, number) if _in_order(total) else None
                if unit and (
                    _quadratic(total, engine)
                    or (_scale(total.values[0]) <= -math.log10(unit) + 0.5 and _sorts(total, engine))
                ):
                    return c.Aggregate(c.Fold.FIRST, (c.Let(number, _checked(total, unit)),), (body,))
        return node

    def of_whole_numbers(node: IRNode) -> IRNode:
        if c.Aggregate not in node.classes or isinstance(node, Seldom):
            return node
        node = node.map_scopes(of_whole_numbers)
        return _checked(node, None) if _in_order(node) and _quadratic(node, engine) else node

    if not engine.correlated_subqueries:
        return items
    return apply(bottom_up(items, under_rounding, (c.Aggregate,)), cache(of_whole_numbers))


def _in_order(node: IRNode) -> TypeGuard[c.Aggregate]:
    plain = isinstance(node, c.Aggregate) and node.fold is c.Fold.TOTAL and Fail not in node.classes
    return plain and isinstance(node, c.Aggregate) and bool(node.order) and not node.may_be_infinite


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


def _scale(value: Term) -> float:
    """How many decimals the types let a number have."""
    match value:
        case Op("number_of", (stored,)) if stored.value_type.family in (Family.INTEGER, Family.DECIMAL):
            kind = stored.value_type
            return 0 if kind.family is Family.INTEGER else math.inf if kind.scale is None else kind.scale
        case Op("to_double"):
            return 0
    return math.inf


def _sorts(total: c.Aggregate, engine: Abilities) -> bool:
    """Whether the order takes a sort of many rows, which a hash table would spare."""
    return engine.indexed and engine.hash_joins and not has_index_path(total.clauses)


def _quadratic(total: c.Aggregate, engine: Abilities) -> bool:
    """Whether a test of order ties it to the outer row, so that a running total would add in another order."""
    parts = split_correlation(by_parent(total.clauses, total.free)) if total.free else None
    bound = bound_of(parts) if parts else None
    return bound is not None and not (
        engine.sequential_windows and total.order[: len(bound.order)] == bound.order
    )


def _checked(total: c.Aggregate, unit: float | None) -> Term:
    (value,) = total.values

    def named(name: str, fold: c.Fold, *values: Term) -> c.Let:
        term = fresh(c.Aggregate(fold, total.clauses, values))
        return c.Let(Var.like(name, term), term)

    lets = [named("sum", c.Fold.TOTAL, value), named("size", c.Fold.TOTAL, op("abs", value))]
    quick, size = (let.variable for let in lets)
    if unit is None:
        lets.append(
            named(
                "fractions", c.Fold.TOTAL, bind(value, lambda x: op("abs", op("subtract", x, op("floor", x))))
            )
        )
        hidden = all_of(native("=", lets[-1].variable, ZERO), native("<", size, const(_EXACT)))
    else:
        lets.append(named("count", c.Fold.COUNT))
        error = op("multiply", op("multiply", size, double(lets[-1].variable)), Const(_ERROR, Type.NUMBER))
        hidden = _rounds_alike(quick, error, unit)
    shows = all_of(not_null(quick), negation(hidden))
    # An engine that computes a subquery for all rows at once needs the test inside it too.
    slow = Seldom(c.Aggregate(total.fold, (*where(shows), *total.clauses), total.values, total.order))
    return c.Aggregate(c.Fold.FIRST, tuple(lets), (when(shows, slow, quick),))


def _rounds_alike(number: Term, error: Term, unit: float) -> Term:
    """Whether all numbers within the error have one sign, and are well away from halfway between two units."""
    size, step = op("abs", number), Const(unit, Type.NUMBER)
    units = op("quotient", size, step)
    off = op("multiply", op("abs", op("subtract", units, op("floor", op("add", units, const(0.5))))), step)
    slack = op("multiply", size, Const(4 * _ERROR, Type.NUMBER))
    return all_of(
        native(">=", size, error),
        native("<", op("add", op("add", off, error), slack), Const(unit * 0.499, Type.NUMBER)),
    )
