"""The loop of xsl:for-each and xsl:apply-templates, with its sorts and positions."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from xslt2sql.binding.nodes import Node
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.program.usage import counts
from xslt2sql.qtree.clauses import Item, Items, Yield
from xslt2sql.qtree.comparisons import equal_text
from xslt2sql.qtree.ir import ir_node
from xslt2sql.qtree.logic import all_of, negation, when
from xslt2sql.qtree.positions import numbered
from xslt2sql.qtree.scalars import double
from xslt2sql.qtree.streams import each, flat_map, picked, stream
from xslt2sql.qtree.terms import FALSE, ONE, Const, Key, Term, const, null
from xslt2sql.syntax import instructions as i
from xslt2sql.translate.context import Context
from xslt2sql.translate.values import Lets, number, string
from xslt2sql.translate.xpath.operands import template_value, value_of


@ir_node
class _Visit(Item):
    node: Node
    position: Term
    size: Term


def iterate(
    nodes: NodeSet, sorts: Sequence[i.Sort], counted: bool, context: Context, body: Callable[[Context], Items]
) -> Items:
    items = nodes.in_order()
    if sorts and items and not nodes.single:
        items = _sorted(items, sorts, context)
    if not all(isinstance(item, Node) for item in items):
        context = context.conditionally()

    def visit(node: Node, position: Term, size: Term) -> Items:
        return body(context._replace(node=node, current=node, position=position, size=size))

    return numbered(items, visit) if counted else flat_map(items, lambda node: visit(node, ONE, ONE))


def _sorted(items: Items, sorts: Sequence[i.Sort], context: Context) -> Items:
    if any(counts(sort.select.tree) for sort in sorts):
        visits = numbered(items, lambda *state: (_Visit(*state),))
    else:
        visits = flat_map(items, lambda node: (_Visit(node, ONE, ONE),))
    clauses, order, picks = stream(visits)
    lets, keys = Lets(), []
    for sort in sorts:
        numeric = equal_text(template_value(sort.data_type, context), const("number"))
        falling = equal_text(template_value(sort.order, context), const("descending"))
        for as_number, kind in ((True, numeric), (False, negation(numeric))):
            for descending, direction in ((True, falling), (False, negation(falling))):
                if (chosen := all_of(kind, direction)) != FALSE:
                    value = _key(picks, sort, as_number, context)
                    value = lets.term("sort_key", when(chosen, value, null(value.type)))
                    keys.append(Key(value, descending, not descending))  # NaN is the least number
    nodes = flat_map(picks, lambda visit: (visit.node,))
    if all(isinstance(key.term, Const) for key in keys):
        return items
    return each((*clauses, *lets.clauses), (*keys, *order), nodes)


def _key(picks: Items, sort: i.Sort, as_number: bool, context: Context) -> Term:
    def key(visit: _Visit) -> Items:
        here = context._replace(node=visit.node, current=visit.node, position=visit.position, size=visit.size)
        value = value_of(sort.select, here.conditionally())
        if not as_number:
            return (Yield((string(value),)),)
        term = number(string(value))  # so sums that print alike are level, and Infinity is NaN
        return (Yield((term if len(picks) == 1 and isinstance(picks[0], _Visit) else double(term),)),)

    return picked(flat_map(picks, key))
