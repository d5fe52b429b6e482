"""Whether a node matches a pattern, read from its last step upwards."""

from __future__ import annotations

from viewtree.model import Kind
from xslt2sql.binding.nodes import Node
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.binding.ordering import same_node
from xslt2sql.program.outline import ANY_NODE, FOREIGN, NONE
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.logic import all_of, any_of
from xslt2sql.qtree.streams import exists, select
from xslt2sql.qtree.terms import FALSE, ONE, TRUE, Term
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax.expressions import Axis
from xslt2sql.translate.context import Context
from xslt2sql.translate.xpath import expressions, steps

_NEVER_CHILDREN = (Kind.ROOT, Kind.ATTRIBUTE, Kind.NAMESPACE)


def matches(node: Node, pattern: x.XPath, context: Context) -> Term:
    context = context._replace(current=node, place=pattern.place, namespaces=pattern.namespaces)
    return _matches(node, pattern.tree, context)


def matches_any(node: Node, pattern: x.Pattern, context: Context) -> Term:
    return any_of(*[matches(node, alternative, context) for alternative in pattern])


def matching(node: Node, pattern: x.Pattern, context: Context) -> Items:
    """All nodes of a node's document that match, in document order."""
    origins = NONE.union(*[context.unit.outline.matching(each.tree) for each in pattern])
    tests = {each.tree.steps[-1].test if isinstance(each.tree, x.Path) else ANY_NODE for each in pattern}
    candidates = node.everything(origins, tests.pop() if len(tests) == 1 else ANY_NODE)
    return select(candidates, lambda other: matches_any(other, pattern, context))


def _matches(node: Node, pattern: x.Expression, context: Context) -> Term:
    outline = context.unit.outline
    placed: Term = TRUE
    if FOREIGN not in node.origins:
        placed, node = node.among(outline.matching(pattern))
        if placed == FALSE or outline.decides(pattern):
            return placed
    match pattern:
        case x.Root():
            return node.kinds().get(Kind.ROOT, (FALSE,))[0]
        case x.Path(start, (*before, step)):
            own = _step(node, step, context)
            if own == FALSE:
                return FALSE
            axis = Axis.PARENT
            if before and before[-1].axis is Axis.DESCENDANT_OR_SELF:
                axis, before = Axis.ANCESTOR, before[:-1]
            rest = x.Path(start, tuple(before)) if before else start
            if rest is None or (
                FOREIGN not in node.origins and not outline.recursive and outline.decides(rest)
            ):
                return all_of(placed, own)
            return all_of(placed, own, exists(node.along(axis), lambda above: _matches(above, rest, context)))
    found = expressions.nodes(pattern, context.at(node, ONE, ONE))
    return all_of(placed, exists(found.items, lambda other: same_node(node, other)))


def _step(node: Node, step: x.Step, context: Context) -> Term:
    kinds = node.kinds()
    fitting = [
        k for k in kinds if (k is Kind.ATTRIBUTE if step.axis is Axis.ATTRIBUTE else k not in _NEVER_CHILDREN)
    ]
    kind = TRUE if len(fitting) == len(kinds) else any_of(*[kinds[each][0] for each in fitting])
    itself = node.along(Axis.SELF, step.test) if fitting else ()
    if not itself or not any(steps.positional(predicate, context) for predicate in step.predicates):
        return all_of(
            kind, exists(steps.filtered(NodeSet(itself), step.predicates if itself else (), context).items)
        )
    peers = steps.follow(NodeSet(node.along(Axis.PARENT)), (step,), context)
    return all_of(kind, exists(itself), exists(peers.items, lambda peer: same_node(node, peer)))
