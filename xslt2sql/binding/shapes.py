"""Shapes: a tree whose structure is known while compiling, with gates where rows decide.

The view, a result tree fragment and a file read by document() all become shapes.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import Any

from viewtree.model import Kind, ViewNode
from xslt2sql.program.outline import FOREIGN
from xslt2sql.qtree.clauses import Clauses, bound_by, identity_of
from xslt2sql.qtree.ir import Binder
from xslt2sql.qtree.results import NO_NAME, Namespaces, QName
from xslt2sql.qtree.terms import EMPTY, Order, Row, Term, Var


class Usage(Enum):
    ANY = "any"
    NODES = "nodes"  # only where text nodes are selected
    CONTENT = "content"  # only in copies and string values


@dataclass(eq=False)
class Shape:
    """A node, or if it has no kind a gate: its children exist once for each row of its clauses."""

    kind: Kind | None = None
    children: list[Shape] = field(default_factory=list)
    name: QName = NO_NAME
    namespaces: Namespaces = ()
    value: Term = EMPTY
    origin: ViewNode = FOREIGN
    is_id: bool = False

    clauses: Clauses = ()
    order: Order = ()
    filler: bool = False  # it only keeps out empty text
    usage: Usage = Usage.ANY
    repeat: Repeat | None = None  # its one child occurs again inside itself
    link: Shape | None = None  # it has no children, but leads to the child of that gate

    searches: dict[Hashable, Any] = field(default_factory=dict)  # a cache for its nodes

    # Set by `Tree`.
    tree: Tree = field(init=False)
    above: Shape | None = field(init=False)
    scope: tuple[Binder, ...] = field(init=False)  # what its terms may mention
    first: int = field(init=False)
    last: int = field(init=False)

    @cached_property
    def lineage(self) -> tuple[Shape, ...]:
        """The shapes from the root down to this one."""
        return (*self.above.lineage, self) if self.above else (self,)

    @cached_property
    def parent(self) -> Shape | None:
        """The nearest node above it."""
        return next((shape for shape in reversed(self.lineage[:-1]) if shape.kind), None)

    @cached_property
    def identity(self) -> tuple[Term, ...]:
        return (self.repeat.label,) if self.repeat else identity_of(self.clauses) if self.order else ()

    @cached_property
    def links(self) -> tuple[Shape, ...]:
        """The links at or below it."""
        return tuple(shape for shape in self.tree.links if self.contains(shape))

    def contains(self, other: Shape) -> bool:
        return self.first <= other.first <= self.last

    def members(self) -> Iterator[Shape]:
        """Its attributes and children, and the links among them."""
        for child in self.children:
            if child.kind or child.link:
                yield child
            else:
                yield from child.members()

    def below(self) -> list[Shape]:
        return self.tree.shapes[self.first + 1 : self.last + 1]


@dataclass(frozen=True, eq=False)
class Repeat:
    """A table that refers to itself."""

    row: Row
    label: Var
    referring: tuple[str, ...] = ()  # of a link: the columns that hold the key of the row above


class Tree:
    """One document. `number` orders it among the others, and `outer` is what it sees of the rows around."""

    def __init__(
        self, root: Shape, number: int, outer: tuple[Binder, ...] = (), file: Path | None = None
    ) -> None:
        self.root = root
        self.number = number
        self.file = file
        self.maxdepth = 0
        self.once = True  # whether the statement holds only one instance of it
        self.shapes: list[Shape] = []
        self._adopt(root, None, outer)
        self.links = [shape for shape in self.shapes if shape.link]

    def _adopt(self, shape: Shape, above: Shape | None, scope: tuple[Binder, ...]) -> None:
        shape.tree, shape.above, shape.first = self, above, len(self.shapes)
        own = (shape.repeat.row, shape.repeat.label) if shape.repeat else bound_by(shape.clauses)
        shape.scope = (*scope, *own)
        self.shapes.append(shape)
        for child in shape.children:
            self._adopt(child, shape, shape.scope)
        shape.last = len(self.shapes) - 1
