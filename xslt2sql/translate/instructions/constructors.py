"""The instructions that make nodes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from viewtree.model import Kind, ViewNode
from xslt2sql.binding.nodes import Node
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.binding.stored import StoredNode
from xslt2sql.binding.trees import TreeNode, shallow_copy
from xslt2sql.errors import StylesheetError
from xslt2sql.program import functions as p
from xslt2sql.qtree import results as r
from xslt2sql.qtree.clauses import Item, Items
from xslt2sql.qtree.comparisons import equal_text
from xslt2sql.qtree.ir import fresh
from xslt2sql.qtree.logic import all_of, choices, negation, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import op
from xslt2sql.qtree.streams import choose, flat_map
from xslt2sql.qtree.terms import TRUE, Const, Fail, Term, const
from xslt2sql.syntax import instructions as i
from xslt2sql.translate.context import Context
from xslt2sql.translate.instructions.copying import deep_copy
from xslt2sql.translate.instructions.names import computed_name
from xslt2sql.translate.values import Lets, ResultTreeFragment, Value, string
from xslt2sql.translate.xpath.lookups import markup
from xslt2sql.translate.xpath.operands import template_value, value_of


def construct(instruction: i.Instruction, context: Context) -> Items:
    match instruction:
        case i.LiteralElement():
            namespaces = tuple((prefix, const(uri)) for prefix, uri in instruction.namespaces)
            content = context.unit.execute(instruction.body, context)
            return (r.element(r.QName.of(instruction.name), namespaces, content),)
        case p.LiteralAttribute(_, literal, value):
            return (r.Attribute(r.QName.of(literal), template_value(value, context)),)
        case i.Element():
            lets = Lets()
            name = _name(instruction, lets, context)
            body = context.unit.execute(instruction.body, context)
            return lets.around((r.element(name, (), body, {"": "", **instruction.namespaces}),))
        case i.Attribute():
            lets = Lets()
            name = _name(instruction, lets, context)
            return lets.around(with_text(instruction.body, context, lambda value: r.Attribute(name, value)))
        case i.Comment():
            return with_text(instruction.body, context, r.Comment)
        case i.ProcessingInstruction():
            target = _target(template_value(instruction.name, context), context)
            return with_text(instruction.body, context, lambda value: r.Instruction(target, value))
        case i.Copy():
            return _copy(instruction, context)
        case i.CopyOf():
            return copy_of(value_of(instruction.select, context), context)
    raise AssertionError(instruction)


def copy_of(value: Value, context: Context) -> Items:
    def copy(node: Node) -> Items:
        items = node.copy()
        return deep_copy(node, context) if items is None else items

    if isinstance(value, NodeSet):
        return flat_map(value.in_order(), copy)
    if isinstance(value, ResultTreeFragment):
        items = markup(value, context)
        return r.characters(value.text) if r.textual(items) else fresh(items)
    return r.characters(string(value))


def _name(instruction: i.Element | i.Attribute, lets: Lets, context: Context) -> r.QName:
    written = lets.term("name", template_value(instruction.name, context))
    uri = (
        None
        if instruction.namespace is None
        else lets.term("uri", template_value(instruction.namespace, context))
    )
    return computed_name(written, uri, instruction.namespaces, isinstance(instruction, i.Attribute), context)


def with_text(body: i.Body, context: Context, make: Callable[[Term], Item]) -> Items:
    effects, items = r.split_effects(context.unit.execute(body, context._replace(as_string=True)))
    return (*effects, make(r.string_value(items)))


def _target(name: Term, context: Context) -> Term:
    valid = all_of(op("is_name", name), negation(equal_text(op("lower", name), const("xml"))))
    if isinstance(name, Const) and valid != TRUE:
        raise context.error(f"`{name.value}` cannot be the name of a processing instruction")
    fault = StylesheetError("the computed name of a processing instruction is not a name", context.place)
    return when(valid, name, Fail(fault, op("length", name), Type.STRING))


def _declared(node: Node) -> r.Namespaces:
    """Like libxslt, xsl:copy leaves out the namespaces that an element only inherits."""
    if isinstance(node, StoredNode):
        parents = node.summary.outline.view.parents

        def own(prefix: str, path: ViewNode) -> Const:
            inherited = parents[path].namespaces if path in parents else ()
            uri = dict(path.namespaces).get(prefix)
            return Const(None if (prefix, uri) in inherited else uri, Type.STRING)

        bindings = [(prefix, node.by_path(partial(own, prefix))) for prefix, _ in node.namespaces]
        return tuple((prefix, uri) for prefix, uri in bindings if choices(uri) != [None])
    if isinstance(node, TreeNode) and node.shape.parent and isinstance(node.name.prefix, Const):
        return node.own(tuple(x for x in node.shape.namespaces if x not in node.shape.parent.namespaces))
    return node.namespaces


def _copy(instruction: i.Copy, context: Context) -> Items:
    cases: list[tuple[Term, Items]] = []
    for kind, (condition, node) in context.node.kinds().items():
        if kind in (Kind.ROOT, Kind.ELEMENT):
            here = context._replace(node=node, current=node)
            body = context.unit.execute(instruction.body, here)
            cases.append((condition, shallow_copy(kind, node.name, _declared(node), const(""), body)))
        else:
            cases.append((condition, node.copy() or ()))
    return choose([*cases[:-1], (TRUE, cases[-1][1])])
