"""The planner's invariant: what runs for each outer row reads through an index, or is joined by a key.

A plan may break it only for one of the reasons below. `explain` names each such loop. The verifier rejects a
plan in which a subquery has no index and yet equalities alone tie it to the outer row.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum

from xslt2sql.dialects import Dialect
from xslt2sql.errors import InternalError
from xslt2sql.optimiser.access import (
    PASSING,
    connected,
    finds_first,
    flattened,
    is_computed,
    single,
    ties_by_key,
    without_index_path,
)
from xslt2sql.optimiser.correlation import split_correlation, tied_by_equality
from xslt2sql.optimiser.decorrelate.costs import Cost, compares_values, cost_of
from xslt2sql.optimiser.decorrelate.domains import rows_of
from xslt2sql.optimiser.decorrelate.groups import orderable
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.definitions import RelationScan
from xslt2sql.qtree.ir import contains, free_in, nodes_in
from xslt2sql.qtree.rewriting import LOOPS, SUBQUERIES, Subquery, rest_of
from xslt2sql.qtree.terms import Fail, Seldom


class Reason(Enum):
    NO_KEY = "no equality ties them"
    SHARED = "many of those rows may look through the same ones"
    CAN_FAIL = "the lookup can raise an error, so it cannot be made for all rows at once"
    RECURSION = "it stands in a recursion, where a lookup needs an index"
    INTRICATE = "the lookup is too intricate to be made a join"
    NONE = "the planner has missed a join"


@dataclass(frozen=True)
class QuadraticLoop:
    outer: str
    inner: str
    reason: Reason

    def __str__(self) -> str:
        return f"quadratic: `{self.inner}` is read again for each `{self.outer}`, since {self.reason.value}"


def quadratic_loops(tree: object, dialect: Dialect) -> list[QuadraticLoop]:
    return list(dict.fromkeys(_Search(dialect.indexed).inside(tree, ())))


def verify_plan(items: c.Items, dialect: Dialect) -> None:
    for loop in quadratic_loops(items, dialect):
        if loop.reason is Reason.NONE:
            raise InternalError(f"after planning: {loop}")


@dataclass(frozen=True)
class _Search:
    indexed: bool  # if not, the engine makes a join of each subquery
    in_recursion: bool = False

    def inside(self, value: object, scope: c.Clauses) -> Iterator[QuadraticLoop]:
        for node in nodes_in(value):
            if not contains(node, c.Scan, RelationScan) or isinstance(node, Seldom):
                continue
            if not isinstance(node, LOOPS) or not node.clauses:
                yield from self.inside(tuple(node.children), scope)
                continue
            around = () if isinstance(node, SUBQUERIES) and not node.free else scope
            if isinstance(node, SUBQUERIES) and self.indexed and not single(around):
                yield from self.subquery(node, around)
            else:
                yield from _unjoined(node.clauses, around)
                yield from _searches(node.clauses, around) if self.indexed else ()
            yield from self.loop(node.clauses, rest_of(node), around)

    def loop(self, clauses: c.Clauses, rest: object, scope: c.Clauses) -> Iterator[QuadraticLoop]:
        for clause in clauses:
            around = scope if clause.free else ()
            match clause:
                case c.Grouped(body, inner, outer, results):
                    yield from self.table(
                        body, (inner, tuple(x for _, x in results)), () if inner else around
                    )
                    yield from self.inside(outer, scope)
                case c.UncorrelatedSubquery(body):
                    yield from self.table(body, (), ())
                case c.Rank(body) | c.Limit(body) | c.IndexLookup(body):
                    yield from self.loop(body, clause.fields[1:2], around)
                case c.Union(_, branches):
                    for branch in branches:
                        yield from self.table(branch, (), around)
                case c.Recurse(_, _, start, successors):
                    yield from self.inside(start, scope)
                    yield from replace(self, in_recursion=True).inside(successors, (*scope, clause))
                case c.Where() | c.Let() | c.Unpack():
                    yield from self.inside(clause, scope)
            scope += (clause,)
        yield from self.inside(rest, scope)

    def table(self, clauses: c.Clauses, rest: object, scope: c.Clauses) -> Iterator[QuadraticLoop]:
        yield from _unjoined(clauses, scope)
        yield from self.loop(clauses, rest, scope)

    def subquery(self, subquery: Subquery, scope: c.Clauses) -> Iterator[QuadraticLoop]:
        clauses = subquery.clauses
        far = [x for x in _tables(tuple(without_index_path(clauses))) if not _sought(x, subquery)]
        computed = [x for x in flattened(clauses) if is_computed(x) and not isinstance(x, c.Rank)]
        if far or computed:
            reason = self.reason(subquery, scope, bool(computed))
            yield QuadraticLoop(_last_loop(scope), _name((far or computed)[0]), reason)
        elif tables := _tables(clauses):
            rows = rows_of(subquery.free, scope)
            if rows and cost_of(subquery, clauses, rows) is Cost.SHARED:
                yield QuadraticLoop(_last_loop(scope), _name(tables[0]), Reason.SHARED)

    def reason(self, subquery: Subquery, scope: c.Clauses, computed: bool) -> Reason:
        if Fail in subquery.classes:
            return Reason.CAN_FAIL
        if self.in_recursion or c.Recurse in subquery.classes or c.Recurse in map(type, scope):
            return Reason.RECURSION
        if not computed and not tied_by_equality(subquery.clauses):
            return Reason.NO_KEY
        parts = split_correlation(subquery.clauses)
        if computed or parts is None or parts.others or not parts.inner:
            return Reason.INTRICATE
        own = free_in(nodes_in(rest_of(subquery))) <= c.bound_by(parts.body)
        return (
            Reason.NONE
            if own and (isinstance(subquery, c.Exists) or orderable(subquery))
            else Reason.INTRICATE
        )


def _unjoined(clauses: c.Clauses, scope: c.Clauses) -> Iterator[QuadraticLoop]:
    """Keys must tie each table to the outer rows, or if there is only one of those, to the first table."""
    parts = tuple(x for x in flattened(clauses) if not isinstance(x, PASSING))
    links, own, outside = tuple(filter(ties_by_key, parts)), c.bound_by(flattened(clauses)), c.bound_by(scope)
    reached = connected(outside, links, own | outside)
    outer = None if single(scope) else _last_loop(scope)
    for table in _tables(clauses):
        if table.binds <= reached:
            continue
        group = connected(table.binds, links, own)
        reached |= group
        if single(tuple(x for x in parts if (x.free | x.binds) & own <= group)) or _is_cut(table, clauses):
            continue
        if outer:
            yield QuadraticLoop(outer, _name(table), Reason.NO_KEY)
        outer = _name([x for x in _tables(clauses) if x.binds <= group][-1])


def _searches(clauses: c.Clauses, scope: c.Clauses) -> Iterator[QuadraticLoop]:
    """A loop that writes all that it reads is no worse than its output."""
    tests = tuple(x for x in flattened(clauses) if isinstance(x, c.Scan | c.Where | c.Let))
    parts = split_correlation(tests) if scope and _tables(tests) else None
    rows = rows_of(c.free_under(tests), scope) if parts and compares_values(parts) else None
    if rows and cost_of(c.Aggregate(c.Fold.COUNT, tests), tests, rows) is Cost.SHARED:
        yield QuadraticLoop(_last_loop(scope), _name(_tables(tests)[0]), Reason.SHARED)


def _tables(clauses: c.Clauses) -> list[c.Clause]:
    kinds = (c.Scan, RelationScan, c.UncorrelatedSubquery, c.Grouped)
    return [x for x in flattened(clauses) if isinstance(x, kinds) and x.identity]


def _is_cut(table: c.Clause, clauses: c.Clauses) -> bool:
    """Whether a limit takes its first rows only once, or in the order of an index."""
    limits = [x for x in flattened(clauses) if isinstance(x, c.Limit) and table in flattened(x.body)]
    return any(not x.free or finds_first(x.body, x.order) for x in limits)


def _sought(table: c.Clause, subquery: Subquery) -> bool:
    first = isinstance(subquery, c.Aggregate) and subquery.fold is c.Fold.FIRST
    order = subquery.order if isinstance(subquery, c.Aggregate) and first else ()
    return finds_first(subquery.clauses, order) or _is_cut(table, subquery.clauses)


def _last_loop(scope: c.Clauses) -> str:
    return _name(next(x for x in reversed(scope) if x.identity))


def _name(clause: c.Clause) -> str:
    """Of the element that its rows stand for."""
    match clause:
        case RelationScan(relation):
            return relation.name
        case c.Recurse(name):
            return name
    scans = [x for x in clause.walk() if isinstance(x, c.Scan)]
    return next((x.row.name for x in reversed(scans) if x.key), scans[0].row.name if scans else "item")
