"""Turn a filter that compares a table with the outer row's own values into a join that starts from those.

    for t in tracks where exists(for e under p where e.track = t.id)
    ->   the first for each t of (for e under p for t in tracks where e.track = t.id)

It leaves a filter on rows that an index finds already, and one whose values are the same for every outer row.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from xslt2sql.optimiser.access import EQUALITIES, connected, has_index_path
from xslt2sql.optimiser.comparison_sides import Sides, comparisons_in
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import contains, fresh
from xslt2sql.qtree.streams import first_of_each
from xslt2sql.qtree.terms import Fail


@dataclass(frozen=True)
class SemiJoin:
    before: c.Clauses
    rows: c.Clauses  # that are filtered
    sides: Sides  # the left is of those rows
    after: c.Clauses

    @property
    def join(self) -> c.Clauses:
        """It has a row for each pair of equal values."""
        return (*self.sides.right.clauses, *self.rows, *self.sides.left.clauses, c.Where(self.sides.test))


def as_joins(clauses: c.Clauses, distinct: bool = True) -> c.Clauses:
    """Without `distinct`, a row may come several times."""
    found = next(semi_joins(clauses), None)
    if found is None:
        return clauses
    join = as_joins(found.join, distinct=False)
    if distinct:
        join = first_of_each(join, c.identity_of(found.rows))
    return as_joins((*found.before, *join, *found.after), distinct)


def semi_joins(clauses: c.Clauses) -> Iterator[SemiJoin]:
    for index, clause in enumerate(clauses):
        test = clause.condition if isinstance(clause, c.Where) else None
        if not isinstance(test, c.Exists) or len(test.free) < 2 or Fail in test.classes:
            continue
        earlier = clauses[:index]
        own = c.bound_by(earlier)
        for found in comparisons_in(fresh(test)):
            for sides in (found, found.mirrored()):
                mine, theirs = sides.left.free, sides.right.free
                if (
                    sides.negated
                    or sides.operator not in EQUALITIES
                    or not (sides.right.many and theirs and mine & own)
                ):
                    continue
                tied = connected(mine & own, earlier, own)
                start = next(n for n, each in enumerate(earlier) if not tied.isdisjoint(each.binds))
                rows = earlier[start:]
                apart = theirs.isdisjoint(c.bound_by(rows)) and not contains(rows, Fail, c.Recurse)
                if apart and c.identity_of(rows) and not has_index_path(rows):
                    yield SemiJoin(earlier[:start], rows, sides, clauses[index + 1 :])
