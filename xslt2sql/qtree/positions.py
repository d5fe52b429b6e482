"""The positions of the leaves in a sequence of items."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from xslt2sql.qtree.clauses import (
    Choice,
    Each,
    Item,
    Items,
    Limit,
    Rank,
)
from xslt2sql.qtree.ir import fresh
from xslt2sql.qtree.scalars import add
from xslt2sql.qtree.streams import at_most_one, choose, count, each, exists, flat_map, integer, stream
from xslt2sql.qtree.terms import (
    ONE,
    TRUE,
    Term,
    const,
)

# Up to this many items that may be absent, a position is a sum over the earlier ones; beyond it, the SQL
# would grow quadratically.
_SUMMED_POSITIONS = 8


def numbered(items: Items, use: Callable[[Any, Term, Term], Items]) -> Items:
    """Replace each leaf by `use(leaf, position, size)`."""
    if at_most_one(items):
        return flat_map(items, lambda leaf: use(leaf, ONE, ONE))
    if not any(isinstance(item, Each | Choice) for item in items):
        size = const(len(items))
        return tuple(item for index, leaf in enumerate(items) for item in use(leaf, const(index + 1), size))
    match items:
        case (Each(clauses, (), body),):  # of at most one row, such as the cells of `(//row)[1]`
            return each(clauses, (), numbered(body, use))
    uncertain = sum(isinstance(item, Each | Choice) for item in items)
    if len(items) > 1 and uncertain <= _SUMMED_POSITIONS and _loop_free(items[:-1]):
        return _offset(items, use)
    clauses, order, picks = stream(items)
    position, last = integer("position"), integer("last")
    rank = Rank(clauses, order, position, last)
    return each((rank,), order, flat_map(picks, lambda leaf: use(leaf, position, last)))


def leading(items: Items) -> Items:
    """The first leaf."""
    if at_most_one(items):
        return items
    match items:
        case (Choice(cases),):
            return choose([(condition, leading(body)) for condition, body in cases])
        case (Each(clauses, (), body),):
            return each(clauses, (), leading(body))
        case (Each(),):
            clauses, order, picks = stream(items)
            return each((Limit(clauses, order, 1),), (), picks)
    options: list[tuple[Term, Items]] = []
    for item in items[:-1]:
        options.append((fresh(exists((item,))), leading((item,))))
        if options[-1][0] == TRUE:
            return choose(options)
    return choose([*options, (TRUE, leading(items[-1:]))])


def _loop_free(items: Items) -> bool:
    return all(
        all(_loop_free(body) for _, body in item.cases)
        if isinstance(item, Choice)
        else not isinstance(item, Each) or at_most_one((item,))
        for item in items
    )


def _offset(items: Items, use: Callable[[Any, Term, Term], Items]) -> Items:
    total = fresh(count(items))
    found: list[Item] = []
    for index, item in enumerate(items):
        before = fresh(count(items[:index]))

        def shifted(leaf: Item, position: Term, _: Term, before: Term = before) -> Items:
            return use(leaf, add(before, position), total)

        found += numbered((item,), shifted)
    return tuple(found)
