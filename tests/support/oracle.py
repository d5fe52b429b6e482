"""libxslt's answer, and a form of a result that is free of what a serialiser may choose."""

import os
import re

from lxml import etree

XSLT = "http://www.w3.org/1999/XSL/Transform"
_PROLOG = re.compile(r"\A\ufeff?(<\?xml\s[^>]*\?>)?\s*(<!DOCTYPE[^>]*>)?", re.IGNORECASE)


def stylesheet(declarations, attributes="", version="1.0"):
    """The bytes of a stylesheet with these top-level elements, which start on its first line."""
    start = f'<xsl:stylesheet version="{version}" xmlns:xsl="{XSLT}" {attributes}>'
    return f"{start}{declarations}</xsl:stylesheet>".encode()


def template(body, declarations="", attributes="", version="1.0"):
    """The bytes of a stylesheet whose rule for the root has this body."""
    return stylesheet(f'{declarations}<xsl:template match="/">{body}</xsl:template>', attributes, version)


def parse(source):
    """A tree from XML text (str or bytes), a `Path`, or a tree."""
    parser = etree.XMLParser(resolve_entities=True, attribute_defaults=True, no_network=True)
    if isinstance(source, os.PathLike):
        return etree.parse(source, parser)
    if isinstance(source, str | bytes):
        return etree.fromstring(source.encode() if isinstance(source, str) else source, parser).getroottree()
    return source


def libxslt(stylesheet, document, params=None, extensions=None):
    """The serialised result. Both inputs are what `parse` takes, and parameters are Python values."""
    arguments = {name: _argument(value) for name, value in (params or {}).items()}
    return bytes(etree.XSLT(parse(stylesheet), extensions=extensions)(parse(document), **arguments))


def _argument(value):
    if isinstance(value, bool):
        return "true()" if value else "false()"
    return etree.XSLT.strparam(value) if isinstance(value, str) else repr(value)


def canonical(result, method="xml", indent=False, encoding="utf-8"):
    """A result as a list of lines that is equal for equal trees.

    Prefixes, the order of attributes, the prolog and the whitespace around the whole do not count; the URIs
    in scope do. For `html`, or with `indent`, nor does the amount of whitespace.
    """
    text = result if isinstance(result, str) else bytes(result).decode(encoding)
    if method == "text":
        return text.split("\n")
    text = _PROLOG.sub("", text).strip(" \t\r\n")
    if method == "html":
        root = etree.HTML(text or "<html/>")
        for meta in root.xpath("//meta[@http-equiv or @charset]"):
            meta.getparent().remove(meta)
        return list(_lines(root, loose=True))
    try:
        root = etree.XML(f"<result>{text}</result>", etree.XMLParser(huge_tree=True))
    except etree.XMLSyntaxError:
        return ["not well-formed", text]
    return list(_lines(root, loose=indent))[1:-1]


def _lines(root, loose):
    for event, node in etree.iterwalk(root, events=("start", "end", "comment", "pi")):
        if event == "start":
            attributes = "".join(f" {name}={value!r}" for name, value in sorted(node.attrib.items()))
            namespaces = "".join(f" xmlns={uri}" for uri in sorted(set(node.nsmap.values())) if uri)
            yield f"<{node.tag}{attributes}{namespaces}>"
        else:
            yield "</>" if event == "end" else str(node)
        text = (node.text if event == "start" else node.tail) or ""
        if text := " ".join(text.split()) if loose else text:
            yield repr(text)
