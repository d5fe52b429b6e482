"""Edits addressed by XPath. The rules of the XPath data model hold again after each one."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import sqlalchemy as sa

from publishing.drivers import database_errors, driver_for
from publishing.errors import DatabaseError
from publishing.runtime.database import SqlSession
from publishing.store import versions
from publishing.store.backends import backend_for
from publishing.store.errors import StoreError
from publishing.store.labels import ABOVE, BELOW, STEPS
from publishing.store.schema import Rows
from publishing.store.shredder import WHITESPACE, is_name, shred_fragment
from publishing.store.summary import Path, Summary
from publishing.store.tree import XML_SPACE, Node, Tree
from publishing.store.upgrade import find_repeats
from publishing.store.versions import Version
from viewtree.errors import Error
from viewtree.model import XML_NAMESPACE, Kind, Name

if TYPE_CHECKING:
    from xslt2sql.statement import Statement

_FORBIDDEN = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_PARENTS = (Kind.ROOT, Kind.ELEMENT)
_CHILDREN = (Kind.ELEMENT, Kind.TEXT, Kind.COMMENT, Kind.INSTRUCTION)
_NOUNS = {
    Kind.ROOT: "the root",
    Kind.ELEMENT: "an element",
    Kind.ATTRIBUTE: "an attribute",
    Kind.TEXT: "text",
    Kind.COMMENT: "a comment",
    Kind.INSTRUCTION: "a processing instruction",
}


class Edit:
    """One transaction on a stored document, from `Store.edit`.

    Each method applies to every node that its XPath selects and gives their number. It sees the changes
    made before it. `xml` is any balanced content, read with the namespaces in scope where it goes.
    """

    version: Version  # the one being edited; after the commit, the one that resulted

    def __init__(
        self, connection: sa.Connection, current: Version, namespaces: Mapping[str, str], missing_ok: bool
    ) -> None:
        self.version = current
        self._connection = connection
        self._namespaces = dict(namespaces)
        self._missing_ok = missing_ok
        summary = Summary.read(connection, current._tree, current.number)
        if not summary.knows_repeats:
            find_repeats(connection, current._tree)
            summary = Summary.read(connection, current._tree, current.number)
        self._tree = Tree(connection, summary, current.number + 1)
        self._statements: dict[tuple[str, tuple[int, int]], Statement] = {}
        self._spoiled = False
        # What the running operation leaves to be done at its end, when no selected node can be disturbed.
        self._seams: list[tuple[str, str]] = []  # (parent, point) where two texts may have met
        self._respaced: list[str] = []  # elements whose xml:space changed
        self._fragments: dict[tuple[Path, bool], Rows] = {}

    def insert_before(self, xpath: str, xml: str) -> int:
        def change(node: Node) -> None:
            self._insert(self._tree.parent(node), node.label, xml)

        return self._apply("insert before", xpath, _CHILDREN, change)

    def insert_after(self, xpath: str, xml: str) -> int:
        def change(node: Node) -> None:
            self._insert(self._tree.parent(node), node.end, xml)

        return self._apply("insert after", xpath, _CHILDREN, change)

    def prepend(self, xpath: str, xml: str) -> int:
        """Insert inside, before the first child."""

        def change(node: Node) -> None:
            self._insert(node, self._tree.content_start(node), xml)

        return self._apply("insert inside", xpath, _PARENTS, change)

    def append(self, xpath: str, xml: str) -> int:
        """Insert inside, after the last child."""
        return self._apply("insert inside", xpath, _PARENTS, lambda node: self._insert(node, node.end, xml))

    def replace(self, xpath: str, xml: str) -> int:
        def change(node: Node) -> None:
            self._delete(node)
            self._insert(self._tree.parent(node), node.label, xml)

        return self._apply("replace", xpath, _CHILDREN, change)

    def delete(self, xpath: str) -> int:
        return self._apply("delete", xpath, (*_CHILDREN, Kind.ATTRIBUTE), self._delete)

    def set_value(self, xpath: str, value: str) -> int:
        """Set the string value. An element keeps its attributes, and the text replaces its content."""
        _check_characters(value)
        kinds = (*_CHILDREN, Kind.ATTRIBUTE)
        return self._apply("set the value of", xpath, kinds, lambda node: self._set(node, value))

    def set_attribute(self, xpath: str, name: str, value: str) -> int:
        """Add an attribute to elements, after their others, or change the one that they have."""
        _check_characters(value)
        if not is_name(name) or name.partition(":")[0] == "xmlns":
            raise StoreError(f"{name!r} cannot name an attribute")

        def change(element: Node) -> None:
            tree, expanded = self._tree, self._attribute_name(element, name)
            for attribute in tree.attributes(element):
                if attribute.path.name == expanded:
                    self._set(attribute, value)
                    return
            path = tree.summary.child(element.path, Kind.ATTRIBUTE, expanded)
            tree.insert(element, tree.content_start(element), [STEPS[0], 0, path.id, value])
            if expanded == XML_SPACE:
                self._respaced.append(element.label)

        return self._apply("set an attribute of", xpath, (Kind.ELEMENT,), change)

    def _commit(self) -> None:
        self._check_open()
        if self._tree.writes:
            self._tree.summary.save(self._connection, self._tree.version)
            current = self.version
            made = versions.record(self._connection, current.name, current, current._tree, "edit")
            self._connection.commit()
            self.version = made

    def _check_open(self) -> None:
        if self._connection.closed:
            raise StoreError("this edit is over", hint="make changes inside the `with` block")
        if self._spoiled:
            raise StoreError("a change failed half way, so nothing of this edit can be kept")

    def _apply(self, verb: str, xpath: str, kinds: tuple[Kind, ...], change: Callable[[Node], None]) -> int:
        self._check_open()
        writes = self._tree.writes
        try:
            with database_errors(self._connection.engine):
                targets = self._select(xpath)
                for node in targets:
                    if node.kind not in kinds:
                        raise StoreError(f"cannot {verb} {_NOUNS[node.kind]}, which {xpath} selects")
                # Backwards, so that a node is changed before any ancestor that would take it away.
                for node in reversed(targets):
                    change(node)
                self._normalise()
        except BaseException as error:
            refused = isinstance(error, Error) and type(error) is not DatabaseError
            self._spoiled = self._tree.writes != writes or not refused
            raise
        finally:
            self._seams, self._respaced, self._fragments = [], [], {}
        return len(targets)

    def _select(self, xpath: str) -> list[Node]:
        from xslt2sql.compiler import compile_xpath

        tree = self._tree
        key = (xpath, tree.summary.state)
        if key not in self._statements:
            if len(self._statements) > 64:
                self._statements.clear()
            view = tree.summary.view(backend_for(self._connection), tree.version)
            self._statements[key] = compile_xpath(xpath, view, namespaces=self._namespaces, labels=True)
        statement = self._statements[key]
        session = SqlSession(self._connection, driver_for(self._connection.engine.url))
        labels = [
            row[2]
            for batch in session.batches(*statement.bind({}), statement.settings)
            for row in batch
            if row[1:]
        ]
        found = [tree.get(label.decode() if isinstance(label, bytes) else label) for label in labels]
        if None in found:
            raise StoreError(f"namespace nodes cannot be edited, and {xpath} selects one")
        if not found and not self._missing_ok:
            uris = {path.name.uri for path in tree.summary.paths.values() if path.name}
            hint = "a name in a namespace needs a prefix in XPath, even if the document has none for it"
            near = next((notice.hint for notice in statement.warnings if notice.hint), None)
            raise StoreError(f"{xpath} selects nothing", hint=hint if uris - {"", XML_SPACE.uri} else near)
        return [node for node in found if node]

    def _normalise(self) -> None:
        tree, root = self._tree, self._tree.summary.root_label
        for parent, point in sorted(set(self._seams)):
            tree.join_text(parent, point)
        for label in self._respaced:
            if element := tree.get(label):
                tree.reclassify_blanks(element)
        tree.note_repeats()
        if any(parent == root for parent, _ in self._seams):
            elements, point = 0, root + BELOW
            while child := tree.after(root, point):
                elements, point = elements + (child.kind is Kind.ELEMENT), child.end
            if elements != 1:
                raise StoreError(f"a document has one top element, and this would leave it {elements}")

    def _insert(self, parent: Node, point: str, xml: str) -> None:
        context = (parent.path, self._tree.preserves(parent))
        if context not in self._fragments:
            self._fragments[context] = shred_fragment(xml, self._tree.summary, *context)
        if children := self._tree.insert(parent, point, self._fragments[context]):
            self._seams += [(parent.label, children[0]), (parent.label, children[-1] + ABOVE)]

    def _delete(self, node: Node) -> None:
        self._tree.delete(node.label, node.end)
        if node.kind is not Kind.ATTRIBUTE:
            self._seams.append((node.parent, node.label))
        elif node.path.name == XML_SPACE:
            self._respaced.append(node.parent)

    def _set(self, node: Node, value: str) -> None:
        match node.kind:
            case Kind.ELEMENT:
                self._set_content(node, value)
                return
            case Kind.TEXT if not value:
                self._delete(node)
                return
            case Kind.COMMENT if "--" in value or value.endswith("-") or "\r" in value:
                raise StoreError("a comment cannot hold -- or a carriage return, or end with -")
            case Kind.INSTRUCTION if "?>" in value or "\r" in value or value != value.lstrip(WHITESPACE):
                raise StoreError(
                    "a processing instruction cannot hold ?> or a carriage return, or start with a space"
                )
            case Kind.ATTRIBUTE if node.path.name == XML_SPACE:
                self._respaced.append(node.parent)
        self._tree.set_value(node, value)

    def _set_content(self, element: Node, value: str) -> None:
        tree = self._tree
        start = tree.content_start(element)
        first = tree.after(element.label, start)
        if value and first and first.kind is Kind.TEXT and not tree.after(element.label, first.end):
            tree.set_value(first, value)
            return
        if first:
            tree.delete(start, element.end)
        if value:
            tree.insert(element, start, [STEPS[0], 0, tree.text_path(element, value).id, value])

    def _attribute_name(self, element: Node, name: str) -> Name:
        """A prefix means what it does in this edit's XPath or, failing that, at the element."""
        prefix, _, local = name.rpartition(":")
        if not prefix:
            return Name(local)
        scope = {"xml": XML_NAMESPACE, **dict(element.path.namespaces)}
        uri = self._namespaces.get(prefix, scope.get(prefix))
        for candidate in (prefix, *scope):
            if uri and candidate and scope.get(candidate) == uri:
                return Name(local, uri, candidate)
        raise StoreError(
            f"the namespace of {name} is not declared at <{element.path.name}>",
            hint="replace the element with one that declares it",
        )


def _check_characters(value: str) -> None:
    if not isinstance(value, str):
        raise TypeError(f"a value is a str, not {value!r}")
    if found := _FORBIDDEN.search(value):
        raise StoreError(f"the value holds U+{ord(found[0]):04X}, which XML forbids")
