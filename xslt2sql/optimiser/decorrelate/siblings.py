"""Count siblings, and find the nearest one, with a window function.

    for a in t write count(for b in t where b before a)   ->   number the rows of t once, and look a up

It applies where the outer row is itself one of the rows that the subquery looks through.
"""

from __future__ import annotations

from xslt2sql.optimiser.abilities import Abilities
from xslt2sql.optimiser.access import conditions
from xslt2sql.optimiser.correlation import split_correlation
from xslt2sql.optimiser.decorrelate.costs import seeks
from xslt2sql.optimiser.decorrelate.groups import Group
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import free_in, rename
from xslt2sql.qtree.logic import coalesce
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import op
from xslt2sql.qtree.streams import integer
from xslt2sql.qtree.terms import ONE, ZERO, Precedes, Row, Term


def by_position(
    subquery: c.Aggregate | c.Exists, scope: c.Clauses, group: Group, engine: Abilities
) -> Term | None:
    if not isinstance(subquery, c.Aggregate) or subquery.fold not in (c.Fold.COUNT, c.Fold.FIRST):
        return None
    scan, *tests = subquery.clauses
    places = [x.condition for x in tests if isinstance(x, c.Where) and isinstance(x.condition, Precedes)]
    if not isinstance(scan, c.Scan) or len(places) != 1 or not all(isinstance(x, c.Where) for x in tests):
        return None
    (place,) = places
    rows = [row for row in place.free - {scan.row} if isinstance(row, Row) and row.table is scan.row.table]
    if len(rows) != 1:
        return None
    inward, outward = {rows[0]: scan.row}, {scan.row: rows[0]}
    others = tuple(x for x in tests if isinstance(x, c.Where) and x.condition is not place)
    parts, facts = split_correlation((scan, *others)), conditions(scope)
    order = rename(place.order, inward)
    equivalent = rename(place.others, inward) == tuple(key.term for key in order)
    if (
        parts is None
        or parts.others
        or not equivalent
        or free_in(order) != {scan.row}
        or any(rename(x.condition, outward) not in facts for x in others)
    ):
        return None
    # Number the rows so that those which the subquery wants come before the outer row.
    order = order if scan.row in place.order[0].free else tuple(key.reversed() for key in order)
    nearest = subquery.order == tuple(key.reversed() for key in order)
    if subquery.fold is c.Fold.FIRST:
        value, seekable = (
            subquery.values[0],
            not parts.inner and seeks(subquery.clauses, subquery.order, parts, engine),
        )
        if not nearest or seekable or value.free != {scan.row} or value.type is Type.COLUMN:
            return None
    position = integer("position")
    numbered = (c.Rank(parts.body, order, position, integer("last"), parts.inner),)
    own = group(numbered, (*parts.inner, *scan.key), (*parts.outer, *rename(scan.key, outward)), True)
    before = op("integer_subtract", own(c.Fold.MAX, (position,), ()), ONE)
    if subquery.fold is c.Fold.COUNT:
        return coalesce(before, ZERO)
    return group(numbered, (*parts.inner, position), (*parts.outer, before), False)(
        c.Fold.FIRST, subquery.values, ()
    )
