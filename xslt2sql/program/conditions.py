"""A pattern as a chain of conditions on a node, from its last step upwards."""

from __future__ import annotations

from dataclasses import dataclass

from viewtree.errors import Place
from viewtree.model import Kind
from xslt2sql.program.outline import Origins, Outline
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax.expressions import Axis

_CHILDREN = frozenset(Kind) - {Kind.ROOT, Kind.ATTRIBUTE, Kind.NAMESPACE}


@dataclass(frozen=True, eq=False)
class Condition:
    """A node passes if it passes every part. For a node of the view, `origins` often settles that."""

    source: x.XPath  # for messages, and for the prefixes in scope
    origins: Origins  # the view nodes whose nodes may pass
    decided: bool  # whether all of those do
    kinds: frozenset[Kind] = frozenset(Kind)
    step: x.Step | None = None  # its parent reaches it by this step
    above: tuple[Axis, Condition] | None = None  # a parent or an ancestor passes this
    member_of: x.Expression | None = None  # a call of id() or key()


def condition_of(pattern: x.XPath, outline: Outline) -> Condition:
    def chain(tree: x.Expression) -> Condition:
        known = pattern, outline.matching(tree), outline.decides(tree)
        match tree:
            case x.Root():
                return Condition(*known, frozenset([Kind.ROOT]))
            case x.Path(start, (*before, step)):
                axis = Axis.PARENT
                if before and before[-1].axis is Axis.DESCENDANT_OR_SELF:
                    axis, before = Axis.ANCESTOR, before[:-1]
                rest = x.Path(start, tuple(before)) if before else start
                kinds = frozenset([Kind.ATTRIBUTE]) if step.axis is Axis.ATTRIBUTE else _CHILDREN
                return Condition(*known, kinds, step, None if rest is None else (axis, chain(rest)))
        return Condition(*known, member_of=tree)

    return chain(pattern.tree)


def of_kinds(text: str, kinds: frozenset[Kind], outline: Outline, place: Place) -> Condition:
    origins = frozenset(node for node in outline.nodes if node.kind in kinds)
    return Condition(x.XPath(x.Root(), text, place, {}), origins, True, kinds)
