"""Translate the body of a function, instruction by instruction."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from viewtree.model import Kind
from xslt2sql.binding.stored import StoredNode
from xslt2sql.errors import Unsupported
from xslt2sql.interface import Event
from xslt2sql.program import functions as p
from xslt2sql.program.specialise import only_copies_text
from xslt2sql.qtree import results
from xslt2sql.qtree.clauses import Item, Items
from xslt2sql.qtree.streams import choose, flat_map
from xslt2sql.qtree.terms import TRUE, Const, Term, const
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax import instructions as i
from xslt2sql.syntax.output import read_output
from xslt2sql.syntax.versions import HINT
from xslt2sql.translate.calls.choosing import call
from xslt2sql.translate.context import Context
from xslt2sql.translate.instructions import constructors, counting
from xslt2sql.translate.instructions.dispatch import dispatch, reads_position
from xslt2sql.translate.instructions.loops import iterate
from xslt2sql.translate.values import Lets, boolean, string
from xslt2sql.translate.variables import arguments_of, bound
from xslt2sql.translate.xpath.constants import constant
from xslt2sql.translate.xpath.operands import nodes_of, template_value, term_of


def execute(body: Sequence[i.Instruction], context: Context) -> Items:
    scopes: list[tuple[list[Item], Lets]] = []
    items: list[Item] = []
    for instruction in body:
        context.unit.spend(id(instruction) in context.unit.translated)
        context.unit.translated.add(id(instruction))
        if isinstance(instruction, i.Variable):
            lets = Lets()
            effects, value = bound(instruction, context, lets)
            context = context._replace(variables={**context.variables, instruction.name: value})
            scopes.append(([*items, *effects], lets))
            items = []
            continue
        try:
            items += _instruction(instruction, context.located(instruction.place, context.namespaces))
        except Unsupported as refusal:
            refusal.place = refusal.place or instruction.place
            raise
    for before, lets in reversed(scopes):
        items = [*before, *lets.around(tuple(items))]
    return tuple(items)


def _instruction(instruction: i.Instruction, context: Context) -> Items:
    match instruction:
        case i.Text():
            return results.characters(const(instruction.text), instruction.raw)
        case i.ValueOf():
            return results.characters(term_of(instruction.select, string, context), instruction.raw)
        case i.Choose():
            return _choose(instruction, context)
        case i.ForEach():
            nodes, counted = (
                nodes_of(instruction.select, context),
                context.unit.usage.reads_position(instruction),
            )
            return iterate(nodes, instruction.sorts, counted, context, partial(execute, instruction.body))
        case p.Apply():
            return _apply(instruction, context)
        case p.Call():
            lets = Lets()
            effects, arguments = arguments_of(instruction, context, lets)
            return lets.around(effects + call(instruction, context, arguments))
        case p.Dispatch():
            return dispatch(instruction, context)
        case p.Count():
            return results.characters(counting.number_text(instruction, context))
        case i.Message():
            event = Event.TERMINATE if instruction.terminate else Event.MESSAGE
            return constructors.with_text(instruction.body, context, partial(results.Signal, event))
        case i.Document():
            return _document(instruction, context)
        case i.Block():
            return execute(instruction.body, context)
        case p.Raise(_, reason, hint):
            raise context.error(reason, hint)
        case i.Unavailable():
            raise Unsupported(instruction.reason, instruction.place, HINT)
    return constructors.construct(instruction, context)


def _choose(instruction: i.Choose, context: Context) -> Items:
    cases: list[tuple[Term, Items]] = []
    last = instruction.otherwise
    for test, body in instruction.cases:
        condition = term_of(test, boolean, context)
        if condition == TRUE:
            last = body
            break
        if not isinstance(condition, Const):
            context = context.conditionally()
            cases.append((condition, _branch(body, context)))
    return choose([*cases, (TRUE, _branch(last, context) if cases else execute(last, context))])


def _branch(body: Sequence[i.Instruction], context: Context) -> Items:
    return context.branch(partial(execute, body))


def _apply(apply: p.Apply, context: Context) -> Items:
    node = context.node
    if isinstance(node, StoredNode) and only_copies_text(apply, node.paths, context.unit.program):
        texts = node.along(x.Axis.DESCENDANT, x.NodeTest(Kind.TEXT))
        return flat_map(texts, lambda each: results.characters(each.string()))
    nodes = nodes_of(apply.select, context)
    if not nodes.items:
        return ()
    lets = Lets()
    effects, arguments = arguments_of(apply.call, context, lets)
    counted = reads_position(apply.call.function, nodes.nodes, context)
    items = iterate(nodes, apply.sorts, counted, context, lambda here: call(apply.call, here, arguments))
    return lets.around(effects + items)


def _document(instruction: i.Document, context: Context) -> Items:
    settings = {
        name: constant(template_value(value, context), f"exsl:document with a `{name}`", context)
        for name, value in instruction.settings.items()
    }
    output = read_output(settings, instruction.namespaces, instruction.place)
    return (
        results.Document(
            template_value(instruction.href, context),
            output,
            execute(instruction.body, context._replace(as_string=False)),
        ),
    )
