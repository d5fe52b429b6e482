"""What every part of a QTree shares: structural equality, traversal and renaming.

Nodes are hash-consed: to construct a node that exists already gives that one. So equal nodes are one object,
which is compared and hashed by its address, and what is cached about a subtree is computed once.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, ClassVar, Generic, Self, TypeVar, dataclass_transform

from xslt2sql.qtree.interning import InternTable

T = TypeVar("T")
N = TypeVar("N", bound="IRNode")
NOTHING: frozenset[Binder] = frozenset()
_NO_CLASSES: frozenset[type] = frozenset()


class cached(Generic[T]):
    """`functools.cached_property` without its lock, which is slow on Python 3.11."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute, self.name = compute, compute.__name__

    def __get__(self, instance: object, owner: type) -> T:
        compute = self.compute
        value = instance.__dict__[self.name] = compute(instance)
        return value


@dataclass_transform(frozen_default=True, eq_default=False)
def ir_node(cls: type[N]) -> type[N]:
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` takes the time to make one up
    dataclasses.dataclass(eq=False, init=False, repr=False)(cls)  # `IRNode` has the methods, once for all
    cls._defaults = {
        field.name: field.default
        for field in dataclasses.fields(cls)  # type: ignore[arg-type]
        if field.default is not dataclasses.MISSING
    }
    return cls


class IRNode:
    """An immutable node. Its fields hold nodes, plain values, and tuples of either.

    A plain value must be hashable, and one that is equal to it must serve as well.
    """

    __match_args__: ClassVar[tuple[str, ...]] = ()
    _defaults: ClassVar[Mapping[str, object]] = {}
    opens_scope: ClassVar[bool] = False  # it holds clauses, or sees none of those around it

    fields: tuple[object, ...]
    children: list[IRNode]
    intern_key: tuple[object, ...]  # what makes two nodes the same

    def __new__(cls, *fields: Any, **named: Any) -> Self:
        if named or len(fields) != len(cls.__match_args__):
            fields = cls._completed(fields, named)
        return interned((cls, fields), cls, fields)  # type: ignore[no-any-return]

    @classmethod
    def _completed(cls, given: tuple[object, ...], named: Mapping[str, object]) -> tuple[object, ...]:
        names, values = cls.__match_args__[len(given) :], {**cls._defaults, **named}
        if len(given) > len(cls.__match_args__) or not named.keys() <= set(names) <= values.keys():
            raise TypeError(f"the fields of {cls.__name__} are {', '.join(cls.__match_args__)}")
        return (*given, *map(values.__getitem__, names))

    def __setattr__(self, name: str, value: object) -> None:
        raise dataclasses.FrozenInstanceError(f"cannot assign to field {name!r}")

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in zip(self.__match_args__, self.fields, strict=True))
        return f"{self.__class__.__qualname__}({', '.join(shown)})"

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return self.__class__, self.fields

    @cached
    def free(self) -> frozenset[Binder]:
        """The variables and rows that it needs from outside."""
        return free_in(self.children)

    @cached
    def mentions(self) -> frozenset[Binder]:
        """Every variable and row in it, free or bound."""
        return _mentions_in(self.children)

    @cached
    def classes(self) -> frozenset[type]:
        """The class of every node in it, so that a pass can skip what it cannot change."""
        found: frozenset[type] = _NO_CLASSES
        for child in self.children:
            more = child.classes
            if not more <= found:
                found = more if found <= more else found | more
        if self.__class__ not in found:
            found = found | {self.__class__}
        return found

    @cached
    def definitions(self) -> tuple[Definition, ...]:
        """The definitions that it refers to, in the order of their first mention."""
        if Reference not in self.classes:
            return ()
        return tuple(dict.fromkeys([each for child in self.children for each in child.definitions]))

    @cached
    def weight(self) -> int:
        total = 1
        for child in self.children:
            total += child.weight
        return total

    @cached
    def alpha_hash(self) -> int:
        """A hash that is the same for nodes which differ only in their variables and rows."""
        if not self.mentions:
            return hash(self)
        parts: list[object] = [self.__class__]
        for value in self.fields:
            if isinstance(value, (str, frozenset)):
                parts.append(value)
        for child in self.children:
            parts.append(child.alpha_hash)
        return hash(tuple(parts))

    @cached
    def inner_scopes(self) -> tuple[IRNode, ...]:
        """The outermost nodes below it that open a scope, each once. Most passes look only at those."""
        found: list[IRNode] = []
        for child in self.children:
            if child.opens_scope:
                found.append(child)
            elif child.children:
                found += child.inner_scopes
        return tuple(dict.fromkeys(found) if len(found) > 1 else found)

    def map(self, change: Callable[[Any], IRNode]) -> Self:
        """A copy with `change` applied to each child, or this node if nothing changes."""
        changed = []
        for child in self.children:
            changed.append(change(child))
        if changed == self.children:
            return self
        cls, fields = self.__class__, _refilled(self.fields, iter(changed))
        return interned((cls, fields), cls, fields)  # type: ignore[no-any-return]

    def map_scopes(self, change: Callable[[Any], IRNode]) -> Self:
        """Like `map`, for the `inner_scopes` instead of the children."""
        changed = {}
        for scope in self.inner_scopes:
            if (new := change(scope)) is not scope:
                changed[scope] = new
        return self._with_scopes(changed) if changed else self

    def _with_scopes(self, changed: Mapping[IRNode, IRNode]) -> Self:
        def visit(node: IRNode) -> IRNode:
            if node.opens_scope:
                return changed.get(node, node)
            return node if changed.keys().isdisjoint(node.inner_scopes) else node.map(visit)

        return self.map(visit)

    def walk(self) -> Iterator[IRNode]:
        """Each node in it, parents first. What weighs nothing for being written once is entered once."""
        pending: list[IRNode] = [self]
        entered: set[IRNode] = set()
        while pending:
            yield (current := pending.pop())
            if current.children and current not in entered:
                pending += current.children[::-1]
                if current.weight == 1:
                    entered.add(current)


class Binder(IRNode):
    """A variable or a row. Two are equal only if they are one object."""

    name: str
    alpha_hash = 0

    def __new__(cls, *fields: Any, **named: Any) -> Self:
        if named or len(fields) != len(cls.__match_args__):
            fields = cls._completed(fields, named)
        return _allocated(cls, fields)

    @cached
    def free(self) -> frozenset[Binder]:
        return frozenset((self,))

    @cached
    def mentions(self) -> frozenset[Binder]:
        return self.free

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


def _allocated(cls: type[N], fields: tuple[object, ...]) -> N:
    node = object.__new__(cls)
    attributes, names = node.__dict__, cls.__match_args__
    children: list[IRNode] = []
    for index, value in enumerate(fields):
        attributes[names[index]] = value
        if isinstance(value, IRNode):
            children.append(value)
        elif isinstance(value, tuple):
            _collect(value, children)
    attributes["fields"], attributes["children"] = fields, children
    return node


interned = InternTable[Any](_allocated).intern


def _collect(values: tuple[object, ...], found: list[IRNode]) -> list[IRNode]:
    for value in values:
        if isinstance(value, IRNode):
            found.append(value)
        elif isinstance(value, tuple):
            _collect(value, found)
    return found


def _refilled(values: tuple[object, ...], nodes: Iterator[IRNode]) -> tuple[object, ...]:
    """The values with the next of `nodes` in the place of each node."""
    found = []
    for value in values:
        if isinstance(value, IRNode):
            value = next(nodes)
        elif isinstance(value, tuple) and value:
            value = _refilled(value, nodes)
        found.append(value)
    return tuple(found)


def apply(value: T, change: Callable[[Any], IRNode]) -> T:
    """Apply `change` to a node, or to each node in nested tuples. The rest keeps its identity."""
    if isinstance(value, IRNode):
        return change(value)  # type: ignore[return-value]
    if not isinstance(value, tuple):
        return value
    parts, same = [], True
    for part in value:
        changed = change(part) if isinstance(part, IRNode) else apply(part, change)
        parts.append(changed)
        same = same and changed is part
    return value if same else tuple(parts)  # type: ignore[return-value]


def nodes_in(*values: object) -> list[IRNode]:
    return _collect(values, [])


def free_in(nodes: Iterable[IRNode]) -> frozenset[Binder]:
    found = NOTHING
    for node in nodes:
        more = node.free
        if not more <= found:
            found = found | more if found else more
    return found


def _mentions_in(nodes: list[IRNode]) -> frozenset[Binder]:
    parts = []
    for node in nodes:
        if node.mentions:
            parts.append(node.mentions)
    return parts[0] if len(parts) == 1 else NOTHING.union(*parts)


def contains(value: object, *classes: type) -> bool:
    """Whether a node of one of these classes occurs anywhere in `value`."""
    if isinstance(value, IRNode):
        return not value.classes.isdisjoint(classes)
    if isinstance(value, tuple):
        for node in _collect(value, []):
            if not node.classes.isdisjoint(classes):
                return True
    return False


def rename(value: T, names: Mapping[Any, Binder]) -> T:
    """Replace binders wherever they occur, also where they are bound."""
    if not names:
        return value
    old = frozenset(names)
    done: dict[IRNode, IRNode] = dict(names)

    def change(node: IRNode) -> IRNode:
        if node not in done:
            done[node] = node if old.isdisjoint(node.mentions) else node.map(change)
        return done[node]

    return apply(value, change)


def substitute(value: T, values: Mapping[Any, IRNode]) -> T:
    """Replace free variables by terms."""
    old = frozenset(values)
    done: dict[IRNode, IRNode] = {key: term for key, term in values.items() if isinstance(key, Binder)}

    def change(node: IRNode) -> IRNode:
        if node not in done:
            done[node] = node if old.isdisjoint(node.free) else node.map(change)
        return done[node]

    return apply(value, change)


def clones(binders: Iterable[Binder]) -> dict[Binder, Binder]:
    return {binder: binder.clone() for binder in binders}


def fresh(value: T) -> T:
    """A copy that binds new variables, so that it can stand inside the original."""
    parts = nodes_in(value)
    return rename(value, clones(_mentions_in(parts) - free_in(parts)))
