"""A chain of conditions on the context node, less those that the view decides."""

from __future__ import annotations

from collections.abc import Iterable

from xslt2sql.binding.nodes import Node
from xslt2sql.program import functions as p
from xslt2sql.program.outline import FOREIGN, NONE, Origins
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.logic import all_of, any_of
from xslt2sql.qtree.streams import choose
from xslt2sql.qtree.terms import FALSE, TRUE, Term
from xslt2sql.translate.calls.choosing import call_rule
from xslt2sql.translate.context import Context
from xslt2sql.translate.xpath.conditions import matches

_Case = tuple[Term, p.Call | None, Node]


def dispatch(instruction: p.Dispatch, context: Context) -> Items:
    cases = _cases(instruction, context)
    if len(cases) > 1:
        context = context.conditionally()
    bodies = [
        (condition, call_rule(call, context._replace(node=node, current=node)) if call else ())
        for condition, call, node in cases
    ]
    return choose([*bodies[:-1], (TRUE, bodies[-1][1])])


def reads_position(function: p.Function, nodes: Iterable[Node], context: Context) -> bool:
    """Whether it does so for one of these nodes."""
    usage, origins = context.unit.usage, NONE.union(*[node.origins for node in nodes])
    match function.body:
        case (p.Dispatch(_, cases),) if usage.reads_position(function) and FOREIGN not in origins:
            return any(usage.reads_position(call.function) and origins & test.origins for test, call in cases)
    return usage.reads_position(function)


def _cases(instruction: p.Dispatch, context: Context) -> list[_Case]:
    """Cases that need a test come first. Those that the view decides follow, one for each call."""
    node = context.node
    tested: list[_Case] = []
    decided: dict[p.Call | None, Origins] = {}
    remaining = node.origins
    for condition, call in instruction.cases:
        possible = remaining if FOREIGN in remaining else remaining & condition.origins
        if not possible:
            continue
        placed, narrowed = node.among(possible)
        test = matches(narrowed, condition, context)
        if test == TRUE:
            decided[call] = decided.get(call, NONE) | possible
            remaining -= possible
        elif test != FALSE and tested and tested[-1][1] is call:
            earlier, _, other = tested.pop()
            tested.append(
                (any_of(earlier, all_of(placed, test)), call, node.among(possible | other.origins)[1])
            )
        elif test != FALSE:
            tested.append((all_of(placed, test), call, narrowed))
    if remaining:
        decided[None] = remaining
    rest = [(call, *node.among(origins)) for call, origins in decided.items()]
    return [*tested, *((condition, call, narrowed) for call, condition, narrowed in rest)]
