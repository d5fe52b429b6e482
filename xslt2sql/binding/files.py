"""The shapes of a file that document() reads. A run of like elements becomes a constant table."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from lxml import etree

from viewtree.model import XML_NAMESPACE, Kind, Name
from xslt2sql.binding.shapes import Shape, Tree
from xslt2sql.program.outline import XML_ID
from xslt2sql.qtree.clauses import Values
from xslt2sql.qtree.primitives import WHITESPACE, Type
from xslt2sql.qtree.results import NO_NAME, QName
from xslt2sql.qtree.streams import integer
from xslt2sql.qtree.terms import Key, Term, Var, const

_SHORTEST_TABLE = 8


@dataclass(frozen=True)
class _Item:
    kind: Kind
    name: Name | None = None
    namespaces: tuple[tuple[str, str], ...] = ()
    value: str = ""
    children: tuple[_Item, ...] = ()
    is_id: bool = False

    def pattern(self) -> Hashable:
        """All but the values."""
        inside = tuple(child.pattern() for child in self.children)
        return self.kind, self.name, str(self.name), self.namespaces, inside

    def values(self) -> Iterator[str]:
        yield self.value
        for child in self.children:
            yield from child.values()


def file_tree(
    parsed: etree._ElementTree, file: Path | None, number: int, strips: Callable[[Name], bool]
) -> Tree:
    root = parsed.getroot()
    subset = parsed.docinfo.internalDTD
    ids = {
        (element.name or "", attribute.name or "")
        for element in (subset.iterelements() if subset else ())
        for attribute in element.iterattributes()
        if attribute.type == "id"
    }
    top = [*reversed(list(root.itersiblings(preceding=True))), root, *root.itersiblings()]
    items = tuple(_read(node, strips, ids, False) for node in top)
    return Tree(Shape(Kind.ROOT, _shapes(items)), number, file=file)


def _read(
    node: etree._Element, strips: Callable[[Name], bool], ids: set[tuple[str, str]], keep: bool
) -> _Item:
    if isinstance(node, etree._Comment):
        return _Item(Kind.COMMENT, value=node.text or "")
    if isinstance(node, etree._ProcessingInstruction):
        return _Item(Kind.INSTRUCTION, Name(node.target), value=node.text or "")
    tag = etree.QName(node)
    name = Name(tag.localname, tag.namespace or "", node.prefix or "")
    prefixes = {uri: prefix for prefix, uri in node.nsmap.items() if prefix} | {XML_NAMESPACE: "xml"}
    children = []
    for key, value in node.items():
        uri, local = etree.QName(key).namespace or "", etree.QName(key).localname
        attribute = Name(local, uri, prefixes.get(uri, ""))
        is_id = attribute == XML_ID or (name.local, local) in ids
        children.append(_Item(Kind.ATTRIBUTE, attribute, value=value, is_id=is_id))
    keep = {"preserve": True, "default": False}.get(node.get(f"{{{XML_NAMESPACE}}}space", ""), keep)
    strip = not keep and strips(name)
    for child, text in [(None, node.text), *((child, child.tail) for child in node)]:
        if child is not None:
            children.append(_read(child, strips, ids, keep))
        if text and (not strip or text.strip(WHITESPACE)):
            children.append(_Item(Kind.TEXT, value=text))
    namespaces = tuple((prefix or "", uri) for prefix, uri in node.nsmap.items() if uri)
    return _Item(Kind.ELEMENT, name, namespaces, children=tuple(children))


def _shapes(items: tuple[_Item, ...]) -> list[Shape]:
    units: list[list[_Item]] = []
    for item in items:
        if units and item.kind is Kind.TEXT:
            units[-1].append(item)
        else:
            units.append([item])
    shapes = []
    for _, group in groupby(units, lambda unit: [item.pattern() for item in unit]):
        run = list(group)
        if len(run) >= _SHORTEST_TABLE:
            shapes.append(_table(run))
        else:
            shapes += [_shape(i, const(i.value), _shapes(i.children)) for unit in run for i in unit]
    return shapes


def _table(run: list[list[_Item]]) -> Shape:
    columns = list(zip(*([value for item in unit for value in item.values()] for unit in run), strict=True))
    varying = {column: Var("value", Type.STRING, False) for column in columns if len(set(column)) > 1}
    terms = iter([varying.get(column) or const(column[0]) for column in columns])

    def build(item: _Item) -> Shape:
        return _shape(item, next(terms), [build(child) for child in item.children])

    index = integer("entry")
    rows = tuple((const(row), *(const(column[row]) for column in varying)) for row in range(len(run)))
    values = Values((index, *varying.values()), rows)
    return Shape(children=[build(item) for item in run[0]], clauses=(values,), order=(Key(index),))


def _shape(item: _Item, value: Term, children: list[Shape]) -> Shape:
    namespaces = tuple((prefix, const(uri)) for prefix, uri in item.namespaces)
    name = QName.of(item.name) if item.name else NO_NAME
    return Shape(item.kind, children, name, namespaces, value, is_id=item.is_id)
