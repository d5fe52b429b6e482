"""A node of a stored document: a row of the node table, and the paths of the summary that it may have."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial

from viewtree.model import Kind, Name, ViewNode
from xslt2sql.binding.nodes import Form, Loop, Node, Position, namespace_axis
from xslt2sql.binding.trees import shallow_copy
from xslt2sql.binding.view import condition_of
from xslt2sql.program.outline import ANY_NODE, Origins, Outline
from xslt2sql.qtree import results
from xslt2sql.qtree.clauses import Clauses, Fold, Items, Scan, Values, Where
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.ir import cached, ir_node
from xslt2sql.qtree.logic import all_of, case, coalesce, member, negation, switch
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import Namespaces, QName
from xslt2sql.qtree.scalars import op, text
from xslt2sql.qtree.streams import (
    choose,
    each,
    flat_map,
    guarded,
    integer,
    joined,
    key_lookup,
    subquery,
    where,
)
from xslt2sql.qtree.terms import EMPTY, ONE, TRUE, ZERO, Col, Const, Key, Native, Row, Term, const
from xslt2sql.syntax.expressions import Axis, NodeTest

ABOVE = "~"  # after a label, it sorts behind all descendants
_TEXT = NodeTest(Kind.TEXT)


def ids(paths: Origins) -> list[int]:
    return [node.path for node in paths if node.path is not None]


class Summary:
    """One stored document."""

    def __init__(self, outline: Outline) -> None:
        assert outline.view.nodes
        self.outline = outline
        self.table = outline.view.nodes
        root = outline.root
        label, path = const(self.table.root_label), const(root.path or 0)
        self.root = StoredNode(self, frozenset([root]), label, path, ZERO, EMPTY)

    def row(self, paths: Origins, single: bool = False) -> tuple[Clauses, StoredNode]:
        """A scan of this version's nodes, and the node that it finds. The paths are not yet tested."""
        table = self.table
        names = {node.name.local if node.name else node.kind.value for node in paths}
        row = Row(names.pop() if len(names) == 1 else "node", table.use.table)
        label, path = Native(Col(row, table.label), Type.STRING), Native(Col(row, table.path), Type.INTEGER)
        size = Native(Col(row, table.parent_size), Type.INTEGER)
        value = coalesce(Native(Col(row, table.value), Type.STRING), EMPTY)
        conditions = [Where(condition_of(condition, {table.use: row})) for condition in table.conditions]
        scan = Scan(row, () if single else (label,))
        return (scan, *conditions), StoredNode(self, paths, label, path, size, value)

    def scan(
        self, paths: Origins, condition: Callable[[StoredNode], Term], owner: Term | None = None
    ) -> Items:
        if not paths:
            return ()
        if paths == self.root.paths:
            return guarded(condition(self.root), (self.root,))
        attributes = owner is not None and all(path.kind is Kind.ATTRIBUTE for path in paths)
        single = attributes and len({path.name for path in paths}) == 1
        clauses, node = self.row(paths, single)
        scan, mark = clauses[0], self.table.is_attribute
        if mark and isinstance(scan, Scan) and owner is None and {p.kind for p in paths} == {Kind.ATTRIBUTE}:
            clauses = (*clauses, Where(condition_of(mark, {self.table.use: scan.row})))
        if owner is not None and self.table.parent and isinstance(scan, Scan):
            parent = Native(Col(scan.row, self.table.parent), Type.STRING)
            clauses = (*clauses, *where(TRUE if owner == self.root.label else native("=", parent, owner)))
        if attributes and not single and isinstance(scan, Scan):
            clauses = (Scan(scan.row, (node.path,)), *clauses[1:])
        elif owner is not None and not attributes and isinstance(scan, Scan):
            clauses = (Scan(scan.row, scan.key, parent_size=self.table.parent_size), *clauses[1:])
        tests = all_of(member(node.path, ids(paths)), condition(node))
        found = StoredNode(self, paths, node.label, node.path, node.parent_size, node.value, owner)
        return each((*clauses, *where(tests)), () if single else (Key(node.label),), (found,))

    def at(self, paths: Origins, label: Term) -> Items:
        """The node that has a label, which is known to exist and to have one of the paths."""
        if paths == self.root.paths:
            return (self.root,)
        (scan, *version), node = self.row(paths)
        assert isinstance(scan, Scan)
        conditions = [clause.condition for clause in version if isinstance(clause, Where)]
        known = StoredNode(self, paths, label, node.path, node.parent_size, node.value)
        return each(key_lookup(scan.row, *conditions, native("=", node.label, label)), (), (known,))


@dataclass(frozen=True)
class StoredForm:
    summary: Summary
    paths: Origins
    document: int = 0
    handle_types: tuple[Type, ...] = (Type.STRING,)

    def fetch(self, handle: tuple[Term, ...]) -> Items:
        return self.summary.at(self.paths, handle[0])


@ir_node
class StoredNode(Node):
    summary: Summary
    paths: Origins
    label: Term
    path: Term
    parent_size: Term
    value: Term
    owner: Term | None = None  # the label of its parent, where that is at hand

    @property
    def origins(self) -> Origins:
        return self.paths

    def by_path(self, value: Callable[[ViewNode], Const]) -> Term:
        ordered = self.summary.outline.in_order(self.paths)
        return switch(self.path, [([node.path or 0], value(node)) for node in ordered])

    @cached
    def name(self) -> QName:
        def part(field: str) -> Term:
            return self.by_path(lambda node: const(getattr(node.name or Name(""), field)))

        return QName(part("prefix"), part("local"), part("uri"))

    @property
    def namespaces(self) -> Namespaces:
        def uri(prefix: str) -> Term:
            return self.by_path(lambda node: Const(dict(node.namespaces).get(prefix), Type.STRING))

        ordered = self.summary.outline.in_order(self.paths)
        return tuple((p, uri(p)) for p in dict.fromkeys(p for node in ordered for p, _ in node.namespaces))

    @property
    def position(self) -> Position:
        return Position(0, (Loop(0, 0, (Key(self.label),)),), (0,))

    @property
    def trail(self) -> tuple[int | Term, ...]:
        if self.owner is None:
            return (0, self.label)
        return (0, self.owner, int(any(path.kind is not Kind.ATTRIBUTE for path in self.paths)), self.label)

    @property
    def identity(self) -> tuple[Hashable, tuple[Term, ...]]:
        return (0, 0), (self.label,)

    @property
    def form(self) -> Form:
        return StoredForm(self.summary, self.paths)

    @property
    def handle(self) -> tuple[Term, ...]:
        return (self.label,)

    def among(self, origins: Origins) -> tuple[Term, StoredNode]:
        paths = self.paths & origins
        condition = member(self.path, ids(paths), frozenset(ids(self.paths)))
        if not paths or paths == self.paths:
            return condition, self
        return condition, StoredNode(self.summary, paths, *self.fields[2:])  # type: ignore[arg-type]

    def kinds(self) -> Mapping[Kind, tuple[Term, StoredNode]]:
        groups: dict[Kind, set[ViewNode]] = defaultdict(set)
        for node in self.summary.outline.in_order(self.paths):
            groups[node.kind].add(node)
        return {kind: self.among(frozenset(paths)) for kind, paths in groups.items()}

    def string(self) -> Term:
        parents = frozenset(path for path in self.paths if path.kind in (Kind.ROOT, Kind.ELEMENT))
        if not parents:
            return self.value
        condition, parent = self.among(parents)
        return case(
            [(condition, joined(parent.along(Axis.DESCENDANT, _TEXT), StoredNode.string))], self.value
        )

    def root(self) -> Node:
        return self.summary.root

    def inside(self, other: StoredNode) -> Term:
        """Whether `other` is a descendant, or an attribute of one or of this node."""
        return self._below(self.label, other)

    def _below(self, label: Term, other: StoredNode) -> Term:
        if label == self.summary.root.label and self.summary.outline.root not in other.paths:
            return TRUE  # a path belongs to one document
        return all_of(native(">", other.label, label), native("<", other.label, text(label, ABOVE)))

    def along(self, axis: Axis, test: NodeTest = ANY_NODE) -> Items:
        if axis is Axis.NAMESPACE:
            return namespace_axis(self, test)
        summary, label = self.summary, self.label
        paths = summary.outline.reach(self.paths, axis, test)
        if not paths:
            return ()
        match axis:
            case Axis.SELF:
                condition, node = self.among(paths)
                return guarded(condition, (node,))
            case Axis.CHILD | Axis.ATTRIBUTE:
                return summary.scan(paths, lambda other: self._child(label, self.paths, other), label)
            case Axis.DESCENDANT if self.by_parent and self._only_children(paths):
                return self.along(Axis.CHILD, test)
            case Axis.DESCENDANT:
                return summary.scan(paths, self.inside)
            case Axis.DESCENDANT_OR_SELF if self.paths.isdisjoint(paths):
                return summary.scan(paths, self.inside)
            case Axis.DESCENDANT_OR_SELF if any(path.kind is Kind.ATTRIBUTE for path in paths):
                return self.along(Axis.SELF, test) + self.along(Axis.DESCENDANT, test)
            case Axis.DESCENDANT_OR_SELF:
                end = text(label, ABOVE)
                return summary.scan(
                    paths, lambda o: all_of(native(">=", o.label, label), native("<", o.label, end))
                )
            case Axis.PARENT:
                children = frozenset(c for path in paths for c in summary.outline.children[path])
                return guarded(self.among(children)[0], summary.at(paths, self._parent_label()))
            case Axis.ANCESTOR | Axis.ANCESTOR_OR_SELF:
                return self._ancestors(paths, axis is Axis.ANCESTOR_OR_SELF)
            case Axis.FOLLOWING:
                return summary.scan(paths, lambda other: native(">", other.label, text(label, ABOVE)))
            case Axis.PRECEDING if paths.isdisjoint(summary.outline.reach(self.paths, Axis.ANCESTOR)):
                return summary.scan(paths, lambda other: native("<", other.label, label))
            case Axis.PRECEDING:
                return summary.scan(
                    paths, lambda o: all_of(native("<", o.label, label), negation(self._under(o)))
                )
        return self._siblings(paths, axis.reverse)

    @property
    def by_parent(self) -> bool:
        """Whether steps to children, which are joins by equality, beat one range of labels."""
        return self.summary.table.parent is not None and self.paths != self.summary.root.paths

    def _only_children(self, paths: Origins) -> bool:
        outline = self.summary.outline
        return outline.flat(self.paths) and paths <= outline.reach(self.paths, Axis.CHILD)

    def _child(self, label: Term, parents: Origins, other: StoredNode) -> Term:
        # Unless the parent's paths nest, the child's path already fixes its depth.
        exact = (
            TRUE
            if self.summary.outline.flat(parents)
            else native("=", other.parent_size, op("length", label))
        )
        return all_of(self._below(label, other), exact)

    def _under(self, other: StoredNode) -> Term:
        return native("<", self.label, text(other.label, ABOVE))

    def _parent_label(self) -> Term:
        return self.owner or op("substring", self.label, ONE, self.parent_size)

    def _siblings(self, paths: Origins, before: bool) -> Items:
        outline, parent = self.summary.outline, self._parent_label()
        flat = outline.flat(outline.reach(self.paths, Axis.PARENT))

        def beside(other: StoredNode) -> Term:
            low, high = (parent, self.label) if before else (self.label, text(parent, ABOVE))
            level = TRUE if flat else native("=", other.parent_size, self.parent_size)
            return all_of(native(">", other.label, low), native("<", other.label, high), level)

        placed = frozenset(path for path in self.paths if path.kind not in (Kind.ATTRIBUTE, Kind.ROOT))
        return guarded(self.among(placed)[0], self.summary.scan(paths, beside, parent))

    def _ancestors(self, paths: Origins, inclusive: bool) -> Items:
        """An ancestor is the last node of its path up to this one, which takes one probe for each path."""
        summary = self.summary
        if len(paths) == 1 and paths != summary.root.paths:
            below = summary.outline.reach(paths, Axis.DESCENDANT_OR_SELF if inclusive else Axis.DESCENDANT)
            below |= summary.outline.reach(below | paths, Axis.ATTRIBUTE)
            clauses, found = summary.row(paths, single=True)
            nearest = native("=", found.label, self._last(paths, lambda path: member(path, ids(paths))))
            return guarded(self.among(below)[0], each((*clauses, Where(nearest)), (), (found,)))

        def above(other: StoredNode) -> Term:
            return all_of(native("<=" if inclusive else "<", other.label, self.label), self._under(other))

        if summary.table.parent or paths == summary.root.paths:  # an engine that prefers one join
            return summary.scan(paths, above)
        tried = integer("path")
        clauses, found = summary.row(paths)
        nearest = native("=", found.label, self._last(paths, partial(native, "=", tried)))
        probes = Values((tried,), tuple((const(path),) for path in sorted(ids(paths))))
        return each((probes, *clauses, *where(all_of(nearest, above(found)))), (Key(found.label),), (found,))

    def _last(self, paths: Origins, test: Callable[[Term], Term]) -> Term:
        """The label of the last node up to this one whose path passes a test."""
        clauses, other = self.summary.row(paths)
        near = all_of(test(other.path), native("<=", other.label, self.label))
        return subquery(Fold.FIRST, (*clauses, *where(near)), (other.label,), (Key(other.label, True),))

    def reaching(self, paths: Origins) -> Items:
        """The nodes below it that have one of these paths."""
        return self.summary.scan(paths, self.inside)

    def everything(self, origins: Origins, test: NodeTest) -> Items:
        outline = self.summary.outline
        return self.summary.scan(outline.reach(origins & outline.nodes, Axis.SELF, test), lambda _: TRUE)

    def shallow(self, kind: Kind, body: Items) -> Items:
        if kind is Kind.ATTRIBUTE:
            return (results.Attribute(self.name, self.value, self.path),)
        return shallow_copy(kind, self.name, self.namespaces, self.value, body)

    def copy(self) -> Items:
        cases: list[tuple[Term, Items]] = []
        for kind, (condition, node) in self.kinds().items():
            if kind is Kind.ELEMENT:
                cases.append((condition, (StoredCopy(node),)))
            else:
                cases.append(
                    (condition, node.shallow(kind, flat_map(node.along(Axis.CHILD), StoredNode.copy)))
                )
        return choose([*cases[:-1], (TRUE, cases[-1][1])])

    def may_contain(self, others: list[Node]) -> bool:
        if not all(isinstance(other, StoredNode) for other in others):
            return True
        paths = frozenset().union(*[other.origins for other in others])
        return not self.paths.isdisjoint(self.summary.outline.reach(paths, Axis.ANCESTOR))


@ir_node
class StoredCopy(results.Subtree):
    element: StoredNode

    def texts(self) -> Items:
        return flat_map(self.element.along(Axis.DESCENDANT, _TEXT), StoredNode.copy)

    def expanded(self) -> Items:
        members = self.element.along(Axis.ATTRIBUTE) + self.element.along(Axis.CHILD)
        return self.element.shallow(Kind.ELEMENT, flat_map(members, StoredNode.copy))
