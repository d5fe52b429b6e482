"""key() is a filter at each call, which indexes and grouping can serve, until its copies weigh too much."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from xslt2sql.binding.nodes import Node
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.interface import Notice
from xslt2sql.program.functions import Key
from xslt2sql.qtree.clauses import Item, Items, Let
from xslt2sql.qtree.comparisons import equal_text
from xslt2sql.qtree.definitions import as_relation
from xslt2sql.qtree.ir import contains, free_in, fresh, ir_node
from xslt2sql.qtree.logic import all_of, any_of
from xslt2sql.qtree.streams import each, exists, flat_map, guarded, select
from xslt2sql.qtree.terms import FALSE, ONE, Fail, Term, Var
from xslt2sql.syntax.names import resolve_name, suggest
from xslt2sql.translate.context import Context
from xslt2sql.translate.values import Value, string
from xslt2sql.translate.xpath import conditions, operands
from xslt2sql.translate.xpath.constants import items_by_value
from xslt2sql.translate.xpath.lookups import for_each_string

_HEAVY, _COPIED = 150, 2000  # the weight of one copy, and of all so far, past which a key is a relation


@ir_node
class _Entry(Item):
    node: Node
    value: Term


def key(context: Context, name: Value, value: Value) -> NodeSet:
    if context.keys > len(context.unit.program.keys):
        raise context.refusal("a key that is defined by itself")
    return for_each_string(
        value,
        lambda wanted: items_by_value(
            string(name), "the name of a key", context, partial(_find, context, wanted)
        ),
    )


def _find(context: Context, wanted: Term, written: str) -> Items:
    unit, name = context.unit, resolve_name(written, context.namespaces, context.place)
    definitions = unit.program.keys.get(name)
    if definitions is None:
        hint = suggest(written, map(str, unit.program.keys))
        unit.warnings[Notice(f"there is no key `{written}`", context.place, hint)] = None
        return ()
    which = name, context.node.root()
    if entries := unit.key_relations.get(which):
        return flat_map(fresh(entries), lambda x: guarded(equal_text(x.value, wanted), (x.node,)))

    inner = context.conditionally()._replace(variables={}, keys=context.keys + 1)
    pattern = tuple(alternative for one in definitions for alternative in one.conditions)
    nodes = conditions.matching(context.node, pattern, inner)
    found = select(nodes, lambda node: _is_indexed(node, definitions, wanted, inner))
    if (weight := sum(item.weight for item in found) - wanted.weight) > _HEAVY:
        unit.key_copies[which] += weight
        if unit.key_copies[which] > _COPIED and which not in unit.key_relations and len(definitions) == 1:
            unit.key_relations[which] = _relation(name.local, nodes, definitions[0], inner)
    return found


def _used(node: Node, definition: Key, context: Context) -> Value:
    return operands.value_of(definition.use, context.at(node, ONE, ONE)._replace(current=node))


def _is_indexed(node: Node, definitions: Sequence[Key], wanted: Term, context: Context) -> Term:
    def has(definition: Key) -> Term:
        used = _used(node, definition, context)
        if isinstance(used, NodeSet):
            return exists(used.items, lambda one: equal_text(one.string(), wanted))
        return equal_text(string(used), wanted)

    if len(definitions) == 1:
        return has(definitions[0])
    fits = [(conditions.matches_any(node, one.conditions, context), one) for one in definitions]
    return any_of(*[all_of(fit, has(one)) for fit, one in fits if fit != FALSE])


def _relation(name: str, nodes: Items, definition: Key, context: Context) -> Items:
    """Each node with its value. Nothing, if a node may have several or the document is not closed."""
    several = False

    def entry(node: Node) -> Items:
        nonlocal several
        used = _used(node, definition, context)
        if not isinstance(used, NodeSet):
            return (_Entry(node, string(used)),)
        several |= not used.single
        return flat_map(used.items, lambda one: (_Entry(node, one.string()),))

    def named(one: _Entry) -> Items:
        value = Var.like(name, one.value)
        return each((Let(value, one.value),), (), (_Entry(one.node, value),))

    entries = flat_map(flat_map(nodes, entry), named)
    if several or free_in(entries) or contains(entries, Fail) or not context.unit.can_define(entries):
        return ()
    return as_relation(name, entries)
