"""What every part of a QTree shares: structural equality, traversal and renaming."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Self, TypeVar, dataclass_transform

T = TypeVar("T")
NOTHING: frozenset[Binder] = frozenset()


class cached(Generic[T]):
    """`functools.cached_property` without its lock, which is slow on Python 3.11."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute = compute

    def __get__(self, instance: object, owner: type) -> T:
        value = instance.__dict__[self.compute.__name__] = self.compute(instance)
        return value


@dataclass_transform(frozen_default=True, eq_default=False)
def ir_node(cls: type[T]) -> type[T]:
    return dataclass(frozen=True, eq=False)(cls)


class IRNode:
    """An immutable node. Its fields hold plain values, nodes, and tuples of either."""

    __match_args__: ClassVar[tuple[str, ...]] = ()

    @cached
    def fields(self) -> tuple[object, ...]:
        return tuple([self.__dict__[name] for name in self.__match_args__])

    @cached
    def children(self) -> list[IRNode]:
        return _collect(self.fields, [])

    @cached
    def free(self) -> frozenset[Binder]:
        """The variables and rows that it needs from outside."""
        return free_in(self.children)

    @cached
    def mentions(self) -> frozenset[Binder]:
        """Every variable and row in it, free or bound."""
        return NOTHING.union(*[child.mentions for child in self.children])

    @cached
    def classes(self) -> frozenset[type]:
        """The class of every node in it, so that a pass can skip what it cannot change."""
        return frozenset((self.__class__,)).union(*[child.classes for child in self.children])

    @cached
    def definitions(self) -> tuple[Definition, ...]:
        """The definitions that it refers to, in the order of their first mention."""
        if Reference not in self.classes:
            return ()
        return tuple(dict.fromkeys([each for child in self.children for each in child.definitions]))

    @cached
    def weight(self) -> int:
        return 1 + sum([child.weight for child in self.children])

    @cached
    def _hash(self) -> int:
        return hash((self.__class__, self.fields))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, IRNode)
            and self.__class__ is other.__class__
            and self._hash == other._hash
            and self.fields == other.fields
        )

    def map(self, change: Callable[[Any], IRNode]) -> Self:
        """A copy with `change` applied to each child, or this node if nothing changes."""
        fields = apply(self.fields, change)
        return self if fields is self.fields else self.__class__(*fields)

    def walk(self) -> Iterator[IRNode]:
        pending: list[IRNode] = [self]
        while pending:
            yield (current := pending.pop())
            pending.extend(reversed(current.children))


class Binder(IRNode):
    """A variable or a row. Two are equal only if they are one object."""

    name: str

    @cached
    def free(self) -> frozenset[Binder]:
        return frozenset((self,))

    @cached
    def mentions(self) -> frozenset[Binder]:
        return self.free

    __hash__ = object.__hash__

    def __eq__(self, other: object) -> bool:
        return self is other

    def clone(self) -> Self:
        return self.__class__(*self.fields)


class Definition:
    """What is translated once and has a name. It is no part of the trees that refer to it."""

    name: str


class Reference(IRNode):
    """A mention of a definition, which is its first field."""

    @cached
    def classes(self) -> frozenset[type]:
        return frozenset((self.__class__, Reference)).union(*[child.classes for child in self.children])

    @cached
    def definitions(self) -> tuple[Definition, ...]:
        definition = self.fields[0]
        assert isinstance(definition, Definition)
        return tuple(dict.fromkeys([definition, *(x for child in self.children for x in child.definitions)]))


Names = Mapping[Binder, Binder]


def _collect(values: tuple[object, ...], found: list[IRNode]) -> list[IRNode]:
    for value in values:
        if isinstance(value, IRNode):
            found.append(value)
        elif isinstance(value, tuple):
            _collect(value, found)
    return found


def apply(value: T, change: Callable[[Any], IRNode]) -> T:
    """Apply `change` to a node, or to each node in nested tuples. The rest keeps its identity."""
    if isinstance(value, IRNode):
        return change(value)  # type: ignore[return-value]
    if isinstance(value, tuple):
        changed = [apply(part, change) for part in value]
        for new, old in zip(changed, value, strict=True):
            if new is not old:
                return tuple(changed)  # type: ignore[return-value]
    return value


def nodes_in(*values: object) -> list[IRNode]:
    return _collect(values, [])


def free_in(nodes: Iterable[IRNode]) -> frozenset[Binder]:
    return NOTHING.union(*[each.free for each in nodes])


def contains(value: object, *classes: type) -> bool:
    """Whether a node of one of these classes occurs anywhere in `value`."""
    return any(not each.classes.isdisjoint(classes) for each in nodes_in(value))


def rename(value: T, names: Mapping[Any, Binder]) -> T:
    """Replace binders wherever they occur, also where they are bound."""

    def change(current: IRNode) -> IRNode:
        if isinstance(current, Binder):
            return names.get(current, current)
        return current if current.mentions.isdisjoint(names) else current.map(change)

    return apply(value, change) if names else value


def substitute(value: T, values: Mapping[Any, IRNode]) -> T:
    """Replace free variables by terms."""

    def change(current: IRNode) -> IRNode:
        if isinstance(current, Binder):
            return values.get(current, current)
        return current if current.free.isdisjoint(values) else current.map(change)

    return apply(value, change)


def clones(binders: Iterable[Binder]) -> dict[Binder, Binder]:
    return {binder: binder.clone() for binder in binders}


def fresh(value: T) -> T:
    """A copy that binds new variables, so that it can stand inside the original."""
    parts = nodes_in(value)
    return rename(value, clones(NOTHING.union(*[each.mentions for each in parts]) - free_in(parts)))
