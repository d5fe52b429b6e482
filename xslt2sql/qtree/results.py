"""The leaves of a result tree. Loops and choices stand among them as in any sequence of items."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from viewtree.errors import Error
from viewtree.model import Name
from xslt2sql.interface import Event, Output
from xslt2sql.qtree.clauses import Item, Items
from xslt2sql.qtree.comparisons import equal_text
from xslt2sql.qtree.ir import NOTHING, Binder, IRNode, cached, contains, free_in, ir_node
from xslt2sql.qtree.logic import choices, distribute, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import text, to_boolean
from xslt2sql.qtree.streams import flat_map, leaves
from xslt2sql.qtree.terms import EMPTY, Term, Text, Var, const, null

# For each prefix its URI, which is NULL where nothing is bound, and empty where the default is undeclared.
Namespaces = tuple[tuple[str, Term], ...]


@ir_node
class QName(IRNode):
    prefix: Term
    local: Term
    uri: Term

    @classmethod
    def of(cls, name: Name) -> QName:
        return cls(const(name.prefix), const(name.local), const(name.uri))

    @cached
    def qualified(self) -> Term:
        return distribute(_qualified, self.prefix, self.local) or _qualified(self.prefix, self.local)


def _qualified(prefix: Term, local: Term) -> Term:
    return text(when(to_boolean(prefix), text(prefix, ":"), EMPTY), local)


NO_NAME = QName(EMPTY, EMPTY, EMPTY)


@ir_node
class Element(Item):
    name: QName
    namespaces: Namespaces  # with the one that its name needs
    body: Items


@ir_node
class Attribute(Item):
    name: QName
    value: Term
    distinct_by: Term | None = None  # rows that differ in this term differ in the name


@ir_node
class Namespace(Item):
    prefix: str
    uri: Term


@ir_node
class Characters(Item):
    value: Term
    raw: bool = False


@ir_node
class Comment(Item):
    value: Term


@ir_node
class Instruction(Item):
    target: Term
    value: Term


class Subtree(Item):
    """A deep copy that its source can write better than node by node."""

    def texts(self) -> Items:
        raise NotImplementedError

    def expanded(self) -> Items:
        """The same copy, with its top level spelled out."""
        raise NotImplementedError


@ir_node
class Signal(Item):
    """A row for the runner, such as a message."""

    event: Event
    detail: Term


@ir_node
class Document(Item):
    href: Term
    output: Output
    body: Items


@ir_node
class Write(Item):
    """Serialised text. If it is `diverted`, it belongs to an exsl:document."""

    text: Term
    diverted: bool = False


@ir_node
class Call(Item):
    """The output of one routine of the enclosing recursion."""

    routine: int
    arguments: tuple[Term, ...]


@ir_node
class CallValue(Text):
    """The string value of a call."""

    call: Call

    @property
    def nullable(self) -> bool:
        return False


@ir_node
class Routine(IRNode):
    name: str
    fault: Error  # for going too deep
    parameters: tuple[Var, ...]
    body: Items

    @cached
    def free(self) -> frozenset[Binder]:
        return free_in(self.body) - set(self.parameters)


@ir_node
class Recursion(Item):
    """Routines that call each other, and the first call."""

    routines: tuple[Routine, ...]
    start: Call
    maxdepth: int

    @cached
    def classes(self) -> frozenset[type]:
        """Its calls are its own affair."""
        inside = frozenset[type]().union(*[routine.classes for routine in self.routines]) - {Call, CallValue}
        return inside.union({Recursion}, *[argument.classes for argument in self.start.arguments])

    @cached
    def free(self) -> frozenset[Binder]:
        return NOTHING.union(self.start.free, *[routine.free for routine in self.routines])


def element(
    name: QName, namespaces: Namespaces, body: Items, scope: Mapping[str, str] | None = None
) -> Element:
    """An element that also binds its own prefix. If the rows choose that, `scope` has the candidates."""
    bound = dict(namespaces)
    uris = dict.fromkeys(map(str, choices(name.prefix) or ()), name.uri)
    for prefix, uri in (uris or {prefix: const(uri) for prefix, uri in (scope or {}).items()}).items():
        if prefix != "xml":
            choose, other = partial(_bound, const(prefix)), bound.get(prefix, null(Type.STRING))
            bound[prefix] = distribute(choose, name.prefix, uri, other) or choose(name.prefix, uri, other)
    return Element(name, tuple(bound.items()), body)


def _bound(wanted: Term, prefix: Term, uri: Term, otherwise: Term) -> Term:
    return when(equal_text(prefix, wanted), uri, otherwise)


def characters(value: Term, raw: bool = False) -> Items:
    return () if value == EMPTY else (Characters(value, raw),)


def textual(items: Items, calls: bool = False) -> bool:
    """Whether the string value says all. `calls` says whether to take that of calls on trust."""
    return all(
        (isinstance(leaf, Characters) and not leaf.raw) or (calls and isinstance(leaf, Call))
        for leaf in leaves(items)
    )


def deep_leaves(items: Items) -> Iterator[Any]:
    for leaf in leaves(items):
        yield leaf
        if isinstance(leaf, Element | Document):
            yield from deep_leaves(leaf.body)
        elif isinstance(leaf, Recursion):
            for routine in leaf.routines:
                yield from deep_leaves(routine.body)


def deep_map(items: Items, change: Callable[[Any], Items]) -> Items:
    """Replace each leaf, after what is inside it."""

    def inside(leaf: Item) -> Items:
        match leaf:
            case Element(name, namespaces, body):
                return change(Element(name, namespaces, deep_map(body, change)))
            case Recursion(routines, start, maxdepth):
                changed = [Routine(r.name, r.fault, r.parameters, deep_map(r.body, change)) for r in routines]
                return change(Recursion(tuple(changed), start, maxdepth))
        return change(leaf)

    return flat_map(items, inside)


def split_effects(items: Items) -> tuple[Items, Items]:
    """The messages and documents, which happen where a value is made, and the value without them."""
    if not contains(items, Signal, Document):
        return (), items

    def effect(leaf: Item) -> Items:
        if isinstance(leaf, Element):
            return leaf.body
        return (leaf,) if isinstance(leaf, Signal | Document | Recursion | Call) else ()

    rest = deep_map(items, lambda leaf: () if isinstance(leaf, Signal | Document) else (leaf,))
    effects = deep_map(items, effect)
    return flat_map(effects, lambda leaf: () if isinstance(leaf, Call) else (leaf,)), rest
