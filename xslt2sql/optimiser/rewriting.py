"""The traversals that passes share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from xslt2sql.qtree.clauses import Aggregate, Choice, Clauses, Each, Exists, Item, Items, Successor
from xslt2sql.qtree.pieces import Piece, apply
from xslt2sql.qtree.streams import choose, each, some, subquery

T = TypeVar("T")
Loop = Each | Aggregate | Exists | Successor
LOOPS = (Each, Aggregate, Exists, Successor)


def bottom_up(value: T, change: Callable[[Any], Piece], wanted: tuple[type, ...]) -> T:
    """Apply `change` to every piece that holds one of the wanted classes, inner ones first."""
    done: dict[Piece, Piece] = {}

    def visit(piece: Piece) -> Piece:
        if piece.classes.isdisjoint(wanted):
            return piece
        if piece not in done:
            done[piece] = change(piece.map(visit))
        return done[piece]

    return apply(value, visit)


def rest_of(loop: Loop) -> tuple[object, ...]:
    """What stands in the scope of a loop's clauses."""
    return loop.fields[2:] if isinstance(loop, Aggregate) else loop.fields[1:]


def rebuilt(loop: Loop, clauses: Clauses, rest: tuple[Any, ...]) -> Piece:
    if clauses == loop.clauses and rest == rest_of(loop):
        return loop
    match loop:
        case Aggregate():
            return subquery(loop.fold, clauses, *rest)
        case Exists():
            return some(clauses)
    return type(loop)(clauses, *rest)


def each_loop(items: Items, change: Callable[[Loop], Piece], wanted: tuple[type, ...] = LOOPS) -> Items:
    changed = bottom_up(items, lambda piece: change(piece) if isinstance(piece, LOOPS) else piece, wanted)
    return items if changed is items else tidy(changed)


def tidy(items: Items) -> Items:
    """Merge the loops and choices that a rewrite has left trivial."""
    found: list[Item] = []
    for item in items:
        if isinstance(item, Each):
            found += each(item.clauses, item.order, tidy(item.body))
        elif isinstance(item, Choice):
            found += choose([(condition, tidy(body)) for condition, body in item.cases])
        else:
            found.append(item)
    return tuple(found)
