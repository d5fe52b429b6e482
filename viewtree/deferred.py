"""A preset over many tables, which reads a table from the catalogue only when a stylesheet reaches it."""

from __future__ import annotations

import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from viewtree.engines.catalogue import Catalogue
from viewtree.files import read_preset
from viewtree.model import Kind, Name, View, ViewNode
from viewtree.names import xml_name
from viewtree.presets import SHOWS_VIEWS
from viewtree.presets.selection import Selection

FEW_TABLES = 12  # no more than this are read at once

_Nodes = tuple[ViewNode, ...]
_NAME = Name("name")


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
    elif preset in ("dataset", "access"):
        yield _Block(xml_name(name, dotnet=True))
    else:
        yield _Block("row", xml_name(name))


class DeferredView:
    """Safe for threads. Its tables are those that the database had when it was made."""

    def __init__(
        self, preset: str, catalogue: Catalogue, reopen: Callable[[], AbstractContextManager[Catalogue]]
    ) -> None:
        self._preset = preset
        self._reopen = reopen
        self._lock = threading.Lock()
        self._whole: View | None = None
        self._read: dict[str, _Nodes] = {}
        self.frame = read_preset(preset, Selection(catalogue, listed=()))  # the view with no tables
        around, names = _container(self.frame.root), catalogue.names()
        self._unread = {
            name: tuple(_unread(block, name, around) for block in _blocks(preset, name, names[name]))
            for name in Selection(catalogue).every_table(views=SHOWS_VIEWS[preset])
        }

    @staticmethod
    def pays(source: object, catalogue: Catalogue) -> bool:
        """Whether `source` is a preset with so many tables that it is worth deferring."""
        return isinstance(source, str) and source in SHOWS_VIEWS and len(catalogue.names()) > FEW_TABLES

    @property
    def tables(self) -> Collection[str]:
        return self._unread.keys()

    def whole(self) -> View:
        with self._lock:
            if self._whole is None:
                with self._reopen() as catalogue:
                    left = tuple(name for name in self._unread if name in catalogue.names())
                    self._whole = read_preset(self._preset, Selection(catalogue, listed=left))
            return self._whole

    def partial(self, tables: Collection[str]) -> View:
        """The view with these tables in full. Of each other one, the content is a node that is `unread`."""
        with self._lock:
            if missing := tuple(name for name in self._unread if name in tables and name not in self._read):
                with self._reopen() as catalogue:
                    view = read_preset(self._preset, Selection(catalogue, listed=missing))
                found = _elements(_container(view.root, self.frame.root))
                self._read |= {name: tuple(islice(found, len(self._unread[name]))) for name in missing}
        blocks = [
            node for name in self._unread for node in (self._read if name in tables else self._unread)[name]
        ]
        return replace(self.frame, root=_filled(self.frame.root, tuple(blocks)))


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


def _unread(block: _Block, table: str, around: ViewNode) -> ViewNode:
    content = ViewNode(Kind.ELEMENT, Name(block.content), unread=table)
    if block.wrapper is None:
        return content
    labels = [ViewNode(Kind.ATTRIBUTE, _NAME, parts=(table,))] if block.labelled else []
    return ViewNode(Kind.ELEMENT, Name(block.wrapper), (*labels, content), around.namespaces, around.place)
