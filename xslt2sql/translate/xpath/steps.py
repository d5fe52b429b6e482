"""Location steps and predicates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from viewtree.model import Name
from xslt2sql.binding.nodes import Node
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.binding.stored import StoredNode
from xslt2sql.program.outline import ANY_NODE, Origins
from xslt2sql.program.usage import counts
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.comparisons import equal_text, native
from xslt2sql.qtree.positions import leading, numbered
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.streams import backwards, flat_map, guarded
from xslt2sql.qtree.terms import ONE, Term
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax.expressions import Axis
from xslt2sql.translate.context import Context
from xslt2sql.translate.values import boolean
from xslt2sql.translate.xpath import operands
from xslt2sql.translate.xpath.outlining import converted

_NUMERIC = frozenset(
    "last position count sum number floor ceiling round string-length system-property min max abs".split()  # noqa: SIM905
)
_NODES_PER_INSTRUCTION = 20
_ANYWHERE = x.Step(Axis.DESCENDANT_OR_SELF, ANY_NODE)
_POSITION, _LAST = x.Call(Name("position"), ()), x.Call(Name("last"), ())
_FIRST_FORMS = (x.Literal(1.0), x.Binary("=", _POSITION, x.Literal(1.0)))
_LAST_FORMS = (_LAST, x.Binary("=", _POSITION, _LAST))
_DOWNWARD = (Axis.CHILD, Axis.ATTRIBUTE, Axis.DESCENDANT)
_ONE_LEVEL = (Axis.CHILD, Axis.ATTRIBUTE, Axis.NAMESPACE, Axis.SELF)


def follow(nodes: NodeSet, steps: Sequence[x.Step], context: Context) -> NodeSet:
    while steps and nodes.items:
        if length := _descent(nodes, steps, context):
            nodes, steps = _descend_by_summary(nodes, steps[:length], context), steps[length:]
            continue
        step, *steps = steps
        if step == _ANYWHERE and steps and steps[0].axis is Axis.CHILD and _free(steps[0], context):
            step, steps = x.Step(Axis.DESCENDANT, steps[0].test, steps[0].predicates), steps[1:]
        nodes = _step(nodes, step, context)
        if step == _ANYWHERE and steps:
            nodes = replace(nodes, items=flat_map(nodes.items, partial(_productive, steps[0])))
    return nodes


def _free(step: x.Step, context: Context) -> bool:
    return not any(positional(predicate, context) for predicate in step.predicates)


def _descent(nodes: NodeSet, steps: Sequence[x.Step], context: Context) -> int:
    """How many steps the summary of a stored document can take at once, without reading the nodes between."""
    if not all(isinstance(n, StoredNode) and n.summary.outline.flat(n.paths) for n in nodes.nodes):
        return 0
    if any(isinstance(n, StoredNode) and n.by_parent for n in nodes.nodes):
        return 0
    length = 0
    for index, step in enumerate(steps):
        if (step.axis not in _DOWNWARD and step != _ANYWHERE) or not _free(step, context):
            break
        length = length if step == _ANYWHERE else index + 1
        if step.predicates:
            break
    return length if length > 1 else 0


def _descend_by_summary(nodes: NodeSet, steps: Sequence[x.Step], context: Context) -> NodeSet:
    def select(node: StoredNode) -> Items:
        paths = node.paths
        for step in steps:
            paths = node.summary.outline.reach(paths, step.axis, step.test)
        predicates = steps[-1].predicates
        if predicates and node.paths == node.summary.root.paths:
            owners = _by_attribute(node, paths, predicates[0], context)
            if owners is not None:
                return _predicates(owners, predicates[1:], context)
        return _predicates(node.reaching(paths), predicates, context)

    apart = nodes.single or nodes.flat
    return NodeSet(flat_map(nodes.items, select), nodes.ordered and apart, nodes.distinct and apart)


def _by_attribute(root: StoredNode, paths: Origins, test: x.Expression, context: Context) -> Items | None:
    """For `[@name = 'text']`, find the attributes first, which an index may do, and go up to their owners."""
    match test:
        case x.Binary("=", x.Path(None, (step,)), x.Literal(str()) | x.Reference() as wanted) if (
            step.axis is Axis.ATTRIBUTE and not step.predicates
        ):
            value = context.unit.evaluate(wanted, context)
            found = root.summary.outline.reach(paths, step.axis, step.test)
            if isinstance(value, Term) and value.type is Type.STRING and len({p.name for p in found}) == 1:
                return flat_map(
                    root.reaching(found),
                    lambda node: guarded(equal_text(node.string(), value), node.along(Axis.PARENT)),
                )
    return None


def _productive(step: x.Step, node: Node) -> Items:
    """Of all the nodes that `//` stands for, those from which the next step can select something."""
    if not isinstance(node, StoredNode) or step.axis not in (Axis.CHILD, Axis.ATTRIBUTE):
        return (node,)
    outline = node.summary.outline
    condition, node = node.among(outline.reach(outline.reach(node.paths, step.axis, step.test), Axis.PARENT))
    return guarded(condition, (node,))


def _step(nodes: NodeSet, step: x.Step, context: Context) -> NodeSet:
    def select(node: Node) -> Items:
        items = node.along(step.axis, step.test)
        context.unit.spend(sum(item.weight for item in items) / _NODES_PER_INSTRUCTION)
        if not step.axis.reverse or _free(step, context):
            return _predicates(items, step.predicates, context)
        return backwards(_predicates(backwards(items), step.predicates, context))

    items = flat_map(nodes.items, select)
    if nodes.single:
        return NodeSet(items)
    if step.axis in _ONE_LEVEL:
        return NodeSet(items, nodes.ordered and (step.axis is not Axis.CHILD or nodes.flat), nodes.distinct)
    if step.axis in (Axis.DESCENDANT, Axis.DESCENDANT_OR_SELF) and nodes.flat:
        return NodeSet(items, nodes.ordered, nodes.distinct)
    return NodeSet(items, False, False).compact()


def filtered(nodes: NodeSet, predicates: Sequence[x.Expression], context: Context) -> NodeSet:
    for predicate in predicates:
        if predicate in _FIRST_FORMS:
            nodes = NodeSet(nodes.first())
        elif positional(predicate, context):
            nodes = NodeSet(_predicate(nodes.in_order(), predicate, context))
        else:
            nodes = NodeSet(_predicate(nodes.items, predicate, context), nodes.ordered, nodes.distinct)
    return nodes


def _predicates(items: Items, predicates: Sequence[x.Expression], context: Context) -> Items:
    for predicate in predicates:
        items = _predicate(items, predicate, context)
    return items


def _predicate(items: Items, predicate: x.Expression, context: Context) -> Items:
    if predicate in _FIRST_FORMS:
        return leading(items)
    if predicate in _LAST_FORMS:
        return leading(backwards(items))
    context = context.conditionally()

    def keep(node: Node, position: Term, size: Term) -> Items:
        if isinstance(predicate, x.Binary) and predicate.operator in ("=", "!=", "and", "or"):
            return guarded(converted(predicate, boolean, context.at(node, position, size)), (node,))
        value = context.unit.evaluate(predicate, context.at(node, position, size))
        numeric = isinstance(value, Term) and value.type in (Type.NUMBER, Type.INTEGER)
        return guarded(
            native("=", position, value) if isinstance(value, Term) and numeric else boolean(value), (node,)
        )

    if positional(predicate, context):
        return numbered(items, keep)
    return flat_map(items, lambda node: keep(node, ONE, ONE))


def positional(predicate: x.Expression, context: Context) -> bool:
    """Whether a predicate depends on the position of the node."""
    match predicate:
        case x.Literal(float()) | x.Negation() | x.Binary("+" | "-" | "*" | "div" | "mod"):
            return True
        case x.Reference(name):
            value = operands.variable(name, context)
            return isinstance(value, Term) and value.type in (Type.NUMBER, Type.INTEGER)
        case x.Call(name) if name.local in _NUMERIC:
            return True
    return counts(predicate)
