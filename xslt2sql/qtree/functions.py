"""Functions that write part of the result, and their calls. `frames` removes both before the passes run."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

from viewtree.errors import Error
from xslt2sql.qtree.clauses import Item, Items
from xslt2sql.qtree.ir import Binder, Definition, Reference, clones, fresh, ir_node, rename
from xslt2sql.qtree.streams import leaves, let
from xslt2sql.qtree.terms import Term, Text, Var


@dataclass(frozen=True)
class DepthLimit:
    depth: int
    fault: Error


class Function(Definition):
    """The QTree of one single-call path.

    A *shared* function is closed, and serves the whole statement. One of a `cycle` belongs to the place
    where that recursion is entered, and may read the variables in scope there, which it has `captured`.
    """

    def __init__(
        self,
        name: str,
        parameters: tuple[Var, ...],
        limit: DepthLimit | None = None,
        cycle: object | None = None,
        has_effects: bool = False,
    ) -> None:
        self.name = name
        self.limit = limit  # if it may call itself for ever
        self.cycle = cycle
        self.has_effects = has_effects
        self.original: Function = self
        self.variants: dict[Hashable, Function] = {}
        self._parameters = parameters
        self._captured: tuple[Binder, ...] = ()
        self._body: Items | None = None
        self._leaves: list[Any] | None = None
        self._source: tuple[Function, Callable[[Items], Items]] | None = None

    def define(self, parameters: tuple[Var, ...], body: Items, captured: tuple[Binder, ...] = ()) -> None:
        self._parameters, self._body, self._captured = parameters, body, captured
        self._leaves = None

    @property
    def defined(self) -> bool:
        """False while its own body is being translated."""
        return self.original._body is not None

    @property
    def parameters(self) -> tuple[Var, ...]:
        return self._source[0].parameters + self._parameters if self._source else self._parameters

    @property
    def captured(self) -> tuple[Binder, ...]:
        return self.original._captured

    @property
    def body(self) -> Items:
        if self._body is None:
            assert self._source, f"{self.name} is not yet translated"
            self._body = self._source[1](self._source[0].body)
        return self._body

    @property
    def leaves(self) -> list[Any]:
        """What it may write outside its own elements, itself or through its callees."""
        if self._leaves is None or any(isinstance(leaf, Call) for leaf in self._leaves):
            self._leaves = list(leaves_through_calls((Call(self, ()),)))
        return self._leaves

    def variant(
        self, key: Hashable, change: Callable[[Items], Items], more: tuple[Var, ...] = ()
    ) -> Function:
        """The function with its body changed, such as its text alone, and with `more` parameters.

        The body is made when it is first read, so that `change` can ask for variants of a function's callers.
        """
        if key not in self.variants:
            made = self.variants[key] = Function(self.name, more, self.limit, self.cycle, self.has_effects)
            made.original, made._source, made.variants[key] = self.original, (self, change), made
        return self.variants[key]


@ir_node
class Call(Reference, Item):
    function: Function
    arguments: tuple[Term, ...]
    captured: tuple[Binder, ...] = ()  # one for each of the function's

    def variant(self, key: Hashable, change: Callable[[Items], Items]) -> Call:
        return Call(self.function.variant(key, change), self.arguments, self.captured)

    def inlined(self) -> Items:
        function = self.function
        names = clones(function.parameters) | dict(zip(function.captured, self.captured, strict=True))
        body = rename(fresh(function.body), names)
        for parameter, argument in zip(rename(function.parameters, names), self.arguments, strict=True):
            body = let(parameter, argument, body)
        return body


@ir_node
class CallValue(Text):
    """The string that a call writes. Its function writes only text."""

    call: Call

    @property
    def nullable(self) -> bool:
        return False


def leaves_through_calls(items: Items) -> Iterator[Any]:
    """The leaves, with those of the functions that they call, each function once. A call that remains is of a
    function that is not yet defined.
    """
    seen: set[Function] = set()
    pending = [items]
    for each in pending:
        for leaf in leaves(each):
            if not isinstance(leaf, Call) or not leaf.function.defined:
                yield leaf
            elif leaf.function not in seen:
                seen.add(leaf.function)
                pending.append(leaf.function.body)


def is_recursive(function: Function, in_elements: bool = True) -> bool:
    """Whether inlining the calls among its leaves, and `in_elements` that it makes, might never end."""
    finished: dict[Function, bool] = {}

    def called(items: Items) -> Iterator[Function]:
        for leaf in leaves(items):
            if isinstance(leaf, Call):
                yield leaf.function
            elif in_elements:
                yield from called(getattr(leaf, "body", ()))

    def visit(each: Function) -> bool:
        if each in finished or not each.defined:
            return not finished.get(each)
        finished[each] = False
        finished[each] = not any(map(visit, called(each.body)))
        return not finished[each]

    return visit(function)
