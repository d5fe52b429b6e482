"""The value of an expression, in the type that its user needs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from viewtree.model import Name
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.errors import Unsupported
from xslt2sql.qtree.scalars import concat
from xslt2sql.qtree.terms import Term, const
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax.printing import show
from xslt2sql.translate.context import Context
from xslt2sql.translate.values import ResultTreeFragment, Value, string
from xslt2sql.translate.xpath.outlining import converted


def value_of(xpath: x.XPath, context: Context) -> Value:
    with _Located(xpath):
        return context.unit.evaluate(xpath.tree, context.located(xpath.place, xpath.namespaces))


def term_of(xpath: x.XPath, convert: Callable[[Value], Term], context: Context) -> Term:
    with _Located(xpath):
        return converted(xpath.tree, convert, context.located(xpath.place, xpath.namespaces))


@dataclass
class _Located:
    """Gives a refusal that has no place the place of an expression."""

    xpath: x.XPath

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, Unsupported):
            error.place = error.place or self.xpath.place


def nodes_of(xpath: x.XPath, context: Context) -> NodeSet:
    return as_nodes(value_of(xpath, context), xpath.tree, context._replace(place=xpath.place))


def template_value(template: x.ValueTemplate, context: Context) -> Term:
    return concat(*[const(p) if isinstance(p, str) else term_of(p, string, context) for p in template])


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
