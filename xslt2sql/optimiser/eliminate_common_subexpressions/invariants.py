"""Move a subquery out of the loops whose rows it does not read.

    let $v = … for x in $v where x.price > sum(for y in $v: y.price)
    ->   let $v = … let $sum = sum(for y in $v: y.price) for x in $v where x.price > $sum

The name stands just before the outermost such loop, so it is not computed where that loop is not reached. It
fixes the order of the tables on each side, so it does not part a join that may better start from the far end.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import takewhile

from xslt2sql.optimiser.abilities import Abilities
from xslt2sql.optimiser.access import flattened, single, unfiltered
from xslt2sql.optimiser.eliminate_common_subexpressions.naming import Representatives, can_name, movable
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import Binder, IRNode, apply, contains
from xslt2sql.qtree.rewriting import LOOPS, SUBQUERIES, Loop, Rest, each_loop, holds_scopes, top_down
from xslt2sql.qtree.terms import Case, Seldom, Term, Var

_CLOSED = (c.Grouped, c.UncorrelatedSubquery, c.Recurse)  # what is in them cannot read a name from outside


def hoist_invariants(items: c.Items, engine: Abilities) -> c.Items:
    def change(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
        if not can_name(around, engine) or not holds_scopes(clauses, rest):
            return clauses, rest
        added = 0
        for start in _loop_starts(clauses):
            before, loop = clauses[: start + added], clauses[start + added :]
            motion = _Motion.after((*around, *before))
            motion.kept = frozenset(_reached_once(loop))
            moved = apply((loop, rest), motion.in_loop)
            if moved != (loop, rest) and _repeats(loop) and _can_part(before, loop):
                clauses, rest = (*before, *motion.lets, *moved[0]), moved[1]
                added += len(motion.lets)
        if not engine.correlated_tables:  # no inner loop will get the chance
            motion = _Motion.after(clauses)
            rest = apply(rest, motion.in_inner_loops)
            clauses += tuple(motion.lets)
        return clauses, rest

    if engine.correlated_tables:
        items = each_loop(items, _around_first, (c.Aggregate,))
    return top_down(items, change, SUBQUERIES)


def _around_first(loop: Loop) -> IRNode:
    """A search for the first row gets its names from outside: joined to them, it would sort every row."""
    if not isinstance(loop, c.Aggregate) or loop.fold is not c.Fold.FIRST or not loop.order:
        return loop
    motion = _Motion(loop.free)
    moved = loop.map_scopes(motion.in_loop)
    if moved is loop or not _repeats(loop.clauses):
        return loop
    return c.Aggregate(c.Fold.FIRST, tuple(motion.lets), (moved,))


def _repeats(clauses: c.Clauses) -> bool:
    """Whether they may look at several rows, even if they keep one."""
    return not single(clauses) or any(isinstance(x, c.Limit) and _repeats(x.body) for x in clauses)


def _loop_starts(clauses: c.Clauses) -> Iterator[int]:
    for index, clause in enumerate(clauses):
        if clause.identity or isinstance(clause, c.Limit):
            yield index


def _reached_once(loop: c.Clauses) -> Iterator[IRNode]:
    """The subqueries in the list that a loop unpacks, or in its part for a union's branch of one row."""
    match loop:
        case (c.Unpack(packed), *_):
            yield from packed.inner_scopes
        case (c.Union(tag) as union, c.Unpack(packed), *_):
            for node in packed.walk():
                if isinstance(node, Case) and node.cases[0][0].free == tag.free:
                    for result in node.results:
                        if result.free.isdisjoint(union.binds):
                            yield from (result,) if result.opens_scope else result.inner_scopes


def _can_part(before: c.Clauses, loop: c.Clauses) -> bool:
    """Whether a planner loses nothing by finding the rows of `before` first."""
    joined = takewhile(lambda clause: not isinstance(clause, c.Let), reversed(before))
    if not isinstance(loop[0], c.Scan) or not any(isinstance(clause, c.Scan) for clause in joined):
        return True
    return unfiltered(tuple(x for x in loop if not contains(x, *SUBQUERIES)))


class _Motion:
    """Replaces the subqueries that read only what is `visible`, by the variables of `lets`."""

    def __init__(self, visible: frozenset[Binder], scope: c.Clauses = ()) -> None:
        self.lets: list[c.Let] = []
        self.kept: frozenset[IRNode] = frozenset()
        self._visible, self._scope = visible, scope
        self._representatives = Representatives()
        self._names: dict[Term, Var] = {}

    @classmethod
    def after(cls, scope: c.Clauses) -> _Motion:
        return cls(c.bound_by(scope), scope)

    def in_loop(self, node: IRNode) -> IRNode:
        if self._beyond_reach(node):
            return node
        if isinstance(node, SUBQUERIES) and node.clauses and movable(node, self._visible):
            return self._named(self.in_inner_loops(node))
        return node.map_scopes(self.in_loop)

    def in_inner_loops(self, node: IRNode) -> IRNode:
        if self._beyond_reach(node):
            return node
        repeats = isinstance(node, LOOPS) and _repeats(node.clauses)
        return node.map_scopes(self.in_loop if repeats else self.in_inner_loops)

    def _beyond_reach(self, node: IRNode) -> bool:
        return (
            node.classes.isdisjoint(SUBQUERIES)
            or node.free.isdisjoint(self._visible)
            or node in self.kept
            or isinstance(node, (*_CLOSED, Seldom))
        )

    def _named(self, subquery: IRNode) -> Var:
        assert isinstance(subquery, Term)
        if not self._names:
            for let in flattened(self._scope):
                if isinstance(let, c.Let) and isinstance(let.value, SUBQUERIES):
                    self._names[self._representatives.of(let.value)] = let.variable
        subquery = self._representatives.of(subquery)
        if subquery not in self._names:
            self._names[subquery] = Var.like("invariant", subquery)
            self.lets.append(c.Let(self._names[subquery], subquery))
        return self._names[subquery]
