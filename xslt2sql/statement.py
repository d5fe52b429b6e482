"""What the compiler hands to whoever runs it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from viewtree.errors import Error
from viewtree.model import View
from xslt2sql.interface import FAULT_MARK, Event, Expression, Format, InvalidChars, Notice, Parameters, Value
from xslt2sql.program.paths import Paths

__all__ = [
    "FAULT_MARK",
    "STAGES",
    "Event",
    "Expression",
    "Format",
    "InvalidChars",
    "Notice",
    "Parameters",
    "Statement",
    "Value",
]

STAGES = ("program", "graph", "paths", "qtrees", "sql")


@dataclass(frozen=True, eq=False)
class Statement:
    """One read-only SQL statement. The first column of its rows, joined in order, is the result."""

    dialect: str
    formats: tuple[Format, ...]  # of the result, then of each exsl:document
    warnings: tuple[Notice, ...]
    settings: tuple[str, ...]  # statements that must run first for the answer to be right
    files: tuple[Path, ...]  # every file that was read to compile it
    faults: tuple[Error, ...]
    fixed: frozenset[str]  # parameters whose value, and not only its type, shaped the statement
    result_type: str | None  # of an XPath expression: "string", "number", "boolean" or "node-set"
    _bind: Callable[[Parameters], tuple[str, Mapping[str, object] | list[object]]] = field(repr=False)
    _stages: Mapping[str, Callable[[], str]] = field(repr=False)
    _paths: Paths = field(repr=False)

    @property
    def view(self) -> View:
        """What it was compiled against, which of a deferred view is only the part that it reaches."""
        return self._paths.graph.program.outline.view

    @cached_property
    def sql(self) -> str:
        """The settings and the statement, formatted, with parameters inlined."""
        return "".join(f"{setting};\n" for setting in self.settings) + self._stages["sql"]() + ";"

    def bind(self, params: Parameters) -> tuple[str, Mapping[str, object] | list[object]]:
        """The arguments of the driver's `execute`, for parameters of the types it was compiled with."""
        return self._bind(params)

    def explain(self, stage: str | None = None) -> str:
        """One of `STAGES` as text, or all of them."""
        if stage is not None:
            return self._stages[stage]()
        return "\n\n".join(f"== {name} ==\n{self._stages[name]()}" for name in STAGES)
