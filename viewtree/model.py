"""The viewtree: a finite description of every document that a view can publish."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from sqlglot import exp

from viewtree.errors import Place
from viewtree.tables import Column, Table, ValueType

XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace"


class Kind(Enum):
    ROOT = "root"
    ELEMENT = "element"
    ATTRIBUTE = "attribute"
    TEXT = "text"
    COMMENT = "comment"
    INSTRUCTION = "processing-instruction"
    NAMESPACE = "namespace"


@dataclass(frozen=True)
class Name:
    """An expanded name. The prefix is kept for output and takes no part in comparisons."""

    local: str
    uri: str = ""
    prefix: str = field(default="", compare=False)

    def __str__(self) -> str:
        return f"{self.prefix}:{self.local}" if self.prefix else self.local


@dataclass(frozen=True, eq=False)
class Use:
    """One mention of a table in `v:from`."""

    alias: str
    table: Table


@dataclass(frozen=True, eq=False)
class Sql:
    """A scalar SQL expression from the view, with its names resolved.

    In `tree`, the placeholder named `c<i>` stands for `columns[i]`. A plain column is a bare placeholder.
    """

    tree: exp.Expr
    columns: tuple[tuple[Use, Column], ...]
    type: ValueType
    nullable: bool = True

    @classmethod
    def of(cls, use: Use, column: Column) -> Sql:
        return cls(exp.Placeholder(this="c0"), ((use, column),), column.type, column.nullable)


@dataclass(frozen=True)
class Ordering:
    value: Sql
    descending: bool = False
    nulls_first: bool = True


@dataclass(frozen=True, eq=False)
class Source:
    """The rows behind an element: the inner join of `uses`, under one row of each enclosing source."""

    uses: tuple[Use, ...]
    conditions: tuple[Sql, ...]  # the conjuncts of the joins, `v:on` and `v:where`
    key: tuple[Sql, ...]  # identifies a row under its parent; empty when there is at most one
    order: tuple[Ordering, ...] = ()  # `v:order` alone; the key follows it


@dataclass(frozen=True)
class Presence:
    """A node exists only where `value` is NULL (`null`) or is not."""

    value: Sql
    null: bool = False


@dataclass(frozen=True, eq=False)
class Recursion:
    """Makes a node stand for its ancestor `depth` levels up, once for each row that refers to that one's row.

    The ancestor's source has one use, of a table with a key, and no node in between has a source. The node's
    own source has one use of the same table. Its conditions hold only filters: the join is `columns`.
    """

    depth: int
    columns: tuple[str, ...]  # those of the inner row that equal the table's key in the outer row


class Unread(NamedTuple):
    """Makes a node stand for any number of elements of its name, whose content is not yet known."""

    table: str  # to read for them
    inner: frozenset[str] | None = None  # if known, every local name that an element inside them may have


@dataclass(frozen=True, eq=False)
class ViewNode:
    """One place in the document. Attributes come first among `children`; text nodes are never adjacent."""

    kind: Kind
    name: Name | None = None  # of an element or attribute; the target of a processing instruction
    children: tuple[ViewNode, ...] = ()
    namespaces: tuple[tuple[str, str], ...] = ()  # an element's in-scope (prefix, URI) pairs, without `xml`
    place: Place | None = None

    # Nodes of a view file.
    source: Source | None = None
    parts: tuple[str | Sql, ...] = ()  # the value; NULL counts as empty, and empty text is no node
    presence: Presence | None = None
    recursion: Recursion | None = None

    unread: Unread | None = field(default=None, kw_only=True)  # only in a part of a deferred view

    # Nodes of a path summary, whose siblings interleave by label.
    path: int | None = None
    is_id: bool = False  # an attribute of type ID
    blank: bool = False  # text that is all whitespace, where `xml:space="preserve"` is not in force

    def walk(self) -> Iterator[ViewNode]:
        """This node and all below it, in document order."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.children))


@dataclass(frozen=True, eq=False)
class NodeTable:
    """Where the nodes of a stored document are: one row for each, the root included.

    A label is ASCII text below `~`, in a column that compares by code point. Labels sort in document order,
    attributes before other children, and one is a proper prefix of another exactly when it is an ancestor.
    A path id belongs to one document. Indexes lead with (label) and with (path, label).
    """

    use: Use
    label: Column
    parent_size: Column  # the length of the parent's label
    path: Column
    value: Column  # NULL for the root and for elements
    root_label: str
    conditions: tuple[Sql, ...] = ()  # choose the version; then the label is a key
    is_attribute: Sql | None = None  # true of every attribute; stating it opens an index on their values
    parent: Column | None = None  # the parent's label, on engines that join quickly only by equality


@dataclass(frozen=True, eq=False)
class View:
    """An XML document described over tables."""

    root: ViewNode
    dialect: str  # the engine whose catalogue it was checked against
    nodes: NodeTable | None = None  # set when `root` is a path summary
    entities: Mapping[str, str] = field(default_factory=dict)  # the URIs of unparsed entities
    base: str | None = None  # the file that a stored document came from; `document()` resolves against it

    @cached_property
    def parents(self) -> Mapping[ViewNode, ViewNode]:
        return {child: node for node in self.root.walk() for child in node.children}
