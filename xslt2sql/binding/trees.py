"""A node of a tree of shapes: its shape, and an instance of each table and variable above it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from viewtree.model import Kind
from xslt2sql.binding import repeats
from xslt2sql.binding.handles import encoded_key, fetch_row, matches, row_key
from xslt2sql.binding.nodes import Form, Loop, Node, Position, namespace_axis, passes, with_computed
from xslt2sql.binding.ordering import earlier
from xslt2sql.binding.shapes import Shape, Tree, Usage
from xslt2sql.errors import UnreadTables, Unsupported
from xslt2sql.program.outline import ANY_NODE, FOREIGN, Origins
from xslt2sql.qtree import results
from xslt2sql.qtree.clauses import Clauses, Item, Items, Let, Scan, Where
from xslt2sql.qtree.comparisons import precedes
from xslt2sql.qtree.ir import NOTHING, Binder, Names, cached, clones, ir_node, nodes_in, rename
from xslt2sql.qtree.logic import choices
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import Namespaces, QName
from xslt2sql.qtree.streams import backwards, each, flat_map, guarded, joined, select, where
from xslt2sql.qtree.terms import TRUE, Const, Key, Order, Term
from xslt2sql.syntax.expressions import Axis, NodeTest

T = TypeVar("T")


def root_of(tree: Tree) -> TreeNode:
    return TreeNode(tree.root, tree.root.scope)


def node_at(shape: Shape, names: Names) -> TreeNode:
    return TreeNode(shape, tuple([names[binder] for binder in shape.scope]))


def instance(value: T, names: Names) -> tuple[T, Names]:
    """Part of a shape in terms of one node, with new names for what it binds itself."""
    mentioned = NOTHING.union(*[part.mentions for part in nodes_in(value)])
    if not mentioned:
        return value, names
    own = mentioned.difference(names)
    names = {**names, **clones(own)} if own else names
    return rename(value, names), names


def enter(gate: Shape, names: Names) -> tuple[Clauses, Order, Names]:
    assert gate.above
    outer = {binder: names[binder] for binder in gate.above.scope}
    (clauses, order), inner = instance((gate.clauses, gate.order), outer)
    return clauses, order, inner


@dataclass(frozen=True)
class Search:
    """Finds the nodes of some shapes, in document order."""

    targets: frozenset[Shape]
    leads: frozenset[Shape]  # the targets and all above them
    test: NodeTest
    deep: bool  # whether to follow links any number of times
    lenient: bool  # whether text may be empty, or one of several adjacent pieces

    @classmethod
    def of(cls, shapes: Iterable[Shape], test: NodeTest, deep: bool, lenient: bool = False) -> Search:
        targets = frozenset(shape for shape in shapes if _may_pass(shape, test))
        return cls(targets, frozenset(s for target in targets for s in target.lineage), test, deep, lenient)

    def within(self, shapes: Iterable[Shape], names: Names) -> Items:
        return tuple([item for shape in shapes for item in self.at(shape, names)])

    def at(self, shape: Shape, names: Names) -> Items:
        if shape not in self.leads or shape.usage is (Usage.NODES if self.lenient else Usage.CONTENT):
            return ()
        if shape.kind:
            below = self.within(shape.children, names) if self.deep else ()
            return self.found(shape, names) + below if shape in self.targets else below
        if shape.filler and self.lenient:
            return self.within(shape.children, names)
        clauses, order, inner = enter(shape, names)
        return each(clauses, order, self.inside(shape, inner))

    def inside(self, gate: Shape, names: Names) -> Items:
        if gate.link:
            gate, names = gate.link, repeats.across(gate, names)
            if not self.deep:
                return self.found(gate.children[0], names)
        if gate.repeat and self.deep:
            return repeats.descend(gate, names, self.region)
        return self.within(gate.children, names)

    def region(self, gate: Shape, first: int, last: int, names: Names) -> Items:
        """The search in one row of a recursive element, on one side of its link."""
        inner = [shape for shape in self.targets if first <= shape.first <= last and shape.link is not gate]
        return Search.of(inner, self.test, True, self.lenient).within(gate.children, names)

    def found(self, shape: Shape, names: Names) -> Items:
        _require_read([shape])
        node = node_at(shape, names)
        assert shape.kind
        return guarded(passes(self.test, shape.kind, node.name), (node,))


def _require_read(shapes: Iterable[Shape], test: NodeTest = ANY_NODE) -> None:
    """Stop if a node that passes the test may be inside a shape that is unread."""
    name = test.local if test.kind is Kind.ELEMENT else None
    unread = [shape.origin.unread for shape in shapes if shape.origin.unread]
    if tables := {table for table, inner in unread if name is None or inner is None or name in inner}:
        raise UnreadTables(tables)


def _may_pass(shape: Shape, test: NodeTest) -> bool:
    if shape.link:
        return True
    if shape.kind is None or test.kind not in (None, shape.kind):
        return False
    parts = ((shape.name.local, test.local), (shape.name.uri, test.uri))
    return all(want is None or not isinstance(term, Const) or term.value == want for term, want in parts)


def _remembered(search: Callable[..., Search]) -> Callable[..., Search]:
    def cached_search(shape: Shape, *arguments: Hashable) -> Search:
        if (search, arguments) not in shape.searches:
            shape.searches[search, arguments] = search(shape, *arguments)
        found: Search = shape.searches[search, arguments]
        return found

    return cached_search


@_remembered
def _descendants(shape: Shape, test: NodeTest, lenient: bool = False) -> Search:
    _require_read(shape.below(), test)
    return _deep([each for each in _reachable(shape) if each.kind is not Kind.ATTRIBUTE], test, lenient)


@_remembered
def _children(shape: Shape, test: NodeTest, attributes: bool = False) -> Search:
    members = [member for member in shape.members() if (member.kind is Kind.ATTRIBUTE) == attributes]
    return Search.of([m for m in members if not m.link or _may_pass(m.link.children[0], test)], test, False)


def _reachable(shape: Shape) -> list[Shape]:
    """The shapes that its descendants and their attributes can have."""
    return [*shape.below(), *(each for link in shape.links if link.link for each in link.link.below())]


def _deep(shapes: Iterable[Shape], test: NodeTest, lenient: bool = False) -> Search:
    """A link is followed only if something behind it is wanted."""
    wanted = [shape for shape in shapes if _may_pass(shape, test)]
    real = [shape for shape in wanted if not shape.link]
    links = [shape for shape in wanted if shape.link and any(map(shape.link.contains, real))]
    return Search.of([*real, *links], test, True, lenient)


@dataclass(frozen=True)
class _Form:
    shape: Shape

    @property
    def document(self) -> int:
        return self.shape.tree.number

    @property
    def handle_types(self) -> tuple[Type, ...]:
        return tuple(encoded_key(key).type for gate in self.shape.lineage for key in _handle_keys(gate))

    def fetch(self, handle: tuple[Term, ...]) -> Items:
        names: Names = {binder: binder for binder in self.shape.tree.root.scope}
        clauses: Clauses = ()
        for gate in self.shape.lineage:
            if gate.kind or not any(clause.binds for clause in gate.clauses):
                continue
            own, _, names = enter(gate, names)
            keys = rename(_handle_keys(gate), names)
            values, handle = handle[: len(keys)], handle[len(keys) :]
            scans = [clause for clause in own if not isinstance(clause, Where)]
            if gate.repeat:
                row, label = rename((gate.repeat.row, gate.repeat.label), names)
                clauses += (*fetch_row(row, values[1:]), Let(label, values[0]))
            elif len(scans) == 1 and isinstance(scans[0], Scan) and keys and keys == row_key(scans[0].row):
                clauses += fetch_row(scans[0].row, values)
            else:
                clauses += (*own, *[Where(matches(*pair)) for pair in zip(keys, values, strict=True)])
        return each(clauses, (), (node_at(self.shape, names),))


def _handle_keys(gate: Shape) -> tuple[Term, ...]:
    return (gate.repeat.label, *row_key(gate.repeat.row)) if gate.repeat else gate.identity


@ir_node
class TreeNode(Node):
    shape: Shape
    binders: tuple[Binder, ...]  # one for each of the shape's scope

    @cached
    def names(self) -> Names:
        return dict(zip(self.shape.scope, self.binders, strict=True))

    def own(self, value: T) -> T:
        return instance(value, self.names)[0]

    @property
    def origins(self) -> Origins:
        return frozenset([self.shape.origin])

    @property
    def name(self) -> QName:
        return self.own(self.shape.name)

    @property
    def namespaces(self) -> Namespaces:
        return self.own(self.shape.namespaces)

    @property
    def position(self) -> Position:
        loops = [
            Loop(gate.first, gate.last, self.own(_order_in(gate, self.shape)))
            for gate in self.shape.lineage
            if gate.order
        ]
        return Position(self.shape.tree.number, tuple(loops), (self.shape.first,))

    @property
    def trail(self) -> tuple[int | Term, ...]:
        steps: list[int | Term] = [self.shape.tree.number]
        for shape in self.shape.lineage:
            steps += [shape.first, *self.own(shape.identity)]
        return tuple(steps)

    @property
    def identity(self) -> tuple[Hashable, tuple[Term, ...]]:
        keys = tuple(key for gate in self.shape.lineage for key in gate.identity)
        return (self.shape.tree.number, self.shape.first), self.own(keys)

    @property
    def form(self) -> Form:
        return _Form(self.shape)

    @property
    def handle(self) -> tuple[Term, ...]:
        return tuple(encoded_key(key) for gate in self.shape.lineage for key in self.own(_handle_keys(gate)))

    def kinds(self) -> Mapping[Kind, tuple[Term, Node]]:
        assert self.shape.kind
        return {self.shape.kind: (TRUE, self)}

    def string(self) -> Term:
        if self.shape.kind not in (Kind.ROOT, Kind.ELEMENT):
            return self.own(self.shape.value)
        texts = _descendants(self.shape, NodeTest(Kind.TEXT), True)
        return joined(texts.within(self.shape.children, self.names), TreeNode.string)

    def root(self) -> Node:
        return node_at(self.shape.tree.root, self.names)

    def along(self, axis: Axis, test: NodeTest = ANY_NODE) -> Items:
        shape = self.shape
        match axis:
            case Axis.SELF:
                assert shape.kind
                return guarded(passes(test, shape.kind, self.name), (self,)) if _may_pass(shape, test) else ()
            case Axis.NAMESPACE:
                name = self.shape.name
                if isinstance(name, results.ComputedName):
                    outer = shape.parent.namespaces if shape.parent else ()
                    return namespace_axis(self, test, self.own(with_computed(name, shape.namespaces, outer)))
                inherits = any(isinstance(each.name, results.ComputedName) for each in shape.lineage)
                if inherits or (not isinstance(name.prefix, Const) and choices(name.uri) is None):
                    raise Unsupported("cannot compile the namespace nodes of a name that comes from the data")
                return namespace_axis(self, test)
            case Axis.CHILD | Axis.ATTRIBUTE:
                return _children(shape, test, axis is Axis.ATTRIBUTE).within(shape.children, self.names)
            case Axis.DESCENDANT:
                return _descendants(shape, test).within(shape.children, self.names)
            case Axis.DESCENDANT_OR_SELF:
                return self.along(Axis.SELF, test) + self.along(Axis.DESCENDANT, test)
            case Axis.PARENT:
                return flat_map(self._parent(), lambda parent: parent.along(Axis.SELF, test))
            case Axis.ANCESTOR:
                return flat_map(self._ancestors(), lambda above: above.along(Axis.SELF, test))
            case Axis.ANCESTOR_OR_SELF:
                return self.along(Axis.ANCESTOR, test) + self.along(Axis.SELF, test)
            case Axis.FOLLOWING_SIBLING | Axis.PRECEDING_SIBLING:
                return () if shape.kind is Kind.ATTRIBUTE else self._beside(test, axis.reverse, False)
        if not shape.tree.links:
            others = self.root().along(Axis.DESCENDANT, test)
            return select(others, lambda other: _apart(other, self) if axis.reverse else _apart(self, other))
        line = self.along(Axis.ANCESTOR_OR_SELF)
        return flat_map(
            line if axis.reverse else backwards(line), lambda n: n._beside(test, axis.reverse, True)
        )

    def _parent(self) -> Items:
        above = self.shape.above
        if above and above.repeat:
            return repeats.parents(above, self.names, node_at)
        return (node_at(self.shape.parent, self.names),) if self.shape.parent else ()

    def _ancestors(self) -> Items:
        found: list[Item] = []
        for shape in self.shape.lineage[:-1]:
            if shape.repeat:
                found += repeats.ancestors(shape, self.names, node_at)
            elif shape.kind:
                found.append(node_at(shape, self.names))
        return tuple(found)

    def _beside(self, test: NodeTest, before: bool, deep: bool) -> Items:
        """Its siblings on one side, and if `deep` their descendants."""
        parent, shape = self.shape.parent, self.shape
        if parent is None or (before and shape.kind is Kind.ATTRIBUTE):
            return ()
        if shape.above and shape.above.repeat:
            return self._beside_in_recursion(test, before, deep)
        search = _descendants(parent, test) if deep else _children(parent, test)
        runs: list[Items] = []
        while shape is not parent:
            assert shape.above
            if shape.order and shape in search.leads:
                clauses, order, names = enter(shape, self.names)
                mine = self.own(shape.order)
                early, late = (order, mine) if before else (mine, order)
                condition = precedes(early, tuple(key.term for key in late))
                runs.append(each((*clauses, *where(condition)), order, search.inside(shape, names)))
            index = shape.above.children.index(shape)
            others = shape.above.children[:index] if before else shape.above.children[index + 1 :]
            runs.append(search.within(others, self.names))
            shape = shape.above
        return tuple(item for run in (reversed(runs) if before else runs) for item in run)

    def _beside_in_recursion(self, test: NodeTest, before: bool, deep: bool) -> Items:
        siblings = flat_map(self._parent(), lambda parent: parent.along(Axis.CHILD))
        chosen = select(siblings, lambda other: earlier(other, self) if before else earlier(self, other))
        return flat_map(
            chosen, lambda other: other.along(Axis.DESCENDANT_OR_SELF if deep else Axis.SELF, test)
        )

    def everything(self, origins: Origins, test: NodeTest) -> Items:
        tree = self.shape.tree
        _require_read(tree.shapes, test)
        wanted = [shape for shape in tree.shapes if shape.origin is FOREIGN or shape.origin in origins]
        return _deep(wanted, test).at(tree.root, self.names)

    def copy(self) -> Items | None:
        _require_read(self.shape.below())
        return None if self.shape.links else self.own(_copy(self.shape))

    def may_contain(self, others: list[Node]) -> bool:
        shape = self.shape
        return any(
            not isinstance(other, TreeNode)
            or (other.shape.tree is shape.tree and shape.first < other.shape.first <= shape.last)
            or any(link.link and link.link.contains(other.shape) for link in shape.links)
            for other in others
        )


def _apart(one: TreeNode, other: TreeNode) -> Term:
    """Whether `one` ends before `other` starts."""
    return earlier(one, other, within=not one.shape.contains(other.shape))


def _order_in(gate: Shape, shape: Shape) -> Order:
    return (Key(repeats.sort_key(gate, shape.first)),) if gate.repeat else gate.order


def _copy(shape: Shape) -> Items:
    body = tuple(
        [item for child in shape.children if child.usage is not Usage.NODES for item in _copy(child)]
    )
    if shape.kind:
        return shallow_copy(shape.kind, shape.name, shape.namespaces, shape.value, body)
    return body if shape.filler else each(shape.clauses, shape.order, body)


def shallow_copy(kind: Kind, name: QName, namespaces: Namespaces, value: Term, body: Items) -> Items:
    match kind:
        case Kind.ELEMENT:
            return (results.element(name, namespaces, body),)
        case Kind.ATTRIBUTE:
            return (results.Attribute(name, value),)
        case Kind.TEXT:
            return results.characters(value)
        case Kind.COMMENT:
            return (results.Comment(value),)
        case Kind.INSTRUCTION:
            return (results.Instruction(name.local, value),)
    return body
