"""The node table of a file, as constants.

Each set of types that a step asks for has its own relation, so a step reads few rows that it does not want.
Rows of elements also hold their attributes, if those have few names. A predicate on one then needs no join.
"""

from __future__ import annotations

import json
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from viewtree.model import Kind, Name
from xslt2sql.binding.file_nodes import FileNode
from xslt2sql.binding.node_table import ROOT, NodeRow, NodeTable, NodeType, NodeTypes, Types, scan_of
from xslt2sql.binding.trees import shallow_copy
from xslt2sql.qtree.clauses import Clauses, Items, Unpack
from xslt2sql.qtree.columns import variable
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.definitions import Relation
from xslt2sql.qtree.logic import all_of, switch
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import NO_NAME, Namespaces, QName
from xslt2sql.qtree.streams import integer
from xslt2sql.qtree.terms import EMPTY, TRUE, ZERO, Const, Term, Var, const

_MOST_INLINED = 8  # types of attribute


@dataclass
class _Entry:
    number: int
    type: int
    parent: int
    value: str
    last: int  # the number of the last node inside it
    attributes: dict[int, _Entry]  # by type


class FileTable(NodeTable):
    """A node's label is its number. Its one further column is the number of the last node inside it."""

    def __init__(self, nodes: tuple[FileNode, ...], number: int, file: Path | None) -> None:
        super().__init__(number, NodeTypes())
        self.file = file
        self._entries: list[_Entry] = []
        self._members: dict[int, set[int]] = defaultdict(set)
        self._only: dict[int, FileNode | None] = {}  # by type
        self._composite = {ROOT}
        self._relations: dict[Types, tuple[Relation, NodeRow]] = {}
        last = self._add(FileNode(Kind.ROOT, children=nodes), -1).last
        self.occurring = frozenset(entry.type for entry in self._entries)
        self.root = NodeRow(ZERO, const(ROOT), ZERO, const(-1), EMPTY, (const(last),))

    def _add(self, node: FileNode, parent: int) -> _Entry:
        name = node.name or Name("")
        known = NodeType(node.kind, (name.prefix, name.local, name.uri), node.namespaces, node.is_id)
        entry = _Entry(len(self._entries), self.types.number(known), parent, node.value, 0, {})
        self._entries.append(entry)
        self._only[entry.type] = None if entry.type in self._only else node
        for child in node.children:
            member = self._add(child, entry.number)
            self._members[entry.type].add(member.type)
            if child.kind is Kind.ATTRIBUTE:
                entry.attributes[member.type] = member
            elif child.kind is Kind.TEXT:
                entry.value += child.value
            elif child.kind is Kind.ELEMENT:
                self._composite.add(entry.type)
        entry.last = len(self._entries) - 1
        return entry

    def copy(self, node_type: int) -> Items | None:
        only = self._only.get(node_type)
        return _copy(only) if only else None

    def members(self, types: Types) -> Types:
        return frozenset().union(*[self._members[each] for each in types])

    def composite(self, types: Types) -> Types:
        return types & self._composite

    def contains(self, outer: NodeRow, inner: NodeRow) -> Term:
        return all_of(native(">", inner.number, outer.number), native("<=", inner.number, outer.more[0]))

    def namespaces(self, row: NodeRow, types: Types, prefix: Term) -> Namespaces:
        scopes = {each: dict(self.types[each].namespaces) for each in sorted(types)}

        def uri(bound: str) -> Term:
            return switch(
                row.type, [([each], Const(own.get(bound), Type.STRING)) for each, own in scopes.items()]
            )

        return tuple(
            (bound, uri(bound)) for bound in dict.fromkeys(p for own in scopes.values() for p in own)
        )

    def scan(self, types: Types) -> tuple[Clauses, NodeRow]:
        if types not in self._relations:
            self._relations[types] = self._relation(types)
        return scan_of(*self._relations[types])

    def _relation(self, types: Types) -> tuple[Relation, NodeRow]:
        entries = [entry for entry in self._entries if entry.type in types]
        number = integer("number")
        columns: dict[Var, list[int] | list[str]] = {number: [entry.number for entry in entries]}

        def column(name: str, values: list[int] | list[str]) -> Term:
            """Only what varies, and no other column has, takes room."""
            if len(set(values)) == 1:
                return const(values[0])
            kind = Type.STRING if isinstance(values[0], str) else Type.INTEGER
            held = next((each for each, own in columns.items() if own == values), None) or variable(
                name, kind
            )
            columns[held] = values
            return held

        def attribute(of_type: int) -> tuple[int, Term, NodeRow]:
            found = [entry.attributes.get(of_type) for entry in entries]
            own = column("attribute", [each.number if each else 0 for each in found])
            value = column(self.types[of_type].name[1] or "", [each.value if each else "" for each in found])
            row = NodeRow(own, const(of_type), own, number, value, (own,))
            return of_type, TRUE if all(found) else native(">", own, ZERO), row

        attributes = sorted(self.members(types) & self.types.of_kind(Kind.ATTRIBUTE))
        row = NodeRow(
            number,
            column("type", [entry.type for entry in entries]),
            number,
            column("parent", [entry.parent for entry in entries]),
            column("value", ["" if entry.type in self._composite else entry.value for entry in entries]),
            (column("last", [entry.last for entry in entries]),),
            tuple(map(attribute, attributes)) if len(attributes) <= _MOST_INLINED else None,
        )
        packed = json.dumps(
            list(zip(*columns.values(), strict=True)), ensure_ascii=False, separators=(",", ":")
        )
        rows = Unpack(const(packed), integer("entry"), integer("entries"), tuple(columns), sized=False)
        names = {self.types[each].name[1] or self.types[each].kind.value for each in types}
        return Relation(names.pop() if len(names) == 1 else "nodes", (rows,), tuple(columns), (number,)), row


def _copy(node: FileNode) -> Items:
    name = QName.of(node.name) if node.name else NO_NAME
    namespaces = tuple((prefix, const(uri)) for prefix, uri in node.namespaces)
    body = tuple(item for child in node.children for item in _copy(child))
    return shallow_copy(node.kind, name, namespaces, const(node.value), body)
