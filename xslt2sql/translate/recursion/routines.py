"""Translate a cycle of calls into routines: one for each callee and each combination of argument types.

What never changes from call to call is not passed; the routines see it where the cycle was entered.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from viewtree.errors import Error
from viewtree.model import Name
from xslt2sql.binding.nodes import Form, Node
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.binding.stored import StoredForm
from xslt2sql.errors import StylesheetError
from xslt2sql.frames.settling import settle
from xslt2sql.program.functions import Callee
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.columns import listing, variable
from xslt2sql.qtree.ir import contains
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import Call, Recursion, Routine, textual
from xslt2sql.qtree.streams import flat_map
from xslt2sql.qtree.terms import Term, Var
from xslt2sql.syntax.declarations import Template
from xslt2sql.translate.context import Context
from xslt2sql.translate.recursion.passing import Carrier, Fragment, Nodes, Scalar
from xslt2sql.translate.values import ResultTreeFragment, Value

MAX_ROUTINES = 400
_NODE, _POSITION, _SIZE = Name("."), Name("position()"), Name("last()")


class _Varies(Exception):
    """Something that was taken for constant changes."""


@dataclass(frozen=True)
class _Signature:
    callee: Callee
    template: Template | None
    form: Form | None  # None where the context node never changes
    carriers: tuple[tuple[Name, Carrier | None], ...]  # likewise


@dataclass(eq=False)
class Routines:
    group: int
    entry: Context
    fixed: dict[Name, Value | Node]  # what has not yet been seen to change
    newest: int  # documents from this number on were built inside the cycle
    numbers: dict[_Signature, int] = field(default_factory=dict)
    trusted: bool = False  # whether the output of a call was passed on as text

    def can_pass(self, node: Node) -> bool:
        return node.form.document < self.newest

    def call(self, callee: Callee, context: Context, arguments: Mapping[Name, Value]) -> Items:
        state = _state(callee, context, arguments)
        if changed := [
            name for name, value in state.items() if name in self.fixed and self.fixed[name] != value
        ]:
            for name in changed:
                del self.fixed[name]
            raise _Varies
        node = None if _NODE in self.fixed else context.node
        values = {name: value for name, value in state.items() if not isinstance(value, Node)}
        carriers = {
            name: None if name in self.fixed else self._carrier(name, value, context)
            for name, value in values.items()
        }
        template = context.template if isinstance(callee, Template) and self._imports() else None
        form = self._form(node, context) if node else None
        if isinstance(form, StoredForm):
            form = StoredForm(
                form.summary, form.paths | context.unit.cyclic[callee] & form.summary.outline.nodes
            )
        number = self.numbers.setdefault(
            _Signature(callee, template, form, tuple(carriers.items())), len(self.numbers)
        )
        if number >= MAX_ROUTINES:
            raise context.refusal(f"a recursion through more than {MAX_ROUTINES} kinds of call")
        sent = [carrier.send(values[name]) for name, carrier in carriers.items() if carrier]
        return (Call(number, (*(node.handle if node else ()), *sent)),)

    def _imports(self) -> bool:
        return any(
            rule.template.imports for rules in self.entry.unit.stylesheet.rules.values() for rule in rules
        )

    def _form(self, node: Node, context: Context) -> Form:
        if not self.can_pass(node):
            raise context.refusal("a recursion that passes on nodes which it has built itself")
        return node.form

    def _carrier(self, name: Name, value: Value, context: Context) -> Carrier:
        if isinstance(value, NodeSet):
            return Nodes(tuple(dict.fromkeys(self._form(node, context) for node in value.nodes)))
        if isinstance(value, ResultTreeFragment):
            plain = value.items is not None and textual(value.items, calls=True)
            self.trusted |= plain and contains(value.items, Call)
            return Fragment(plain)
        exact = name in (_POSITION, _SIZE) or value.type is not Type.INTEGER
        return Scalar(value.type if exact else Type.NUMBER)

    def define(self, signature: _Signature) -> Routine:
        callee, form = signature.callee, signature.form
        handle = tuple(variable("node", kind) for kind in (form.handle_types if form else ()))
        parameters: list[Var] = list(handle)
        values: dict[Name, Value] = {}
        for name, carrier in signature.carriers:
            if carrier:
                hint = name.local.removesuffix("()")
                parameters.append(
                    listing(hint) if isinstance(carrier, Nodes) else variable(hint, carrier.carried)
                )
            held = carrier.receive(parameters[-1]) if carrier else self.fixed[name]
            assert not isinstance(held, Node)
            values[name] = held
        position, size = values.pop(_POSITION), values.pop(_SIZE)
        assert isinstance(position, Term) and isinstance(size, Term)
        context = self.entry.conditionally()._replace(
            position=position, size=size, template=signature.template, cycle=self
        )

        def body(node: Node) -> Items:
            here = context._replace(node=node, current=node, stack=((callee, node.form),))
            items: Items = context.unit.run(callee, here, values)
            return items

        items = flat_map(form.fetch(handle), body) if form else body(self.entry.node)
        return Routine(callee.label, too_deep(callee, context), tuple(parameters), items)


def _state(callee: Callee, context: Context, arguments: Mapping[Name, Value]) -> dict[Name, Value | Node]:
    if isinstance(callee, Template):
        templates = [callee]
    else:
        templates = [rule.template for rule in context.unit.stylesheet.rules.get(callee.name, ())]
    declared = {parameter.name for template in templates for parameter in template.parameters}
    passed = {name: arguments[name] for name in sorted(declared & set(arguments), key=str)}
    return {_NODE: context.node, _POSITION: context.position, _SIZE: context.size, **passed}


def too_deep(callee: Callee, context: Context) -> Error:
    """The error names the template; for a mode, the rules that match in the cycle."""
    unit = context.unit
    if isinstance(callee, Template):
        templates = [callee]
    else:
        origins = unit.cyclic.get(callee, unit.outline.nodes)
        rules = unit.stylesheet.rules.get(callee.name, ())
        found = [r.template for r in rules if not origins.isdisjoint(unit.outline.matching(r.pattern.tree))]
        templates = list(dict.fromkeys(found or [rule.template for rule in rules]))
    names = " or ".join(f"`{template.label}`" for template in templates[:3]) or "the built-in rule"
    return StylesheetError(
        f"calls of the template {names} nest deeper than {unit.maxdepth:,}",
        templates[0].place if templates else context.place,
        "look for a recursion that never ends, or raise --maxdepth",
    )


def _only_enters(routines: list[Routine]) -> bool:
    """Whether nothing calls the first routine, and it makes one call."""
    calls = [[part for part in routine.walk() if isinstance(part, Call)] for routine in routines]
    return len(calls[0]) == 1 and all(call.routine for own in calls for call in own)


def translate_cycle(group: int, callee: Callee, context: Context, arguments: Mapping[Name, Value]) -> Items:
    # A fragment that holds calls belongs to an enclosing cycle, and can only be passed as its text.
    arguments = {
        name: ResultTreeFragment(None, lambda value=value: value.text)  # type: ignore[misc]
        if isinstance(value, ResultTreeFragment) and contains(value.items, Call)
        else value
        for name, value in arguments.items()
    }
    fixed, newest = _state(callee, context, arguments), next(context.unit.numbers)
    while True:
        routines, defined = Routines(group, context, fixed, newest), list[Routine]()
        try:
            (start,) = routines.call(callee, context, arguments)
            while len(defined) < len(routines.numbers):
                defined.append(routines.define(list(routines.numbers)[len(defined)]))
        except _Varies:
            continue
        if routines.trusted and not all(textual(routine.body, calls=True) for routine in defined):
            raise context.refusal("a recursion that passes markup on in a parameter")
        if _only_enters(defined) and any(
            isinstance(each, Nodes) for _, each in next(iter(routines.numbers)).carriers
        ):
            # A node stands for its string in the first call. Inlining that call spares the cycle its lists.
            items: Items = context.unit.run(callee, context._replace(cycle=None), arguments)
            return items
        assert isinstance(start, Call)
        return settle(Recursion(tuple(defined), start, context.unit.maxdepth))
