"""A node of a node table: its row, and the types that it may have."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace

from viewtree.model import Kind
from xslt2sql.binding.node_table import PARENTS, ROOT, NodeRow, NodeTable, Types
from xslt2sql.binding.nodes import FOREIGN_ORIGINS, Form, Loop, Node, Position, namespace_axis, passes
from xslt2sql.binding.trees import shallow_copy
from xslt2sql.program.outline import ANY_NODE, Origins
from xslt2sql.qtree.clauses import Items, identity_of
from xslt2sql.qtree.comparisons import compare, native
from xslt2sql.qtree.ir import cached, ir_node
from xslt2sql.qtree.logic import all_of, member, negation, switch, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import Attribute, Namespaces, QName
from xslt2sql.qtree.streams import choose, each, guarded, joined, where
from xslt2sql.qtree.terms import FALSE, TRUE, Key, Term, const
from xslt2sql.syntax.expressions import Axis, NodeTest

_CHILDREN = (Kind.ELEMENT, Kind.TEXT, Kind.COMMENT, Kind.INSTRUCTION)


def table_root(table: NodeTable) -> TableNode:
    return TableNode(table, frozenset([ROOT]), table.root)


@dataclass(frozen=True)
class TableForm:
    """Names are left to the rows, so that a walk meets few forms. The handle is the whole row."""

    table: NodeTable
    kinds: frozenset[Kind]

    @property
    def document(self) -> int:
        return self.table.number if self.table.built else 0  # a file is older than any recursion

    @property
    def handle_types(self) -> tuple[Type, ...]:
        return () if self.kinds == {Kind.ROOT} else tuple(column.type for column in self.table.root.columns)

    def fetch(self, handle: tuple[Term, ...]) -> Items:
        if not handle:
            return (table_root(self.table),)
        return (TableNode(self.table, self.table.types.of_kind(*self.kinds), NodeRow.of(handle)),)


@ir_node
class TableNode(Node):
    table: NodeTable
    types: Types
    row: NodeRow
    owner: Term | None = None  # the number of its parent, if it was reached from there
    key: Term | None = None  # and then what tells it from the other rows of that scan

    @property
    def origins(self) -> Origins:
        return FOREIGN_ORIGINS

    @cached
    def name(self) -> QName:
        def part(index: int) -> Term:
            values = {number: self.table.types[number].name[index] for number in sorted(self.types)}
            known = [([number], const(value)) for number, value in values.items() if value is not None]
            if len(known) == len(values):
                return switch(self.row.type, known)
            held = self.table.computed_name(self.row)[index]
            computed = [number for number, value in values.items() if value is None]
            return (
                when(member(self.row.type, computed), held, switch(self.row.type, known)) if known else held
            )

        return QName(part(0), part(1), part(2))

    @property
    def namespaces(self) -> Namespaces:
        return self.table.namespaces(self.row, self.types, self.name.prefix)

    @property
    def position(self) -> Position:
        return Position(self.table.number, (Loop(0, 0, (Key(self.row.number),)),), (0,))

    @property
    def trail(self) -> tuple[int | Term, ...]:
        if self.owner is None:
            return (self.table.number, self.row.number)
        return (self.table.number, self.owner, int(Kind.ATTRIBUTE not in self._kinds), self.row.number)

    @property
    def identity(self) -> tuple[Hashable, tuple[Term, ...]]:
        return (self.table.number, 0), (self.row.number,)

    @property
    def form(self) -> Form:
        return TableForm(self.table, frozenset(self._kinds))

    @property
    def handle(self) -> tuple[Term, ...]:
        return () if self.types == {ROOT} else self.row.columns

    @property
    def is_id(self) -> Term:
        return self.narrowed(frozenset(each for each in self.types if self.table.types[each].is_id))[0]

    @cached
    def _kinds(self) -> list[Kind]:
        return list(dict.fromkeys(self.table.types[number].kind for number in sorted(self.types)))

    def narrowed(self, types: Types) -> tuple[Term, TableNode]:
        """Whether it has one of these types, and the node known to do so."""
        types &= self.types
        return (
            (member(self.row.type, types, self.types), replace(self, types=types)) if types else (FALSE, self)
        )

    def _of_kind(self, *kinds: Kind) -> tuple[Term, TableNode]:
        return self.narrowed(self.table.types.of_kind(*kinds))

    def kinds(self) -> Mapping[Kind, tuple[Term, TableNode]]:
        return {kind: self._of_kind(kind) for kind in self._kinds}

    def string(self) -> Term:
        condition, parent = self.narrowed(self.table.composite(self.types))
        if condition == FALSE:
            return self.row.value
        texts = parent.along(Axis.DESCENDANT, NodeTest(Kind.TEXT))
        return when(condition, joined(texts, TableNode.string), self.row.value)

    def root(self) -> Node:
        return table_root(self.table)

    def along(self, axis: Axis, test: NodeTest = ANY_NODE) -> Items:
        table, row = self.table, self.row
        children = table.types.of_kind(*_CHILDREN)
        match axis:
            case Axis.SELF:
                condition, node = self.narrowed(table.types.passing(self.types, test))
                return guarded(all_of(condition, node._named(test)), (node,))
            case Axis.NAMESPACE:
                return namespace_axis(self, test)
            case Axis.CHILD:
                return self._members(children, test)
            case Axis.ATTRIBUTE:
                return self._attributes(test)
            case Axis.DESCENDANT:
                return self._scan(table.below(self.types) & children, test, self._contains)
            case Axis.DESCENDANT_OR_SELF:
                return self.along(Axis.SELF, test) + self.along(Axis.DESCENDANT, test)
            case Axis.PARENT:
                parents = self._above(table.members)
                return self._scan(parents, test, lambda other: compare("=", other.row.label, row.parent))
            case Axis.ANCESTOR:
                return self._scan(self._above(table.below), test, lambda other: other._contains(self))
            case Axis.ANCESTOR_OR_SELF:
                return self.along(Axis.ANCESTOR, test) + self.along(Axis.SELF, test)
            case Axis.FOLLOWING:
                return self._scan(children, test, self._ends_before)
            case Axis.PRECEDING:
                return self._scan(children, test, lambda other: other._ends_before(self))

        def beside(other: TableNode) -> Term:
            side = native("<" if axis.reverse else ">", other.row.number, row.number)
            return all_of(compare("=", other.row.parent, row.parent), side)

        siblings = table.members(self._above(table.members)) & children
        return guarded(self.narrowed(children)[0], self._scan(siblings, test, beside))

    def _named(self, test: NodeTest) -> Term:
        """What remains of a test that its types may pass."""
        return passes(replace(test, kind=None), self._kinds[0], self.name)

    def _above(self, reach: Callable[[Types], Types]) -> Types:
        parents = self.table.types.of_kind(*PARENTS)
        return frozenset(each for each in parents if not self.types.isdisjoint(reach(frozenset([each]))))

    def _contains(self, other: TableNode) -> Term:
        return all_of(self._of_kind(*PARENTS)[0], self.table.contains(self.row, other.row))

    def _ends_before(self, other: TableNode) -> Term:
        return all_of(native("<", self.row.number, other.row.number), negation(self._contains(other)))

    def _members(self, types: Types, test: NodeTest) -> Items:
        row, types = self.row, types & self.table.members(self.types)
        found = self._scan(types, test, lambda other: compare("=", other.row.parent, row.label), row.number)
        return guarded(self._of_kind(*PARENTS)[0], found)

    def _attributes(self, test: NodeTest) -> Items:
        types = self.table.types.passing(self.table.types.of_kind(Kind.ATTRIBUTE), test)
        inlined = [each for each in self.row.attributes or () if each[0] in types]
        if self.row.attributes is None or len(inlined) > 1:
            return self._members(types, test)
        return choose(
            (present, (TableNode(self.table, frozenset([number]), row, self.row.number),))
            for number, present, row in inlined
        )

    def _scan(
        self, types: Types, test: NodeTest, condition: Callable[[TableNode], Term], owner: Term | None = None
    ) -> Items:
        types = self.table.types.passing(types & self.table.occurring, test)
        if not types:
            return ()
        if types == {ROOT}:
            return guarded(condition(table_root(self.table)), (self.root(),))
        clauses, row = self.table.scan(types)
        keys = identity_of(clauses)
        node = TableNode(self.table, types, row, owner, keys[0] if owner and len(keys) == 1 else None)
        tests = where(all_of(node._named(test), condition(node)))
        return each((*clauses, *tests), (Key(row.number),), (node,))

    def everything(self, origins: Origins, test: NodeTest) -> Items:
        return self._scan(self.table.occurring, test, lambda _: TRUE)

    def copy(self) -> Items | None:
        if not set(self._kinds).isdisjoint(PARENTS):
            return self.table.copy(*self.types) if len(self.types) == 1 else None
        cases = [(condition, node._leaf_copy(kind)) for kind, (condition, node) in self.kinds().items()]
        return choose([*cases[:-1], (TRUE, cases[-1][1])])

    def _leaf_copy(self, kind: Kind) -> Items:
        if kind is Kind.ATTRIBUTE:
            return (Attribute(self.name, self.row.value, self.key),)
        return shallow_copy(kind, self.name, (), self.row.value, ())

    def may_contain(self, others: list[Node]) -> bool:
        below = self.table.below(self.types)
        return any(
            not isinstance(other, TableNode)
            or (other.table is self.table and not below.isdisjoint(other.types))
            for other in others
        )
