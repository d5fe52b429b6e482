"""Whether a node passes a condition of the program."""

from __future__ import annotations

from collections.abc import Sequence

from xslt2sql.binding.nodes import Node
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.binding.ordering import same_node
from xslt2sql.program.conditions import Condition
from xslt2sql.program.outline import ANY_NODE, FOREIGN, NONE
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.logic import all_of, any_of
from xslt2sql.qtree.streams import exists, select
from xslt2sql.qtree.terms import FALSE, ONE, TRUE, Term
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax.expressions import Axis
from xslt2sql.translate.context import Context
from xslt2sql.translate.xpath import operands, steps


def matches(node: Node, condition: Condition, context: Context) -> Term:
    source = condition.source
    return _passes(
        node, condition, context._replace(current=node, place=source.place, namespaces=source.namespaces)
    )


def matches_any(node: Node, conditions: Sequence[Condition], context: Context) -> Term:
    return any_of(*[matches(node, condition, context) for condition in conditions])


def matching(node: Node, conditions: Sequence[Condition], context: Context) -> Items:
    """All nodes of a node's document that pass one of them, in document order."""
    origins = NONE.union(*[each.origins for each in conditions])
    tests = {each.step.test if each.step else ANY_NODE for each in conditions}
    candidates = node.everything(origins, tests.pop() if len(tests) == 1 else ANY_NODE)
    return select(candidates, lambda other: matches_any(other, conditions, context))


def _passes(node: Node, condition: Condition, context: Context) -> Term:
    placed: Term = TRUE
    in_view = FOREIGN not in node.origins
    if in_view:
        placed, node = node.among(condition.origins)
        if placed == FALSE or condition.decided:
            return placed
    if condition.member_of:
        found = operands.nodes(condition.member_of, context.at(node, ONE, ONE))
        return all_of(placed, exists(found.items, lambda other: same_node(node, other)))
    kinds = node.kinds()
    fitting = [test for kind, (test, _) in kinds.items() if kind in condition.kinds]
    own = TRUE if len(fitting) == len(kinds) else any_of(*fitting)
    if condition.step and fitting:
        own = all_of(own, _reached_by(node, condition.step, context))
    if own == FALSE or condition.above is None:
        return all_of(placed, own)
    axis, rest = condition.above
    if in_view and rest.decided and not context.unit.outline.recursive:
        return all_of(placed, own)
    return all_of(placed, own, exists(node.along(axis), lambda above: _passes(above, rest, context)))


def _reached_by(node: Node, step: x.Step, context: Context) -> Term:
    itself = node.along(Axis.SELF, step.test)
    if not itself:
        return FALSE
    if not any(steps.positional(predicate, context) for predicate in step.predicates):
        return exists(steps.filtered(NodeSet(itself), step.predicates, context).items)
    peers = steps.follow(NodeSet(node.along(Axis.PARENT)), (step,), context)
    return all_of(exists(itself), exists(peers.items, lambda peer: same_node(node, peer)))
