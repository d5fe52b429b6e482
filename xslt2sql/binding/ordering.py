"""Document order and identity between nodes, as terms."""

from __future__ import annotations

from collections.abc import Sequence

from xslt2sql.binding.nodes import Loop, Node, Position
from xslt2sql.qtree.comparisons import all_same, precedes
from xslt2sql.qtree.logic import negation
from xslt2sql.qtree.terms import FALSE, Const, Key, Order, Term, const, null


def same_node(one: Node, other: Node) -> Term:
    (static, terms), (other_static, other_terms) = one.identity, other.identity
    return all_same(terms, other_terms) if static == other_static else FALSE


def earlier(one: Node, other: Node, within: bool = True) -> Term:
    """Whether `one` comes first in document order. Without `within`, it must be in an earlier row."""
    a, b = one.position, other.position
    if a.document != b.document:
        return const(a.document < b.document)
    shared = [
        (mine, theirs) for mine, theirs in zip(a.loops, b.loops, strict=False) if mine.first == theirs.first
    ]
    order = tuple(key for mine, _ in shared for key in mine.order)
    others = tuple(key.term for _, theirs in shared for key in theirs.order)
    before = precedes(order, others)
    if a.place >= b.place or not within:
        return before
    # Not after, which is one comparison where "before or level" would be two.
    reverse = tuple(key for _, theirs in shared for key in theirs.order)
    return negation(precedes(reverse, tuple(key.term for key in order)))


def sort_columns(positions: Sequence[Position]) -> list[Order]:
    """For each position a list of keys, alike in type and direction, that sort them all in document order."""
    loops: dict[tuple[int, int], Loop] = {}
    for position in positions:
        for loop in position.loops:
            loops.setdefault((position.document, loop.first), loop)
    places = {place: rank for rank, place in enumerate(sorted({(p.document, p.place) for p in positions}))}
    rows: list[list[Key]] = []
    for position in positions:
        own = {(position.document, loop.first): loop.order for loop in position.loops}
        row = []
        for start in sorted(loops):
            side = 1 if start in own else 0 if (position.document, position.place[0]) < start else 2
            blank = [Key(null(k.term.type), k.descending, k.nulls_first) for k in loops[start].order]
            row += [Key(const(side)), *own.get(start, blank)]
        rows.append([*row, Key(const(places[position.document, position.place]))])
    useful = [
        index
        for index, key in enumerate(rows[0])
        if not isinstance(key.term, Const) or any(row[index] != key for row in rows)
    ]
    return [tuple(row[index] for index in useful) for row in rows]
