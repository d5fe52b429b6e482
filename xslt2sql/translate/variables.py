"""Bind variables and arguments. A value that is costly to write out at each mention gets a definition."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

from viewtree.model import Name
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.program import functions as p
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.definitions import RelationScan, as_relation
from xslt2sql.qtree.functions import Call, Function
from xslt2sql.qtree.ir import contains, free_in, fresh
from xslt2sql.qtree.results import split_effects, string_value
from xslt2sql.qtree.terms import Compare, Fail, Fragment, In, IsNull, Native, Not, Term
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax import instructions as i
from xslt2sql.translate.context import Context
from xslt2sql.translate.passing import Nodes
from xslt2sql.translate.values import Lets, ResultTreeFragment, Value, string
from xslt2sql.translate.xpath.operands import value_of, variable

# The weight that the mentions of a variable may copy. Below it they are inlined, which keeps indexes usable.
_FOR_LINK, _FOR_RELATION, _FOR_LIST, _FOR_FUNCTION = 150, 400, 1000, 4000
_OFTEN = 3
_MENTION = 100  # no heavier than the mention of a list


def bound(definition: i.Variable, context: Context, lets: Lets) -> tuple[c.Items, Value]:
    """The messages that a variable's content writes, and its value."""
    if definition.select is None:
        effects, fragment = _fragment(definition, context)
        return effects, lets.value(definition.name.local, fragment)
    if isinstance(definition.select.tree, x.Reference):
        value = variable(definition.select.tree.name, context._replace(place=definition.place))
    else:
        value = lets.value(definition.name.local, value_of(definition.select, context))
    return (), named(definition, value, context, lets)


def arguments_of(call: p.Call, context: Context, lets: Lets) -> tuple[c.Items, dict[Name, Value]]:
    if call.arguments is None:
        return (), dict(context.received)
    values = {definition.name: bound(definition, context, lets) for definition in call.arguments}
    effects = tuple(item for items, _ in values.values() for item in items)
    return effects, {name: value for name, (_, value) in values.items()}


def named(definition: i.Variable, value: Value, context: Context, lets: Lets) -> Value:
    """A node-set whose nodes, and whose string value, are computed once if it is mentioned often."""
    if not isinstance(value, NodeSet):
        return value
    nodes = _defined(definition, value, context, lets)
    if nodes.text or context.unit.usage.mentions[definition] < _OFTEN:
        return nodes
    return replace(nodes, text=cache(lambda: lets.term(definition.name.local, fresh(string(value)))))


def _defined(definition: i.Variable, value: NodeSet, context: Context, lets: Lets) -> NodeSet:
    """A relation if it is the same for the whole statement, and otherwise a packed list."""
    weight, name = sum(item.weight for item in value.items), definition.name.local
    copied = weight * (context.unit.usage.mentions[definition] - 1)
    # Where it mentions a definition or aggregates, it may be a link in a chain, whose copies would multiply.
    chained = contains(value.items, RelationScan, c.Unpack) or _aggregates(value.items) > 1
    if copied <= (_FOR_LINK if chained else _FOR_RELATION) or not _is_filtered(value.items):
        return value
    if not free_in(value.items) and not contains(value.items, Fail) and context.unit.can_define(value.items):
        nodes = value if value.distinct else NodeSet(value.in_order())
        return replace(nodes, items=as_relation(name, nodes.items))
    if weight <= _MENTION or (copied <= _FOR_LIST and not chained):
        return value
    forms = tuple(dict.fromkeys(node.form for node in value.nodes))
    carrier = Nodes(forms)
    return carrier.receive(lets.define(name, fresh(carrier.send(value))))


def _aggregates(items: c.Items) -> int:
    parts = (part for item in items if c.Aggregate in item.classes for part in item.walk())
    return sum(isinstance(part, c.Aggregate) and part.fold in (c.Fold.COUNT, c.Fold.TOTAL) for part in parts)


def _is_filtered(items: c.Items) -> bool:
    """Whether it does more than follow the view, whose tables have their own keys and indexes."""

    def structural(test: Term) -> bool:
        match test:
            case Compare("join") | Compare("<" | ">", Native()) | Fragment() | Not(IsNull()) | In():
                return True
        return False

    parts = (part for item in items for part in item.walk())
    return any(isinstance(part, c.Where) and not structural(part.condition) for part in parts)


def _fragment(definition: i.Variable, context: Context) -> tuple[c.Items, ResultTreeFragment]:
    unit = context.unit
    effects, items = split_effects(unit.execute(definition.body, context))

    def text() -> Term:
        called = (each for item in items for each in item.definitions if isinstance(each, Function))
        general = not context.as_string and any(each.original in unit.descending for each in called)
        return fresh(
            string_value(
                unit.execute(definition.body, context._replace(as_string=True)) if general else items
            )
        )

    copied = sum(item.weight for item in items) * (unit.usage.mentions[definition] - 1)
    if copied > _FOR_FUNCTION and not free_in(items):
        function = Function(definition.name.local, ())
        function.define((), items)
        return effects, ResultTreeFragment((Call(function, ()),), text)
    return effects, ResultTreeFragment(items, text)
