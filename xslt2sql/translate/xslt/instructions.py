"""Translate the body of a template, instruction by instruction."""

from __future__ import annotations

from collections.abc import Sequence

from viewtree.model import Name
from xslt2sql.binding.nodes import Node
from xslt2sql.errors import Unsupported
from xslt2sql.frames.strings import string_value
from xslt2sql.interface import Event
from xslt2sql.program.functions import Mode
from xslt2sql.qtree import results
from xslt2sql.qtree.clauses import Item, Items
from xslt2sql.qtree.streams import choose
from xslt2sql.qtree.terms import TRUE, Const, Term, const
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax import instructions as i
from xslt2sql.syntax.output import read_output
from xslt2sql.syntax.versions import HINT
from xslt2sql.translate.context import Context
from xslt2sql.translate.values import Lets, ResultTreeFragment, Value, boolean, string
from xslt2sql.translate.xpath.constants import constant
from xslt2sql.translate.xpath.expressions import nodes_of, template_value, value_of, variable
from xslt2sql.translate.xslt import calls, constructors, counting, rules
from xslt2sql.translate.xslt.loops import iterate


def run(body: Sequence[i.Instruction], context: Context) -> Items:
    scopes: list[tuple[list[Item], Lets]] = []
    items: list[Item] = []
    for instruction in body:
        context.unit.spend()
        if isinstance(instruction, i.Variable):
            lets = Lets()
            effects, value = bound(instruction, context, lets)
            context = context._replace(variables={**context.variables, instruction.name: value})
            scopes.append(([*items, *effects], lets))
            items = []
            continue
        try:
            items += _execute(instruction, context._replace(place=instruction.place))
        except Unsupported as refusal:
            refusal.place = refusal.place or instruction.place
            raise
    for before, lets in reversed(scopes):
        items = [*before, *lets.around(tuple(items))]
    return tuple(items)


def bound(definition: i.Variable, context: Context, lets: Lets) -> tuple[Items, Value]:
    """The messages that a variable's content writes, and its value."""
    name = definition.name.local
    if definition.select is None:
        effects, items = results.split_effects(run(definition.body, context))
        return effects, lets.value(name, ResultTreeFragment(items))
    if isinstance(definition.select.tree, x.Reference):
        return (), variable(definition.select.tree.name, context._replace(place=definition.place))
    return (), lets.value(name, value_of(definition.select, context))


def _arguments(
    definitions: Sequence[i.Variable], context: Context, lets: Lets
) -> tuple[Items, dict[Name, Value]]:
    values = {definition.name: bound(definition, context, lets) for definition in definitions}
    effects = tuple(item for items, _ in values.values() for item in items)
    return effects, {name: value for name, (_, value) in values.items()}


def _execute(instruction: i.Instruction, context: Context) -> Items:
    match instruction:
        case i.Text():
            return results.characters(const(instruction.text), instruction.raw)
        case i.ValueOf():
            return results.characters(string(value_of(instruction.select, context)), instruction.raw)
        case i.Choose():
            return _choose(instruction, context)
        case i.ForEach():
            nodes, counted = nodes_of(instruction.select, context), context.unit.positions.needed(instruction)
            inner = context._replace(template=None)
            return iterate(nodes, instruction.sorts, counted, inner, lambda here: run(instruction.body, here))
        case i.ApplyTemplates():
            return _apply_templates(instruction, context)
        case i.CallTemplate():
            template = context.unit.stylesheet.named.get(instruction.name)
            if template is None:
                raise context.error(f"there is no template `{instruction.name}`")
            lets = Lets()
            effects, arguments = _arguments(instruction.arguments, context, lets)
            return lets.around(effects + calls.call(template, context, arguments))
        case i.ApplyImports():
            return rules.apply_imports(context)
        case i.Number():
            return results.characters(counting.number_text(instruction, context))
        case i.Message():
            effects, items = results.split_effects(run(instruction.body, context))
            event = Event.TERMINATE if instruction.terminate else Event.MESSAGE
            return (*effects, results.Signal(event, string_value(items)))
        case i.Document():
            return _document(instruction, context)
        case i.Block():
            return run(instruction.body, context)
        case i.Unavailable():
            raise Unsupported(instruction.reason, instruction.place, HINT)
    return constructors.construct(instruction, context)


def _choose(instruction: i.Choose, context: Context) -> Items:
    cases: list[tuple[Term, Items]] = []
    for test, body in instruction.cases:
        condition = boolean(value_of(test, context))
        if condition == TRUE:
            return choose([*cases, (TRUE, run(body, context))])
        if not isinstance(condition, Const):
            context = context.conditionally()
            cases.append((condition, run(body, context)))
    return choose([*cases, (TRUE, run(instruction.otherwise, context))])


def _apply_templates(instruction: i.ApplyTemplates, context: Context) -> Items:
    nodes, mode = nodes_of(instruction.select, context), Mode(instruction.mode)
    if not nodes.items:
        return ()
    lets = Lets()
    effects, arguments = _arguments(instruction.arguments, context, lets)
    candidates: list[Node] = nodes.nodes
    counted = rules.counts_positions(mode, candidates, context)
    items = iterate(
        nodes, instruction.sorts, counted, context, lambda here: calls.call(mode, here, arguments)
    )
    return lets.around(effects + items)


def _document(instruction: i.Document, context: Context) -> Items:
    settings = {
        name: constant(template_value(value, context), f"exsl:document with a `{name}`", context)
        for name, value in instruction.settings.items()
    }
    output = read_output(settings, instruction.namespaces, instruction.place)
    return (
        results.Document(template_value(instruction.href, context), output, run(instruction.body, context)),
    )
