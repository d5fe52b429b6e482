"""Recognise terms and clauses that differ only in the names of what they bind."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import Binder, IRNode, Names, apply, free_in, nodes_in, rename
from xslt2sql.qtree.terms import Term

T = TypeVar("T")


def _own_binders(value: object) -> list[Binder]:
    """What a value binds, in an order that depends only on its structure."""
    parts = nodes_in(value)
    free = c.free_under(value[0], value[1:]) if isinstance(value, tuple) else free_in(parts)
    found: dict[Binder, None] = {}
    pending = parts[::-1]
    while pending:
        node = pending.pop()
        if isinstance(node, Binder):
            found[node] = None
        elif node.mentions:
            pending += node.children[::-1]
    return [binder for binder in found if binder not in free]


def _alike(ones: list[IRNode], others: list[IRNode]) -> bool:
    """A quick test that most nodes fail if they differ in more than names."""
    return (
        len(ones) == len(others)
        and all(one.weight == other.weight for one, other in zip(ones, others, strict=True))
        and all(one.alpha_hash == other.alpha_hash for one, other in zip(ones, others, strict=True))
    )


def correspondence(one: Any, other: Any) -> Names | None:
    """The renaming that turns `other` into `one`. Both are terms, or clauses followed by what they scope."""
    if not _alike(nodes_in(one), nodes_in(other)):
        return None
    mine, theirs = _own_binders(one), _own_binders(other)
    if len(mine) != len(theirs) or any(
        a.fields[1:] != b.fields[1:] for a, b in zip(mine, theirs, strict=True)
    ):
        return None
    names = dict(zip(theirs, mine, strict=True))
    return names if rename(other, names) == one else None


def equivalent(one: object, other: object) -> bool:
    """Whether two terms, or two tuples of terms, mean the same."""
    if one == other:
        return True
    if isinstance(one, IRNode) and isinstance(other, IRNode) and one.free != other.free:
        return False
    return correspondence(((), one), ((), other)) is not None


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
    return any(isinstance(x, c.Where) and equivalent(x.condition, test.condition) for x in clauses)


def replace_equivalent(value: T, old: Term, new: Term) -> T:
    """With `new` wherever a term means `old`."""

    def visit(node: IRNode) -> IRNode:
        if node.weight < old.weight or not old.free <= node.free or not old.classes <= node.classes:
            return node
        if node.weight == old.weight:
            return new if equivalent(node, old) else node
        return node.map(visit)

    return apply(value, visit)
