"""Evaluate an expression, by the type of its syntax node."""

from __future__ import annotations

from dataclasses import replace

from viewtree.model import Name
from xslt2sql.binding.nodesets import NodeSet, union
from xslt2sql.binding.ordering import same_node
from xslt2sql.qtree.comparisons import compare
from xslt2sql.qtree.ir import fresh
from xslt2sql.qtree.logic import all_of, any_of, case, negation, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import arithmetic, negate
from xslt2sql.qtree.streams import exists
from xslt2sql.qtree.terms import EMPTY, FALSE, TRUE, Const, Term, const
from xslt2sql.syntax import expressions as x
from xslt2sql.translate.context import ConditionalError, Context
from xslt2sql.translate.values import Value, boolean, number
from xslt2sql.translate.xpath import functions, steps
from xslt2sql.translate.xpath.comparing import comparison
from xslt2sql.translate.xpath.operands import nodes, variable
from xslt2sql.translate.xpath.outlining import converted


def evaluate(tree: x.Expression, context: Context) -> Value:
    match tree:
        case x.Literal(value):
            return const(value)
        case x.Reference(name):
            held = variable(name, context)
            # Each mention is a loop of its own, which may stand inside another mention.
            return replace(held, items=fresh(held.items)) if isinstance(held, NodeSet) else held
        case x.Root():
            return NodeSet((context.node.root(),))
        case x.Path(start, path):
            return steps.follow(
                NodeSet((context.node,)) if start is None else nodes(start, context), path, context
            )
        case x.Filter(operand, predicates):
            return steps.filtered(nodes(operand, context), predicates, context)
        case x.Union(operands):
            return union([nodes(operand, context) for operand in operands])
        case x.Negation(operand):
            return negate(number(evaluate(operand, context)))
        case x.Binary():
            return _binary(tree, context)
        case x.Call():
            return functions.call(tree, context)
        case x.Invalid(reason):
            raise context.error(reason)


def _binary(tree: x.Binary, context: Context) -> Term:
    operator = tree.operator
    if operator in ("=", "!=") and (identical := _identity_test(tree, context)) is not None:
        return identical if operator == "=" else negation(identical)
    if operator == "or" and (options := _options(tree)):
        subject, values = nodes(options[0], context), [evaluate(each, context) for each in options[1]]
        if all(isinstance(each, Term) and each.type is not Type.BOOLEAN for each in values):
            return exists(
                subject.items, lambda node: any_of(*[comparison("=", node.string(), x) for x in values])
            )
    if operator in ("and", "or"):
        truth = converted(tree.left, boolean, context)
        if truth == (FALSE if operator == "and" else TRUE):
            return truth
        context = context if isinstance(truth, Const) else context.conditionally()
        try:
            rest = converted(tree.right, boolean, context)
        except ConditionalError as error:  # as in `$nodes and $nodes/a`, where the default is a string
            if isinstance(truth, Const):
                raise
            failure = context.failure(error)
            # SQL may evaluate the operands of AND in any order, but not the branches of CASE.
            return boolean(
                when(truth, failure, EMPTY) if operator == "and" else when(truth, const("1"), failure)
            )
        return all_of(truth, rest) if operator == "and" else any_of(truth, rest)
    left = evaluate(tree.left, context)
    right = evaluate(tree.right, context)
    if operator in ("+", "-", "*", "div", "mod"):
        return arithmetic(operator, number(left), number(right))
    return comparison(operator, left, right)


def _options(tree: x.Expression) -> tuple[x.Path, list[x.Expression]] | None:
    """For `@a = 1 or @a = 2`, the attribute and the constants, so that it is looked up once."""
    match tree:
        case x.Binary(
            "=", x.Path(None, (x.Step(x.Axis.ATTRIBUTE),)) as path, x.Literal() | x.Reference() as value
        ):
            return path, [value]
        case x.Binary("or", left, right):
            one, other = _options(left), _options(right)
            if one and other and one[0] == other[0]:
                return one[0], one[1] + other[1]
    return None


def _identity_test(tree: x.Binary, context: Context) -> Term | None:
    """XSLT 1.0 has no `is`. Its two idioms compare keys here, without making an id or a union."""
    match tree.left, tree.right:
        case x.Call(Name("generate-id", ""), left), x.Call(Name("generate-id", ""), right):
            one, other = (
                nodes(side[0], context).first() if side else (context.node,) for side in (left, right)
            )
            same = exists(one, lambda a: exists(other, lambda b: same_node(a, b)))
            return any_of(same, all_of(negation(exists(one)), negation(exists(other))))
        case x.Call(Name("count", ""), (x.Union((left, right)),)), x.Literal(1.0):
            sets = nodes(left, context), nodes(right, context)
            if all(each.single for each in sets):
                one, other = (each.items for each in sets)
                same = exists(one, lambda a: exists(other, lambda b: same_node(a, b)))
                lone = case([(exists(one), negation(exists(other)))], exists(other))
                return any_of(same, lone)
        case x.Call(Name("count", ""), (x.Union((left, right)),)), x.Call(Name("count", ""), (whole,)):
            if whole in (left, right):
                part, rest = nodes(left if whole == right else right, context), nodes(whole, context)
                outside = exists(
                    part.items, lambda a: negation(exists(rest.items, lambda b: same_node(a, b)))
                )
                return compare("=", outside, FALSE)
    return None
