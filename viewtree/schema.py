"""An XML Schema for the documents that a view publishes.

A schema cannot give two types to siblings of one name, so a type describes a set of view nodes. It has one
target namespace, so the names in any other are wildcards.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from lxml import etree

from viewtree.model import XML_NAMESPACE, Kind, Name, Sql, View, ViewNode
from viewtree.names import XSI_NAMESPACE, unused
from viewtree.tables import Family

_XS = "http://www.w3.org/2001/XMLSchema"
_NIL = Name("nil", XSI_NAMESPACE)
_ODD_DATES = "-?[iI]nfinity|.*BC.*|0000-.*|[0-9]{4}-(00|[0-9]{2}-00).*"
# The built-in type of each family, and a pattern for the values that engines hold and it does not.
_BUILT_IN = {
    Family.INTEGER: ("integer", None),
    Family.DECIMAL: ("decimal", r"NaN|-?Infinity|-?[0-9]+(\.[0-9]+)?"),
    Family.FLOAT: ("double", "-?Infinity"),
    Family.BOOLEAN: ("boolean", None),
    Family.DATE: ("date", _ODD_DATES),
    Family.TIME: ("time", r"-?[0-9]{2,3}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?"),
    Family.ZONED_TIME: ("time", None),
    Family.TIMESTAMP: ("dateTime", _ODD_DATES),
    Family.ZONED_TIMESTAMP: ("dateTime", _ODD_DATES),
    Family.INTERVAL: ("duration", "-?P.*"),
    Family.BINARY: ("hexBinary", None),
}

_Nodes = tuple[ViewNode, ...]


@dataclass(frozen=True)
class _Run:
    """Neighbouring elements of one name, or of one foreign namespace."""

    name: Name
    nodes: _Nodes
    least: int
    most: int | None


def schema_text(view: View) -> str:
    """An XML Schema that every document published by the view validates against."""
    root = _Schema(view).write()
    etree.indent(root)
    return etree.tostring(root, encoding="unicode") + "\n"


def _add(parent: etree._Element, tag: str, /, **attributes: str) -> etree._Element:
    return etree.SubElement(parent, f"{{{_XS}}}{tag}", attributes)


def _children(node: ViewNode, kind: Kind) -> list[ViewNode]:
    return [child for child in node.children if child.kind is kind]


def _name(node: ViewNode) -> Name:
    assert node.name
    return node.name


class _Schema:
    def __init__(self, view: View) -> None:
        self.view = view
        self.stored = view.nodes is not None
        self.tops = _children(view.root, Kind.ELEMENT)
        self.target = _name(self.tops[0]).uri
        self.prefix = "t:" if self.target else ""
        self.root = etree.Element(
            f"{{{_XS}}}schema", nsmap={"xs": _XS} | ({"t": self.target} if self.target else {})
        )
        self.complex: dict[frozenset[ViewNode], str] = {}
        self.simple: dict[str, etree._Element] = {}
        self.pending: list[tuple[str, _Nodes]] = []

    def write(self) -> etree._Element:
        if self.target:
            self.root.set("targetNamespace", self.target)
            self.root.set("elementFormDefault", "qualified")
        for run in self._merged(self.tops):
            if run.name.uri == self.target:
                self._element(self.root, run.nodes)
        for name, nodes in self.pending:  # grows as it goes, so that depth needs no stack
            self._complex_type(name, nodes)
        self.root.extend(self.simple.values())
        return self.root

    def _element(self, parent: etree._Element, nodes: _Nodes) -> etree._Element:
        name = _name(nodes[0])
        if name.uri not in (self.target, ""):
            return _add(parent, "any", namespace=name.uri, processContents="skip")
        nodes = tuple(dict.fromkeys(self._recursion_target(node) for node in nodes))
        attributes = {_name(child) for node in nodes for child in _children(node, Kind.ATTRIBUTE)}
        if any(_children(node, Kind.ELEMENT) for node in nodes) or attributes - {_NIL}:
            if frozenset(nodes) not in self.complex:
                label = self.complex[frozenset(nodes)] = unused(f"{name.local}Type", self.complex.values())
                self.pending.append((label, nodes))
            type = self.prefix + self.complex[frozenset(nodes)]
        else:
            type = self._text_type(nodes)
        element = _add(parent, "element", name=name.local, type=type)
        if name.uri != self.target:
            element.set("form", "unqualified")
        if _NIL in attributes:
            element.set("nillable", "true")
        return element

    def _recursion_target(self, node: ViewNode) -> ViewNode:
        for _ in range(node.recursion.depth if node.recursion else 0):
            node = self.view.parents[node]
        return node

    def _complex_type(self, name: str, nodes: _Nodes) -> None:
        definition = _add(self.root, "complexType", name=name)
        has_text = any(_children(node, Kind.TEXT) for node in nodes)
        if any(_children(node, Kind.ELEMENT) for node in nodes):
            if any(not text.blank for node in nodes for text in _children(node, Kind.TEXT)):
                definition.set("mixed", "true")
            self._particles(definition, nodes)
        elif has_text:
            definition = _add(_add(definition, "simpleContent"), "extension", base=self._text_type(nodes))
        self._attributes(definition, nodes)

    def _particles(self, definition: etree._Element, nodes: _Nodes) -> None:
        layouts = [self._runs(_children(node, Kind.ELEMENT)) for node in nodes]
        names = [run.name for run in layouts[0]]
        alike = all([run.name for run in layout] == names for layout in layouts)
        if self.stored or not alike or len(set(names)) < len(names):
            choice = _add(definition, "choice", minOccurs="0", maxOccurs="unbounded")
            for run in self._merged([child for node in nodes for child in _children(node, Kind.ELEMENT)]):
                self._element(choice, run.nodes)
            return
        sequence = _add(definition, "sequence")
        for runs in zip(*layouts, strict=True):
            particle = self._element(sequence, tuple(node for run in runs for node in run.nodes))
            least, limits = min(run.least for run in runs), [run.most for run in runs]
            if least != 1:
                particle.set("minOccurs", str(least))
            if set(limits) != {1}:
                particle.set("maxOccurs", "unbounded" if None in limits else str(max(filter(None, limits))))

    def _group(self, node: ViewNode) -> Name:
        name = _name(node)
        return name if name.uri in (self.target, "") else Name("*", name.uri)

    def _runs(self, elements: Sequence[ViewNode]) -> list[_Run]:
        runs = []
        for name, group in groupby(elements, self._group):
            nodes = tuple(group)
            least = sum(not node.source and not node.presence for node in nodes)
            many = any(node.source and node.source.key for node in nodes)
            runs.append(_Run(name, nodes, least, None if many else len(nodes)))
        return runs

    def _merged(self, elements: Sequence[ViewNode]) -> list[_Run]:
        """One run for each name, wherever its elements are."""
        places = {name: i for i, name in enumerate(dict.fromkeys(map(self._group, elements)))}
        return self._runs(sorted(elements, key=lambda node: places[self._group(node)]))

    def _attributes(self, definition: etree._Element, nodes: _Nodes) -> None:
        named: dict[Name, list[ViewNode]] = {}
        for node in nodes:
            for attribute in _children(node, Kind.ATTRIBUTE):
                named.setdefault(_name(attribute), []).append(attribute)
        for name, attributes in named.items():
            if name.uri in (self.target, "") and name.uri not in (XSI_NAMESPACE, XML_NAMESPACE):
                type = self._simple_type([attribute.parts for attribute in attributes], empty=False)
                declaration = _add(definition, "attribute", name=name.local, type=type)
                if name.uri:
                    declaration.set("form", "qualified")
                if not self.stored and sum(not each.presence for each in attributes) == len(nodes):
                    declaration.set("use", "required")
        if foreign := sorted({name.uri for name in named} - {self.target, "", XSI_NAMESPACE}):
            _add(definition, "anyAttribute", namespace=" ".join(foreign), processContents="skip")

    def _text_type(self, nodes: _Nodes) -> str:
        texts = [tuple(part for text in _children(node, Kind.TEXT) for part in text.parts) for node in nodes]
        # A NULL leaves an element empty unless it removes it or makes it nil.
        empty = any(
            not node.presence
            and not any(child.name == _NIL and child.presence for child in node.children)
            and any(isinstance(part, Sql) and part.nullable for part in parts)
            for node, parts in zip(nodes, texts, strict=True)
        )
        return self._simple_type(texts, empty=empty)

    def _simple_type(self, texts: Sequence[tuple[str | Sql, ...]], *, empty: bool) -> str:
        types = [parts[0].type for parts in texts if len(parts) == 1 and isinstance(parts[0], Sql)]
        if len(types) < len(texts) or len({type.family for type in types}) > 1:
            return "xs:string"
        family = types[0].family
        if family not in _BUILT_IN:
            return "xs:string"
        built_in, pattern = _BUILT_IN[family]
        loose = any(type.loose for type in types)
        if not (pattern or empty or loose):
            return f"xs:{built_in}"
        name = family.value + ("-or-other" if loose else "-or-empty" * empty)
        if name not in self.simple:
            self.simple[name] = etree.Element(f"{{{_XS}}}simpleType", name=name)
            union = _add(self.simple[name], "union", memberTypes=f"xs:{built_in}" + " xs:string" * loose)
            if not loose:
                restriction = _add(_add(union, "simpleType"), "restriction", base="xs:string")
                _add(restriction, "pattern", value=f"({pattern or ''})?" if empty else pattern or "")
        return self.prefix + name
