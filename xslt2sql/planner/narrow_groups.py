"""Make only the groups that a filtered loop can ask for, if each needs a join.

for p in part where p.new group (for q in part for s in supply where …) by q.type = p.type
->   … group (for q in part where q.type among all(for p in part where p.new: p.type) for s in supply …)
"""

from __future__ import annotations

from dataclasses import replace
from itertools import takewhile

from xslt2sql.dialects import Dialect
from xslt2sql.optimiser.access import (
    flattened,
    unfiltered,
)
from xslt2sql.planner.probe_sets import among
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import contains, fresh
from xslt2sql.qtree.rewriting import Rest, top_down
from xslt2sql.qtree.terms import Fail, Term


def narrow_groups(items: c.Items, dialect: Dialect) -> c.Items:
    def change(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
        # All the groups of a loop get the same test, so that they can still be merged.
        before = tuple(takewhile(lambda clause: not isinstance(clause, c.Grouped), clauses))
        return tuple(_narrowed(clause, before) for clause in clauses), rest

    return top_down(items, change, (c.Grouped,)) if dialect.hashed_sets else items


def _narrowed(group: c.Clause, before: c.Clauses) -> c.Clause:
    if not isinstance(group, c.Grouped) or len(group.outer) != 1 or group.null_safe:
        return group
    (inner,), (outer,) = group.inner, group.outer
    scans = [clause for clause in before if isinstance(clause, c.Scan) and clause.row in outer.free]
    if len(scans) != 1 or len(outer.free) != 1 or inner.type is not outer.type:
        return group
    filters = tuple(
        x
        for x in before
        if isinstance(x, c.Where) and x.free == outer.free and not contains(x, c.Exists, c.Aggregate)
    )
    if unfiltered(filters) or contains((filters, outer), Fail):
        return group
    keys = fresh(c.Aggregate(c.Fold.ALL, (*scans, *filters), (outer,)))
    body = _filtered_early(group.body, inner, among(inner, keys.clauses, keys.values[0]))
    return replace(group, body=body)


def _filtered_early(body: c.Clauses, key: Term, test: c.Where) -> c.Clauses:
    """With the test where its key is known, if a join follows it there."""
    for index, clause in enumerate(body):
        if not key.free <= c.bound_by(body[: index + 1]):
            continue
        if isinstance(clause, c.Rank) and key in clause.partition and key.free <= c.bound_by(clause.body):
            return (
                *body[:index],
                replace(clause, body=_filtered_early(clause.body, key, test)),
                *body[index + 1 :],
            )
        joins = any(isinstance(later, c.Scan) for later in flattened(body[index + 1 :]))
        return (*body[: index + 1], test, *body[index + 1 :]) if joins else body
    return body
