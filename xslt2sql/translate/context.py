"""What translation knows: about the whole program, and at one point of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import NamedTuple

from viewtree.errors import Error, Place
from viewtree.model import Name
from xslt2sql.binding.nodes import Form, Node
from xslt2sql.errors import StylesheetError, TooLarge, Unsupported
from xslt2sql.interface import Notice
from xslt2sql.program import functions as p
from xslt2sql.program.outline import Outline
from xslt2sql.program.paths import Paths
from xslt2sql.program.usage import Usage
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.definitions import ScalarFunction
from xslt2sql.qtree.functions import Function
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import characters
from xslt2sql.qtree.terms import ZERO, Fail, Term
from xslt2sql.syntax.expressions import Expression
from xslt2sql.syntax.files import Files
from xslt2sql.syntax.instructions import Instruction
from xslt2sql.translate.values import Value

Arguments = Mapping[Name, Value]


class ConditionalError(Unsupported):
    """An error that the rows may never reach. It is a refusal, unless a branch can raise it as it runs."""

    conditional_depth = 0


class NotConstant(Unsupported):
    """A value that shapes the statement is not known while compiling."""


class NeedsValues(Exception):
    """These top-level parameters must be constants, since they shape the statement."""

    def __init__(self, names: frozenset[str]) -> None:
        self.names = names


@dataclass(eq=False)
class Unit:
    """One translation of one program. Its three functions are where the parts of translation recurse."""

    program: p.Program
    paths: Paths
    usage: Usage
    outline: Outline
    root: Node
    files: Files
    maxdepth: int
    budget: int  # of instructions
    evaluate: Callable[[Expression, Context], Value]
    execute: Callable[[Sequence[Instruction], Context], Items]
    top_level: Callable[[Name, Context], Value]
    can_define: Callable[[object], bool]  # whether a tree may stand in a definition
    outlining: bool  # whether repeated expressions become scalar functions
    outlined: dict[Hashable, tuple[ScalarFunction, list[int]] | None] = field(default_factory=dict)
    # By the id of an expression: itself, which keeps the id in use, and its outline with its constants.
    patterns: dict[int, tuple[Expression, tuple[Expression, list[Term]] | None]] = field(default_factory=dict)
    spent: float = 0
    translated: set[int] = field(default_factory=set)  # the ids of instructions, whose first copy is free
    shared: dict[Hashable, Function] = field(default_factory=dict)  # by signature
    descending: set[Function] = field(default_factory=set)  # those of them that serve all stored paths
    specialised: set[p.Function] = field(default_factory=set)  # inlined, since they need constant arguments
    closing: dict[p.Function, bool] = field(default_factory=dict)  # trying for a closed form, or given up
    key_copies: Counter[tuple[Name, Node]] = field(default_factory=Counter)  # their weight, by document
    key_relations: dict[tuple[Name, Node], Items] = field(default_factory=dict)
    documents: dict[Path | str, Node] = field(default_factory=dict)
    numbers: count[int] = field(default_factory=lambda: count(1))  # of documents
    warnings: dict[Notice, None] = field(default_factory=dict)

    def spend(self, instructions: float = 1) -> None:
        self.spent += instructions
        if self.spent > self.budget:
            raise self.too_large()

    def too_large(self) -> TooLarge:
        return TooLarge(
            f"the plan would be larger than the limit of {self.budget:,} copied instructions",
            self.program.place,
        )


class Context(NamedTuple):
    unit: Unit
    node: Node
    position: Term
    size: Term
    current: Node
    variables: Mapping[Name, Value]
    place: Place
    namespaces: Mapping[str, str]  # of the expression in hand
    received: Arguments  # the arguments of the function in hand
    conditional_depth: int = 0  # how many loops and tests lie between the start and here
    stack: tuple[tuple[p.Function, Form], ...] = ()  # the calls that are being inlined
    keys: int = 0  # how many definitions of keys
    cycle: object = None  # the unrolling or the recursion that this point is inside
    as_string: bool = False  # whether only the string value of the output is read

    def at(self, node: Node, position: Term, size: Term) -> Context:
        """For a predicate."""
        return Context(self.unit, node, position, size, *self[4:])

    def conditionally(self) -> Context:
        return Context(*self[:9], self.conditional_depth + 1, *self[10:])

    def located(self, place: Place, namespaces: Mapping[str, str]) -> Context:
        return Context(*self[:6], place, namespaces, *self[8:])

    def error(self, reason: str, hint: str | None = None) -> Error:
        """An error if this point is reached."""
        if not self.conditional_depth:
            return StylesheetError(reason, self.place, hint)
        error = ConditionalError(reason, self.place, hint)
        error.conditional_depth = self.conditional_depth
        return error

    def branch(self, translate: Callable[[Context], Items]) -> Items:
        """If the rows choose this point and it is certain to fail, the statement fails when they do."""
        try:
            return translate(self)
        except ConditionalError as error:
            return characters(self.failure(error))

    def failure(self, error: ConditionalError) -> Term:
        """A string that raises the error. One that has further conditions stays a refusal."""
        if error.conditional_depth != self.conditional_depth:
            raise error
        return Fail(StylesheetError(error.reason, error.place, error.hint), ZERO, Type.STRING)

    def refusal(self, construct: str, hint: str | None = None) -> Unsupported:
        return Unsupported(f"cannot compile {construct}", self.place, hint)
