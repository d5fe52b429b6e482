"""The traversals that passes share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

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
from xslt2sql.qtree.terms import Shared

T = TypeVar("T")
Subquery = Aggregate | Exists
Loop = Each | Aggregate | Exists | Successor
LOOPS = (Each, Aggregate, Exists, Successor)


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
    changed = bottom_up(items, lambda node: change(node) if isinstance(node, LOOPS) else node, wanted)
    return items if changed is items else normalised(changed)


def normalised(items: Items) -> Items:
    """Merge the loops and choices that a rewrite has left trivial."""
    found: list[Item] = []
    for item in items:
        if isinstance(item, Each):
            found += each(item.clauses, item.order, normalised(item.body))
        elif isinstance(item, Choice):
            found += choose([(condition, normalised(body)) for condition, body in item.cases])
        else:
            found.append(item)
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
        done: Clauses = ()
        for clause in clauses:
            done += (visit(clause, around + done),)
        return done, apply(rest, lambda node: visit(node, around + done))

    def visit(node: Any, around: Clauses) -> Any:
        if node.classes.isdisjoint(wanted):
            return node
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
                return Grouped(body, inner, outer, results, null_safe)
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


def subqueries_in(value: object) -> Iterator[Subquery]:
    """The outermost subqueries in terms and items, leaving out inner loops, which are scopes of their own."""
    pending = nodes_in(value)[::-1]
    while pending:
        node = pending.pop()
        if isinstance(node, Aggregate | Exists) and node.clauses:
            yield node
            if isinstance(node, Aggregate) and node.binding:
                pending += node.children[::-1]
        elif not isinstance(node, Each | Shared) and not node.classes.isdisjoint((Aggregate, Exists)):
            pending += node.children[::-1]


def replaced(value: T, replacements: Mapping[Any, IRNode]) -> T:
    """Replace whole subqueries."""

    def visit(node: IRNode) -> IRNode:
        if node.classes.isdisjoint((Aggregate, Exists)) or isinstance(node, Shared):
            return node
        return replacements.get(node) or node.map(visit)

    return apply(value, visit) if replacements else value
