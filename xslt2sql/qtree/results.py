"""The leaves of a result tree. Loops and choices stand among them as in any sequence of items."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from viewtree.model import Name
from xslt2sql.interface import Event, Output
from xslt2sql.qtree.clauses import Item, Items
from xslt2sql.qtree.comparisons import equal_text
from xslt2sql.qtree.functions import Call, CallValue, Function, leaves_through_calls
from xslt2sql.qtree.ir import IRNode, cached, contains, ir_node
from xslt2sql.qtree.logic import choices, distribute, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import text, to_boolean
from xslt2sql.qtree.streams import flat_map, joined
from xslt2sql.qtree.terms import EMPTY, Term, const, null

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


@ir_node
class ComputedName(QName):
    """An element's name whose prefix comes from the data. Only its namespace node keeps that prefix."""

    written_prefix: Term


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
class Attributes(Item):
    """The attributes that a call makes. They are in no namespace, and no other attribute has one's name."""

    call: Call


@ir_node
class Namespace(Item):
    prefix: str
    uri: Term


COMPUTED = "*"  # in the place of a prefix that comes from the data


@ir_node
class ComputedNamespace(Namespace):
    written_prefix: Term  # a name, and not `xml`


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


def textual(items: Items, undefined: bool = False) -> bool:
    """Whether the string value says all. `undefined` is the answer for a function that has no body yet."""
    return all(
        (isinstance(leaf, Characters) and not leaf.raw) or (undefined and isinstance(leaf, Call))
        for leaf in leaves_through_calls(items)
    )


def text_of(items: Items) -> Items:
    """Only the text, in elements or not."""

    def text(leaf: Item) -> Items:
        match leaf:
            case Element():
                return text_of(leaf.body)
            case Subtree():
                return leaf.texts()
            case Call():
                return (leaf.variant("text", text_of),)
        return (leaf,) if isinstance(leaf, Characters) else ()

    return flat_map(items, text)


def string_value(items: Items) -> Term:
    return as_string(text_of(items))


def as_string(text: Items) -> Term:
    """The string of items whose leaves are text, or calls that write only text."""
    return joined(text, lambda leaf: CallValue(leaf) if isinstance(leaf, Call) else leaf.value)


def split_effects(items: Items) -> tuple[Items, Items]:
    """The messages and documents, which happen where a value is made, and the value without them."""
    return (_effects(items), _without_effects(items)) if _has_effects(items) else ((), items)


def _has_effects(items: Items) -> bool:
    called = (each for item in items for each in item.definitions if isinstance(each, Function))
    return contains(items, Signal, Document) or any(function.has_effects for function in called)


def _effects(items: Items) -> Items:
    def effects(leaf: Item) -> Items:
        if isinstance(leaf, Call):
            return (leaf.variant("effects", _effects),) if leaf.function.has_effects else ()
        if isinstance(leaf, Element):
            return _effects(leaf.body)
        return (leaf,) if isinstance(leaf, Signal | Document) else ()

    return flat_map(items, effects)


def _without_effects(items: Items) -> Items:
    def rest(leaf: Item) -> Items:
        if isinstance(leaf, Call) and leaf.function.has_effects:
            pure = leaf.variant("without effects", _without_effects)
            pure.function.has_effects = False
            return (pure,)
        if isinstance(leaf, Element):
            return (Element(leaf.name, leaf.namespaces, _without_effects(leaf.body)),)
        return () if isinstance(leaf, Signal | Document) else (leaf,)

    return flat_map(items, rest)
