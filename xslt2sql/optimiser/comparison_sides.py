"""Part an EXISTS into two sets of values, and the one comparison that ties them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from xslt2sql.optimiser.access import EQUALITIES, connected
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.comparisons import MIRRORED
from xslt2sql.qtree.ir import Binder
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.terms import Compare, Const, Not, Term


@dataclass(frozen=True)
class Side:
    """A value for each row of some clauses. With no clauses it is one value."""

    clauses: c.Clauses
    value: Term

    @property
    def free(self) -> frozenset[Binder]:
        return c.free_under(self.clauses, self.value)

    @property
    def many(self) -> bool:
        return bool(c.identity_of(self.clauses))


@dataclass(frozen=True)
class Sides:
    """Whether some value of `left` and some value of `right` compare so."""

    operator: str
    left: Side
    right: Side
    negated: bool = False

    def mirrored(self) -> Sides:
        return Sides(MIRRORED.get(self.operator, self.operator), self.right, self.left, self.negated)

    @property
    def test(self) -> Term:
        compared = Compare(self.operator, self.left.value, self.right.value)
        return Not(compared) if self.negated else compared


def comparisons_in(exists: c.Exists) -> Iterator[Sides]:
    """Each way to read an EXISTS as a comparison of two sets that do not depend on each other."""
    return _cuts((), exists.clauses)


def _cuts(around: c.Clauses, clauses: c.Clauses) -> Iterator[Sides]:
    tests = [(n, x.condition) for n, x in enumerate(clauses) if isinstance(x, c.Where)][::-1]
    for index, test in tests:
        compared = test.operand if isinstance(test, Not) else test
        if isinstance(compared, Compare) and _of_values(compared):
            others = (*around, *clauses[:index], *clauses[index + 1 :])
            if sides := _parted(others, compared, compared is not test):
                yield sides
    for index, test in tests:
        if isinstance(test, c.Exists) and test.mentions.isdisjoint(c.bound_by(clauses) - test.free):
            yield from _cuts((*around, *clauses[:index], *clauses[index + 1 :]), test.clauses)


def _of_values(test: Compare) -> bool:
    """The joins of the view and the order of labels are structure."""
    ordering = test.operator not in EQUALITIES
    structural = test.operator in ("join", "is") or (ordering and test.left.type is Type.STRING)
    return not structural and not isinstance(test.left, Const) and not isinstance(test.right, Const)


def _parted(clauses: c.Clauses, test: Compare, negated: bool) -> Sides | None:
    own = c.bound_by(clauses)
    left, right = (connected(side.free & own, clauses, own) for side in (test.left, test.right))
    if left & right or not (left or right):
        return None
    # What is tied to neither can go with either.
    right = own - left if right else right
    theirs = tuple(x for x in clauses if not right.isdisjoint(x.free | x.binds) or not left)
    mine = tuple(x for x in clauses if x not in theirs)
    return Sides(test.operator, Side(mine, test.left), Side(theirs, test.right), negated)
