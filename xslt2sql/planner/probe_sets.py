"""Compute a set of keys once, for a lookup that only filters a whole table.

    for o in orders where exists(for c in customer where c.id = o.customer where c.land = 'x')
    ->   for o in orders where o.customer among all(for c in customer where c.land = 'x': c.id)

It runs on an engine that would repeat the lookup for every row. It leaves a loop that is selective, and one
whose table the statistics show to be much smaller than the other.
"""

from __future__ import annotations

import math

from viewtree.tables import Family
from xslt2sql.dialects import Dialect
from xslt2sql.optimiser.access import (
    conditions,
    equality_bindings,
    has_index_path,
    is_sargable,
    single,
    unfiltered,
)
from xslt2sql.optimiser.correlation import split_correlation
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import contains
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import Rest, top_down
from xslt2sql.qtree.terms import Col, Fail, Op, Term

_LOOKUP = 10  # what one costs, in rows of a scan


def probe_sets(items: c.Items, dialect: Dialect) -> c.Items:
    def change(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
        stops_early = not rest and not around  # an EXISTS of its own
        if stops_early or not contains(clauses, c.Exists) or not _whole(around + clauses):
            return clauses, rest
        return tuple(_probed(clause, around + clauses, bool(around)) for clause in clauses), rest

    return top_down(items, change, (c.Exists,)) if dialect.has("unindexed") else items


def _whole(scope: c.Clauses) -> bool:
    """Whether a loop reads whole tables: nothing cuts it short, and no index or constant selects its rows."""
    plain = all(isinstance(clause, c.Scan | c.Where | c.Let) for clause in scope)
    filters = [clause for clause in scope if isinstance(clause, c.Where) and len(clause.free) == 1]
    selected = any(map(is_sargable, filters)) or not all(
        other.free for _, other in equality_bindings(conditions(scope))
    )
    return plain and not selected and not single(scope)


def _probed(clause: c.Clause, scope: c.Clauses, correlated: bool) -> c.Clause:
    if (
        not isinstance(clause, c.Where)
        or not isinstance(clause.condition, c.Exists)
        or contains(clause, Fail)
    ):
        return clause
    lookup = clause.condition.clauses
    parts = split_correlation(lookup) if single(lookup) and has_index_path(lookup) else None
    if parts is None or parts.others or len(parts.inner) != 1 or unfiltered(parts.body):
        return clause
    if _LOOKUP * (_estimated_rows(scope) or math.inf) < (_estimated_rows(lookup) or 0):
        return clause
    (key,), (reference,) = parts.inner, parts.outer
    if not isinstance(key, Col) or key.value_type.family is not Family.INTEGER:
        return clause
    # In a correlated subquery a planner could try every key of the set for each outer row.
    subject = Op("unindexed", (reference,), Type.INTEGER, True) if correlated else reference
    return among(subject, parts.body, key)


def _estimated_rows(clauses: c.Clauses) -> int | None:
    """Of the innermost table."""
    scans = [x for x in clauses if isinstance(x, c.Scan) and x.key]
    return scans[-1].row.table.estimated_rows if scans else None


def among(subject: Term, clauses: c.Clauses, key: Term) -> c.Where:
    return c.Where(Op("among", (subject, c.Aggregate(c.Fold.ALL, clauses, (key,))), Type.BOOLEAN, True))
