"""What the compiler asks of a node, whichever kind of document it is in."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

from viewtree.model import XML_NAMESPACE, Kind
from xslt2sql.program.outline import ANY_NODE, FOREIGN, Origins
from xslt2sql.qtree.clauses import Item, Items
from xslt2sql.qtree.comparisons import equal_text
from xslt2sql.qtree.ir import ir_node
from xslt2sql.qtree.logic import all_of, choices, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import COMPUTED, ComputedName, ComputedNamespace, Namespace, Namespaces, QName
from xslt2sql.qtree.scalars import to_boolean
from xslt2sql.qtree.streams import choose, flat_map, guarded
from xslt2sql.qtree.terms import EMPTY, FALSE, TRUE, Order, Term, const, null
from xslt2sql.syntax.expressions import Axis, NodeTest

FOREIGN_ORIGINS: Origins = frozenset([FOREIGN])
ELEMENTS = NodeTest(Kind.ELEMENT)


@dataclass(frozen=True)
class Loop:
    """A repetition around a node. It covers the places from `first` to `last` in its document."""

    first: int
    last: int
    order: Order


@dataclass(frozen=True)
class Position:
    """Where a node is in document order: the iteration of each loop around it, then its place."""

    document: int
    loops: tuple[Loop, ...]
    place: tuple[int, ...]


class Form(Protocol):
    """What is known of a node while compiling. With the values of a handle it gives the node again."""

    @property
    def document(self) -> int: ...

    @property
    def handle_types(self) -> tuple[Type, ...]: ...

    def fetch(self, handle: tuple[Term, ...]) -> Items: ...


class Node(Item):
    """A leaf of a node-set. Its terms say which node it is in the current row."""

    @property
    def origins(self) -> Origins:
        """The view nodes that it may be."""
        raise NotImplementedError

    @property
    def name(self) -> QName:
        raise NotImplementedError

    @property
    def namespaces(self) -> Namespaces:
        raise NotImplementedError

    @property
    def position(self) -> Position:
        raise NotImplementedError

    @property
    def trail(self) -> tuple[int | Term, ...]:
        """Its way from some node. Where two trails first differ in two numbers, those give their order."""
        raise NotImplementedError

    @property
    def identity(self) -> tuple[Hashable, tuple[Term, ...]]:
        """Two nodes are the same if these are."""
        raise NotImplementedError

    @property
    def form(self) -> Form:
        raise NotImplementedError

    @property
    def handle(self) -> tuple[Term, ...]:
        """Strings and integers, never NULL."""
        raise NotImplementedError

    def kinds(self) -> Mapping[Kind, tuple[Term, Node]]:
        """For each kind that it may be: when it is, and the node known to be of that kind."""
        raise NotImplementedError

    def among(self, origins: Origins) -> tuple[Term, Node]:
        """Whether it is one of these view nodes, and the node known to be so."""
        return FALSE if self.origins.isdisjoint(origins) else TRUE, self

    def string(self) -> Term:
        raise NotImplementedError

    def root(self) -> Node:
        raise NotImplementedError

    def along(self, axis: Axis, test: NodeTest = ANY_NODE) -> Items:
        """The nodes of an axis, in document order."""
        raise NotImplementedError

    def everything(self, origins: Origins, test: NodeTest) -> Items:
        """The nodes of its document, attributes too, that pass the test and may be among `origins`."""
        raise NotImplementedError

    def copy(self) -> Items | None:
        """A deep copy, or None if that takes recursion."""
        raise NotImplementedError

    def may_contain(self, others: list[Node]) -> bool:
        """Whether it may be an ancestor of one of the others."""
        raise NotImplementedError


def passes(test: NodeTest, kind: Kind, name: QName) -> Term:
    if test.kind not in (None, kind):
        return FALSE
    parts = ((name.local, test.local), (name.uri, test.uri))
    return all_of(*[equal_text(term, const(wanted)) for term, wanted in parts if wanted is not None])


def with_computed(name: ComputedName, own: Namespaces, outer: Namespaces) -> Namespaces:
    """The bindings of an element, with that of the written prefix instead of the one that its tags get."""
    unbound, candidates = null(Type.STRING), choices(name.prefix) or ()
    others = dict(outer) | {prefix: uri for prefix, uri in own if prefix not in candidates}
    found = [(p, when(equal_text(name.written_prefix, const(p)), unbound, uri)) for p, uri in others.items()]
    return ((COMPUTED, when(equal_text(name.written_prefix, const("xml")), unbound, name.uri)), *found)


def namespace_axis(node: Node, test: NodeTest, namespaces: Namespaces | None = None) -> Items:
    if Kind.ELEMENT not in (kinds := node.kinds()):
        return ()
    condition, element = kinds[Kind.ELEMENT]
    # The order is libxslt's: `xml`, then the declarations from the last to the first.
    bindings = [("xml", const(XML_NAMESPACE)), *reversed(namespaces or element.namespaces)]
    found: list[Item] = []
    for index, (prefix, uri) in enumerate(bindings):
        binding = NamespaceNode(element, prefix, uri, index)
        found += guarded(all_of(to_boolean(uri), passes(test, Kind.NAMESPACE, binding.name)), (binding,))
    return guarded(condition, tuple(found))


@dataclass(frozen=True)
class _NamespaceForm:
    owner: Form
    prefix: str
    index: int

    @property
    def document(self) -> int:
        return self.owner.document

    @property
    def handle_types(self) -> tuple[Type, ...]:
        return (Type.STRING, *self.owner.handle_types)

    def fetch(self, handle: tuple[Term, ...]) -> Items:
        owners = self.owner.fetch(handle[1:])
        return flat_map(owners, lambda owner: (NamespaceNode(owner, self.prefix, handle[0], self.index),))


@ir_node
class NamespaceNode(Node):
    owner: Node
    prefix: str
    uri: Term
    index: int

    @property
    def origins(self) -> Origins:
        return FOREIGN_ORIGINS

    @property
    def name(self) -> QName:
        owner = self.owner.name if self.prefix == COMPUTED else None
        return QName(
            EMPTY, owner.written_prefix if isinstance(owner, ComputedName) else const(self.prefix), EMPTY
        )

    @property
    def namespaces(self) -> Namespaces:
        return ()

    @property
    def position(self) -> Position:
        position = self.owner.position
        return replace(position, place=(*position.place, self.index))

    @property
    def trail(self) -> tuple[int | Term, ...]:
        return (*self.owner.trail, -1, self.index)

    @property
    def identity(self) -> tuple[Hashable, tuple[Term, ...]]:
        static, terms = self.owner.identity
        return (static, self.prefix), terms

    @property
    def form(self) -> Form:
        return _NamespaceForm(self.owner.form, self.prefix, self.index)

    @property
    def handle(self) -> tuple[Term, ...]:
        return (self.uri, *self.owner.handle)

    def kinds(self) -> Mapping[Kind, tuple[Term, Node]]:
        return {Kind.NAMESPACE: (TRUE, self)}

    def string(self) -> Term:
        return self.uri

    def root(self) -> Node:
        return self.owner.root()

    def along(self, axis: Axis, test: NodeTest = ANY_NODE) -> Items:
        itself = guarded(passes(test, Kind.NAMESPACE, self.name), (self,))
        match axis:
            case Axis.SELF | Axis.DESCENDANT_OR_SELF:
                return itself
            case Axis.PARENT:
                return self.owner.along(Axis.SELF, test)
            case Axis.ANCESTOR:
                return self.owner.along(Axis.ANCESTOR_OR_SELF, test)
            case Axis.ANCESTOR_OR_SELF:
                return self.owner.along(axis, test) + itself
            case Axis.FOLLOWING | Axis.PRECEDING:
                return self.owner.along(axis, test)
        return ()

    def everything(self, origins: Origins, test: NodeTest) -> Items:
        return self.owner.everything(origins, test)

    def copy(self) -> Items:
        if self.prefix == COMPUTED:
            prefixed = (ComputedNamespace(COMPUTED, self.uri, self.name.local),)
            return choose([(to_boolean(self.name.local), prefixed), (TRUE, (Namespace("", self.uri),))])
        return () if self.prefix == "xml" else (Namespace(self.prefix, self.uri),)

    def may_contain(self, others: list[Node]) -> bool:
        return False
