"""The path summary of one tree, and the viewtree that it makes."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import sqlalchemy as sa
from sqlglot import exp

from publishing.store import schema
from publishing.store.backends.base import Backend
from publishing.store.errors import StoreError
from publishing.store.labels import root_label
from viewtree.model import Kind, Name, NodeTable, Sql, Use, View, ViewNode
from viewtree.tables import Column, Family, Table, ValueType

MAX_DEPTH = 256
MAX_PATHS = 50_000

Bindings = tuple[tuple[str, str], ...]  # (prefix, URI); among declarations, an empty URI undeclares


@dataclass(slots=True, eq=False)
class Path:
    id: int
    parent: Path | None
    kind: Kind
    name: Name | None
    declarations: Bindings
    namespaces: Bindings
    is_id: bool
    blank: bool
    depth: int
    repeats: bool = False  # one parent may have several nodes of it; once set, it stays

    # The shredder's shortcuts to children, by the parser's spelling of their names.
    elements: dict[object, Path] = field(default_factory=dict)
    attributes: dict[str, int] = field(default_factory=dict)
    text: Path | None = None
    blank_text: Path | None = None
    last_parent: object = None  # stands for the element in which the shredder last met this path


class Summary:
    """The paths of a tree. Those that `child` adds, and those found to repeat, are written by `save`."""

    def __init__(self, tree: int, id_attributes: set[tuple[str, str]], last_id: int) -> None:
        self.tree = tree
        self.id_attributes = id_attributes  # (element, attribute), as the DTD spells them
        self.base: str | None = None
        self.entities: Mapping[str, str] = {}
        self.paths: dict[int, Path] = {}
        self.knows_repeats = True  # if not, every path counts as repeating
        self._known: dict[tuple[object, ...], Path] = {}
        self._unsaved: list[Path] = []
        self._saved_single: list[Path] = []
        self._last_id = last_id

    @classmethod
    def create(cls, connection: sa.Connection) -> Summary:
        """The summary of a new tree, which has only a root."""
        counters = connection.execute(schema.store.select()).one()
        connection.execute(schema.store.update().values(last_tree=counters.last_tree + 1))
        summary = cls(counters.last_tree + 1, set(), counters.last_path)
        summary.child(None, Kind.ROOT)
        return summary

    @classmethod
    def read(cls, connection: sa.Connection, tree: int, version: int) -> Summary:
        # Plain SQL, because building these statements would take longer than running them.
        the_tree = f"{schema.trees.name} WHERE id = {tree:d}"
        head = connection.exec_driver_sql(
            f"SELECT format, last_path, base, entities, id_attributes FROM {schema.store.name}, {the_tree}"
        ).one()
        summary = cls(tree, {(tag, name) for tag, name in json.loads(head.id_attributes)}, head.last_path)
        summary.base, summary.entities = json.loads(head.base), json.loads(head.entities)
        summary.knows_repeats = head.format > 1 and version <= (
            connection.exec_driver_sql(f"SELECT summarised FROM {the_tree}").scalar() or 0
        )
        for row in connection.exec_driver_sql(
            "SELECT id, parent, kind, prefix, local_name, uri, declarations, is_id, blank,"
            f" {'repeats_from' if summary.knows_repeats else 'born'} AS repeats_from"
            f" FROM {schema.paths.name} WHERE tree = {tree:d} AND born <= {version:d} ORDER BY id"
        ):
            path = summary._add(
                row.id,
                summary.paths.get(row.parent),
                Kind(row.kind),
                Name(row.local_name, row.uri, row.prefix) if row.local_name else None,
                tuple((prefix, uri) for prefix, uri in json.loads(row.declarations)),
                bool(row.is_id),
                bool(row.blank),
            )
            path.repeats = row.repeats_from is not None and row.repeats_from <= version
            if not path.repeats:
                summary._saved_single.append(path)
        return summary

    @property
    def root(self) -> Path:
        return next(iter(self.paths.values()))

    @property
    def root_label(self) -> str:
        return root_label(self.tree)

    @property
    def state(self) -> tuple[int, int]:
        """Changes whenever the viewtree does."""
        return len(self.paths), sum(path.repeats for path in self.paths.values())

    def has_child(self, parent: Path, kind: Kind, name: Name) -> bool:
        return (parent, kind, name, name.prefix, (), False) in self._known

    def child(
        self,
        parent: Path | None,
        kind: Kind,
        name: Name | None = None,
        declarations: Bindings = (),
        blank: bool = False,
    ) -> Path:
        """The path of such a node under `parent`, added if it is the first."""
        if parent and declarations:
            scope = dict(parent.namespaces)
            declarations = tuple(
                (prefix, uri)
                for prefix, uri in declarations
                if prefix != "xml" and scope.get(prefix, "") != uri
            )
        if path := self._known.get((parent, kind, name, name and name.prefix, declarations, blank)):
            return path
        if parent and kind is Kind.ELEMENT and parent.depth >= MAX_DEPTH:
            raise StoreError(f"elements nest more than {MAX_DEPTH} deep")
        if len(self.paths) >= MAX_PATHS:
            raise StoreError(
                f"the document has more than {MAX_PATHS:,} distinct paths",
                hint="names that carry data, such as <item17>, make a path each; use <item n='17'>",
            )
        is_id = kind is Kind.ATTRIBUTE and (
            str(name) == "xml:id" or (str(parent and parent.name), str(name)) in self.id_attributes
        )
        self._last_id += 1 + (self._last_id % 2 == (kind is Kind.ATTRIBUTE))  # odd for attributes alone
        path = self._add(self._last_id, parent, kind, name, declarations, is_id, blank)
        self._unsaved.append(path)
        return path

    def _add(
        self,
        number: int,
        parent: Path | None,
        kind: Kind,
        name: Name | None,
        declarations: Bindings,
        is_id: bool,
        blank: bool,
    ) -> Path:
        namespaces = parent.namespaces if parent and kind is Kind.ELEMENT else ()
        if declarations:
            declared = dict(declarations)
            namespaces = (
                *(binding for binding in namespaces if binding[0] not in declared),
                *(binding for binding in declarations if binding[1]),
            )
        depth = parent.depth + 1 if parent else 0
        path = Path(number, parent, kind, name, declarations, namespaces, is_id, blank, depth)
        self.paths[number] = self._known[parent, kind, name, name and name.prefix, declarations, blank] = path
        return path

    def save(self, connection: sa.Connection, version: int) -> None:
        """Write what is new in a version, once the tree has its row."""
        paths, trees = schema.paths, schema.trees
        connection.execute(trees.update().where(trees.c.id == self.tree).values(summarised=version))
        if repeated := [{"number": path.id} for path in self._saved_single if path.repeats]:
            one = paths.update().where(paths.c.tree == self.tree, paths.c.id == sa.bindparam("number"))
            connection.execute(one.values(repeats_from=version), repeated)
        self._saved_single = [path for path in (*self._saved_single, *self._unsaved) if not path.repeats]
        if not self._unsaved:
            return
        for start in range(0, len(self._unsaved), 1000):
            rows = [self._row(path, version) for path in self._unsaved[start : start + 1000]]
            connection.execute(paths.insert(), rows)
        connection.execute(schema.store.update().values(last_path=self._last_id))
        self._unsaved.clear()

    def _row(self, path: Path, version: int) -> dict[str, object]:
        name = path.name or Name("")
        return {
            "tree": self.tree,
            "id": path.id,
            "parent": path.parent and path.parent.id,
            "born": version,
            "kind": path.kind.value,
            "prefix": name.prefix,
            "local_name": name.local,
            "uri": name.uri,
            "declarations": json.dumps(path.declarations),
            "is_id": path.is_id,
            "blank": path.blank,
            "repeats_from": version if path.repeats else None,
        }

    def view(self, backend: Backend, version: int) -> View:
        """The viewtree of one version."""
        children: dict[Path | None, list[ViewNode]] = defaultdict(list)
        for path in reversed(self.paths.values()):  # a path is numbered after its parent
            below = sorted(
                children.pop(path, []), key=lambda node: (node.kind is not Kind.ATTRIBUTE, node.path)
            )
            children[path.parent].append(
                ViewNode(
                    path.kind,
                    path.name,
                    tuple(below),
                    path.namespaces,
                    path=path.id,
                    is_id=path.is_id,
                    blank=path.blank,
                    repeats=path.repeats,
                )
            )
        nodes = _node_table(backend, self.root_label, version)
        return View(children[None][0], backend.name, nodes, self.entities, self.base)


def _node_table(backend: Backend, root: str, version: int) -> NodeTable:
    text, integer = ValueType(Family.TEXT), ValueType(Family.INTEGER, bits=32)
    columns = tuple(
        Column(column.name, integer if isinstance(column.type, sa.Integer) else text, bool(column.nullable))
        for column in schema.nodes.columns
    )
    indexes = schema.NODE_INDEXES if backend.layout.indexed else ()
    parent = Column("parent", text, False) if backend.has_parent_column else None
    table = Table(
        schema.nodes.name,
        (*columns, parent) if parent else columns,
        key=schema.NODE_INDEXES[0],
        indexes=indexes,
    )
    use = Use("node", table)

    label, parent_size, path, value = map(table.column, ("label", "parent_size", "path", "value"))
    born, died, number = exp.Placeholder(this="c0"), exp.Placeholder(this="c1"), exp.Literal.number(version)
    alive = exp.And(
        this=exp.LTE(this=born, expression=number), expression=exp.GT(this=died, expression=number.copy())
    )
    lifetime = ((use, table.column("born")), (use, table.column("died")))
    conditions = (Sql(alive, lifetime, ValueType(Family.BOOLEAN), nullable=False),)
    odd = exp.BitwiseAnd(this=exp.Placeholder(this="c0"), expression=exp.Literal.number(1))  # as the index
    boolean = ValueType(Family.BOOLEAN)
    is_attribute = Sql(odd, ((use, path),), boolean, False) if backend.has_attribute_index else None
    return NodeTable(use, label, parent_size, path, value, root, conditions, is_attribute, parent)
