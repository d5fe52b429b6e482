"""Compute a set of keys once, and test each row of a whole table against it.

`probe_sets` does so for a lookup that only filters, on an engine that would repeat it for every row:

    for o in orders where exists(for c in customer where c.id = o.customer where c.land = 'x')
    ->   for o in orders where o.customer among all(for c in customer where c.land = 'x': c.id)

`narrow_groups` makes only the groups that a filtered loop can ask for, if each needs a join:

    for p in part where p.new group (for q in part for s in supply where …) by q.type = p.type
    ->   … group (for q in part where q.type among all(for p in part where p.new: p.type) for s in supply …)
"""

from __future__ import annotations

from dataclasses import replace
from itertools import takewhile

from viewtree.tables import Family
from xslt2sql.optimiser.access import backed, conditions, flattened, pinned, single, steers, unfiltered
from xslt2sql.optimiser.correlation import parted
from xslt2sql.optimiser.rewriting import Rest, top_down
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.pieces import fresh, holds
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.terms import Col, Fail, Op, Term
from xslt2sql.sql.dialects import Dialect


def probe_sets(items: c.Items, dialect: Dialect) -> c.Items:
    def change(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
        stops_early = not rest and not around  # an EXISTS of its own
        if stops_early or not _whole(around + clauses):
            return clauses, rest
        return tuple(_probed(clause, bool(around)) for clause in clauses), rest

    return top_down(items, change, (c.Exists,)) if dialect.has("unindexed") else items


def _whole(scope: c.Clauses) -> bool:
    """Whether a loop reads whole tables: nothing cuts it short, and no index or constant selects its rows."""
    plain = all(isinstance(clause, c.Scan | c.Where | c.Let) for clause in scope)
    filters = [clause for clause in scope if isinstance(clause, c.Where) and len(clause.free) == 1]
    selected = any(map(steers, filters)) or not all(other.free for _, other in pinned(conditions(scope)))
    return plain and not selected and not single(scope)


def _probed(clause: c.Clause, correlated: bool) -> c.Clause:
    if not isinstance(clause, c.Where) or not isinstance(clause.condition, c.Exists) or holds(clause, Fail):
        return clause
    lookup = clause.condition.clauses
    parts = parted(lookup) if single(lookup) and backed(lookup) else None
    if parts is None or parts.others or len(parts.inner) != 1 or unfiltered(parts.body):
        return clause
    (key,), (reference,) = parts.inner, parts.outer
    if not isinstance(key, Col) or key.value_type.family is not Family.INTEGER:
        return clause
    # In a correlated subquery a planner could try every key of the set for each outer row.
    subject = Op("unindexed", (reference,), Type.INTEGER, True) if correlated else reference
    return _among(subject, parts.body, key)


def _among(subject: Term, clauses: c.Clauses, key: Term) -> c.Where:
    return c.Where(Op("among", (subject, c.Aggregate(c.Fold.ALL, clauses, (key,))), Type.BOOLEAN, True))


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
        if isinstance(x, c.Where) and x.free == outer.free and not holds(x, c.Exists, c.Aggregate)
    )
    if unfiltered(filters) or holds((filters, outer), Fail):
        return group
    keys = fresh(c.Aggregate(c.Fold.ALL, (*scans, *filters), (outer,)))
    body = _filtered_early(group.body, inner, _among(inner, keys.clauses, keys.values[0]))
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
