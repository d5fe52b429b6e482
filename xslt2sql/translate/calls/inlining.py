"""Translate the body of a function at one call."""

from __future__ import annotations

from xslt2sql.program import functions as p
from xslt2sql.qtree.clauses import Item, Items
from xslt2sql.translate.context import Arguments, Context
from xslt2sql.translate.values import Lets
from xslt2sql.translate.variables import bound, named


def instantiate(function: p.Function, context: Context, arguments: Arguments) -> Items:
    lets = Lets()
    effects: list[Item] = []
    context = context._replace(variables={}, current=context.node, received=arguments)
    for parameter in function.parameters:
        if parameter.name in arguments:
            value = named(parameter, arguments[parameter.name], context, lets)
        else:
            written, value = bound(parameter, context, lets)
            effects += written
        context = context._replace(variables={**context.variables, parameter.name: value})
    return lets.around((*effects, *context.unit.execute(function.body, context)))
