"""A test of order that ties a subquery to the outer row, and whether any row of a group passes it."""

from __future__ import annotations

from dataclasses import dataclass, replace

from viewtree.tables import Family
from xslt2sql.optimiser.correlation import Correlation
from xslt2sql.optimiser.decorrelate.groups import Ask, orderable
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.equivalence import equivalent
from xslt2sql.qtree.ir import free_in
from xslt2sql.qtree.logic import all_of, not_null
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import double
from xslt2sql.qtree.terms import Compare, Key, Native, Not, Order, Precedes, Term


@dataclass(frozen=True)
class Bound:
    """The inner rows whose `order` sorts before the outer row's `place`."""

    order: Order
    place: tuple[Term, ...]
    inclusive: bool = False
    numeric: bool = False  # NULL is then NaN, which is neither before nor after anything

    def opposes(self, other: Bound) -> bool:
        """Whether the two are the ends of one range."""
        if len(self.order) != len(other.order) or self.numeric != other.numeric:
            return False
        return all(
            equivalent(mine.term, theirs.term)
            and mine.descending != theirs.descending
            and (self.numeric or not mine.term.nullable or mine.nulls_first != theirs.nulls_first)
            for mine, theirs in zip(self.order, other.order, strict=True)
        )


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


def any_earlier(parts: Correlation, ask: Ask) -> Term | None:
    """Some row of a group comes before a place if its first row does."""
    bound = bound_of(parts)
    if bound is None or bound.numeric:
        return _passes(bound, ask) if bound else None
    order, lead = bound.order, bound.order[0].term
    if bound.inclusive or not all(orderable(key.term) for key in order):
        return None
    whole = lead.type is Type.COLUMN and lead.value_type.family is Family.INTEGER
    if len(order) == 1 and not lead.nullable and (whole or isinstance(lead, Native)):
        firsts = [ask(c.Fold.MAX if order[0].descending else c.Fold.MIN, (lead,), ())]
    else:
        firsts = [ask(c.Fold.FIRST, (key.term,), order) for key in order]
    keys = tuple(replace(key, term=value) for key, value in zip(order, firsts, strict=True))
    return all_of(not_null(ask(c.Fold.COUNT, (), ())), Precedes(keys, bound.place))


def _passes(bound: Bound, ask: Ask) -> Term:
    """Some number is beyond a bound if the most extreme one is."""
    (key,) = bound.order
    extreme = ask(c.Fold.MAX if key.descending else c.Fold.MIN, (key.term,), ())
    return Compare("><"[not key.descending] + "=" * bound.inclusive, extreme, bound.place[0])
