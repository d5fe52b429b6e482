"""Count or add up the rows that come before each outer row, in one pass.

    for a in t write count(for b in u where b before a)
    ->   sort the rows of t and u together, keep a running count of those from u, and look a up

It gives up unless one test of order, besides equalities, ties the subquery to the outer row.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from xslt2sql.binding.stored import ABOVE
from xslt2sql.optimiser.abilities import Abilities
from xslt2sql.optimiser.access import flattened
from xslt2sql.optimiser.correlation import Correlation
from xslt2sql.optimiser.decorrelate.siblings import Group
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.definitions import RelationScan
from xslt2sql.qtree.ir import Binder, clones, contains, free_in, nodes_in, rename
from xslt2sql.qtree.logic import all_of, coalesce, is_null, member, negation, not_null, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import double, op, text
from xslt2sql.qtree.streams import integer, where
from xslt2sql.qtree.terms import (
    NAN,
    NO_TOTAL,
    ONE,
    ZERO,
    Compare,
    Fail,
    Key,
    Not,
    Order,
    Precedes,
    Running,
    Term,
    Var,
)


@dataclass(frozen=True)
class Bound:
    """The inner rows whose `order` sorts before the outer row's `place`."""

    order: Order
    place: tuple[Term, ...]
    inclusive: bool = False
    numeric: bool = False  # NULL is then NaN, which is neither before nor after anything


def bound_of(parts: Correlation) -> Bound | None:
    inside = c.bound_by(parts.body)
    match parts.others:
        case (c.Where(Precedes(order, others)),):
            found = Bound(order, others)
        case (c.Where(Not(Precedes(order, others))),):
            found = Bound(tuple(key.reversed() for key in order), others, inclusive=True)
        case (c.Where(Compare("<" | "<=" | ">" | ">=" as operator, left, right)),):
            numeric = {left.type, right.type} <= {Type.NUMBER, Type.INTEGER}
            if not numeric and (left.type is not Type.STRING or left.nullable or right.nullable):
                return None
            left, right = (left, right) if left.type is right.type else (double(left), double(right))
            found = Bound((Key(left, ">" in operator),), (right,), "=" in operator, numeric)
        case _:
            return None
    if free_in(found.order).isdisjoint(inside):
        pairs = zip(found.order, found.place, strict=True)
        order = tuple(replace(key.reversed(), term=other) for key, other in pairs)
        found = replace(found, order=order, place=tuple(key.term for key in found.order))
    return found if free_in(found.order) <= inside and free_in(found.place).isdisjoint(inside) else None


def by_running_total(
    subquery: c.Aggregate, parts: Correlation, scope: c.Clauses, group: Group, engine: Abilities
) -> Term | None:
    if subquery.fold is c.Fold.COUNT and (ends := _siblings(parts)):
        high, low = (
            by_running_total(subquery, replace(parts, others=(x,)), scope, group, engine) for x in ends
        )
        return op("integer_subtract", high, low) if high and low else None
    bound = bound_of(parts)
    if bound is None or not _adds_alike(subquery, bound, c.bound_by(parts.body), engine):
        return None
    theirs, own = (*parts.inner, *(key.term for key in bound.order)), (*parts.outer, *bound.place)
    rows = _rows_of(free_in(own), scope)
    if rows is None:
        return None
    rows, mine = rename((rows, own), clones(frozenset().union(*[x.mentions for x in nodes_in(rows, own)])))

    tag = integer("side")
    asking = member(tag, [0])
    strict = theirs if bound.numeric else parts.inner
    both = c.Union(tag, (rows, parts.body + where(all_of(*map(not_null, strict)))))
    lets = tuple(c.Let(Var.like("place", x), x) for x in map(when, [asking] * len(own), mine, theirs))
    names, split = tuple(let.variable for let in lets), len(parts.inner)
    order = tuple(replace(key, term=name) for key, name in zip(bound.order, names[split:], strict=True))
    order += (Key(tag, descending=bound.inclusive),)

    counted = subquery.fold is c.Fold.COUNT
    value = ONE if counted else subquery.values[0]
    terms = [when(asking, ZERO if counted else NO_TOTAL, value)]
    terms += [when(all_of(negation(asking), is_null(value)), ONE, ZERO)] * value.nullable
    addends = tuple(c.Let(Var.like("addend", term), term) for term in terms)
    totals = tuple(
        c.Let(Var.like("running", x.variable), Running(x.variable, names[:split], order)) for x in addends
    )
    asked = where(all_of(asking, *[not_null(term) for term in mine[: len(strict)]]))
    null_safe = any(term.nullable for term in own[len(strict) :])
    ask = group((both, *lets, *addends, *totals, *asked), mine, own, null_safe)
    total, *missing = (ask(c.Fold.MAX, (let.variable,), ()) for let in totals)
    total = coalesce(total, ZERO if counted else NO_TOTAL)
    return when(Compare(">", missing[0], ZERO), NAN, total) if missing else total


def _siblings(parts: Correlation) -> tuple[c.Where, c.Where] | None:
    """A range of labels as all that is before its end, less all up to its start. Descendants are few."""
    match parts.others:
        case c.Where(Compare(">", label, low)), c.Where(Compare("<", other, high)) as end if label == other:
            if label.type is Type.STRING and high != text(low, ABOVE):
                return end, c.Where(Compare("<=", label, low))
    return None


def _adds_alike(subquery: c.Aggregate, bound: Bound, inside: frozenset[Binder], engine: Abilities) -> bool:
    """Fractions must be added in the subquery's own order, which shows in the last digits."""
    if subquery.fold is not c.Fold.TOTAL:
        return subquery.fold is c.Fold.COUNT
    (value,) = subquery.values
    ordered = not subquery.order or (subquery.order == bound.order and engine.sequential_windows)
    return ordered and value.type is Type.NUMBER and not value.may_be_infinite and value.free <= inside


def _rows_of(wanted: frozenset[Binder], scope: c.Clauses) -> c.Clauses | None:
    """Clauses that make every combination of the wanted rows that the scope makes, and few others."""
    plain = [
        x
        for x in flattened(scope)
        if isinstance(x, c.Scan | RelationScan | c.Where | c.Let)
        and not contains(x, c.Aggregate, c.Exists, Fail)
    ]
    plain = [x for x in plain if x.free <= c.bound_by(plain)]
    links = [x.free | x.binds for x in plain]
    while (wider := wanted.union(*[link for link in links if link & wanted])) != wanted:
        wanted = wider
    rows = tuple(x for x in plain if x.free | x.binds <= wanted)
    return rows if c.bound_by(rows) == wanted and not c.free_under(rows) else None
