"""Let a join on values reach the rows that are numbered or cut for each incoming row.

    for a in albums first 3 (for t under a where t.composer == $name)
    ->   number $p within a, t.composer (for a in albums for t under a) where $p <= 3
         where t.composer == $name

A limit runs its body for each incoming row, where a numbering is joined to them all. If only equalities tie
the rows, they are numbered once for each value, before the join.
"""

from __future__ import annotations

from dataclasses import replace

from xslt2sql.optimiser.access import connected, joins_computed_rows, single
from xslt2sql.optimiser.correlation import as_numbering, split_correlation, tied_by_equality
from xslt2sql.optimiser.decorrelate.costs import Cost, cost_of, selective
from xslt2sql.optimiser.decorrelate.domains import rows_of
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import contains
from xslt2sql.qtree.terms import Fail


def with_joinable_positions(clauses: c.Clauses, around: c.Clauses) -> c.Clauses:
    done: c.Clauses = ()
    for clause in clauses:
        if not isinstance(clause, c.Rank | c.Limit) or not clause.free:
            done += (clause,)
            continue
        start = _parents_start(done, clause)
        by_value = start is not None or tied_by_equality(clause.body) or _shared(clause.body, around + done)
        if not by_value and not joins_computed_rows(clause.body):
            done += (clause,)
            continue
        guards = tuple(x for x in clause.body if isinstance(x, c.Where) and x.free and x.free <= clause.free)
        clause = replace(clause, body=tuple(x for x in clause.body if x not in guards))
        rank, *cut = as_numbering(clause) if isinstance(clause, c.Limit) else (clause,)
        assert isinstance(rank, c.Rank)
        if start is not None:
            done, parents = done[:start], done[start:]
            rank = replace(
                rank, body=parents + rank.body, partition=(*c.identity_of(parents), *rank.partition)
            )
        parts = split_correlation((rank, *cut)) if by_value and not single(around + done) else None
        once = parts and parts.inner and not parts.others and not contains(rank, Fail)
        done += (*parts.body, *parts.equalities, *guards) if parts and once else (rank, *cut, *guards)
    return done


def _shared(rows: c.Clauses, scope: c.Clauses) -> bool:
    """Whether many rows of the scope would sort the same rows."""
    count = c.Aggregate(c.Fold.COUNT, rows)
    parts = split_correlation(rows)
    outer = rows_of(count.free, scope) if parts and parts.inner and not parts.others else None
    return bool(outer and not selective(outer) and cost_of(count, rows, outer) is Cost.SHARED)


def _parents_start(before: c.Clauses, rows: c.Rank | c.Limit) -> int | None:
    """Where the last loop starts, if it reads a whole table only to lead to rows that a value selects."""
    last = next((x for x in reversed(before) if x.binds), None)
    if last is None:
        return None
    tied = connected(last.binds, before, c.bound_by(before))
    start = next(n for n, x in enumerate(before) if not tied.isdisjoint(x.binds))
    parents = before[start:]
    plain = all(isinstance(x, c.Scan | c.Where) for x in parents) and not contains(parents, Fail)
    if not plain or c.free_under(parents) or rows.free <= tied or rows.free.isdisjoint(tied):
        return None
    return start if tied_by_equality(parents + rows.body) else None
