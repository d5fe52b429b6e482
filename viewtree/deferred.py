"""A preset over many tables, which reads a table from the catalogue only when a stylesheet reaches it."""

from __future__ import annotations

import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from viewtree.engines.catalogue import Catalogue
from viewtree.files import read_preset
from viewtree.model import Kind, Name, Unread, View, ViewNode
from viewtree.names import xml_name
from viewtree.presets import SHOWS_VIEWS
from viewtree.presets.selection import Selection

FEW_TABLES = 12  # no more than this are read at once

_Nodes = tuple[ViewNode, ...]
_NAME = Name("name")
_DOTNET = ("dataset", "access")


class _Block(NamedTuple):
    """What a preset writes for a table, as far as the table's name tells."""

    content: str  # the name of the outermost elements that depend on the table's columns or rows
    wrapper: str | None = None  # of the element around them
    labelled: bool = False  # the wrapper has the table's name in an attribute


def _blocks(preset: str, name: str, is_view: bool) -> Iterator[_Block]:
    if preset == "mysqldump":
        yield _Block("field", "table_structure", labelled=True)
        if not is_view:
            yield _Block("row", "table_data", labelled=True)
    elif preset in _DOTNET:
        yield _Block(xml_name(name, dotnet=True))
    else:
        yield _Block("row", xml_name(name))


def _inner_names(preset: str, columns: Iterable[str] | None) -> frozenset[str] | None:
    if preset == "mysqldump":
        return frozenset(["field"])
    if columns is None:
        return None
    # An array may have an `element` for each item.
    return frozenset(["element", *(xml_name(column, dotnet=preset in _DOTNET) for column in columns)])


class DeferredView:
    """Safe for threads. Its tables are those that the database had when it was made."""

    def __init__(
        self, preset: str, catalogue: Catalogue, reopen: Callable[[], AbstractContextManager[Catalogue]]
    ) -> None:
        self._preset = preset
        self._reopen = reopen
        self._lock = threading.Lock()
        self._whole: View | None = None
        self._columns: Mapping[str, Iterable[str]] | None = {} if _inner_names(preset, None) else None
        self._read: dict[str, _Nodes] = {}
        self.frame = read_preset(preset, Selection(catalogue, listed=()))  # the view with no tables
        self._blocks = {
            name: tuple(_blocks(preset, name, catalogue.names()[name]))
            for name in Selection(catalogue).every_table(views=SHOWS_VIEWS[preset])
        }

    @staticmethod
    def pays(source: object, catalogue: Catalogue) -> bool:
        """Whether `source` is a preset with so many tables that it is worth deferring."""
        return isinstance(source, str) and source in SHOWS_VIEWS and len(catalogue.names()) > FEW_TABLES

    @property
    def tables(self) -> Collection[str]:
        return self._blocks.keys()

    def whole(self) -> View:
        with self._lock:
            if self._whole is None:
                with self._reopen() as catalogue:
                    left = tuple(name for name in self._blocks if name in catalogue.names())
                    self._whole = read_preset(self._preset, Selection(catalogue, listed=left))
            return self._whole

    def partial(self, tables: Collection[str], *, columns: bool = False) -> View:
        """The view with these tables in full. Of each other one, the content is a node that is `unread`.

        With `columns`, those nodes know what the elements inside them are called, which takes one more query.
        """
        with self._lock:
            missing = tuple(name for name in self._blocks if name in tables and name not in self._read)
            if missing or (columns and self._columns is None):
                with self._reopen() as catalogue:
                    if columns and self._columns is None:
                        self._columns = catalogue.describer.column_names()
                    view = read_preset(self._preset, Selection(catalogue, listed=missing))
                found = _elements(_container(view.root, self.frame.root))
                self._read |= {name: tuple(islice(found, len(self._blocks[name]))) for name in missing}
        known, around = (columns and self._columns) or {}, _container(self.frame.root)
        nodes: list[ViewNode] = []
        for name, blocks in self._blocks.items():
            if name in tables:
                nodes += self._read[name]
            else:
                unread = Unread(name, _inner_names(self._preset, known.get(name)))
                nodes += [_unread(block, unread, around) for block in blocks]
        return replace(self.frame, root=_filled(self.frame.root, tuple(nodes)))


def _elements(node: ViewNode) -> Iterator[ViewNode]:
    return (child for child in node.children if child.kind is Kind.ELEMENT)


def _container(node: ViewNode, frame: ViewNode | None = None) -> ViewNode:
    """The element that holds the tables, which is the innermost one of the frame."""
    inner = next(_elements(frame or node), None)
    return _container(next(_elements(node)), inner) if inner else node


def _filled(frame: ViewNode, blocks: _Nodes) -> ViewNode:
    if inner := next(_elements(frame), None):
        return replace(frame, children=(*frame.children[:-1], _filled(inner, blocks)))
    return replace(frame, children=frame.children + blocks)


def _unread(block: _Block, unread: Unread, around: ViewNode) -> ViewNode:
    content = ViewNode(Kind.ELEMENT, Name(block.content), unread=unread)
    if block.wrapper is None:
        return content
    labels = [ViewNode(Kind.ATTRIBUTE, _NAME, parts=(unread.table,))] if block.labelled else []
    return ViewNode(Kind.ELEMENT, Name(block.wrapper), (*labels, content), around.namespaces, around.place)
