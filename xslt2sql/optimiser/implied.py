"""Drop the tests that the rest of a loop already makes.

    where exists(for l in lines where …) for l in lines where … write l   ->   for l in lines where … write l

So too the removal of duplicates, where keys show that each node is reached in one way only.
"""

from __future__ import annotations

from xslt2sql.optimiser.access import single
from xslt2sql.optimiser.matching import overlap
from xslt2sql.optimiser.rewriting import Rest, top_down
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.pieces import holds
from xslt2sql.qtree.terms import ONE, Col, Fail
from xslt2sql.sql.dialects import Dialect


def drop_implied_tests(items: c.Items, dialect: Dialect) -> c.Items:
    def change(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
        firsts = [_first_of_one(clause) for clause in clauses if isinstance(clause, c.Rank)]
        kept = [x for n, x in enumerate(clauses) if x not in firsts and not _looped_over(x, clauses[n + 1 :])]
        return tuple(kept), rest

    return top_down(items, change, (c.Rank, c.Exists))


def _first_of_one(rank: c.Rank) -> c.Where | None:
    """The test for the first row of a partition, if no partition has more."""
    known = [term for term in rank.partition if isinstance(term, Col)]
    if known and single(rank.body, exact=True, known=known):
        return c.Where(native("=", rank.position, ONE))
    return None


def _looped_over(test: c.Clause, later: c.Clauses) -> bool:
    if not isinstance(test, c.Where) or not isinstance(test.condition, c.Exists) or holds(later, Fail):
        return False
    wanted = test.condition.clauses
    starts = [n for n, clause in enumerate(later) if not isinstance(clause, c.Where)]
    ends = [*starts, len(later)][sum(not isinstance(clause, c.Where) for clause in wanted) :]
    matches = (overlap(wanted, later[start:end]) for start, end in zip(starts, ends, strict=False))
    return any(found and not found.first for found in matches)
