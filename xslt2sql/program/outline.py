"""What the axes and patterns can reach in a viewtree, whatever the rows are."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from viewtree.model import XML_NAMESPACE, Kind, Name, View, ViewNode
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax.expressions import Axis

Origins = frozenset[ViewNode]
NONE: Origins = frozenset()

# Stands for every node that the view does not describe: of other documents, and on the namespace axis.
FOREIGN = ViewNode(Kind.ELEMENT, Name("*"))
ANY_NODE = x.NodeTest()
XML_ID = Name("id", XML_NAMESPACE, "xml")


class Outline:
    """The viewtree without the text that is always stripped. A recursive view makes it a cyclic graph."""

    def __init__(self, view: View, strips: Callable[[Name], bool]) -> None:
        self.view = view
        self.root = view.root
        self.children: dict[ViewNode, list[ViewNode]] = {}
        self.parents: Mapping[ViewNode, list[ViewNode]] = defaultdict(list)
        self.repeating: set[ViewNode] = set()
        self._reached: dict[tuple[Origins, Axis, x.NodeTest], Origins] = {}
        self._matching: dict[x.Expression, Origins] = {}
        for node in view.root.walk():
            if node.recursion or (node is not view.root and node not in self.parents):
                continue
            self.children[node] = []
            for child in node.children:
                if child.blank and node.name and strips(node.name):
                    continue
                target = self.repeated(child) if child.recursion else child
                self.children[node].append(target)
                self.parents[target].append(node)
                if child.path is not None or (child.source and child.source.key):
                    self.repeating.add(target)
        self.nodes: Origins = frozenset(self.children)
        self.recursive = any(len(parents) > 1 for parents in self.parents.values())
        self.numbers = {node: number for number, node in enumerate([*self.children, FOREIGN])}

    def in_order(self, origins: Iterable[ViewNode]) -> list[ViewNode]:
        return sorted(origins, key=self.numbers.__getitem__)

    def repeated(self, node: ViewNode) -> ViewNode:
        """The ancestor that a `v:repeat` stands for."""
        assert node.recursion
        for _ in range(node.recursion.depth):
            node = self.view.parents[node]
        return node

    def reach(self, origins: Origins, axis: Axis, test: x.NodeTest = ANY_NODE) -> Origins:
        key = (origins, axis, test)
        if key not in self._reached:
            if axis is Axis.NAMESPACE:
                found = frozenset([FOREIGN] if origins else [])
            else:
                nodes = self._along(origins - {FOREIGN}, axis)
                found = frozenset(node for node in nodes if test.accepts(node.kind, node.name))
            self._reached[key] = found | (origins & {FOREIGN})
        return self._reached[key]

    def _along(self, origins: Origins, axis: Axis) -> Iterable[ViewNode]:
        match axis:
            case Axis.SELF:
                return origins
            case Axis.CHILD | Axis.ATTRIBUTE:
                wanted = axis is Axis.ATTRIBUTE
                return (c for o in origins for c in self.children[o] if (c.kind is Kind.ATTRIBUTE) == wanted)
            case Axis.PARENT:
                return (parent for origin in origins for parent in self.parents.get(origin, ()))
            case Axis.DESCENDANT:
                return (node for node in _closure(origins, self.children) if node.kind is not Kind.ATTRIBUTE)
            case Axis.ANCESTOR:
                return _closure(origins, self.parents)
            case Axis.DESCENDANT_OR_SELF:
                return origins | self.reach(origins, Axis.DESCENDANT)
            case Axis.ANCESTOR_OR_SELF:
                return origins | self.reach(origins, Axis.ANCESTOR)
            case Axis.FOLLOWING_SIBLING | Axis.PRECEDING_SIBLING:
                return self._siblings(origins, axis.reverse)
        beside = self._siblings(self.reach(origins, Axis.ANCESTOR_OR_SELF), axis.reverse)
        if axis is Axis.FOLLOWING:
            attributes = frozenset(origin for origin in origins if origin.kind is Kind.ATTRIBUTE)
            beside |= self.reach(self.reach(attributes, Axis.PARENT), Axis.CHILD)
        return self.reach(beside, Axis.DESCENDANT_OR_SELF)

    def _siblings(self, origins: Origins, reverse: bool) -> Origins:
        found: set[ViewNode] = set()
        origins = frozenset(origin for origin in origins if origin.kind is not Kind.ATTRIBUTE)
        for parent in self.reach(origins, Axis.PARENT):
            row = [child for child in self.children[parent] if child.kind is not Kind.ATTRIBUTE]
            if self.view.nodes is None:
                row = row[::-1] if reverse else row
                start = next(index for index, child in enumerate(row) if child in origins)
                row = row[start + (row[start] not in self.repeating) :]
            found.update(row)
        return frozenset(found)

    def matching(self, pattern: x.Expression) -> Origins:
        """The view nodes that a pattern matches, if its predicates hold."""
        if pattern not in self._matching:
            match pattern:
                case x.Root():
                    found = frozenset([self.root])
                case x.Path(start, steps):
                    found = self.nodes if start is None else self.matching(start)
                    for step in steps:
                        found = self.reach(found, step.axis, step.test)
                case _:
                    found = self.nodes
            self._matching[pattern] = found
        return self._matching[pattern]

    def decides(self, pattern: x.Expression) -> bool:
        """Whether a pattern matches every node of the view nodes in `matching`."""
        if not isinstance(pattern, x.Path):
            return isinstance(pattern, x.Root)
        if any(step.predicates for step in pattern.steps):
            return False
        if self.recursive:  # one view node may then have several parents
            return pattern.start is None and len(pattern.steps) == 1
        return pattern.start is None or self.decides(pattern.start)

    def flat(self, origins: Origins) -> bool:
        """Whether none of these can be an ancestor of another."""
        return origins.isdisjoint(self.reach(origins, Axis.ANCESTOR))

    def path(self, node: ViewNode) -> str:
        if node is FOREIGN:
            return "(another tree)"
        steps = []
        while node is not self.root:
            named = {Kind.ELEMENT: f"{node.name}", Kind.ATTRIBUTE: f"@{node.name}"}
            steps.append(named.get(node.kind, f"{node.kind.value}()"))
            node = self.view.parents[node]
        return "/" + "/".join(reversed(steps))


def identifies(node: ViewNode) -> bool:
    """Whether id() finds an element by this attribute."""
    return node.is_id or (node.kind is Kind.ATTRIBUTE and node.name == XML_ID)


def _closure(start: Origins, edges: Mapping[ViewNode, Sequence[ViewNode]]) -> set[ViewNode]:
    found: set[ViewNode] = set()
    pending = list(start)
    while pending:
        fresh = [node for node in edges.get(pending.pop(), ()) if node not in found]
        found.update(fresh)
        pending += fresh
    return found
