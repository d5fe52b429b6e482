"""The value of an expression, in the type that its user needs."""

from __future__ import annotations

from viewtree.model import Name
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.errors import Unsupported
from xslt2sql.qtree.scalars import concat
from xslt2sql.qtree.terms import Term, const
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax.printing import show
from xslt2sql.translate.context import Context
from xslt2sql.translate.values import ResultTreeFragment, Value, string


def value_of(xpath: x.XPath, context: Context) -> Value:
    context = context.located(xpath.place, xpath.namespaces)
    try:
        return context.unit.evaluate(xpath.tree, context)
    except Unsupported as refusal:
        refusal.place = refusal.place or xpath.place
        raise


def nodes_of(xpath: x.XPath, context: Context) -> NodeSet:
    return as_nodes(value_of(xpath, context), xpath.tree, context._replace(place=xpath.place))


def template_value(template: x.ValueTemplate, context: Context) -> Term:
    return concat(*[const(p) if isinstance(p, str) else string(value_of(p, context)) for p in template])


def as_nodes(value: Value, tree: x.Expression, context: Context) -> NodeSet:
    if isinstance(value, ResultTreeFragment):
        raise context.error(
            f"`{show(tree)}` is a result tree fragment, not a node-set", "use exsl:node-set()"
        )
    if isinstance(value, Term):
        kind = "number" if value.type.value == "integer" else value.type.value
        raise context.error(f"`{show(tree)}` is a {kind}, not a node-set")
    return value


def nodes(tree: x.Expression, context: Context) -> NodeSet:
    return as_nodes(context.unit.evaluate(tree, context), tree, context)


def variable(name: Name, context: Context) -> Value:
    return context.variables[name] if name in context.variables else context.unit.top_level(name, context)
