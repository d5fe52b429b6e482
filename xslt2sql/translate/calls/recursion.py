"""Translate a cycle of calls where it is entered: a function for each signature that it reaches.

What never changes from call to call is not passed. The functions capture it.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from viewtree.model import Name
from xslt2sql.binding.nodes import Form, Node
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.binding.stored import StoredForm
from xslt2sql.frames.local import finish_cycle
from xslt2sql.program import functions as p
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.functions import Call, Function
from xslt2sql.qtree.results import textual
from xslt2sql.translate.calls.arguments import as_string, with_defaults
from xslt2sql.translate.calls.inlining import instantiate
from xslt2sql.translate.calls.signatures import POSITION, SIZE, Signature, values_of
from xslt2sql.translate.context import Arguments, Context
from xslt2sql.translate.passing import Carrier, Fragment, Nodes, scalar_carrier
from xslt2sql.translate.values import ResultTreeFragment, Value

MAX_FUNCTIONS = 400


class _Varies(Exception):
    """Something that was taken for constant changes."""


@dataclass(eq=False)
class Invariants:
    """What has not yet been seen to change."""

    node: Node | None
    values: dict[Name, Value]


@dataclass(eq=False)
class Recursion:
    group: int
    fixed: Invariants
    newest: int  # documents from this number on were built inside the cycle
    functions: dict[Signature, Function] = field(default_factory=dict)
    trusted: bool = False  # whether the output of a call was passed on as text

    def can_pass(self, node: Node) -> bool:
        return node.form.document < self.newest

    def call(self, function: p.Function, context: Context, arguments: Arguments) -> Call:
        fixed, values = (
            self.fixed,
            values_of(function, context, with_defaults(function, context.node, arguments)),
        )
        changed = [name for name, value in values.items() if fixed.values.get(name, value) != value]
        moved = fixed.node not in (None, context.node)
        if changed or moved:
            fixed.node = None if moved else fixed.node
            fixed.values = {name: value for name, value in fixed.values.items() if name not in changed}
            raise _Varies
        values = {n: v if n in fixed.values else as_string(function, n, v) for n, v in values.items()}
        carriers = [
            (n, None if n in fixed.values else self._carrier(n, v, context)) for n, v in values.items()
        ]
        form = None if fixed.node else self._form(context.node, context)
        if isinstance(form, StoredForm):
            cyclic = context.unit.paths.graph.cyclic[function]
            form = StoredForm(form.summary, form.paths | cyclic & form.summary.outline.nodes)
        signature = Signature(function, form, tuple(carriers))
        if signature not in self.functions:
            if len(self.functions) >= MAX_FUNCTIONS:
                raise context.refusal(f"a recursion through more than {MAX_FUNCTIONS} kinds of call")
            self.functions[signature] = signature.declare(context, self)
        return Call(self.functions[signature], signature.arguments(context.node, values))

    def _form(self, node: Node, context: Context) -> Form:
        if not self.can_pass(node):
            raise context.refusal("a recursion that passes on nodes which it has built itself")
        return node.form

    def _carrier(self, name: Name, value: Value, context: Context) -> Carrier:
        if isinstance(value, NodeSet):
            return Nodes(tuple(dict.fromkeys(self._form(node, context) for node in value.nodes)))
        if isinstance(value, ResultTreeFragment):
            plain = value.items is not None and textual(value.items, undefined=True)
            self.trusted |= plain and _unfinished(value)
            return Fragment(plain)
        return scalar_carrier(value, exact=name in (POSITION, SIZE))


def _unfinished(value: Value) -> bool:
    """Whether it is a fragment with the output of a function that is still being translated."""
    items = value.items if isinstance(value, ResultTreeFragment) else None
    called = (each for item in items or () for each in item.definitions if isinstance(each, Function))
    return any(not each.defined for each in called)


def _only_enters(bodies: dict[Function, Items]) -> bool:
    """Whether nothing calls the first function, and it makes one call."""
    first = next(iter(bodies))
    calls = [
        [
            x.function.original
            for item in body
            for x in item.walk()
            if isinstance(x, Call) and x.function.cycle is first.cycle
        ]
        for body in bodies.values()
    ]
    return len(calls[0]) == 1 and all(first not in own for own in calls)


def enter_cycle(function: p.Function, context: Context, arguments: Arguments) -> Items:
    # Output of an enclosing cycle can only be passed as its text.
    arguments = {
        name: value.text_only() if isinstance(value, ResultTreeFragment) and _unfinished(value) else value
        for name, value in arguments.items()
    }
    unit, arguments = context.unit, with_defaults(function, context.node, arguments)
    fixed, newest = Invariants(context.node, values_of(function, context, arguments)), next(unit.numbers)
    while True:
        cycle, bodies = Recursion(unit.paths.graph.groups[function], fixed, newest), dict[Function, Items]()
        try:
            start = cycle.call(function, context, arguments)
            while len(bodies) < len(cycle.functions):
                signature, declared = list(cycle.functions.items())[len(bodies)]
                bodies[declared] = signature.translate(declared, context._replace(cycle=cycle), fixed.values)
        except _Varies:
            continue
        if cycle.trusted and not all(textual(body, undefined=True) for body in bodies.values()):
            raise context.refusal("a recursion that passes markup on in a parameter")
        lists = any(isinstance(each, Nodes) for _, each in next(iter(cycle.functions)).carriers)
        alone = (
            function.role is p.Role.NAMED and [each.function for each in cycle.functions] == [function] * 2
        )
        if (lists or alone) and _only_enters(bodies):
            # The first call passes other types. Inlining it spares the cycle its lists, or a second function.
            return instantiate(function, context._replace(cycle=None), arguments)
        return finish_cycle(bodies, start)
