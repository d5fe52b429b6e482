"""Functions that are lowered together, numbered so that a frame can say which one it runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from xslt2sql.qtree.clauses import Item, Items
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.functions import Call, CallValue, DepthLimit, Function
from xslt2sql.qtree.ir import Binder, IRNode, apply, clones, free_in, fresh, ir_node, rename
from xslt2sql.qtree.logic import when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import add
from xslt2sql.qtree.terms import ONE, Fail, Shared, Term, Text, Var, const


@ir_node
class NumberedCall(Item):
    number: int
    arguments: tuple[Term, ...]


@ir_node
class NumberedValue(Text):
    call: NumberedCall

    @property
    def nullable(self) -> bool:
        return False


@dataclass(frozen=True)
class Member:
    name: str
    limit: DepthLimit | None
    parameters: tuple[Var, ...]
    body: Items

    def deeper(self, depth: Term) -> Term:
        """The depth of a call of it."""
        if self.limit is None:
            return add(depth, ONE)
        within = native("<", depth, const(self.limit.depth))
        return when(within, add(depth, ONE), Fail(self.limit.fault, depth, Type.INTEGER))


@dataclass(frozen=True)
class Cycle:
    members: tuple[Member, ...]
    start: NumberedCall

    @property
    def free(self) -> frozenset[Binder]:
        inside = [free_in(member.body).difference(member.parameters) for member in self.members]
        return self.start.free.union(*inside)


def cycle_from(
    start: Call,
    belongs: Callable[[Function], bool],
    values: bool = False,
    body_of: Callable[[Function], Items] = lambda function: function.body,
) -> Cycle:
    """The functions that belong, and that a call reaches. With `values`, also those whose string is read."""
    numbers = {start.function: 0}
    functions = [start.function]

    def visit(node: IRNode) -> IRNode:
        if Call not in node.classes or isinstance(node, Shared):
            return node
        match node:
            case CallValue(call) if values:
                inner = visit(call)
                return NumberedValue(inner) if isinstance(inner, NumberedCall) else node.map(lambda _: inner)
            case Term() if not values:
                return node
            case Call(function, arguments) if belongs(function):
                if function not in numbers:
                    numbers[function] = len(functions)
                    functions.append(function)
                return NumberedCall(numbers[function], apply(arguments, visit))
        return node.map(visit)

    members = []
    captured = dict(zip(start.function.captured, start.captured, strict=True))
    for function in functions:
        names = clones(function.parameters) | captured
        parameters, body = rename((function.parameters, fresh(body_of(function))), names)
        members.append(Member(function.name, function.limit, parameters, apply(body, visit)))
    return Cycle(tuple(members), NumberedCall(0, start.arguments))
