"""The nodes of a file that document() reads, as XPath sees them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass

from lxml import etree

from viewtree.model import XML_NAMESPACE, Kind, Name
from xslt2sql.program.outline import XML_ID
from xslt2sql.qtree.primitives import WHITESPACE


@dataclass(frozen=True)
class FileNode:
    kind: Kind
    name: Name | None = None
    namespaces: tuple[tuple[str, str], ...] = ()
    value: str = ""
    children: tuple[FileNode, ...] = ()
    is_id: bool = False

    def pattern(self) -> Hashable:
        """All but the values."""
        inside = tuple(child.pattern() for child in self.children)
        return self.kind, self.name, str(self.name), self.namespaces, self.is_id, inside

    def values(self) -> Iterator[str]:
        yield self.value
        for child in self.children:
            yield from child.values()


def file_nodes(parsed: etree._ElementTree, strips: Callable[[Name], bool]) -> tuple[FileNode, ...]:
    """The children of the root."""
    root = parsed.getroot()
    typed = parsed.docinfo.internalDTD is not None  # only then can an attribute be declared an ID
    top = [*reversed(list(root.itersiblings(preceding=True))), root, *root.itersiblings()]
    return tuple(_read(node, strips, typed, False) for node in top)


def _identifies(value: str, element: etree._Element) -> bool:
    """The parser is asked, since lxml lists no attribute of an element that is not itself declared."""
    return len(value.split()) == 1 and element.xpath("id($value)", value=value) == [element]


def _read(node: etree._Element, strips: Callable[[Name], bool], typed: bool, keep: bool) -> FileNode:
    if isinstance(node, etree._Comment):
        return FileNode(Kind.COMMENT, value=node.text or "")
    if isinstance(node, etree._ProcessingInstruction):
        return FileNode(Kind.INSTRUCTION, Name(node.target), value=node.text or "")
    tag = etree.QName(node)
    name = Name(tag.localname, tag.namespace or "", node.prefix or "")
    prefixes = {uri: prefix for prefix, uri in node.nsmap.items() if prefix} | {XML_NAMESPACE: "xml"}
    children: list[FileNode] = []
    for key, value in node.items():
        uri, local = etree.QName(key).namespace or "", etree.QName(key).localname
        attribute = Name(local, uri, prefixes.get(uri, ""))
        is_id = attribute == XML_ID or (typed and _identifies(value, node))
        is_id &= not any(each.is_id and each.value == value for each in children)
        children.append(FileNode(Kind.ATTRIBUTE, attribute, value=value, is_id=is_id))
    keep = {"preserve": True, "default": False}.get(node.get(f"{{{XML_NAMESPACE}}}space", ""), keep)
    strip = not keep and strips(name)
    for child, text in [(None, node.text), *((child, child.tail) for child in node)]:
        if child is not None:
            children.append(_read(child, strips, typed, keep))
        if text and (not strip or text.strip(WHITESPACE)):
            children.append(FileNode(Kind.TEXT, value=text))
    namespaces = tuple((prefix or "", uri) for prefix, uri in node.nsmap.items() if uri)
    return FileNode(Kind.ELEMENT, name, namespaces, children=tuple(children))
