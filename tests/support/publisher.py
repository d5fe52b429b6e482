"""A naive publisher: plain loops over rows held in Python. It shares no code with the product."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from xml.sax.saxutils import escape, quoteattr

XSI = "http://www.w3.org/2001/XMLSchema-instance"


@dataclass(frozen=True)
class Rows:
    """The rows of an element, said twice: as settings of the view file, and as Python."""

    settings: dict[str, str]  # `from`, `on`, `where`, `key`, `order`
    select: Callable  # from all tables and the enclosing row to a list of rows, in order


@dataclass(frozen=True)
class Node:
    """An element of a view. Its text and attributes are templates in which `{name}` is a column."""

    name: str
    content: tuple = ()
    attributes: dict[str, str] = field(default_factory=dict)
    rows: Rows | None = None
    null: str | None = None


@dataclass(frozen=True)
class Repeat:
    """The element that holds this, again, for other rows."""

    rows: Rows


def view_file(node, top=True):
    if isinstance(node, Repeat):
        return _element("v:repeat", {f"v:{name}": value for name, value in node.rows.settings.items()}, "")
    settings = {**(node.rows.settings if node.rows else {}), **({"null": node.null} if node.null else {})}
    attributes = {**{f"v:{name}": value for name, value in settings.items()}, **node.attributes}
    content = (escape(part) if isinstance(part, str) else view_file(part, False) for part in node.content)
    if top:
        attributes["xmlns:v"] = "urn:xslt2sql:view"
    return _element(node.name, attributes, "".join(content))


def publish(node, tables, outer=None, null="absent"):
    """The document, as XML text."""
    outer, null = outer or {}, node.null or null
    rows = [{**outer, **row} for row in node.rows.select(tables, outer)] if node.rows else [outer]
    elements = []
    for row in rows:
        attributes = {
            name: _fill(text, row) for name, text in node.attributes.items() if not _null(text, row)
        }
        if len(node.content) == 1 and _null(node.content[0], row):
            if null == "absent" and not node.rows:
                continue
            if null == "nil":
                attributes["xsi:nil"] = "true"
        content = (
            escape(_fill(part, row), {"\r": "&#13;"})
            if isinstance(part, str)
            else publish(
                replace(node, rows=part.rows) if isinstance(part, Repeat) else part, tables, row, null
            )
            for part in node.content
        )
        elements.append(_element(node.name, attributes, "".join(content)))
    return "".join(elements)


def _element(name, attributes, content):
    listed = "".join(f" {key}={quoteattr(value)}" for key, value in attributes.items())
    return f"<{name}{listed}>{content}</{name}>" if content else f"<{name}{listed}/>"


def _null(template, row):
    column = isinstance(template, str) and re.fullmatch(r"\{(\w+)\}", template)
    return column and row[column[1]] is None


def _fill(template, row):
    return re.sub(r"\{(\w+)\}", lambda column: _spell(row[column[1]]), template)


def _spell(value):
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case float():
            return format(Decimal(repr(value)), "f").removesuffix(".0")
        case datetime.date():
            return value.isoformat()
    return str(value)
