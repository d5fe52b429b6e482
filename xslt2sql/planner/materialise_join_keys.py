"""Compute the key of a join once for each row, for an engine that can only join on columns.

for a in t for b in u where concat(b.x, b.y) = a.k
->   for a in t once (for b in u let $key = concat(b.x, b.y)) where $key = a.k
"""

from __future__ import annotations

from itertools import takewhile

from xslt2sql.dialects import Dialect
from xslt2sql.optimiser.access import (
    EQUALITIES,
    connected,
    flattened,
    is_label,
    single,
    without_index_path,
)
from xslt2sql.optimiser.correlation import Correlation, split_correlation
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.definitions import RelationScan
from xslt2sql.qtree.ir import contains
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import Rest, top_down
from xslt2sql.qtree.terms import Col, Compare, Fail, Op, Var


def materialise_join_keys(items: c.Items, dialect: Dialect) -> c.Items:
    def change(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
        if (around and isinstance(around[-1], c.Recurse)) or not any(map(_may_join, flattened(clauses))):
            return clauses, rest
        for start, clause in enumerate(clauses):
            table = isinstance(clause, c.Scan | RelationScan) or (
                isinstance(clause, c.Rank) and not clause.free
            )
            if table and (around or start):
                run = tuple(takewhile(_movable, clauses[start:]))
                if (joined := _joined(run, (*around, *clauses[:start]), dialect)) and not single(
                    around + clauses[:start]
                ):
                    return change((*clauses[:start], *joined, *clauses[start + len(run) :]), rest, around)
        return clauses, rest

    return top_down(items, change, (c.Scan, RelationScan))


def _may_join(clause: c.Clause) -> bool:
    match clause:
        case c.Where(Compare(operator)):
            return operator in EQUALITIES
        case c.Where(c.Exists(clauses)):
            return any(map(_may_join, clauses))
    return False


def _movable(clause: c.Clause) -> bool:
    kinds = c.Scan | RelationScan | c.Where | c.Let | c.Rank
    return isinstance(clause, kinds) and not contains(clause, Fail, c.Recurse, c.Grouped)


def _joined(clauses: c.Clauses, before: c.Clauses, dialect: Dialect) -> c.Clauses | None:
    """The fewest tables that have the key, with their filters. What hangs from them is joined later."""
    if not clauses or (not isinstance(clauses[0], c.Rank) and clauses[0] not in without_index_path(clauses)):
        return None
    for end in range(1, len(clauses) + 1):
        if end < len(clauses) and isinstance(clauses[end], c.Where | c.Let):
            continue
        parts = split_correlation(clauses[:end])
        if parts is None or connected(clauses[0].binds, parts.body, own := c.bound_by(parts.body)) != own:
            return None
        if parts.inner:
            unaided = _joins_unaided(parts, clauses[:end], before, dialect)
            return None if unaided else (*_keyed(parts, dialect), *clauses[end:])
    return None


def _joins_unaided(parts: Correlation, whole: c.Clauses, before: c.Clauses, dialect: Dialect) -> bool:
    if dialect.hash_joins:
        stored = any(map(is_label, c.identity_of(whole)))
        return not stored and not contains((parts.body, parts.inner), c.Aggregate, c.Exists, c.Rank)
    if all(isinstance(x, Col) for x in parts.inner) and any(isinstance(x, c.Recurse) for x in before):
        return True  # not every engine lets the step of a recursion hold such a table
    # It makes no index for what it takes for a few rows, and it takes numbered rows for few.
    numbered = any(isinstance(x, c.Rank) for x in before + parts.body)
    return dialect.automatic_indexes and not numbered and all(isinstance(x, Col) for x in parts.inner)


def _keyed(parts: Correlation, dialect: Dialect) -> c.Clauses:
    lets = tuple(c.Let(Var.like("key", term), term) for term in parts.inner)
    tests = []
    for let, outer in zip(lets, parts.outer, strict=True):
        if dialect.automatic_indexes and outer.type is not Type.COLUMN:
            # A comparison in the affinity of a column could not use the index of a computed key.
            outer = Op("unindexed", (outer,), outer.type, outer.nullable)
        tests.append(c.Where(Compare("==" if outer.type is Type.STRING else "=", let.variable, outer)))
    return (c.UncorrelatedSubquery(parts.body + lets), *tests, *parts.others)
