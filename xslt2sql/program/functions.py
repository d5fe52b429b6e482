"""The program: one function for each mode or named template, and each view node that it meets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from viewtree.model import Name, ViewNode
from xslt2sql.interface import Notice
from xslt2sql.program.outline import Outline
from xslt2sql.syntax import instructions as i
from xslt2sql.syntax.declarations import Rule, Stylesheet, Template


@dataclass(frozen=True)
class Mode:
    name: Name | None

    @property
    def label(self) -> str:
        return f"mode {self.name}" if self.name else "apply"


Callee = Mode | Template


@dataclass(frozen=True)
class Function:
    callee: Callee
    origin: ViewNode


@dataclass(frozen=True)
class Call:
    target: Function
    site: i.ApplyTemplates | i.CallTemplate | None  # None in a built-in rule
    conditions: tuple[str, ...]  # the tests and loops around the site


@dataclass(frozen=True)
class Definition:
    rules: tuple[Rule, ...]  # what is left of template matching, in priority order
    built_in: bool  # whether no rule may apply
    calls: tuple[Call, ...]


@dataclass(frozen=True)
class Program:
    stylesheet: Stylesheet
    outline: Outline
    main: Function
    functions: Mapping[Function, Definition]
    warnings: tuple[Notice, ...]

    def label(self, function: Function) -> str:
        return f"{function.callee.label} at {self.outline.path(function.origin)}"
