"""Grouped joins, and the subqueries that a group can answer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from viewtree.tables import Family
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.equivalence import correspondence, equivalent
from xslt2sql.qtree.ir import free_in, rename
from xslt2sql.qtree.logic import all_of, coalesce, is_null, not_null, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import Subquery
from xslt2sql.qtree.terms import NO_TOTAL, ZERO, Compare, Order, Term

Ask = Callable[[c.Fold, tuple[Term, ...], Order], Term]
Group = Callable[[c.Clauses, tuple[Term, ...], tuple[Term, ...], bool], Ask]
_COMPARABLE = (Family.INTEGER, Family.DECIMAL, Family.FLOAT, Family.DATE, Family.TIMESTAMP, Family.TEXT)


def group_in(
    clauses: list[c.Clause],
    body: c.Clauses,
    inner: tuple[Term, ...],
    outer: tuple[Term, ...],
    null_safe: bool,
) -> Ask:
    """Each question adds a result to an equal grouped join among the clauses, or else adds that join."""

    def ask(fold: c.Fold, values: tuple[Term, ...], order: Order) -> Term:
        wanted = c.Aggregate(fold, (), values, order)
        for index, clause in enumerate(clauses):
            if (
                isinstance(clause, c.Grouped)
                and clause.null_safe == null_safe
                and equivalent(clause.outer, outer)
            ):
                names = correspondence((clause.body, clause.inner), (body, inner))
                own = wanted if names is None else rename(wanted, names)
                orders = {each.order for each in (own, *(f for _, f in clause.results)) if each.order}
                if names is None or len(orders) > 1:
                    continue
                if known := next((name for name, each in clause.results if equivalent(each, own)), None):
                    return known
                clauses[index] = replace(clause, results=(*clause.results, (c.result_of(own), own)))
                return clauses[index].results[-1][0]  # type: ignore[attr-defined, no-any-return]
        result = c.result_of(wanted)
        clauses.append(c.Grouped(body, inner, outer, ((result, wanted),), null_safe))
        return result

    return ask


def orderable(term: Term) -> bool:
    """Whether max() can pick a value out of a group."""
    return term.type is not Type.COLUMN or term.value_type.family in _COMPARABLE


def fold_of(subquery: Subquery, ask: Ask) -> Term | None:
    if isinstance(subquery, c.Exists):
        return not_null(ask(c.Fold.COUNT, (), ()))
    if not all(map(orderable, subquery.values)):
        return None
    result = ask(subquery.fold, subquery.values, subquery.order)
    if subquery.fold is c.Fold.TOTAL:
        return when(is_null(ask(c.Fold.COUNT, (), ())), NO_TOTAL, result)
    return coalesce(result, ZERO) if subquery.fold is c.Fold.COUNT else result


def first_passes(first: c.Limit, tests: c.Clauses, ask: Ask) -> Term | None:
    """Whether the first row of a group passes some comparisons, as in Muenchian grouping."""
    inside, found = c.bound_by(first.body), []
    pairs = [
        test.condition for test in tests if isinstance(test, c.Where) and isinstance(test.condition, Compare)
    ]
    sides = [side for test in pairs for side in (test.left, test.right) if not side.free.isdisjoint(inside)]
    ordered = free_in(first.order) <= inside
    if (
        len(pairs) < len(tests)
        or not ordered
        or not all(side.free <= inside and orderable(side) for side in sides)
    ):
        return None
    for test in pairs:
        left, right = (
            ask(c.Fold.FIRST, (s,), first.order) if s in sides else s for s in (test.left, test.right)
        )
        found.append(Compare(test.operator, left, right))
    strict = any(test.operator != "is" for test in pairs)
    return all_of(*found) if strict else all_of(not_null(ask(c.Fold.COUNT, (), ())), *found)
