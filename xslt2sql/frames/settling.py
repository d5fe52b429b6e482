"""Choose how a recursion runs: as frames, as a stack machine, or as frames once it is serialised."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from xslt2sql.errors import Unsupported
from xslt2sql.frames.expansion import expand
from xslt2sql.frames.stack_machine import evaluate
from xslt2sql.frames.strings import string_value
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.ir import IRNode, apply, contains, free_in
from xslt2sql.qtree.results import Call, CallValue, Document, Recursion, Routine, Signal, characters, textual
from xslt2sql.qtree.streams import leaves, pruned


def settle(recursion: Recursion) -> Items:
    recursion = _without_unused(recursion)
    routines = recursion.routines
    if contains(routines, CallValue):
        if contains(routines, Signal, Document):
            raise Unsupported("cannot compile a message inside a recursion that computes with its own result")
        terms = [string_value(routine.body) for routine in routines]
        if all(textual(routine.body, calls=True) for routine in routines):
            return characters(evaluate(recursion, terms, recursion.start))
        resolved = _replace(routines, CallValue, lambda each: evaluate(recursion, terms, each.call))
        recursion = Recursion(resolved, recursion.start, recursion.maxdepth)
    inner = (
        leaf for routine in recursion.routines for leaf in leaves(routine.body) if not isinstance(leaf, Call)
    )
    return (recursion,) if any(contains(leaf, Call) for leaf in inner) else expand(recursion)


def _replace(
    routines: tuple[Routine, ...], kind: type, change: Callable[[Any], IRNode]
) -> tuple[Routine, ...]:
    def visit(node: IRNode) -> IRNode:
        if kind not in node.classes:
            return node
        if isinstance(node, Recursion):  # of another cycle, whose arguments alone may hold calls of this one
            start = Call(node.start.routine, apply(node.start.arguments, visit))
            return Recursion(node.routines, start, node.maxdepth)
        node = node.map(visit)
        return change(node) if isinstance(node, kind) else node

    return apply(routines, visit)


def _without_unused(recursion: Recursion) -> Recursion:
    """Drop the parameters that are only ever passed on, such as a position that nothing reads."""
    used: list[set[int]] = [set() for _ in recursion.routines]

    def trimmed(call: Call) -> Call:
        return Call(call.routine, tuple(call.arguments[index] for index in sorted(used[call.routine])))

    while True:
        routines = _replace(recursion.routines, Call, trimmed)
        bodies = [pruned(routine.body) for routine in routines]
        needed = [
            {index for index, parameter in enumerate(routine.parameters) if parameter in free}
            for routine, free in zip(routines, map(free_in, bodies), strict=True)
        ]
        if needed == used:
            break
        used = needed
    kept = [
        Routine(routine.name, routine.fault, tuple(routine.parameters[i] for i in sorted(indexes)), body)
        for routine, indexes, body in zip(routines, used, bodies, strict=True)
    ]
    return Recursion(tuple(kept), trimmed(recursion.start), recursion.maxdepth)
