"""The traversals that passes share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar
from weakref import WeakSet

from xslt2sql.qtree.clauses import (
    Aggregate,
    Choice,
    Clauses,
    Each,
    Exists,
    Grouped,
    Item,
    Items,
    Limit,
    Rank,
    Recurse,
    Successor,
    UncorrelatedSubquery,
    Union,
)
from xslt2sql.qtree.ir import IRNode, apply, nodes_in
from xslt2sql.qtree.streams import choose, each, some, subquery
from xslt2sql.qtree.terms import Seldom, Shared

T = TypeVar("T")
Subquery = Aggregate | Exists
Loop = Each | Aggregate | Exists | Successor
SUBQUERIES = (Aggregate, Exists)
LOOPS = (Each, Aggregate, Exists, Successor)
_NORMAL: WeakSet[Item] = WeakSet()  # what `normalised` is known to leave as it is


def bottom_up(value: T, change: Callable[[Any], IRNode], wanted: tuple[type, ...]) -> T:
    """Apply `change` to every node that holds one of the wanted classes, inner ones first."""
    done: dict[IRNode, IRNode] = {}

    def visit(node: IRNode) -> IRNode:
        if node.classes.isdisjoint(wanted):
            return node
        if node not in done:
            done[node] = change(node.map(visit))
        return done[node]

    return apply(value, visit)


def rest_of(loop: Loop) -> tuple[Any, ...]:
    """What stands in the scope of a loop's clauses."""
    return loop.fields[2:] if isinstance(loop, Aggregate) else loop.fields[1:]


def rebuilt(loop: Loop, clauses: Clauses, rest: tuple[Any, ...]) -> IRNode:
    if clauses == loop.clauses and rest == rest_of(loop):
        return loop
    match loop:
        case Aggregate():
            return subquery(loop.fold, clauses, *rest)
        case Exists():
            return some(clauses)
    return type(loop)(clauses, *rest)


def each_loop(items: Items, change: Callable[[Loop], IRNode], wanted: tuple[type, ...] = LOOPS) -> Items:
    """Apply `change` to every loop and subquery that holds one of the wanted classes, inner ones first."""
    done: dict[IRNode, IRNode] = {}

    def visit(node: IRNode) -> IRNode:
        if node.classes.isdisjoint(wanted):
            return node
        if node not in done:
            changed = node.map_scopes(visit)
            done[node] = change(changed) if isinstance(changed, LOOPS) else changed
        return done[node]

    changed = apply(items, visit)
    return items if changed is items else normalised(changed)


def normalised(items: Items) -> Items:
    """Merge the loops and choices that a rewrite has left trivial."""
    found: list[Item] = []
    for item in items:
        if item in _NORMAL or not isinstance(item, Each | Choice):
            found.append(item)
            continue
        if isinstance(item, Each):
            parts = each(item.clauses, item.order, normalised(item.body))
        else:
            parts = choose([(condition, normalised(body)) for condition, body in item.cases])
        if parts == (item,):
            _NORMAL.add(item)
        found += parts
    return tuple(found)


Rest = tuple[Any, ...]
Change = Callable[[Clauses, Rest, Clauses], tuple[Clauses, Rest]]


def top_down(items: Items, change: Change, wanted: tuple[type, ...], closed: bool = False) -> Items:
    """Rewrite each list of clauses, outer ones first. `change` gets the clauses, what stands in their scope,
    and the clauses around them. With `closed` it gets only lists whose bindings nothing else can see.
    """
    shared: dict[IRNode, IRNode] = {}

    def scope(clauses: Clauses, rest: Rest, around: Clauses, seen: bool = True) -> tuple[Clauses, Rest]:
        if clauses and not (closed and seen):
            clauses, rest = change(clauses, rest, around)
        done = list(clauses)
        for index, clause in enumerate(clauses):
            if (clause.inner_scopes or clause.opens_scope) and not clause.classes.isdisjoint(wanted):
                done[index] = visit(clause, (*around, *done[:index]))
        inside = (*around, *done)
        return tuple(done), apply(rest, lambda node: visit(node, inside))

    def visit(node: Any, around: Clauses) -> Any:
        if not (node.opens_scope or node.inner_scopes) or node.classes.isdisjoint(wanted):
            return node
        if not node.opens_scope:
            return node.map_scopes(lambda part: visit(part, around))
        match node:
            case Each() | Aggregate() | Exists() | Successor() if node.clauses:
                return rebuilt(node, *scope(node.clauses, rest_of(node), around, seen=False))
            case Rank(body, order, position, size, partition):
                body, (order, partition) = scope(body, (order, partition), around)
                return Rank(body, order, position, size, partition)
            case Limit(body, order, count):
                body, (order,) = scope(body, (order,), around)
                return Limit(body, order, count)
            case Union(tag, branches):
                return Union(tag, tuple(scope(branch, (), around)[0] for branch in branches))
            case UncorrelatedSubquery(body):
                return UncorrelatedSubquery(scope(body, (), ())[0])
            case Grouped(body, inner, outer, results, null_safe):
                folds = tuple((fold.values, fold.order) for _, fold in results)
                body, (inner, folds) = scope(body, (inner, folds), ())
                results = tuple(
                    (n, Aggregate(f.fold, (), *new)) for (n, f), new in zip(results, folds, strict=True)
                )
                return Grouped(body, inner, apply(outer, lambda key: visit(key, around)), results, null_safe)
            case Recurse():
                return node.map(
                    lambda part: visit(part, (*around, node) if isinstance(part, Successor) else around)
                )
            case Shared():
                if node not in shared:
                    shared[node] = node.map(lambda part: visit(part, ()))
                return shared[node]
        return node.map(lambda part: visit(part, around))

    changed = apply(items, lambda item: visit(item, ()))
    return items if changed == items else normalised(changed)


def holds_scopes(clauses: Clauses, rest: Rest) -> bool:
    """A quick test that fails for a loop with no subquery in it."""
    return any(node.opens_scope or node.inner_scopes for node in nodes_in(clauses, rest))


def subqueries_in(value: object) -> Iterator[Subquery]:
    """The outermost subqueries in terms and items, leaving out inner loops, which are scopes of their own."""
    pending = nodes_in(value)[::-1]
    while pending:
        node = pending.pop()
        if node.classes.isdisjoint(SUBQUERIES):
            continue
        if isinstance(node, SUBQUERIES) and node.clauses:
            yield node
            if isinstance(node, Aggregate) and node.binding:
                pending += node.children[::-1]
        elif not isinstance(node, (Each, Shared, Seldom)):
            pending += node.children[::-1]


def replaced(value: T, replacements: Mapping[Any, IRNode]) -> T:
    """Replace whole subqueries."""
    if not replacements:
        return value
    lightest = min(subquery.weight for subquery in replacements)
    done: dict[IRNode, IRNode] = dict(replacements)

    def visit(node: IRNode) -> IRNode:
        if node.weight < lightest or node.classes.isdisjoint(SUBQUERIES) or isinstance(node, Shared):
            return node
        if node not in done:
            done[node] = node.map_scopes(visit)
        return done[node]

    return apply(value, visit)
