"""The planner's invariant: what runs for each outer row reads through an index, or is joined by a key.

A plan may break it only for one of the reasons below. `explain` names each such loop, and the verifier rejects
a plan that breaks it for no reason.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

from xslt2sql.dialects import Dialect
from xslt2sql.errors import InternalError
from xslt2sql.optimiser.access import (
    EQUALITIES,
    PASSING,
    connected,
    finds_first,
    flattened,
    is_computed,
    is_label,
    single,
    without_index_path,
)
from xslt2sql.optimiser.correlation import tied_by_equality
from xslt2sql.optimiser.decorrelate.costs import Cost, cost_of
from xslt2sql.optimiser.decorrelate.domains import can_copy, rows_of
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.definitions import RelationScan
from xslt2sql.qtree.ir import contains, nodes_in
from xslt2sql.qtree.rewriting import Subquery, rest_of
from xslt2sql.qtree.terms import Compare, Concat, Fail, Seldom


class Reason(Enum):
    NO_KEY = "no equality ties them"
    SHARED = "many of those rows may look through the same ones"
    CAN_FAIL = "the lookup can raise an error, so it cannot be made for all rows at once"
    RECURSION = "it stands in a recursion, where a lookup needs an index"
    INTRICATE = "the loop around it is too intricate to repeat"
    NONE = "the planner has missed a join"


@dataclass(frozen=True)
class QuadraticLoop:
    outer: str
    inner: str
    reason: Reason

    def __str__(self) -> str:
        return f"quadratic: `{self.inner}` is read again for each `{self.outer}`, since {self.reason.value}"


def quadratic_loops(tree: object, dialect: Dialect) -> list[QuadraticLoop]:
    return list(dict.fromkeys(_Search(dialect).inside(tree, ())))


def verify_plan(items: c.Items, dialect: Dialect) -> None:
    for loop in quadratic_loops(items, dialect):
        if loop.reason is Reason.NONE:
            raise InternalError(f"after planning: {loop}")


@dataclass(frozen=True)
class _Search:
    dialect: Dialect

    def inside(self, value: object, scope: c.Clauses) -> Iterator[QuadraticLoop]:
        for node in nodes_in(value):
            if not contains(node, c.Scan, RelationScan) or isinstance(node, Seldom):
                continue
            match node:
                case c.Aggregate() | c.Exists() if node.clauses:
                    around = scope if node.free else ()
                    yield from self.subquery(node, around) if around else self.join(node.clauses, ())
                    yield from self.loop(node.clauses, rest_of(node), around)
                case c.Each() | c.Successor():
                    yield from self.join(node.clauses, scope)
                    yield from self.loop(node.clauses, rest_of(node), scope)
                case _:
                    yield from self.inside(tuple(node.children), scope)

    def loop(self, clauses: c.Clauses, rest: object, scope: c.Clauses) -> Iterator[QuadraticLoop]:
        for clause in clauses:
            match clause:
                case c.Grouped(body) | c.UncorrelatedSubquery(body):
                    around = scope if isinstance(clause, c.Grouped) and not clause.inner else ()
                    yield from self.join(body, around)
                    own = (
                        (clause.inner, tuple(x for _, x in clause.results))
                        if isinstance(clause, c.Grouped)
                        else ()
                    )
                    yield from self.loop(body, own, around)
                    yield from self.inside(clause.outer if isinstance(clause, c.Grouped) else (), scope)
                case c.Rank(body) | c.Limit(body) | c.IndexLookup(body):
                    yield from self.loop(
                        body, clause.fields[1:2] * (not isinstance(clause, c.IndexLookup)), scope
                    )
                case c.Union(_, branches):
                    for branch in branches:
                        yield from self.join(branch, scope if clause.free else ())
                        yield from self.loop(branch, (), scope if clause.free else ())
                case c.Recurse():
                    yield from self.inside(clause.start, scope)
                    yield from self.inside(clause.successors, (*scope, clause))
                case c.Where() | c.Let() | c.Unpack():
                    yield from self.inside(clause, scope)
            scope += (clause,)
        yield from self.inside(rest, scope)

    def subquery(self, subquery: Subquery, scope: c.Clauses) -> Iterator[QuadraticLoop]:
        clauses = subquery.clauses
        if single(scope) or not (tables := _tables(clauses)):
            return
        if not self.dialect.indexed:  # such an engine makes a join of it
            yield from self.join(clauses, scope)
            return
        far = [x for x in _tables(tuple(without_index_path(clauses))) if not _sought(x, subquery)]
        computed = [x for x in flattened(clauses) if is_computed(x) and not isinstance(x, c.Rank)]
        rows = rows_of(subquery.free, scope)
        if not far and not computed:
            if rows and cost_of(subquery, clauses, rows) is Cost.SHARED:
                yield QuadraticLoop(_last_loop(scope), _name(tables[0]), Reason.SHARED)
            return
        if Fail in subquery.classes:
            reason = Reason.CAN_FAIL
        elif any(isinstance(x, c.Recurse) for x in scope) or c.Recurse in subquery.classes:
            reason = Reason.RECURSION
        elif not computed and not tied_by_equality(clauses):
            reason = Reason.NO_KEY
        else:
            reason = Reason.NONE if can_copy(rows) else Reason.INTRICATE
        yield QuadraticLoop(_last_loop(scope), _name((far or computed)[0]), reason)

    def join(self, clauses: c.Clauses, scope: c.Clauses) -> Iterator[QuadraticLoop]:
        """Every table must be tied by keys to the outer rows, or where there is only one, to the first table."""
        parts = tuple(x for x in flattened(clauses) if not isinstance(x, PASSING) and _links(x))
        own, tables = c.bound_by(flattened(clauses)), _tables(clauses)
        outside = c.bound_by(scope)
        reached = connected(outside, parts, own | outside)
        outer = None if single(scope) else _last_loop(scope)
        for table in tables:
            if table.binds <= reached:
                continue
            group = connected(table.binds, parts, own)
            reached |= group
            members = tuple(
                x
                for x in flattened(clauses)
                if (x.free | x.binds) & own <= group and not isinstance(x, PASSING)
            )
            if single(members) or any(
                isinstance(x, c.Limit)
                and table in flattened(x.body)
                and (not x.free or finds_first(x.body, x.order))
                for x in flattened(clauses)
            ):
                continue
            if outer:
                yield QuadraticLoop(outer, _name(table), Reason.NO_KEY)
            outer = _name(table)


def _links(clause: c.Clause) -> bool:
    """Whether it may tie rows by a key. A test of order does so only as the end of a range of labels."""
    match clause:
        case c.Where(Compare(operator, left, right)):
            return (
                operator in (*EQUALITIES, "is")
                or (is_label(left) and isinstance(right, Concat))
                or not right.free
            )
        case c.Where():
            return len(clause.free) < 2
    return True


def _tables(clauses: c.Clauses) -> list[c.Clause]:
    kinds = c.Scan | RelationScan | c.UncorrelatedSubquery | c.Grouped
    return [
        x for x in flattened(clauses) if isinstance(x, kinds) and (x.identity or isinstance(x, c.Grouped))
    ]


def _sought(table: c.Clause, subquery: Subquery) -> bool:
    """Whether it is read in the order of an index, and only up to the first row."""
    limits = [x for x in flattened(subquery.clauses) if isinstance(x, c.Limit) and table in flattened(x.body)]
    first = (
        isinstance(subquery, c.Aggregate)
        and subquery.fold is c.Fold.FIRST
        and finds_first(subquery.clauses, subquery.order)
    )
    return first or any(finds_first(x.body, x.order) or not x.free for x in limits)


def _last_loop(scope: c.Clauses) -> str:
    return _name(next(x for x in reversed(scope) if x.identity))


def _name(clause: c.Clause) -> str:
    """Of the element that its rows stand for."""
    match clause:
        case c.Scan(row):
            return row.name
        case RelationScan(relation):
            return relation.name
        case c.Recurse(name):
            return name
    names = [x.row.name for x in clause.walk() if isinstance(x, c.Scan)]
    return names[-1] if names else "item"
