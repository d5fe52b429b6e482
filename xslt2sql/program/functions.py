"""The functional program: functions with bodies. It has no template, pattern, priority or import.

A body holds the instructions of `syntax.instructions` that bind, loop, choose and construct, and those below.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from lxml import etree

from viewtree.errors import Place
from viewtree.model import Name
from xslt2sql.program.conditions import Condition
from xslt2sql.program.outline import NONE, Origins, Outline
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax import instructions as i
from xslt2sql.syntax.declarations import DecimalFormat


class Role(Enum):
    """What a function was made from."""

    MAIN = "main"
    RULE = "rule"
    NAMED = "named"  # a named template or an attribute set
    MODE = "mode"
    BUILT_IN = "built-in"


@dataclass(eq=False)
class Function:
    name: str
    place: Place
    role: Role
    parameters: tuple[i.Variable, ...] = ()  # each with its default
    body: i.Body = ()
    accepts: frozenset[Name] = frozenset()  # the arguments that it reads or passes on
    matched: Origins = NONE  # of a mode: the view nodes that one of its own rules may match

    def __repr__(self) -> str:
        return f"<function {self.name}>"


@dataclass(frozen=True, eq=False)
class Call(i.Instruction):
    """Call a function on the context node. With no list of arguments, pass on those that were received."""

    function: Function
    arguments: tuple[i.Variable, ...] | None


@dataclass(frozen=True, eq=False)
class Apply(i.Instruction):
    """Make a call on each node. Its arguments are computed once, before the loop."""

    select: x.XPath
    sorts: tuple[i.Sort, ...]
    call: Call


@dataclass(frozen=True, eq=False)
class Dispatch(i.Instruction):
    """Make the call of the first condition that the context node passes."""

    cases: tuple[tuple[Condition, Call], ...]


@dataclass(frozen=True, eq=False)
class LiteralAttribute(i.Instruction):
    name: Name
    value: x.ValueTemplate


@dataclass(frozen=True, eq=False)
class Count(i.Instruction):
    """xsl:number, with conditions for its patterns."""

    number: i.Number
    counted: tuple[Condition, ...]
    start: tuple[Condition, ...]


@dataclass(frozen=True, eq=False)
class Raise(i.Instruction):
    """An error, if it is reached."""

    reason: str
    hint: str | None = None


@dataclass(frozen=True, eq=False)
class Key:
    """The nodes that pass one of the conditions, by the value of an expression."""

    conditions: tuple[Condition, ...]
    use: x.XPath


@dataclass(frozen=True, eq=False)
class Program:
    place: Place
    outline: Outline
    main: Function
    functions: tuple[Function, ...]  # all that `main` or a variable can call
    variables: Mapping[Name, i.Variable]  # top-level variables and parameters
    parameters: frozenset[Name]  # those of `variables` that a caller can set
    keys: Mapping[Name, tuple[Key, ...]]
    decimal_formats: Mapping[Name | None, DecimalFormat]
    strips: Callable[[Name], bool]
    modules: Mapping[str, tuple[Path | None, etree._ElementTree]]  # for document(), by Place.file
    patterns: tuple[x.XPath, ...]  # as written, only to warn of those that match nothing
