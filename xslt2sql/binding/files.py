"""The shapes of a file that document() reads. A run of like elements becomes a constant table."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from viewtree.model import Kind
from xslt2sql.binding.file_nodes import FileNode
from xslt2sql.binding.file_table import FileTable
from xslt2sql.binding.nodes import Node
from xslt2sql.binding.shapes import Shape, Tree
from xslt2sql.binding.table_nodes import table_root
from xslt2sql.binding.trees import root_of
from xslt2sql.qtree.clauses import Values
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import NO_NAME, QName
from xslt2sql.qtree.streams import integer
from xslt2sql.qtree.terms import Key, Term, Var, const

_SHORTEST_TABLE = 8
_MOST_SHAPES = 2000


def file_root(nodes: tuple[FileNode, ...], file: Path | None, number: int, static: bool = False) -> Node:
    """Shapes keep values constant, so that they can name keys, formats and other files. But a path on them
    takes time and SQL for each, so unless the tree must be `static`, too many give way to a node table.
    """
    if not static and _count(nodes) > _MOST_SHAPES:
        return table_root(FileTable(nodes, number, file))
    return root_of(Tree(Shape(Kind.ROOT, _shapes(nodes)), number, file=file))


def _runs(items: tuple[FileNode, ...]) -> Iterator[list[list[FileNode]]]:
    """Runs of like units. A unit is a node with the text after it."""
    units: list[list[FileNode]] = []
    for item in items:
        if units and item.kind is Kind.TEXT:
            units[-1].append(item)
        else:
            units.append([item])
    return (list(group) for _, group in groupby(units, lambda unit: [item.pattern() for item in unit]))


def _count(items: tuple[FileNode, ...]) -> int:
    """How many shapes they would have."""
    units = (unit for run in _runs(items) for unit in (run[:1] if len(run) >= _SHORTEST_TABLE else run))
    return sum(1 + _count(item.children) for unit in units for item in unit)


def _shapes(items: tuple[FileNode, ...]) -> list[Shape]:
    shapes = []
    for run in _runs(items):
        if len(run) >= _SHORTEST_TABLE:
            shapes.append(_table(run))
        else:
            shapes += [_shape(i, const(i.value), _shapes(i.children)) for unit in run for i in unit]
    return shapes


def _table(run: list[list[FileNode]]) -> Shape:
    columns = list(zip(*([value for item in unit for value in item.values()] for unit in run), strict=True))
    varying = {column: Var("value", Type.STRING, False) for column in columns if len(set(column)) > 1}
    terms = iter([varying.get(column) or const(column[0]) for column in columns])

    def build(item: FileNode) -> Shape:
        return _shape(item, next(terms), [build(child) for child in item.children])

    index = integer("entry")
    rows = tuple((const(row), *(const(column[row]) for column in varying)) for row in range(len(run)))
    values = Values((index, *varying.values()), rows)
    return Shape(children=[build(item) for item in run[0]], clauses=(values,), order=(Key(index),))


def _shape(item: FileNode, value: Term, children: list[Shape]) -> Shape:
    namespaces = tuple((prefix, const(uri)) for prefix, uri in item.namespaces)
    name = QName.of(item.name) if item.name else NO_NAME
    return Shape(item.kind, children, name, namespaces, value, is_id=item.is_id)
