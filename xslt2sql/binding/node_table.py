"""A node table: a tree outside the view, as a relation with one row for each node.

A path on it is a join, so the statement does not grow with the tree. Only the types of its nodes are static.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from viewtree.model import Kind
from xslt2sql.qtree.clauses import Clauses, Items
from xslt2sql.qtree.definitions import Relation, RelationScan
from xslt2sql.qtree.ir import IRNode, clones, ir_node, rename
from xslt2sql.qtree.results import Namespaces
from xslt2sql.qtree.terms import Term
from xslt2sql.syntax.expressions import NodeTest

Types = frozenset[int]
ROOT, TEXT = 0, 1  # the numbers of two types that every table has
PARENTS = (Kind.ROOT, Kind.ELEMENT)


@dataclass(frozen=True)
class NodeType:
    """What is known of some nodes while compiling. A part of the name is None where the row holds it."""

    kind: Kind
    name: tuple[str | None, str | None, str | None] = ("", "", "")  # prefix, local name and URI
    namespaces: tuple[tuple[str, str], ...] = ()  # where they are known
    is_id: bool = False

    def may_pass(self, test: NodeTest) -> bool:
        parts = zip(self.name[1:], (test.local, test.uri), strict=True)
        return test.kind in (None, self.kind) and all(None in pair or pair[0] == pair[1] for pair in parts)


@ir_node
class NodeRow(IRNode):
    """The columns of one node. None is ever NULL."""

    number: Term  # in document order
    type: Term
    label: Term  # of the root or an element: what its children have for `parent`
    parent: Term
    value: Term
    more: tuple[Term, ...]  # what only its table can read
    attributes: tuple[tuple[int, Term, NodeRow], ...] | None = None  # if inlined: type, presence and columns

    @property
    def columns(self) -> tuple[Term, ...]:
        return (self.number, self.type, self.label, self.parent, self.value, *self.more)

    @classmethod
    def of(cls, columns: tuple[Term, ...]) -> NodeRow:
        number, node_type, label, parent, value, *more = columns
        return cls(number, node_type, label, parent, value, tuple(more))


class NodeTypes(list[NodeType]):
    """The types of one table, by number."""

    def __init__(self) -> None:
        super().__init__([NodeType(Kind.ROOT), NodeType(Kind.TEXT)])
        self._numbers = {each: number for number, each in enumerate(self)}

    def number(self, node_type: NodeType) -> int:
        if node_type not in self._numbers:
            self._numbers[node_type] = len(self)
            self.append(node_type)
        return self._numbers[node_type]

    def of_kind(self, *kinds: Kind) -> Types:
        return frozenset(number for number, each in enumerate(self) if each.kind in kinds)

    def passing(self, types: Iterable[int], test: NodeTest) -> Types:
        return frozenset(number for number in types if self[number].may_pass(test))


class NodeTable:
    """One document. `number` orders it among the others."""

    root: NodeRow
    occurring: Types  # those that its nodes may have
    file: Path | None = None
    closed = True  # whether it reads no variable, so that any function can scan it
    once = True  # whether the statement holds only one instance of it
    built = False  # whether the stylesheet makes it

    def __init__(self, number: int, types: NodeTypes) -> None:
        self.number = number
        self.types = types
        self._below: dict[Types, Types] = {}

    def scan(self, types: Types) -> tuple[Clauses, NodeRow]:
        """A row for each node of these types."""
        raise NotImplementedError

    def contains(self, outer: NodeRow, inner: NodeRow) -> Term:
        """Whether `outer`, which is the root or an element, is an ancestor of `inner`."""
        raise NotImplementedError

    def namespaces(self, row: NodeRow, types: Types, prefix: Term) -> Namespaces:
        """Those in scope at an element with this prefix."""
        raise NotImplementedError

    def computed_name(self, row: NodeRow) -> tuple[Term, ...]:
        """The prefix, local name and URI, for the types that lack them."""
        raise NotImplementedError

    def copy(self, node_type: int) -> Items | None:
        """A deep copy of the one node of a type, if that node is known while compiling."""
        return None

    def members(self, types: Types) -> Types:
        """The types that attributes and children of such nodes may have."""
        if types.isdisjoint(self.types.of_kind(*PARENTS)):
            return frozenset()
        return self.occurring - {ROOT}

    def below(self, types: Types) -> Types:
        """The types that nodes at any depth inside such nodes may have."""
        if types not in self._below:
            found = added = self.members(types)
            while added := self.members(added) - found:
                found |= added
            self._below[types] = found
        return self._below[types]

    def composite(self, types: Types) -> Types:
        """Those whose string value is not in their row."""
        return types & self.types.of_kind(*PARENTS)


def scan_of(relation: Relation, row: NodeRow) -> tuple[Clauses, NodeRow]:
    """One more mention of a relation, and its row in the names of that mention."""
    names = clones(relation.binders)
    return (RelationScan(relation, tuple(names.values())),), rename(row, names)
