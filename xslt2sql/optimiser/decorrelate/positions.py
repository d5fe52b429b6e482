"""Let a join on values reach the rows that are numbered or cut for each incoming row.

    for a in albums first 3 (for t under a where t.composer == $name)
    ->   number $p within a (for a in albums for t under a where t.composer == $name) where $p <= 3

A limit runs its body for each incoming row, where a numbering is joined to them all.
"""

from __future__ import annotations

from dataclasses import replace

from xslt2sql.optimiser.access import connected, joins_computed_rows
from xslt2sql.optimiser.correlation import as_numbering, tied_by_equality
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import contains
from xslt2sql.qtree.terms import Fail


def with_joinable_positions(clauses: c.Clauses) -> c.Clauses:
    done: c.Clauses = ()
    for clause in clauses:
        if not isinstance(clause, c.Rank | c.Limit) or not clause.free:
            done += (clause,)
            continue
        start = _parents_start(done, clause)
        joins = start is not None or joins_computed_rows(clause.body) or tied_by_equality(clause.body)
        rank, *cut = as_numbering(clause) if joins and isinstance(clause, c.Limit) else (clause,)
        if start is not None and isinstance(rank, c.Rank):
            done, parents = done[:start], done[start:]
            rank = replace(
                rank, body=parents + rank.body, partition=(*c.identity_of(parents), *rank.partition)
            )
        done += (rank, *cut)
    return done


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
