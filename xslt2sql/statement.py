"""What the compiler hands to whoever runs it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from viewtree.errors import Error, Place

if TYPE_CHECKING:
    from xslt2sql.graph import CallGraph

STAGES = ("program", "graph", "paths", "qtrees", "sql")

# A statement stops itself with a database error whose text holds `xslt2sql#<i>#`: it means `faults[i]`.
FAULT_MARK = "xslt2sql#"


@dataclass(frozen=True)
class Expression:
    """A parameter given as XPath, as on the command line. It is evaluated at the root."""

    text: str


Value = str | float | bool
Parameters = Mapping[str, Value | Expression]
InvalidChars = Literal["error", "strip", "replace"]


class Event(StrEnum):
    """The second column of a statement that has three. Such a row's first column is empty."""

    MESSAGE = "message"  # the third column is the text of an xsl:message
    TERMINATE = "terminate"  # the same, and the run stops here
    OPEN = "open"  # starts an exsl:document; the third column is `<index into formats> <href>`
    WRITE = "write"  # the third column belongs to the innermost open document
    CLOSE = "close"
    ITEM = "item"  # in the result of an XPath expression, a new node starts


@dataclass(frozen=True)
class Format:
    """How the characters of a result become bytes."""

    method: str
    encoding: str
    media_type: str


@dataclass(frozen=True)
class Notice:
    """A warning: the stylesheet compiles, but probably does not do what was meant."""

    reason: str
    place: Place
    hint: str | None = None

    def __str__(self) -> str:
        return f"{self.place}: {self.reason}" + (f" ({self.hint})" if self.hint else "")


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
    _graph: CallGraph = field(repr=False)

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
