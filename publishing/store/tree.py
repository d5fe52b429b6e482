"""The rows of one tree while a new version of it is being written."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

import sqlalchemy as sa

from publishing.store import labels
from publishing.store.backends import backend_for
from publishing.store.labels import ABOVE, BELOW
from publishing.store.schema import LIVE, Rows, nodes
from publishing.store.shredder import WHITESPACE, preserves
from publishing.store.summary import Path, Summary
from viewtree.model import XML_NAMESPACE, Kind, Name

XML_SPACE = Name("space", XML_NAMESPACE, "xml")

_RANGE = (nodes.c.label >= sa.bindparam("low"), nodes.c.label < sa.bindparam("high"), nodes.c.died == LIVE)
_SELECT = sa.select(nodes.c.label, nodes.c.parent_size, nodes.c.path, nodes.c.value).where(*_RANGE)
_FORWARD = _SELECT.order_by(nodes.c.label).limit(sa.bindparam("count"))
_LAST = _SELECT.order_by(nodes.c.label.desc()).limit(1)
_TWO = sa.select(nodes.c.label).where(*_RANGE, nodes.c.path == sa.bindparam("path")).limit(2)
_FORGET = nodes.delete().where(*_RANGE, nodes.c.born == sa.bindparam("version"))
_END = nodes.update().where(*_RANGE).values(died=sa.bindparam("version"))


@dataclass(frozen=True)
class Node:
    label: str
    parent: str
    path: Path
    value: str

    @property
    def kind(self) -> Kind:
        return self.path.kind

    @property
    def end(self) -> str:
        """The point after the node and all below it. A node's own label is the point before it."""
        return self.label + ABOVE


class Tree:
    def __init__(self, connection: sa.Connection, summary: Summary, version: int) -> None:
        self.summary = summary
        self.version = version
        self.writes = 0
        self._connection = connection
        self._backend = backend_for(connection)
        self._arrivals: set[tuple[str, int]] = set()  # (parent, path) of the children that were added

    def scan(self, low: str, high: str) -> Iterator[Node]:
        """The nodes between two points, in document order. Taking only the first few costs little."""
        count = 1
        while True:
            page = self._connection.execute(_FORWARD, {"low": low, "high": high, "count": count}).all()
            yield from (self._node(*row) for row in page)
            if len(page) < count:
                return
            low, count = page[-1].label + BELOW, min(count * 8, 2048)

    def below(self, node: Node) -> Iterator[Node]:
        return self.scan(node.label + BELOW, node.end)

    def get(self, label: str) -> Node | None:
        return next(self.scan(label, label + BELOW), None)

    def parent(self, node: Node) -> Node:
        assert node.path.parent
        grandparent = ["", *labels.lineage(node.parent)][-2]
        return Node(node.parent, grandparent, node.path.parent, "")

    def attributes(self, element: Node) -> list[Node]:
        return list(takewhile(lambda node: node.kind is Kind.ATTRIBUTE, self.below(element)))

    def content_start(self, element: Node) -> str:
        """The point between an element's attributes and its other children."""
        attributes = self.attributes(element)
        return attributes[-1].end if attributes else element.label + BELOW

    def before(self, parent: str, point: str) -> Node | None:
        """The last child of `parent` before a point. It may be an attribute."""
        row = self._connection.execute(_LAST, {"low": parent + BELOW, "high": point}).first()
        if row is None:
            return None
        if row.parent_size == len(parent):
            return self._node(*row)
        return self.get(next(label for label in labels.lineage(row.label) if len(label) > len(parent)))

    def after(self, parent: str, point: str) -> Node | None:
        return next(self.scan(point, parent + ABOVE), None)

    def preserves(self, node: Node) -> bool:
        """Whether `xml:space="preserve"` is in force inside a node."""
        while node.kind is Kind.ELEMENT:
            if self.summary.has_child(node.path, Kind.ATTRIBUTE, XML_SPACE):
                for attribute in self.attributes(node):
                    if attribute.path.name == XML_SPACE and attribute.value in ("preserve", "default"):
                        return attribute.value == "preserve"
            node = self.parent(node)
        return False

    def insert(self, parent: Node, point: str, fragment: Rows) -> list[str]:
        """Put rows that were labelled under an empty label at a point. Gives the new children's labels."""
        left, right = self.before(parent.label, point), self.after(parent.label, point)
        rows: Rows = []
        children: list[str] = []
        last, old = left.label if left else None, ""
        for start in range(0, len(fragment), 4):
            label, size, path, value = fragment[start : start + 4]
            if size == 0:
                old, last = label, labels.between(parent.label, last, right.label if right else None)
                children.append(last)
                self._arrivals.add((parent.label, path))
            size = size and size - len(old) + len(children[-1])
            rows += (children[-1] + label[len(old) :], size or len(parent.label), path, value)
        self._write(rows)
        return children

    def delete(self, low: str, high: str) -> None:
        """End the nodes between two points. Those that no committed version has seen leave no trace."""
        self.writes += 1
        for statement in (_FORGET, _END):
            self._connection.execute(statement, {"low": low, "high": high, "version": self.version})

    def set_value(self, node: Node, value: str, path: Path | None = None) -> None:
        """Give a leaf another value, under the same label."""
        if path is None:
            path = self.text_path(self.parent(node), value) if node.kind is Kind.TEXT else node.path
        if (value, path) != (node.value, node.path):
            self.delete(node.label, node.end)
            self._write([node.label, len(node.parent), path.id, value])
            if path is not node.path:
                self._arrivals.add((node.parent, path.id))

    def text_path(self, parent: Node, value: str) -> Path:
        blank = not value.strip(WHITESPACE) and not self.preserves(parent)
        return self.summary.child(parent.path, Kind.TEXT, blank=blank)

    def join_text(self, parent: str, point: str) -> None:
        """Make one node of two texts that have come to meet at a point."""
        right = self.after(parent, point)
        if right and right.kind is Kind.TEXT:
            left = self.before(parent, point)
            if left and left.kind is Kind.TEXT:
                self.delete(right.label, right.end)
                self.set_value(left, left.value + right.value)

    def reclassify_blanks(self, element: Node) -> None:
        """Move whitespace to the paths where it belongs now that the element's `xml:space` has changed."""
        scopes = [(element.label, self.preserves(element))]
        for node in self.below(element):
            while not node.label.startswith(scopes[-1][0]):
                scopes.pop()
            if node.kind is Kind.ATTRIBUTE and node.path.name == XML_SPACE:
                scopes.append((node.parent, preserves(node.value, scopes[-1][1])))
            elif node.kind is Kind.TEXT and not node.value.strip(WHITESPACE):
                path = self.summary.child(node.path.parent, Kind.TEXT, blank=not scopes[-1][1])
                self.set_value(node, node.value, path)

    def note_repeats(self) -> None:
        """Mark the paths that new children have made repeat. The shredder saw to the nodes below those."""
        for parent, number in self._arrivals:
            path = self.summary.paths[number]
            if not path.repeats and path.kind is not Kind.ATTRIBUTE:
                family = {"low": parent + BELOW, "high": parent + ABOVE, "path": number}
                path.repeats = len(self._connection.execute(_TWO, family).all()) > 1
        self._arrivals.clear()

    def _write(self, rows: Rows) -> None:
        self.writes += bool(rows)
        self._backend.insert(self._connection, rows, self.version)

    def _node(self, label: str, parent_size: int, path: int, value: str | None) -> Node:
        return Node(label, label[:parent_size], self.summary.paths[path], value or "")
