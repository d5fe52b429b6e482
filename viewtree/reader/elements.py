"""From the elements of a view file to a viewtree."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from lxml import etree

from viewtree.engines.catalogue import Catalogue
from viewtree.errors import Place, ViewError
from viewtree.model import XML_NAMESPACE, Kind, Name, Presence, Recursion, Sql, View, ViewNode
from viewtree.names import VIEW_NAMESPACE, XSI_NAMESPACE, suggest, unused
from viewtree.reader import templates
from viewtree.reader.grammar import parse_expression
from viewtree.reader.recursion import repeated
from viewtree.reader.resolver import Resolver
from viewtree.reader.scope import Scope
from viewtree.reader.sources import Sources
from viewtree.reader.stated import stated_types

_FROM = f"{{{VIEW_NAMESPACE}}}from"
_REPEAT = f"{{{VIEW_NAMESPACE}}}repeat"
_XSLT = "http://www.w3.org/1999/XSL/Transform"
_SETTINGS = ("from", "on", "where", "key", "order", "null", "type")
_NULLS = ("absent", "empty", "nil")
_SQL_NAME = re.compile(r'"([^"]*)"|`([^`]*)`|(\w+)')
_Parts = tuple[str | Sql, ...]


@dataclass(frozen=True)
class _Context:
    """What an element inherits."""

    scope: Scope
    null: str = "absent"
    xsi: str | None = None  # the prefix that we declared for `xsi:nil`, where the file declares none
    rows: ViewNode | None = None  # the nearest element with a source, as yet without its children
    depth: int = 0  # how far up that is


class Reader:
    def __init__(self, catalogue: Catalogue, file: str) -> None:
        self.engine = catalogue.engine
        self.file = file
        self.resolver = Resolver(catalogue)
        self.sources = Sources(self.resolver)
        self._repeated: set[ViewNode] = set()

    def view(self, root: etree._Element) -> View:
        if etree.QName(root).namespace == _XSLT:
            raise ViewError("this is a stylesheet, not a view", Place(self.file, root.sourceline))
        if root.get(_FROM) is not None:
            raise ViewError(
                "the outermost element cannot have v:from, since a document has exactly one",
                Place(self.file, root.sourceline),
                "put another element around it",
            )
        if sources := " ".join(element.get(_FROM, "") for element in root.iter("*")).strip():
            with self._at(root):
                self.resolver.catalogue.expect(map("".join, _SQL_NAME.findall(sources)))
        # A document keeps its element, whatever the value.
        top = replace(self._element(root, _Context(Scope())), presence=None)
        return View(ViewNode(Kind.ROOT, children=(top,), place=top.place), self.engine.name)

    @contextmanager
    def _at(self, element: etree._Element) -> Iterator[Place]:
        """Give the errors that have no place that of an element."""
        place = Place(self.file, element.sourceline)
        try:
            yield place
        except ViewError as error:
            if error.place:
                raise
            raise ViewError(error.reason, place, error.hint) from error.__cause__
        except RecursionError:
            raise ViewError("the SQL is nested too deeply", place) from None

    def _element(self, element: etree._Element, context: _Context) -> ViewNode:
        with self._at(element) as place:
            if element.tag == _REPEAT:
                return self._repeat(element, context, place)
            tag = etree.QName(element)
            if tag.namespace == VIEW_NAMESPACE:
                raise ViewError(f"unknown element v:{tag.localname}", hint="the only one is v:repeat")
            settings = _settings(element)
            namespaces = {p or "": uri for p, uri in element.nsmap.items() if uri and uri != VIEW_NAMESPACE}
            context = _with_nulls(context, settings, namespaces)
            name = Name(tag.localname, tag.namespace or "", element.prefix or "")
            node = ViewNode(Kind.ELEMENT, name, namespaces=tuple(namespaces.items()), place=place)
            if "from" in settings:
                source, scope = self.sources.read(settings, context.scope, repeats=_repeats(element))
                node = replace(node, source=source)
                context = replace(context, scope=scope, rows=node, depth=0)
            else:
                context = replace(context, depth=context.depth + 1)
            attributes = {
                _attribute_name(str(key), element): self._parts(str(value), context.scope)
                for key, value in element.attrib.items()
                if etree.QName(key).namespace != VIEW_NAMESPACE
            }
            content = [
                self._parts(item, context.scope) if isinstance(item, str) else item
                for item in _content(element)
            ]
            if "type" in settings:
                values = _values([item for item in content if isinstance(item, tuple)])
                types = stated_types(settings["type"], values or _values(attributes.values()), self.engine)
                attributes = {key: _substituted(parts, types) for key, parts in attributes.items()}
                content = [_substituted(item, types) if isinstance(item, tuple) else item for item in content]
            children = [
                ViewNode(Kind.ATTRIBUTE, key, place=place, parts=parts, presence=_presence(parts))
                for key, parts in attributes.items()
            ]
            presence = _presence(content[0]) if len(content) == 1 and isinstance(content[0], tuple) else None
            if presence and context.null == "nil":
                prefix = next(p for p, uri in namespaces.items() if p and uri == XSI_NAMESPACE)
                nil = Name("nil", XSI_NAMESPACE, prefix)
                if nil in attributes:
                    raise ViewError('v:null="nil" writes xsi:nil itself', hint="remove the attribute")
                is_null = replace(presence, null=True)
                children.append(ViewNode(Kind.ATTRIBUTE, nil, place=place, parts=("true",), presence=is_null))
        for item in content:
            if isinstance(item, tuple):
                children.append(ViewNode(Kind.TEXT, place=place, parts=item))
            else:
                children.append(self._element(item, context))
        absent = context.null == "absent" and not node.source
        return replace(node, children=tuple(children), presence=presence if absent else None)

    def _parts(self, text: str, scope: Scope) -> _Parts:
        return tuple(
            self.resolver.value(parse_expression(piece, self.engine), scope) if is_sql else piece
            for is_sql, piece in templates.split(text)
        )

    def _repeat(self, element: etree._Element, context: _Context, place: Place) -> ViewNode:
        settings = _settings(element)
        others = [f"v:{name}" for name in settings if name not in ("from", "on", "where", "order")]
        names = [etree.QName(key) for key in element.attrib]
        others += [name.localname for name in names if name.namespace != VIEW_NAMESPACE]
        if others:
            raise ViewError(
                f"v:repeat cannot have {others[0]}", hint="it takes v:on, v:where, v:order and v:from"
            )
        if _content(element):
            raise ViewError(
                "v:repeat must be empty", hint="it stands for the enclosing element, content and all"
            )
        ancestor = context.rows
        if ancestor is None or ancestor.source is None:
            raise ViewError("v:repeat must be inside an element with v:from")
        if ancestor in self._repeated:
            raise ViewError(
                f"{ancestor.name} has a second v:repeat", hint="an element can repeat in one place"
            )
        self._repeated.add(ancestor)
        source, columns = repeated(self.sources, settings, ancestor.source, context.scope)
        return replace(ancestor, place=place, source=source, recursion=Recursion(context.depth + 1, columns))


def _repeats(element: etree._Element) -> bool:
    """Whether a `v:repeat` below an element stands for it."""
    return any(
        child.tag == _REPEAT or (child.get(_FROM) is None and _repeats(child))
        for child in element.iterchildren("*")
    )


def _substituted(parts: _Parts, values: dict[Sql, Sql]) -> _Parts:
    return tuple(values.get(part, part) if isinstance(part, Sql) else part for part in parts)


def _values(texts: Iterable[_Parts]) -> list[Sql]:
    return [part for parts in texts for part in parts if isinstance(part, Sql)]


def _settings(element: etree._Element) -> dict[str, str]:
    """An element's `v:` attributes."""
    settings = {}
    for key, value in element.attrib.items():
        name = etree.QName(key)
        if name.namespace == VIEW_NAMESPACE:
            if name.localname not in _SETTINGS:
                known = [f"v:{each}" for each in _SETTINGS]
                written = f"v:{name.localname}"
                raise ViewError(f"unknown attribute {written}", hint=suggest(written, known, "attributes"))
            if not value.strip():
                raise ViewError(f"v:{name.localname} is empty")
            settings[name.localname] = str(value)
        elif name.localname == "from" and name.namespace and element.nsmap.get("v") == name.namespace:
            raise ViewError(
                f"the prefix v stands for {name.namespace}", hint=f'write xmlns:v="{VIEW_NAMESPACE}"'
            )
    if "from" not in settings and element.tag != _REPEAT:
        for each in ("on", "where", "key", "order"):
            if each in settings:
                raise ViewError(f"v:{each} needs v:from on the same element")
    return settings


def _with_nulls(context: _Context, settings: dict[str, str], namespaces: dict[str, str]) -> _Context:
    """Apply `v:null`, and add the namespace of `xsi:nil` to `namespaces` from where it is first needed."""
    null, xsi = settings.get("null", context.null), context.xsi
    if null not in _NULLS:
        raise ViewError(f"v:null cannot be {null}", hint="write absent, empty or nil")
    if (null == "nil" or xsi) and not any(p and uri == XSI_NAMESPACE for p, uri in namespaces.items()):
        xsi = unused(xsi or "xsi", namespaces)
        namespaces[xsi] = XSI_NAMESPACE
    return replace(context, null=null, xsi=xsi)


def _attribute_name(key: str, element: etree._Element) -> Name:
    name = etree.QName(key)
    if not name.namespace:
        return Name(name.localname)
    prefixes = {uri: prefix for prefix, uri in element.nsmap.items() if prefix} | {XML_NAMESPACE: "xml"}
    return Name(name.localname, name.namespace, prefixes[name.namespace])


def _content(element: etree._Element) -> list[str | etree._Element]:
    """The child elements and the text between them, without comments, instructions or layout."""
    items: list[str | etree._Element] = []
    text = element.text or ""
    for child in element:
        if isinstance(child, etree._Entity):
            raise ViewError(f"the entity {child.text} is not defined in the file")
        if isinstance(child.tag, str):
            items += [text, child]
            text = ""
        text += child.tail or ""
    return [item for item in (*items, text) if not isinstance(item, str) or item.strip(" \t\r\n")]


def _presence(parts: _Parts) -> Presence | None:
    """For content that is one value, which may be NULL."""
    match parts:
        case (Sql(nullable=True) as value,):
            return Presence(value)
    return None
