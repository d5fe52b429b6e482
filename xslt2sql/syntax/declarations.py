"""A whole stylesheet, with its imports and includes merged."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from lxml import etree

from viewtree.errors import Place
from viewtree.model import Kind, Name
from xslt2sql.interface import Output
from xslt2sql.syntax.expressions import NodeTest, Pattern, XPath
from xslt2sql.syntax.instructions import Attribute, Body, Variable


@dataclass(frozen=True, eq=False)
class Template:
    place: Place
    label: str  # for people: its name, or its pattern and mode
    parameters: tuple[Variable, ...]
    body: Body
    mode: Name | None = None
    imports: range = range(0)  # the precedences that xsl:apply-imports chooses among


@dataclass(frozen=True, eq=False)
class Rule:
    """One alternative of a template's pattern."""

    pattern: XPath
    template: Template
    precedence: int
    priority: float


@dataclass(frozen=True, eq=False)
class Key:
    match: Pattern
    use: XPath


@dataclass(frozen=True, eq=False)
class AttributeSet:
    uses: tuple[Name, ...]
    attributes: tuple[Attribute, ...]


@dataclass(frozen=True)
class DecimalFormat:
    decimal_separator: str = "."
    grouping_separator: str = ","
    infinity: str = "Infinity"
    minus_sign: str = "-"
    nan: str = "NaN"
    percent: str = "%"
    per_mille: str = "\u2030"
    zero_digit: str = "0"
    digit: str = "#"
    pattern_separator: str = ";"


@dataclass(frozen=True, eq=False)
class Stylesheet:
    place: Place
    rules: Mapping[Name | None, tuple[Rule, ...]]  # by mode, the winner of any conflict first
    named: Mapping[Name, Template]
    variables: Mapping[Name, Variable]  # top-level variables and parameters
    parameters: frozenset[Name]  # those of `variables` that a caller can set
    keys: Mapping[Name, tuple[Key, ...]]
    attribute_sets: Mapping[Name, tuple[AttributeSet, ...]]  # later definitions win
    decimal_formats: Mapping[Name | None, DecimalFormat]  # None is always present
    spaces: tuple[tuple[NodeTest, bool], ...]  # (test, strip), the winner of any conflict first
    output: Output
    modules: Mapping[str, tuple[Path | None, etree._ElementTree]]  # each file as parsed, by Place.file

    def strips(self, element: Name) -> bool:
        """Whether whitespace-only text is stripped from a source element of this name."""
        return next((strip for test, strip in self.spaces if test.accepts(Kind.ELEMENT, element)), False)
