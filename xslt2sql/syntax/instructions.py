"""The syntax tree of a template's body."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from viewtree.errors import Place
from viewtree.model import Name
from xslt2sql.syntax.expressions import Pattern, ValueTemplate, XPath


@dataclass(frozen=True, eq=False)
class Instruction:
    place: Place


Body = tuple[Instruction, ...]


@dataclass(frozen=True, eq=False)
class Variable(Instruction):
    """xsl:variable, xsl:param or xsl:with-param. With neither select nor content, `select` is `''`."""

    name: Name
    select: XPath | None
    body: Body


@dataclass(frozen=True, eq=False)
class Sort:
    place: Place
    select: XPath
    data_type: ValueTemplate
    order: ValueTemplate
    case_order: ValueTemplate | None
    lang: ValueTemplate | None


@dataclass(frozen=True, eq=False)
class Text(Instruction):
    text: str
    raw: bool = False  # disable-output-escaping


@dataclass(frozen=True, eq=False)
class ValueOf(Instruction):
    select: XPath
    raw: bool = False


@dataclass(frozen=True, eq=False)
class LiteralElement(Instruction):
    """Aliases and exclusions are already applied to its names and namespaces."""

    name: Name
    namespaces: tuple[tuple[str, str], ...]  # the (prefix, URI) nodes to copy, without `xml`
    attribute_sets: tuple[Name, ...]
    attributes: tuple[tuple[Name, ValueTemplate], ...]
    body: Body


@dataclass(frozen=True, eq=False)
class Element(Instruction):
    name: ValueTemplate
    namespace: ValueTemplate | None
    namespaces: Mapping[str, str]  # in scope, to resolve the name
    attribute_sets: tuple[Name, ...]
    body: Body


@dataclass(frozen=True, eq=False)
class Attribute(Instruction):
    name: ValueTemplate
    namespace: ValueTemplate | None
    namespaces: Mapping[str, str]
    body: Body


@dataclass(frozen=True, eq=False)
class Comment(Instruction):
    body: Body


@dataclass(frozen=True, eq=False)
class ProcessingInstruction(Instruction):
    name: ValueTemplate
    body: Body


@dataclass(frozen=True, eq=False)
class Copy(Instruction):
    attribute_sets: tuple[Name, ...]
    body: Body


@dataclass(frozen=True, eq=False)
class CopyOf(Instruction):
    select: XPath


@dataclass(frozen=True, eq=False)
class Choose(Instruction):
    """xsl:choose, and xsl:if as a choice of one."""

    cases: tuple[tuple[XPath, Body], ...]
    otherwise: Body = ()


@dataclass(frozen=True, eq=False)
class ForEach(Instruction):
    select: XPath
    sorts: tuple[Sort, ...]
    body: Body


@dataclass(frozen=True, eq=False)
class ApplyTemplates(Instruction):
    select: XPath  # `node()` by default
    mode: Name | None
    sorts: tuple[Sort, ...]
    arguments: tuple[Variable, ...]


@dataclass(frozen=True, eq=False)
class ApplyImports(Instruction):
    pass


@dataclass(frozen=True, eq=False)
class CallTemplate(Instruction):
    name: Name
    arguments: tuple[Variable, ...]


@dataclass(frozen=True, eq=False)
class Number(Instruction):
    value: XPath | None
    level: str
    count: Pattern | None
    start: Pattern | None  # the `from` attribute
    format: ValueTemplate
    letter_value: ValueTemplate | None
    grouping_separator: ValueTemplate | None
    grouping_size: ValueTemplate | None


@dataclass(frozen=True, eq=False)
class Message(Instruction):
    body: Body
    terminate: bool


@dataclass(frozen=True, eq=False)
class Document(Instruction):
    """exsl:document."""

    href: ValueTemplate
    settings: Mapping[str, ValueTemplate]  # the attributes that it shares with xsl:output
    namespaces: Mapping[str, str]
    body: Body


@dataclass(frozen=True, eq=False)
class Block(Instruction):
    """A scope of its own: the content of xsl:fallback, in place of an instruction that is not available."""

    body: Body


@dataclass(frozen=True, eq=False)
class Unavailable(Instruction):
    """An unknown or extension instruction without xsl:fallback: refused if it can be reached."""

    reason: str
