"""A function that calls only itself, without the parameters that just carry a constant or its output.

    f($s, $mark, $done) = if … then f(…, $mark, concat($done, $x)) else write concat($done, $y)
    ->   write $done; g($s)      where g($s) = if … then (write $x; g(…)) else write $y

It gives up if a call stands inside an element or an expression.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeGuard

from xslt2sql.frames.closed_forms.simplifying import assuming, parts_of
from xslt2sql.qtree.clauses import Choice, Each, Item, Items, Let
from xslt2sql.qtree.functions import Call, CallValue, Function
from xslt2sql.qtree.ir import IRNode, free_in, fresh
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import Characters, characters, textual
from xslt2sql.qtree.scalars import cheap, concat, double
from xslt2sql.qtree.streams import choose, each, flat_map, leaves, let
from xslt2sql.qtree.terms import EMPTY, TRUE, Op, Term, Var

_HEAVIEST = 3000


@dataclass(frozen=True)
class Loop:
    function: Function
    body: Items
    starts: dict[Var, Term]  # the first value of each parameter that changes
    named: tuple[Let, ...] = ()  # what those values and the body read
    opening: Items = ()  # what is written first

    def is_call(self, item: IRNode) -> TypeGuard[Call]:
        return isinstance(item, Call) and item.function.original is self.function

    def calls(self, items: Items) -> list[Call]:
        return [leaf for leaf in leaves(items) if self.is_call(leaf)]

    def passed(self, call: Call) -> dict[Var, Term]:
        pairs = zip(self.function.parameters, call.arguments, strict=True)
        return {parameter: value for parameter, value in pairs if parameter in self.starts}

    def expanded(self, items: Items, body: Callable[[Call], Items]) -> Items:
        return flat_map(items, lambda leaf: body(leaf) if self.is_call(leaf) else (leaf,))

    def around_call(self, items: Items) -> tuple[Items, Call, Items] | None:
        """What comes before and after the call, if the items always make exactly one."""
        calling = [index for index, item in enumerate(items) if self.calls((item,))]
        if len(calling) != 1:
            return None
        before, item, after = items[: calling[0]], items[calling[0]], items[calling[0] + 1 :]
        if self.is_call(item):
            return before, item, after
        if isinstance(item, Each) and all(isinstance(clause, Let) for clause in item.clauses):
            inner = self.around_call(item.body)
            if inner and inner[1].free <= item.free:
                early, late = (assuming(each(item.clauses, (), part), {}) for part in inner[::2])
                return before + early, inner[1], fresh(late) + after
        return None

    def strings(self) -> Iterator[Var]:
        return (parameter for parameter in self.starts if parameter.type is Type.STRING)

    def entered(self, items: Items) -> Items:
        """The closed form in the place of the first call. A value that is read once is written out."""
        items = self.opening + items
        for clause in reversed(self.named):
            variable = clause.variable
            if sum(node is variable for item in items for node in item.walk()) == 1 and _outermost(
                variable, items
            ):
                items = assuming(items, {variable: clause.value})
            items = let(variable, clause.value, items)
        return fresh(items)


def _outermost(variable: Var, items: Items) -> bool:
    """Whether no loop would compute a variable's value again and again."""
    for item in items:
        if variable in item.free and isinstance(item, Each | Choice):
            return isinstance(item, Each) and variable in item.clauses[0].free
    return True


def loop_of(start: Call) -> Loop | None:
    function = start.function
    if sum(item.weight for item in function.body) > _HEAVIEST:
        return None
    named: list[Let] = []
    starts: dict[Var, Term] = {}
    for parameter, value in zip(function.parameters, start.arguments, strict=True):
        inner = value.arguments[0] if isinstance(value, Op) and value.name == "to_double" else value
        if not cheap(inner):
            named.append(Let(Var.like(parameter.name, inner), inner))
            value = named[-1].variable if inner is value else double(named[-1].variable)
        starts[parameter] = value
    loop = Loop(function, assuming(function.body, {}), starts, tuple(named))
    if textual(function.body):
        loop = replace(loop, body=flat_map(loop.body, lambda leaf: _as_call(leaf, loop)))
    inside = [node for item in loop.body for node in item.walk() if isinstance(node, Call)]
    own = [call for call in inside if call.function.cycle is function.cycle]
    if not own or own != loop.calls(loop.body):
        return None
    return _without_accumulator(_without_invariants(loop))


def _as_call(leaf: Item, loop: Loop) -> Items:
    """To write the string of a function that writes only text is to call it."""
    match leaf:
        case Characters(CallValue(call)) if loop.is_call(call):
            return (call,)
    return (leaf,)


def _without_invariants(loop: Loop) -> Loop:
    passed = [loop.passed(call) for call in loop.calls(loop.body)]
    fixed = {name: value for name, value in loop.starts.items() if all(x[name] is name for x in passed)}
    starts = {name: value for name, value in loop.starts.items() if name not in fixed}
    body, named = assuming(loop.body, fixed), loop.named
    while True:
        match body:
            case (Each((Let() as first, *rest), order, inner),) if first.free.isdisjoint(starts):
                body, named = each(tuple(rest), order, inner), (*named, first)
            case _:
                return replace(loop, body=body, starts=starts, named=named)


def _without_accumulator(loop: Loop) -> Loop:
    for name in loop.strings():
        body = _after(name, loop.body, loop)
        if body is not None and name not in free_in(body):
            starts = {other: value for other, value in loop.starts.items() if other is not name}
            return replace(
                loop, body=assuming(body, {}), starts=starts, opening=characters(loop.starts[name])
            )
    return loop


def _after(done: Var, items: Items, loop: Loop) -> Items | None:
    """The rest of what the items write, if that always starts with the value of `done`."""
    match items:
        case (Characters(first, False), *rest) if first is done and not loop.calls(items):
            return tuple(rest)
        case (Call(function, arguments, captured) as call,) if loop.is_call(call):
            parts = parts_of(loop.passed(call)[done])
            if parts[:1] == (done,):
                pairs = zip(loop.function.parameters, arguments, strict=True)
                others = tuple(EMPTY if name is done else value for name, value in pairs)
                return (*characters(concat(*parts[1:])), Call(function, others, captured))
        case (Choice(cases),) if cases[-1][0] == TRUE:
            rests = [(test, found) for test, body in cases if (found := _after(done, body, loop)) is not None]
            return choose(rests) if len(rests) == len(cases) else None
        case (Each(clauses, _, body),) if all(isinstance(clause, Let) for clause in clauses):
            inner = _after(done, body, loop)
            return None if inner is None else each(clauses, (), inner)
    return None
