"""An element of a stylesheet, with what it inherits: namespaces, version, exclusions, `xml:space`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import takewhile

from lxml import etree

from viewtree.errors import Place
from viewtree.model import XML_NAMESPACE, Name
from xslt2sql.errors import StylesheetError
from xslt2sql.syntax import versions
from xslt2sql.syntax.limits import MAX_ELEMENT_DEPTH
from xslt2sql.syntax.names import WHITESPACE, XSLT_NAMESPACE, resolve_name, suggest

OUTPUT_ATTRIBUTES = (
    "method version encoding omit-xml-declaration standalone doctype-public doctype-system "
    "cdata-section-elements indent media-type"
)
_STYLESHEET_ATTRIBUTES = "id version exclude-result-prefixes extension-element-prefixes"

# The attributes of each element of XSLT 1.0, by where it may stand.
INSTRUCTIONS = {
    "apply-imports": "",
    "apply-templates": "select mode",
    "attribute": "name namespace",
    "call-template": "name",
    "choose": "",
    "comment": "",
    "copy": "use-attribute-sets",
    "copy-of": "select",
    "element": "name namespace use-attribute-sets",
    "fallback": "",
    "for-each": "select",
    "if": "test",
    "message": "terminate",
    "number": "level count from value format lang letter-value grouping-separator grouping-size",
    "processing-instruction": "name",
    "text": "disable-output-escaping",
    "value-of": "select disable-output-escaping",
    "variable": "name select",
}
DECLARATIONS = {
    "attribute-set": "name use-attribute-sets",
    "decimal-format": "name decimal-separator grouping-separator infinity minus-sign NaN percent per-mille "
    "zero-digit digit pattern-separator",
    "import": "href",
    "include": "href",
    "key": "name match use",
    "namespace-alias": "stylesheet-prefix result-prefix",
    "output": OUTPUT_ATTRIBUTES,
    "param": "name select",
    "preserve-space": "elements",
    "strip-space": "elements",
    "template": "match name priority mode",
    "variable": "name select",
}
_ATTRIBUTE_LISTS = {
    **INSTRUCTIONS,
    **DECLARATIONS,
    "otherwise": "",
    "sort": "select lang data-type order case-order",
    "stylesheet": _STYLESHEET_ATTRIBUTES,
    "transform": _STYLESHEET_ATTRIBUTES,
    "when": "test",
    "with-param": "name select",
}
_ATTRIBUTES = {element: frozenset(names.split()) for element, names in _ATTRIBUTE_LISTS.items()}
_SPACE = f"{{{XML_NAMESPACE}}}space"
_HOMES = {
    **dict.fromkeys(DECLARATIONS, "at the top level, directly in xsl:stylesheet"),
    **dict.fromkeys(INSTRUCTIONS, "in the body of a template"),
    "import": "first in xsl:stylesheet",
    "otherwise": "last in xsl:choose",
    "param": "at the top level, or first in xsl:template",
    "sort": "in xsl:apply-templates, or first in xsl:for-each",
    "stylesheet": "at the root of a file",
    "transform": "at the root of a file",
    "when": "in xsl:choose",
    "with-param": "in xsl:call-template or xsl:apply-templates",
}


@dataclass(slots=True, eq=False)
class Tag:
    element: etree._Element
    name: Name
    xsl: str | None  # the local name, if this is an element of XSLT
    place: Place
    namespaces: Mapping[str, str]
    nsmap: Mapping[str | None, str] | None = None  # the namespaces as lxml gives them
    forwards: bool = False  # forwards-compatible mode
    excluded: frozenset[str] = frozenset({XSLT_NAMESPACE, XML_NAMESPACE})
    extensions: frozenset[str] = frozenset()
    preserve: bool = False
    depth: int = 0

    @classmethod
    def root(cls, element: etree._Element, file: str) -> Tag:
        return cls(element, Name(""), None, Place(file), {})._enter(element)

    @property
    def known(self) -> bool:
        return self.xsl in _ATTRIBUTES

    @property
    def declared(self) -> set[str]:
        """The prefixes that its own start tag declares."""
        events = etree.iterwalk(self.element, events=("start-ns", "start"))
        leading = takewhile(lambda event: event[0] == "start-ns", events)
        return {binding[0] or "" for _, binding in leading if isinstance(binding, tuple)}

    def content(self) -> Iterator[Tag | str]:
        """The child elements, and the text that is not stripped.

        As in libxslt, text on each side of a comment is stripped or kept on its own.
        """
        keep = self.preserve or self.xsl == "text"
        if (text := self.element.text) and (keep or text.strip(WHITESPACE)):
            yield text
        for child in self.element:
            if isinstance(child, etree._Entity):
                hint = "parse the stylesheet with resolve_entities=True, or pass its path"
                raise self.error(f"the entity {child.text} is not expanded", hint)
            if isinstance(child.tag, str):
                yield self._enter(child)
            if (text := child.tail) and (keep or text.strip(WHITESPACE)):
                yield text

    def children(self) -> Iterator[Tag]:
        """The content of an element that holds no text. Where libxslt ignores stray text, so do we."""
        for child in self.content():
            if isinstance(child, Tag):
                yield child
            elif child.strip(WHITESPACE) and self.xsl in ("stylesheet", "transform", "choose"):
                raise self.error(f"{self.name} cannot hold the text {child.strip()[:40]!r}")

    def get(self, attribute: str) -> str | None:
        return self.element.get(attribute)

    def require(self, attribute: str) -> str:
        if (value := self.get(attribute)) is None:
            raise self.error(f"{self.name} has no `{attribute}` attribute", f'add {attribute}="…"')
        return value

    def qname(self, attribute: str = "name") -> Name:
        return resolve_name(self.require(attribute), self.namespaces, self.place)

    def mode(self) -> Name | None:
        mode = self.get("mode")
        if not mode:
            return None
        if mode.lstrip().startswith("#") or (self.forwards and len(mode.split()) > 1):
            raise self.error(versions.needs_later(f'mode="{mode}"'), versions.HINT)
        return self.qname("mode")

    def flag(self, attribute: str) -> bool:
        """As in libxslt, anything but `yes` is no."""
        return self.get(attribute) == "yes"

    def error(self, reason: str, hint: str | None = None) -> StylesheetError:
        return StylesheetError(reason, self.place, hint)

    def misplaced(self, parent: Tag) -> StylesheetError:
        """Why this element cannot stand in `parent`."""
        if self.xsl in versions.ELEMENTS:
            return self.error(versions.needs_later(str(self.name)), versions.HINT)
        if self.xsl and not self.known:
            hint = suggest(self.xsl, _ATTRIBUTES, str(self.name).removesuffix(self.xsl))
            return self.error(f"XSLT 1.0 has no element {self.name}", hint)
        hint = f"it belongs {_HOMES[self.xsl]}" if self.xsl else None
        return self.error(f"{self.name} is not allowed here, in {parent.name}", hint)

    def _enter(self, element: etree._Element) -> Tag:
        place = Place(self.place.file, element.sourceline)
        if self.depth >= MAX_ELEMENT_DEPTH:
            reason = f"elements are nested deeper than the limit of {MAX_ELEMENT_DEPTH}"
            raise StylesheetError(reason, place, "move the inner part into a named template")
        namespaces, nsmap = self.namespaces, element.nsmap
        if nsmap != self.nsmap:
            namespaces = {prefix or "": uri for prefix, uri in nsmap.items() if uri} | {"xml": XML_NAMESPACE}
        name, xsl = _name_of(str(element.tag), element.prefix)
        attributes = element.keys()
        space = element.get(_SPACE) if _SPACE in attributes else None
        tag = Tag(
            element,
            name,
            xsl,
            place,
            namespaces,
            nsmap,
            self.forwards,
            self.excluded,
            self.extensions,
            space == "preserve" or (self.preserve and space != "default"),
            self.depth + 1,
        )
        if not attributes:
            return tag
        if xsl is None:
            return tag._with_settings(f"{{{XSLT_NAMESPACE}}}")
        excludes = "exclude-result-prefixes" in attributes and tag.get("exclude-result-prefixes")
        if excludes or xsl in ("stylesheet", "transform"):
            tag = tag._with_settings("")
        allowed = _ATTRIBUTES.get(xsl)
        if allowed is not None and not tag.forwards and not allowed.issuperset(attributes):
            tag._check_attributes(allowed)
        return tag

    def _with_settings(self, namespace: str) -> Tag:
        version = self.get(f"{namespace}version")
        excluded = self._uris(f"{namespace}exclude-result-prefixes")
        extensions = self._uris(f"{namespace}extension-element-prefixes")
        if version is None and not excluded and not extensions:
            return self
        return replace(
            self,
            forwards=self.forwards or (version is not None and not _is_one(version)),
            excluded=self.excluded | excluded | extensions,
            extensions=self.extensions | extensions,
        )

    def _uris(self, attribute: str) -> set[str]:
        """As in libxslt, a prefix that is not declared is passed over."""
        prefixes = ("" if word == "#default" else word for word in (self.get(attribute) or "").split())
        return {self.namespaces[prefix] for prefix in prefixes if prefix in self.namespaces}

    def _check_attributes(self, allowed: frozenset[str]) -> None:
        """libxslt ignores unknown attributes, so report only one that misspells an absent attribute."""
        for attribute in map(str, self.element.attrib):
            if attribute not in allowed and not attribute.startswith("{"):
                absent = [name for name in allowed if self.get(name) is None]
                if hint := suggest(attribute, absent, cutoff=0.8):
                    raise self.error(f"{self.name} has no attribute `{attribute}` in XSLT 1.0", hint)


@lru_cache(maxsize=1024)
def _name_of(tag: str, prefix: str | None) -> tuple[Name, str | None]:
    """The name of an element, and its local name if it is one of XSLT."""
    name = etree.QName(tag)
    xsl = name.localname if name.namespace == XSLT_NAMESPACE else None
    return Name(name.localname, name.namespace or "", prefix or ""), xsl


def _is_one(version: str) -> bool:
    try:
        return float(version) == 1
    except ValueError:
        return False
