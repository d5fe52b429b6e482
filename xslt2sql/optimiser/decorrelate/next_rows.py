"""Find the few rows next to the outer row by their numbers, where no index leads to them.

    first 2 (for b in t where b before a order by b descending)
    ->   let $p = count(for b in t where b before a)
         for $i in (0, 1) number $n (for b in t order by b) where $n = $p - $i

It gives up unless the rows are taken in the order of the one test that, besides equalities, ties them.
"""

from __future__ import annotations

from xslt2sql.optimiser.abilities import Abilities
from xslt2sql.optimiser.access import has_index_path
from xslt2sql.optimiser.correlation import split_correlation
from xslt2sql.optimiser.decorrelate.bounds import bound_of
from xslt2sql.optimiser.decorrelate.costs import seeks
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.ir import free_in, fresh
from xslt2sql.qtree.scalars import arithmetic
from xslt2sql.qtree.streams import integer
from xslt2sql.qtree.terms import Fail, const

_MOST = 100


def next_rows(limit: c.Clause, engine: Abilities) -> c.Clauses:
    if not isinstance(limit, c.Limit) or not limit.free or limit.count > _MOST or Fail in limit.classes:
        return (limit,)
    parts = split_correlation(limit.body)
    bound = bound_of(parts) if parts else None
    if not parts or not bound or bound.numeric or not free_in(limit.order) <= c.bound_by(parts.body):
        return (limit,)
    if engine.indexed and (has_index_path(limit.body) or seeks(limit.body, limit.order, parts, engine)):
        return (limit,)
    lead = limit.order[: len(bound.order)]
    backwards = tuple(key.reversed() for key in lead) == bound.order
    if not backwards and lead != bound.order:
        return (limit,)
    position = integer("position")
    order = tuple(key.reversed() for key in limit.order) if backwards else limit.order
    numbered = c.Rank(parts.body, order, position, integer("last"), parts.inner)
    if not backwards:
        return (
            numbered,
            c.Where(native("<=", position, const(limit.count))),
            *parts.equalities,
            *parts.others,
        )
    nearest, offset = integer("nearest"), integer("offset")
    count = c.Let(nearest, fresh(c.Aggregate(c.Fold.COUNT, limit.body)))
    offsets = c.Values((offset,), tuple((const(n),) for n in range(limit.count)))
    return (
        count,
        offsets,
        numbered,
        *parts.equalities,
        c.Where(native("=", position, arithmetic("-", nearest, offset))),
    )
