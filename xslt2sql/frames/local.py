"""Lower a recursion at the place where it is entered."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

from xslt2sql.frames.closed_forms import closed_form
from xslt2sql.frames.cycles import NumberedValue, cycle_from
from xslt2sql.frames.flat import flat_frames
from xslt2sql.frames.stack_machine import evaluate
from xslt2sql.qtree.clauses import Item, Items
from xslt2sql.qtree.functions import Call, CallValue, Function
from xslt2sql.qtree.ir import Binder, IRNode, contains, free_in
from xslt2sql.qtree.results import Characters, as_string, characters, string_value, textual
from xslt2sql.qtree.rewriting import bottom_up
from xslt2sql.qtree.streams import leaves, pruned
from xslt2sql.qtree.terms import Term, const

T = TypeVar("T")
_MARK = Characters(const("-"))


def finish_cycle(bodies: Mapping[Function, Items], start: Call) -> Items:
    """The output of a cycle that has just been translated. It stays a call if its elements nest."""
    start, functions = _closed(bodies, start), list(bodies)
    if len(functions) == 1 and (closed := closed_form(start)) is not None:
        return closed
    if any(start.function.cycle is each.cycle for each in _read_as_strings(functions)) and textual((start,)):
        return characters(string_value((start,)))
    inner = (leaf for function in functions for leaf in leaves(function.body) if not isinstance(leaf, Call))
    nested = any(_calls_as_output(leaf, start.function.cycle) for leaf in inner)
    return (start,) if nested else output_of(start, _MARK)


def output_of(call: Call, mark: Item) -> Items:
    return flat_frames(cycle_from(call, lambda each: each.cycle is call.function.cycle), mark)


def value_of(call: Call) -> Term:
    cycle = cycle_from(call, lambda each: each.cycle is call.function.cycle, values=True)
    if any(contains(member.body, NumberedValue) for member in cycle.members):
        return evaluate(cycle)
    return as_string(flat_frames(cycle, _MARK))


def _read_as_strings(functions: Sequence[Function]) -> Iterator[Function]:
    for function in functions:
        for item in function.body:
            if CallValue in item.classes:
                yield from (each.call.function for each in item.walk() if isinstance(each, CallValue))


def _calls_as_output(leaf: Item, cycle: object) -> bool:
    if isinstance(leaf, Call):
        return leaf.function.cycle is cycle
    return any(_calls_as_output(inner, cycle) for inner in leaves(getattr(leaf, "body", ())))


def _closed(functions: Mapping[Function, Items], start: Call) -> Call:
    """Drop parameters that are only ever passed on, and let every call name what the functions capture."""
    used: dict[Function, list[int]] = {function: [] for function in functions}

    def with_calls(value: T, captured: tuple[Binder, ...] = ()) -> T:
        def change(node: IRNode) -> IRNode:
            if isinstance(node, Call) and node.function.original in used:
                return Call(
                    node.function, tuple(node.arguments[n] for n in used[node.function.original]), captured
                )
            return node

        return bottom_up(value, change, (Call,))

    while True:
        free = {function: free_in(pruned(with_calls(functions[function]))) for function in functions}
        needed = {f: [n for n, each in enumerate(f.parameters) if each in free[f]] for f in functions}
        if needed == used:
            break
        used = needed
    outside = frozenset[Binder]().union(*[free[each].difference(each.parameters) for each in functions])
    captured = tuple(outside)
    for function in functions:
        parameters = tuple(function.parameters[n] for n in used[function])
        function.define(parameters, pruned(with_calls(functions[function], captured)), captured)
    return with_calls(start, captured)
