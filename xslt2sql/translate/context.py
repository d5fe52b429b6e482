"""What translation knows: about the whole stylesheet, and at one point of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from viewtree.errors import Error, Place
from viewtree.model import Name
from xslt2sql.binding.nodes import Form, Node
from xslt2sql.errors import StylesheetError, Unsupported
from xslt2sql.interface import Notice
from xslt2sql.program.functions import Callee
from xslt2sql.program.outline import Origins, Outline
from xslt2sql.program.usage import Positions
from xslt2sql.qtree.terms import Term
from xslt2sql.syntax.declarations import Stylesheet, Template
from xslt2sql.syntax.files import Files
from xslt2sql.translate.values import Value


class TooLarge(Exception):
    """Inlining has passed its budget."""


class NeedsValues(Exception):
    """These parameters must be constants, since they shape the statement."""

    def __init__(self, names: frozenset[str]) -> None:
        self.names = names


@dataclass(eq=False)
class Unit:
    """One translation of one stylesheet."""

    stylesheet: Stylesheet
    outline: Outline
    root: Node
    files: Files
    maxdepth: int
    budget: float  # instructions that may still be translated
    cyclic: Mapping[Callee, Origins]  # where a call becomes a frame
    groups: Mapping[Callee, int]  # callees that share their frames
    positions: Positions
    top_level: Callable[[Name, Context], Value]
    run: Callable[[Callee, Context, Mapping[Name, Value]], Any]  # translates the body of a callee
    documents: dict[Path | str, Node] = field(default_factory=dict)
    numbers: count[int] = field(default_factory=lambda: count(1))  # of documents
    warnings: dict[Notice, None] = field(default_factory=dict)

    def spend(self, instructions: float = 1) -> None:
        self.budget -= instructions
        if self.budget < 0:
            raise TooLarge


class Context(NamedTuple):
    unit: Unit
    node: Node
    position: Term
    size: Term
    current: Node
    variables: Mapping[Name, Value]
    place: Place
    namespaces: Mapping[str, str]  # of the expression in hand
    template: Template | None = None  # the current template rule
    conditional_depth: int = 0  # how many loops and tests lie between the start and here
    stack: tuple[tuple[Callee, Form], ...] = ()  # the calls that are being inlined
    keys: int = 0  # how many definitions of keys
    cycle: Any = None  # the unrolling or the frames that this point is inside

    def at(self, node: Node, position: Term, size: Term) -> Context:
        """For a predicate."""
        return Context(self.unit, node, position, size, *self[4:])

    def conditionally(self) -> Context:
        return self._replace(conditional_depth=self.conditional_depth + 1)

    def error(self, reason: str, hint: str | None = None) -> Error:
        """An error if this point is reached. Where the rows decide that, the compiler cannot say."""
        return (Unsupported if self.conditional_depth else StylesheetError)(reason, self.place, hint)

    def refusal(self, construct: str, hint: str | None = None) -> Unsupported:
        return Unsupported(f"cannot compile {construct}", self.place, hint)
