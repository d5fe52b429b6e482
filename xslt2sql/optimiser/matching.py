"""Recognise terms and clauses that differ only in the names of what they bind."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.pieces import Binder, Names, Piece, apply, free_in, pieces_in, rename
from xslt2sql.qtree.terms import Term

T = TypeVar("T")


def _own_binders(value: object) -> list[Binder]:
    """What a value binds, in an order that depends only on its structure."""
    parts = pieces_in(value)
    free = c.free_under(value[0], value[1:]) if isinstance(value, tuple) else free_in(parts)
    found: dict[Binder, None] = {}
    pending = parts[::-1]
    while pending:
        piece = pending.pop()
        if isinstance(piece, Binder):
            found[piece] = None
        elif piece.mentions:
            pending += piece.children[::-1]
    return [binder for binder in found if binder not in free]


def correspondence(one: Any, other: Any) -> Names | None:
    """The renaming that turns `other` into `one`. Both are terms, or clauses followed by what they scope."""
    if [piece.weight for piece in pieces_in(one)] != [piece.weight for piece in pieces_in(other)]:
        return None
    mine, theirs = _own_binders(one), _own_binders(other)
    if len(mine) != len(theirs) or any(
        a.fields[1:] != b.fields[1:] for a, b in zip(mine, theirs, strict=True)
    ):
        return None
    names = dict(zip(theirs, mine, strict=True))
    return names if rename(other, names) == one else None


def alike(one: object, other: object) -> bool:
    """Whether two terms, or two tuples of terms, mean the same."""
    return one == other or correspondence(((), one), ((), other)) is not None


@dataclass(frozen=True)
class Overlap:
    """Two lists of clauses that make the same rows, but for some filters."""

    names: Names  # from the second list to the first
    first: c.Clauses  # the filters that only the first has
    second: c.Clauses  # those of the second, renamed


def overlap(one: c.Clauses, other: c.Clauses) -> Overlap | None:
    mine, theirs = (tuple(x for x in side if not isinstance(x, c.Where)) for side in (one, other))
    names = correspondence((mine,), (theirs,))
    if names is None:
        return None
    first = [x for x in one if isinstance(x, c.Where)]
    second = [rename(x, names) for x in other if isinstance(x, c.Where)]
    return Overlap(names, _lacking(first, second), _lacking(second, first))


def _lacking(tests: list[c.Where], among: list[c.Where]) -> c.Clauses:
    return tuple(x for x in tests if not has_test(among, x))


def has_test(clauses: Iterable[c.Clause], test: c.Where) -> bool:
    return any(isinstance(x, c.Where) and alike(x.condition, test.condition) for x in clauses)


def swapped(value: T, old: Term, new: Term) -> T:
    """With `new` wherever a term means `old`."""

    def visit(piece: Piece) -> Piece:
        if not old.free <= piece.free:
            return piece
        if type(piece) is type(old) and piece.weight == old.weight and alike(piece, old):
            return new
        return piece.map(visit)

    return apply(value, visit)
