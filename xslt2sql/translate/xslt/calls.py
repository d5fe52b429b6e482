"""A call is inlined. In a cycle it is unrolled while constants decide, and otherwise becomes a frame."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from viewtree.model import Kind, Name
from xslt2sql.program.functions import Callee
from xslt2sql.program.outline import FOREIGN, NONE
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.streams import choose
from xslt2sql.qtree.terms import TRUE
from xslt2sql.translate.context import Context
from xslt2sql.translate.recursion.routines import Routines, too_deep, translate_cycle
from xslt2sql.translate.values import Value

_UNROLLED_CALLS = 60
_UNROLLED_FOREIGN = 3000
_DEEPEST = 200


@dataclass(eq=False)
class _Unrolling(Exception):
    """An attempt to inline a cycle. It is raised to give the attempt up."""

    group: int
    conditional_depth: int
    calls: int = 0
    foreign: int = 0


def call(callee: Callee, context: Context, arguments: Mapping[Name, Value]) -> Items:
    node, unit = context.node, context.unit
    cyclic = unit.cyclic.get(callee, NONE) & node.origins
    if not cyclic:
        return _inline(callee, context, arguments)
    if cyclic != node.origins:
        (condition, inside), (_, outside) = node.among(cyclic), node.among(node.origins - cyclic)
        one, other = (
            call(callee, context.conditionally()._replace(node=n), arguments) for n in (inside, outside)
        )
        return choose([(condition, one), (TRUE, other)])
    cycle, group = context.cycle, unit.groups[callee]
    # The graph knows nothing of other trees, so there only a repeated call shows a cycle.
    new = FOREIGN in cyclic and (callee, node.form) not in context.stack
    if isinstance(cycle, Routines) and cycle.group == group:
        if new and (not cycle.can_pass(node) or not node.kinds().keys() & {Kind.ELEMENT, Kind.ROOT}):
            return _inline(callee, context, arguments)
        return cycle.call(callee, context, arguments)
    if isinstance(cycle, _Unrolling) and cycle.group == group:
        cycle.foreign += new
        cycle.calls += not new
        certain = new or context.conditional_depth == cycle.conditional_depth
        if not certain or cycle.calls > _UNROLLED_CALLS or cycle.foreign > _UNROLLED_FOREIGN:
            raise cycle
        return _inline(callee, context, arguments)
    attempt = _Unrolling(group, context.conditional_depth)
    try:
        return _inline(callee, context._replace(cycle=attempt), arguments)
    except _Unrolling as abandoned:
        if abandoned is not attempt:
            raise
    return translate_cycle(group, callee, context, arguments)


def _inline(callee: Callee, context: Context, arguments: Mapping[Name, Value]) -> Items:
    context.unit.spend()
    if len(context.stack) > min(context.unit.maxdepth, _DEEPEST):
        if context.unit.maxdepth > _DEEPEST:
            raise context.refusal(f"calls that nest more than {_DEEPEST} deep")
        if isinstance(context.cycle, _Unrolling):
            raise context.cycle
        if not context.conditional_depth:
            raise too_deep(callee, context)
    stack = (*context.stack, (callee, context.node.form))
    items: Items = context.unit.run(callee, context._replace(stack=stack), arguments)
    return items
