"""Which subqueries can be given a name, and where."""

from __future__ import annotations

from collections import defaultdict

from xslt2sql.optimiser.abilities import Abilities
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.equivalence import equivalent
from xslt2sql.qtree.ir import Binder, contains
from xslt2sql.qtree.rewriting import Subquery
from xslt2sql.qtree.terms import Fail, Term


def can_name(around: c.Clauses, engine: Abilities) -> bool:
    """A name is a column of a derived table, which a recursive step cannot have, nor every subquery."""
    return not around or (engine.correlated_tables and not isinstance(around[-1], c.Recurse))


def movable(subquery: Subquery, visible: frozenset[Binder]) -> bool:
    """One that reads nothing from outside needs no name: every engine computes it once."""
    naming = isinstance(subquery, c.Aggregate) and subquery.binding
    return not naming and bool(subquery.free) and subquery.free <= visible and not contains(subquery, Fail)


class Representatives:
    """For terms that mean the same, the first that was seen."""

    def __init__(self) -> None:
        self._known: dict[tuple[frozenset[Binder], int], list[Term]] = defaultdict(list)

    def of(self, term: Term) -> Term:
        alike = self._known[term.free, term.alpha_hash]
        for known in alike:
            if equivalent(known, term):
                return known
        alike.append(term)
        return term
