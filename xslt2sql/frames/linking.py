"""Remove every call. One whose output is written becomes a frame, and one whose string is read a term."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

from xslt2sql.errors import Unsupported
from xslt2sql.frames import local
from xslt2sql.frames.closed_forms.join_tokens import join_tokens
from xslt2sql.frames.cycles import cycle_from
from xslt2sql.frames.flat import flat_frames
from xslt2sql.frames.inline_calls import inline_calls
from xslt2sql.frames.nested import nested_frames
from xslt2sql.frames.stack_machine import evaluate
from xslt2sql.qtree.clauses import Choice, Clauses, Each, Fold, Item, Items, Let, free_under
from xslt2sql.qtree.definitions import Relation, RelationScan, ScalarCall, ScalarFunction
from xslt2sql.qtree.functions import Call, CallValue, Function
from xslt2sql.qtree.ir import IRNode, Reference, apply, clones, contains, free_in, fresh, nodes_in, rename
from xslt2sql.qtree.results import Characters, Write, as_string
from xslt2sql.qtree.streams import choose, each, flat_map, leaves, let, subquery
from xslt2sql.qtree.terms import Shared, Term, Var, const

T = TypeVar("T")
_MARK = Write(const("-"))
_FRAMES = 150  # the weight that the nested plan adds
_TINY = 12  # no heavier than a call of a scalar function
# An engine may expand each function so often, and so much more in all. Less, where copies of copies double.
_ALLOWANCE, _DOUBLING_ALLOWANCE = (10, 30_000), (2, 1000)
_DOUBLINGS, _DOUBLINGS_OF_COPIES = 5, 2  # with scalar functions, and where each call is written out
_EXPANSION_LIMIT = 300_000


@dataclass(frozen=True)
class Linking:
    """What the engine allows."""

    nested_plan: bool  # a step of a recursion may hold many subqueries, and runs only those that it reaches
    scalar_functions: bool
    inlining: bool = True  # of functions that were translated to be shared


def link(items: Items, top_level: Clauses, allowed: Linking) -> Items:
    """`top_level` names values that the items and their functions may read."""
    linker = _Linker(allowed)
    items = linker.without_cycles(items)
    items = inline_calls(items, linker.body) if allowed.inlining else items
    items = linker.framed(linker.with_values(items), _MARK)
    for value in reversed(top_level):
        assert isinstance(value, Let)
        if value.variable in free_in(items):
            items = let(value.variable, linker.with_values(apply(value.value, linker.local_values)), items)
    return items


def _callees(items: Items) -> tuple[Counter[Function], Counter[Function]]:
    """How often the output of each function is written, and how often its string is read."""
    written = Counter(leaf.function for leaf in leaves(items) if isinstance(leaf, Call))
    read: Counter[Function] = Counter()
    pending = nodes_in(items)
    while pending:
        node = pending.pop()
        if CallValue in node.classes and not isinstance(node, Shared):
            read.update([node.call.function] if isinstance(node, CallValue) else [])
            pending += node.children
    return written, read


class _Linker:
    def __init__(self, allowed: Linking) -> None:
        self.allowed = allowed
        self.relations: set[Relation] = set()
        self.local_done: dict[IRNode, IRNode] = {}
        self.shared_done: dict[IRNode, IRNode] = {}
        self.closures: dict[tuple[Function, bool], dict[Function, None]] = {}
        self.heights: dict[Function, int] = {}
        self.costs: dict[Function, float] = {}
        self.scalars: dict[Function, tuple[ScalarFunction, tuple[Var, ...]]] = {}
        self.body = cache(lambda function: self.without_cycles(function.body))
        self.callees = cache(lambda function: _callees(self.body(function)))
        self.linked_body = cache(lambda function: self.with_values(self.body(function)))

    def without_cycles(self, items: Items) -> Items:
        """Only calls of shared functions remain."""
        items = join_tokens(items)

        def output(leaf: Item) -> Items:
            if isinstance(leaf, Call) and leaf.function.cycle:
                texts = any(isinstance(one, Characters) for one in leaf.function.leaves)
                return flat_map(local.output_of(leaf, Characters(_MARK.text) if texts else _MARK), output)
            return (leaf,)

        if all(Call not in item.classes for item in items):
            return items
        return apply(flat_map(items, output), self.local_values)

    def local_values(self, node: IRNode) -> IRNode:
        if CallValue not in node.classes:
            return node
        if node not in self.local_done:
            done = node.map(self.local_values)
            if isinstance(done, CallValue) and done.call.function.cycle:
                done = self.local_values(local.value_of(done.call))
            self.local_done[node] = done
        return self.local_done[node]

    def with_values(self, value: T) -> T:
        """No string of a call is read any more."""
        return apply(value, self.shared_values)

    def shared_values(self, node: IRNode) -> IRNode:
        if Reference not in node.classes:
            return node
        if node not in self.shared_done:
            done = node.map(self.shared_values)
            if isinstance(done, CallValue):
                done = self.value(done.call)
            elif isinstance(done, Shared) and done.free:
                done = done.value
            elif isinstance(done, RelationScan) and done.relation not in self.relations:
                self.relations.add(relation := done.relation)
                relation.clauses = self.with_values(apply(relation.clauses, self.local_values))
                if free_under(relation.clauses):
                    raise Unsupported(
                        f"cannot compile ${relation.name}, which ends so long a chain of variables"
                    )
            self.shared_done[node] = done
        return self.shared_done[node]

    def framed(self, items: Items, mark: Item) -> Items:
        """The items with all their calls as one recursive clause, put as far inside as it can be."""
        calling = [index for index, item in enumerate(items) if Call in item.classes]
        if not calling:
            return items
        middle = items[calling[0] : calling[-1] + 1]
        match middle:
            case (Each(clauses, order, body),):
                middle = each(clauses, order, self.framed(body, mark))
            case (Choice(cases),) if sum(contains(body, Call) for _, body in cases) == 1:
                middle = choose([(condition, self.framed(body, mark)) for condition, body in cases])
            case _ if self.allowed.nested_plan:
                middle = nested_frames(middle, self.linked_body)
            case _:
                start = Function("main", ())
                start.define((), middle)
                middle = flat_frames(
                    cycle_from(Call(start, ()), lambda _: True, body_of=self.linked_body), mark
                )
        return items[: calling[0]] + middle + items[calling[-1] + 1 :]

    def value(self, call: Call) -> Term:
        function = call.function
        if function not in self.scalars:
            body = self.string_of(function)
            outer = tuple(one for one in body.free.difference(function.parameters) if isinstance(one, Var))
            outer = tuple(sorted(outer, key=lambda one: one.name))
            names = clones((*function.parameters, *outer))
            parameters, body = rename(((*function.parameters, *outer), body), names)
            self.scalars[function] = ScalarFunction(function.name, parameters, body), outer
        scalar, outer = self.scalars[function]
        if self.allowed.scalar_functions and scalar.body.weight > _TINY:
            return ScalarCall(scalar, (*call.arguments, *outer))
        parameters, body = rename((scalar.parameters, fresh(scalar.body)), clones(scalar.parameters))
        return subquery(Fold.FIRST, tuple(map(Let, parameters, (*call.arguments, *outer))), (body,))

    def string_of(self, function: Function) -> Term:
        """As an expression, as frames, or where strings that are read would multiply those, as a machine."""
        own = Call(function, function.parameters)
        reached = self.reached(function, values=True)
        expanded = self.cost(function)
        most = _DOUBLINGS if self.allowed.scalar_functions else _DOUBLINGS_OF_COPIES
        copies, slack = _DOUBLING_ALLOWANCE if self.doublings(function) >= most else _ALLOWANCE
        if expanded > copies * self.weight(reached) + slack:
            try:
                cycle = cycle_from(own, lambda one: self.cost(one) > _FRAMES, values=True, body_of=self.body)
                return self.with_values(evaluate(cycle))
            except Unsupported:
                if expanded > _EXPANSION_LIMIT:
                    raise
        if expanded == self.as_expression(function):
            return self.with_values(as_string(self.body(function)))
        return as_string(flat_map(self.framed((own,), Characters(_MARK.text)), _as_text))

    def reached(self, start: Function, values: bool) -> dict[Function, None]:
        if (start, values) not in self.closures:
            found, pending = {start: None}, [start]
            for function in pending:
                written, read = self.callees(function)
                pending += [one for one in (written + read if values else written) if one not in found]
                found.update(dict.fromkeys(written + read if values else written))
            self.closures[start, values] = found
        return self.closures[start, values]

    def weight(self, functions: Iterable[Function]) -> int:
        return sum(item.weight for function in functions for item in self.body(function))

    def doublings(self, function: Function) -> int:
        """The longest chain of functions of which each reads several strings."""
        if function not in self.heights:
            self.heights[function] = 0
            written, read = self.callees(function)
            below = max(map(self.doublings, written + read), default=0)
            self.heights[function] = below + (read.total() > 1)
        return self.heights[function]

    def cost(self, function: Function) -> float:
        """The weight of its string once the engine has expanded every call. Infinite, if it reads its own."""
        if function not in self.costs:
            self.costs[function] = math.inf
            framed = self.reached(function, values=False)
            read = sum(n * self.cost(one) for caller in framed for one, n in self.callees(caller)[1].items())
            as_frames = _FRAMES + self.weight(framed) + read
            as_expression = self.as_expression(function)
            self.costs[function] = as_expression if as_expression <= 2 * as_frames else as_frames
        return self.costs[function]

    def as_expression(self, function: Function) -> float:
        written, read = self.callees(function)
        if any(function in self.reached(one, values=False) for one in written):
            return math.inf
        return self.weight([function]) + sum(n * self.cost(one) for one, n in (written + read).items())


def _as_text(leaf: Item) -> Items:
    return (Characters(leaf.text) if isinstance(leaf, Write) else leaf,)
