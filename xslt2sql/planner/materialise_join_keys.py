"""Compute the key of a join once for each row, for an engine that can only join on columns.

for a in t for b in u where concat(b.x, b.y) = a.k
->   for a in t once (for b in u let $key = concat(b.x, b.y)) where $key = a.k
"""

from __future__ import annotations

from xslt2sql.dialects import Dialect
from xslt2sql.optimiser.access import EQUALITIES, has_index_path, single
from xslt2sql.optimiser.correlation import split_correlation
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import contains
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import Rest, top_down
from xslt2sql.qtree.terms import Col, Compare, Fail, Var


def materialise_join_keys(items: c.Items, dialect: Dialect) -> c.Items:
    def change(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
        if (around and isinstance(around[-1], c.Recurse)) or not any(map(_may_join, clauses)):
            return clauses, rest
        for start, clause in enumerate(clauses):
            if isinstance(clause, c.Scan) and (around or start):
                end = next((n for n in range(start, len(clauses)) if not _movable(clauses[n])), len(clauses))
                if (joined := _joined(clauses[start:end], dialect)) and not single(around + clauses[:start]):
                    return (*clauses[:start], *joined, *clauses[end:]), rest
        return clauses, rest

    return top_down(items, change, (c.Scan,))


def _may_join(clause: c.Clause) -> bool:
    match clause:
        case c.Where(Compare(operator)):
            return operator in EQUALITIES
        case c.Where(c.Exists(clauses)):
            return any(map(_may_join, clauses))
    return False


def _movable(clause: c.Clause) -> bool:
    return isinstance(clause, c.Scan | c.Where | c.Let) and not contains(clause, Fail)


def _joined(clauses: c.Clauses, dialect: Dialect) -> c.Clauses | None:
    parts = split_correlation(clauses)
    if parts is None or all(isinstance(term, Col) for term in parts.inner) or has_index_path(clauses):
        return None
    if dialect.hash_joins and (
        parts.others or not contains((parts.body, parts.inner), c.Aggregate, c.Exists, c.Rank)
    ):
        return None
    lets = tuple(c.Let(Var.like("key", term), term) for term in parts.inner)
    tests = [
        c.Where(Compare("==" if outer.type is Type.STRING else "=", let.variable, outer))
        for let, outer in zip(lets, parts.outer, strict=True)
    ]
    return (c.UncorrelatedSubquery(parts.body + lets), *tests, *parts.others)
