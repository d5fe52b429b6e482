"""Fold the rows that come before each outer row, or find the first of them, in one pass.

    for a in t write count(for b in u where b before a)
    ->   sort the rows of t and u together, keep a running count of those from u, and look a up

It gives up unless one test of order, besides equalities, ties the subquery to the outer row.
"""

from __future__ import annotations

from dataclasses import replace

from xslt2sql.optimiser.abilities import Abilities
from xslt2sql.optimiser.correlation import Correlation
from xslt2sql.optimiser.decorrelate.bounds import Bound, bound_of
from xslt2sql.optimiser.decorrelate.domains import rows_of
from xslt2sql.optimiser.decorrelate.groups import Group
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import Binder, clones, contains, free_in, nodes_in, rename
from xslt2sql.qtree.logic import all_of, coalesce, is_null, member, negation, not_null, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import op
from xslt2sql.qtree.streams import integer, where
from xslt2sql.qtree.terms import (
    NAN,
    NO_TOTAL,
    ONE,
    ZERO,
    BranchValue,
    Compare,
    Key,
    Running,
    Term,
    Var,
    null,
)

_EXTREMES = (c.Fold.MIN, c.Fold.MAX)


def by_running_total(
    subquery: c.Aggregate, parts: Correlation, scope: c.Clauses, group: Group, engine: Abilities
) -> Term | None:
    bound, fold = bound_of(parts), subquery.fold
    if bound is None or not _folds_alike(subquery, bound, c.bound_by(parts.body), engine):
        return None
    theirs, own = (*parts.inner, *(key.term for key in bound.order)), (*parts.outer, *bound.place)
    rows = rows_of(free_in(own), scope)
    if rows is None:
        return None
    rows, mine = rename((rows, own), clones(frozenset().union(*[x.mentions for x in nodes_in(rows, own)])))

    tag = integer("side")
    asking = member(tag, [0])
    # A subquery is computed where its rows are, and not again for each use.
    asked_by, mine = _named(mine)
    given_by, (*others, value) = _named((*theirs, ONE if fold is c.Fold.COUNT else subquery.values[0]))
    theirs = tuple(others)
    strict = theirs if bound.numeric else theirs[: len(parts.inner)]
    both = c.Union(tag, (rows + asked_by, parts.body + given_by + where(all_of(*map(not_null, strict)))))
    lets = tuple(c.Let(Var.like("place", x), x) for x in map(when, [asking] * len(own), mine, theirs))
    names, split = tuple(let.variable for let in lets), len(parts.inner)
    order = tuple(replace(key, term=name) for key, name in zip(bound.order, names[split:], strict=True))
    order += (Key(tag, descending=bound.inclusive),)
    order += tuple(replace(key, term=BranchValue(key.term)) for key in subquery.order[len(bound.order) :])

    nothing = {c.Fold.COUNT: ZERO, c.Fold.TOTAL: NO_TOTAL}.get(fold, null(value.type))
    terms = [when(asking, nothing, value)]
    if fold is c.Fold.TOTAL and value.nullable:
        terms.append(when(all_of(negation(asking), is_null(value)), ONE, ZERO))
    addends = tuple(c.Let(Var.like("addend", term), term) for term in terms)
    function = fold.value if fold in _EXTREMES else "sum"
    totals = tuple(
        c.Let(Var.like("running", x.variable), Running(x.variable, names[:split], order, function))
        for x in addends
    )
    asked = where(all_of(asking, *[not_null(term) for term in mine[: len(strict)]]))
    null_safe = any(term.nullable for term in own[len(strict) :])
    ask = group((both, *lets, *addends, *totals, *asked), mine, own, null_safe)
    total, *missing = (ask(c.Fold.MAX, (let.variable,), ()) for let in totals)
    total = coalesce(total, nothing)
    return when(Compare(">", missing[0], ZERO), NAN, total) if missing else total


def by_row_number(
    subquery: c.Aggregate, parts: Correlation, scope: c.Clauses, group: Group, engine: Abilities
) -> Term | None:
    """Number the rows, and find the number of the first that passes. For the nearest, that is a count."""
    bound, order = bound_of(parts), subquery.order
    if bound is None or not free_in(nodes_in(order, subquery.values)) <= c.bound_by(parts.body):
        return None
    position, backwards = integer("position"), tuple(key.reversed() for key in order)
    nearest, farthest = (
        not bound.numeric and x[: len(bound.order)] == bound.order for x in (backwards, order)
    )
    inner, outer = (parts.inner, parts.outer) if nearest or farthest else ((), ())
    rows = (c.Rank(parts.body, backwards if nearest else order, position, integer("last"), inner),)
    if nearest or farthest:
        count = by_running_total(c.Aggregate(c.Fold.COUNT, subquery.clauses), parts, scope, group, engine)
        number = count if nearest or count is None else op("least", count, ONE)
    else:
        least = c.Aggregate(c.Fold.MIN, subquery.clauses, (position,))
        number = by_running_total(least, replace(parts, body=rows), scope, group, engine)
    return number and group(rows, (*inner, position), (*outer, number), False)(
        c.Fold.FIRST, subquery.values, ()
    )


def _named(terms: tuple[Term, ...]) -> tuple[c.Clauses, tuple[Term, ...]]:
    names = {term: Var.like("value", term) for term in terms if contains(term, c.Aggregate, c.Exists)}
    return tuple(c.Let(name, term) for term, name in names.items()), tuple(names.get(x, x) for x in terms)


def _folds_alike(subquery: c.Aggregate, bound: Bound, inside: frozenset[Binder], engine: Abilities) -> bool:
    """Fractions must be added in the subquery's own order, which shows in the last digits."""
    if subquery.fold is c.Fold.COUNT:
        return True
    if not free_in(nodes_in(subquery.values, subquery.order)) <= inside:
        return False
    if subquery.fold in _EXTREMES:
        return engine.running_extremes and subquery.type in (Type.NUMBER, Type.INTEGER)
    in_order = subquery.order[: len(bound.order)] == bound.order and engine.sequential_windows
    plain = subquery.fold is c.Fold.TOTAL and subquery.type is Type.NUMBER and not subquery.may_be_infinite
    return plain and (in_order or not subquery.order)
