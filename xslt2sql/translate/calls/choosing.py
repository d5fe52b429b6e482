"""Choose how a call is translated. In a cycle that is not shared, it is unrolled while constants decide."""

from __future__ import annotations

from dataclasses import dataclass

from viewtree.model import Kind
from xslt2sql.errors import Unsupported
from xslt2sql.program import functions as p
from xslt2sql.program.outline import FOREIGN, NONE
from xslt2sql.qtree.clauses import Items, Recurse
from xslt2sql.qtree.functions import Call
from xslt2sql.qtree.ir import contains
from xslt2sql.qtree.streams import choose
from xslt2sql.qtree.terms import TRUE
from xslt2sql.translate.calls.inlining import instantiate
from xslt2sql.translate.calls.recursion import Recursion, enter_cycle
from xslt2sql.translate.calls.sharing import shared_call
from xslt2sql.translate.calls.signatures import depth_limit
from xslt2sql.translate.context import Arguments, Context

_UNROLLED_CALLS = 60
_UNROLLED_FOREIGN = 3000
_DEEPEST = 200
_CLOSED_WEIGHT = 300


@dataclass(eq=False)
class _Unrolling(Exception):
    """An attempt to inline a cycle. It is raised to give the attempt up."""

    group: int
    conditional_depth: int
    calls: int = 0
    foreign: int = 0


def call(site: p.Call, context: Context, arguments: Arguments) -> Items:
    context, arguments = _as_seen(site.function, context, arguments)
    shared = _closed(site, context, arguments)
    shared = _shared(site, context, arguments) if shared is None else shared
    if shared is not None:
        return shared
    function, node = site.function, context.node
    # Where the graph is cut, it is the rule that is shared. If it cannot be, the mode comes round again.
    passes_on = context.unit.paths.cuts and function.role is p.Role.MODE and FOREIGN not in node.origins
    if passes_on and context.cycle is None and all(function is not each for each, _ in context.stack):
        return _inline(function, context, arguments)
    return _unshared(function, context, arguments)


def call_rule(site: p.Call, context: Context) -> Items:
    """The call of a rule by its mode. If they are in a cycle, it is the mode that has the frames."""
    context, arguments = _as_seen(site.function, context, context.received if site.arguments is None else {})
    shared = _shared(site, context, arguments)
    return instantiate(site.function, context, arguments) if shared is None else shared


def _as_seen(function: p.Function, context: Context, arguments: Arguments) -> tuple[Context, Arguments]:
    """Without what the function does not read."""
    unit = context.unit
    if not unit.usage.reads_node(function) and (
        FOREIGN not in context.node.origins or not unit.usage.reads_document(function)
    ):
        context = context._replace(node=unit.root)
    return context, {name: value for name, value in arguments.items() if name in function.accepts}


def _closed(site: p.Call, context: Context, arguments: Arguments) -> Items | None:
    """A recursion that has a short closed form is not worth sharing. One failure ends the attempts."""
    unit, function = context.unit, site.function
    if function in unit.closing:
        return _unshared(function, context, arguments) if unit.closing[function] else None
    graph = unit.paths.graph
    if not unit.paths.cuts or function.role is not p.Role.NAMED or function not in graph.cyclic:
        return None
    if sum(group == graph.groups[function] for group in graph.groups.values()) > 1:
        return None
    unit.closing[function] = True
    try:
        items = _unshared(function, context, arguments)
    except Unsupported:
        return None
    finally:
        unit.closing[function] = False
    if contains(items, Recurse, Call) or sum(item.weight for item in items) > _CLOSED_WEIGHT:
        return None
    del unit.closing[function]
    return items


def _shared(site: p.Call, context: Context, arguments: Arguments) -> Items | None:
    unit, cycle = context.unit, context.cycle
    if isinstance(cycle, Recursion | _Unrolling) and cycle.group == unit.paths.graph.groups.get(
        site.function
    ):
        return None
    return shared_call(site, context, arguments) if unit.paths.cuts else None


def _unshared(function: p.Function, context: Context, arguments: Arguments) -> Items:
    node, graph = context.node, context.unit.paths.graph
    cyclic = graph.cyclic.get(function, NONE) & node.origins
    if not cyclic:
        return _inline(function, context, arguments)
    if cyclic != node.origins:
        (condition, inside), (_, outside) = node.among(cyclic), node.among(node.origins - cyclic)
        contexts = [context.conditionally()._replace(node=each) for each in (inside, outside)]
        return choose(
            zip((condition, TRUE), [_unshared(function, x, arguments) for x in contexts], strict=True)
        )
    cycle, group = context.cycle, graph.groups[function]
    # The graph knows nothing of other trees, so there only a repeated call shows a cycle.
    new = FOREIGN in cyclic and (function, node.form) not in context.stack
    if isinstance(cycle, Recursion) and cycle.group == group:
        if new and (not cycle.can_pass(node) or not node.kinds().keys() & {Kind.ELEMENT, Kind.ROOT}):
            return _inline(function, context, arguments)
        return (cycle.call(function, context, arguments),)
    if isinstance(cycle, _Unrolling) and cycle.group == group:
        cycle.foreign += new
        cycle.calls += not new
        certain = new or context.conditional_depth == cycle.conditional_depth
        if not certain or cycle.calls > _UNROLLED_CALLS or cycle.foreign > _UNROLLED_FOREIGN:
            raise cycle
        return _inline(function, context, arguments)
    attempt = _Unrolling(group, context.conditional_depth)
    try:
        return _inline(function, context._replace(cycle=attempt), arguments)
    except _Unrolling as abandoned:
        if abandoned is not attempt:
            raise
    return enter_cycle(function, context, arguments)


def _inline(function: p.Function, context: Context, arguments: Arguments) -> Items:
    context.unit.spend()
    if len(context.stack) > min(context.unit.maxdepth, _DEEPEST):
        if context.unit.maxdepth > _DEEPEST:
            raise context.refusal(f"calls that nest more than {_DEEPEST} deep")
        if isinstance(context.cycle, _Unrolling):
            raise context.cycle
        if not context.conditional_depth:
            raise depth_limit(function, context).fault
    return instantiate(
        function, context._replace(stack=(*context.stack, (function, context.node.form))), arguments
    )
