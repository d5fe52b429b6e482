"""What is known of a call while compiling. Calls with one signature share a QTree."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from viewtree.model import Name
from xslt2sql.binding.nodes import Form, Node
from xslt2sql.errors import StylesheetError
from xslt2sql.program import functions as p
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.columns import listing, variable
from xslt2sql.qtree.functions import DepthLimit, Function
from xslt2sql.qtree.streams import flat_map
from xslt2sql.qtree.terms import ONE, Term
from xslt2sql.translate.calls.inlining import instantiate
from xslt2sql.translate.context import Arguments, Context
from xslt2sql.translate.passing import Carrier, Nodes
from xslt2sql.translate.values import Value

POSITION, SIZE = Name("position()"), Name("last()")


@dataclass(frozen=True)
class Signature:
    function: p.Function
    form: Form | None  # None where the context node is not passed
    carriers: tuple[tuple[Name, Carrier | None], ...]  # likewise
    as_string: bool = False

    def declare(self, context: Context, cycle: object | None = None) -> Function:
        unit, function = context.unit, self.function
        parameters = [variable("node", kind) for kind in (self.form.handle_types if self.form else ())]
        for name, carrier in self.carriers:
            if carrier:
                hint = name.local.removesuffix("()")
                parameters.append(
                    listing(hint) if isinstance(carrier, Nodes) else variable(hint, carrier.carried)
                )
        limit = depth_limit(function, context) if function in unit.paths.graph.cyclic else None
        return Function(function.name, tuple(parameters), limit, cycle, unit.usage.has_effects(function))

    def arguments(self, node: Node, values: Arguments) -> tuple[Term, ...]:
        sent = [carrier.send(values[name]) for name, carrier in self.carriers if carrier]
        return (*(node.handle if self.form else ()), *sent)

    def translate(self, declared: Function, context: Context, fixed: Mapping[Name, Value]) -> Items:
        """What is not passed is the context's node, or one of `fixed`."""
        width = len(self.form.handle_types) if self.form else 0
        held = iter(declared.parameters[width:])
        values = {name: each.receive(next(held)) if each else fixed[name] for name, each in self.carriers}
        position, size = values.pop(POSITION, ONE), values.pop(SIZE, ONE)
        assert isinstance(position, Term) and isinstance(size, Term)

        def body(node: Node) -> Items:
            here = context._replace(
                node=node, position=position, size=size, stack=((self.function, node.form),)
            )
            return here.conditionally().branch(lambda inside: instantiate(self.function, inside, values))

        return (
            flat_map(self.form.fetch(declared.parameters[:width]), body) if self.form else body(context.node)
        )


def values_of(function: p.Function, context: Context, arguments: Arguments) -> dict[Name, Value]:
    """All that a call passes, besides the context node."""
    counted = context.unit.usage.reads_position(function)
    focus: dict[Name, Value] = {POSITION: context.position, SIZE: context.size} if counted else {}
    return focus | {name: arguments[name] for name in sorted(arguments, key=str)}


def depth_limit(function: p.Function, context: Context) -> DepthLimit:
    """The error names the template; for a mode, the rules that are in the cycle."""
    unit, named = context.unit, [function]
    match function.body:
        case (p.Dispatch(_, cases),) if function.role is p.Role.MODE:
            rules = list(
                dict.fromkeys(c.function for _, c in cases if c.function.role is not p.Role.BUILT_IN)
            )
            named = [each for each in rules if each in unit.paths.graph.cyclic] or rules
    names = " or ".join(f"`{each.name}`" for each in named[:3]) or "the built-in rule"
    fault = StylesheetError(
        f"calls of the template {names} nest deeper than {unit.maxdepth:,}",
        named[0].place if named else context.place,
        "look for a recursion that never ends, or raise --maxdepth",
    )
    return DepthLimit(unit.maxdepth, fault)
