"""The syntax tree of XPath 1.0. Abbreviations are expanded and prefixes resolved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from viewtree.errors import Place
from viewtree.model import Kind, Name


class Axis(Enum):
    ANCESTOR = "ancestor"
    ANCESTOR_OR_SELF = "ancestor-or-self"
    ATTRIBUTE = "attribute"
    CHILD = "child"
    DESCENDANT = "descendant"
    DESCENDANT_OR_SELF = "descendant-or-self"
    FOLLOWING = "following"
    FOLLOWING_SIBLING = "following-sibling"
    NAMESPACE = "namespace"
    PARENT = "parent"
    PRECEDING = "preceding"
    PRECEDING_SIBLING = "preceding-sibling"
    SELF = "self"

    @property
    def reverse(self) -> bool:
        return self.value.startswith(("ancestor", "preceding"))


@dataclass(frozen=True)
class NodeTest:
    """None matches anything. A name test has its axis's principal kind; `node()` has no kind."""

    kind: Kind | None = None
    uri: str | None = None
    local: str | None = None  # also the target in processing-instruction('target')

    def accepts(self, kind: Kind, name: Name | None) -> bool:
        return (
            self.kind in (None, kind)
            and (self.uri is None or (name is not None and name.uri == self.uri))
            and (self.local is None or (name is not None and name.local == self.local))
        )


@dataclass(frozen=True)
class Step:
    axis: Axis
    test: NodeTest
    predicates: tuple[Expression, ...] = ()


@dataclass(frozen=True)
class Literal:
    value: str | float


@dataclass(frozen=True)
class Reference:
    name: Name


@dataclass(frozen=True)
class Call:
    function: Name
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Binary:
    operator: str  # or and = != < <= > >= + - * div mod
    left: Expression
    right: Expression


@dataclass(frozen=True)
class Negation:
    operand: Expression


@dataclass(frozen=True)
class Union:
    operands: tuple[Expression, ...]


@dataclass(frozen=True)
class Filter:
    operand: Expression
    predicates: tuple[Expression, ...]


@dataclass(frozen=True)
class Root:
    """`/`: the root of the context node's document."""


@dataclass(frozen=True)
class Path:
    start: Expression | None  # None is the context node
    steps: tuple[Step, ...]  # never empty


@dataclass(frozen=True)
class Invalid:
    """What is an error only if it is evaluated, such as bad syntax in forwards-compatible mode."""

    reason: str


Expression = Literal | Reference | Call | Binary | Negation | Union | Filter | Root | Path | Invalid


@dataclass(frozen=True, eq=False)
class XPath:
    """An expression as it stands in a stylesheet."""

    tree: Expression
    text: str
    place: Place
    namespaces: Mapping[str, str]  # in scope, `xml` included; the default namespace has the prefix ""


# An attribute value template. Adjacent literal parts are joined and empty ones dropped.
ValueTemplate = tuple[str | XPath, ...]

# The alternatives of a pattern. Each tree is a Root, a Call of id() or key(), or a Path that starts at one
# of those or at None, with steps on the child and attribute axes and `descendant-or-self::node()` for `//`.
Pattern = tuple[XPath, ...]
