"""From the elements of a view file to a viewtree."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from lxml import etree
from sqlglot import exp

from viewtree import templates
from viewtree.catalogue import Catalogue
from viewtree.errors import Place, ViewError
from viewtree.grammar import parse_expression
from viewtree.model import XML_NAMESPACE, Kind, Name, Presence, Sql, View, ViewNode
from viewtree.names import VIEW_NAMESPACE, XSI_NAMESPACE, suggest
from viewtree.resolver import Resolver, unused
from viewtree.scope import Scope
from viewtree.sources import Sources
from viewtree.sqltypes import is_unknown, named_type
from viewtree.tables import Family

_SETTINGS = ("from", "on", "where", "key", "order", "null", "type")
_NULLS = ("absent", "empty", "nil")
_Parts = tuple[str | Sql, ...]


@dataclass(frozen=True)
class _Context:
    """What an element inherits."""

    scope: Scope
    null: str = "absent"
    xsi: str | None = None  # the prefix that we declared for `xsi:nil`, where the file declares none


class Reader:
    def __init__(self, catalogue: Catalogue, file: str) -> None:
        self.dialect = catalogue.dialect
        self.file = file
        self.resolver = Resolver(catalogue)
        self.sources = Sources(self.resolver)

    def view(self, root: etree._Element) -> View:
        top = self._element(root, _Context(Scope()))
        if top.source and top.source.key:
            raise ViewError(
                "the outermost element cannot repeat, since a document has only one",
                top.place,
                "put an element without v:from around it",
            )
        # A document keeps its element, whatever the value.
        return View(
            ViewNode(Kind.ROOT, children=(replace(top, presence=None),), place=top.place), self.dialect
        )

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
            tag = etree.QName(element)
            if tag.namespace == VIEW_NAMESPACE:
                raise ViewError(f"unknown element v:{tag.localname}")
            settings = _settings(element)
            source = None
            if "from" in settings:
                source, scope = self.sources.read(settings, context.scope)
                context = replace(context, scope=scope)
            namespaces = {p or "": uri for p, uri in element.nsmap.items() if uri and uri != VIEW_NAMESPACE}
            context = _with_nulls(context, settings, namespaces)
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
                attributes, content = self._typed(settings["type"], attributes, content)
            children = [
                ViewNode(Kind.ATTRIBUTE, name, place=place, parts=parts, presence=_presence(parts))
                for name, parts in attributes.items()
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
        return ViewNode(
            Kind.ELEMENT,
            Name(tag.localname, tag.namespace or "", element.prefix or ""),
            tuple(children),
            tuple(namespaces.items()),
            place,
            source,
            presence=presence if context.null == "absent" and not source else None,
        )

    def _parts(self, text: str, scope: Scope) -> _Parts:
        return tuple(
            self.resolver.value(parse_expression(piece, self.dialect), scope) if is_sql else piece
            for is_sql, piece in templates.split(text)
        )

    def _typed(
        self, name: str, attributes: dict[Name, _Parts], content: list[_Parts | etree._Element]
    ) -> tuple[dict[Name, _Parts], list[_Parts | etree._Element]]:
        """Apply `v:type`: to the values in the element's text or, if it has none, to those in its attributes."""
        type = named_type(name, "sqlite" if self.dialect == "sqlite" else "postgresql")
        if type is None or type.family is Family.ARRAY:
            known = "text integer decimal double boolean date time timestamp timestamptz binary uuid json"
            raise ViewError(f"unknown type {name} in v:type", hint=suggest(name, known.split(), "types"))
        texts = [item for item in content if isinstance(item, tuple)]
        values = _values(texts) or _values(list(attributes.values()))
        # Among several values, it is meant for those that need it.
        chosen = [value for value in values if len(values) == 1 or is_unknown(value.type)] or values
        if not chosen:
            raise ViewError("v:type is on an element that has no {…}")

        def typed(part: str | Sql) -> str | Sql:
            if isinstance(part, str) or part not in chosen:
                return part
            tree = part.tree
            if self.dialect != "sqlite" and part.type.family is not type.family:
                whole = type.family is Family.DECIMAL and (self.dialect == "postgresql" or type.scale is None)
                target = ("decimal" if self.dialect == "postgresql" else "decimal(38, 10)") if whole else name
                tree = exp.Cast(this=tree, to=exp.DataType.build(target, dialect="duckdb", udt=True))
            return Sql(tree, part.columns, type, part.nullable)

        return (
            {key: tuple(map(typed, parts)) for key, parts in attributes.items()},
            [tuple(map(typed, item)) if isinstance(item, tuple) else item for item in content],
        )


def _values(texts: list[_Parts]) -> list[Sql]:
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
    if "from" not in settings:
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
