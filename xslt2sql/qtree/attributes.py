"""The attributes of an element: those that come before its children, with the last of each name."""

from __future__ import annotations

from collections import Counter
from functools import partial

from xslt2sql.errors import Unsupported
from xslt2sql.qtree import results as r
from xslt2sql.qtree.clauses import Choice, Each, Item, Items, Rank, Where, Yield, identity_of
from xslt2sql.qtree.comparisons import equal_text, native, precedes
from xslt2sql.qtree.functions import Call, CallValue, is_recursive
from xslt2sql.qtree.ir import contains, fresh
from xslt2sql.qtree.logic import all_of, choices, coalesce, negation
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import op, text, to_boolean
from xslt2sql.qtree.streams import (
    at_most_one,
    choose,
    each,
    exists,
    first,
    flat_map,
    guarded,
    integer,
    leaves,
    let,
    picked,
    routes,
    select,
    stream,
    where,
)
from xslt2sql.qtree.terms import EMPTY, FALSE, ONE, TRUE, Const, Term, Var, const

_LOOSE = (r.Attribute, r.Attributes, r.Namespace)
_CONSTANT = {r.QName, Const}


def split_attributes(items: Items, whole_calls: bool = False) -> tuple[Items, Items]:
    """The attribute and namespace nodes, and the children. Only `whole_calls` gives `Attributes`."""
    if contains(items, Call):
        whole = _independent_calls(items) if whole_calls else set()
        items = flat_map(
            items, lambda x: _with_attributes_apart(x, x in whole) if isinstance(x, Call) else (x,)
        )
    if not _has_loose(items):
        return (), items
    children = flat_map(items, lambda leaf: () if isinstance(leaf, _LOOSE) else (leaf,))
    return _last_of_each_name(_before_children(items)), children


def _has_loose(items: Items) -> bool:
    return any(isinstance(leaf, _LOOSE) for leaf in leaves(items))


def _independent_calls(items: Items) -> set[Call]:
    """The calls that run at most once, and whose attributes can collide with no others."""
    names: Counter[r.QName] = Counter()
    own: dict[Call, set[r.QName]] = {}
    for _, order, leaf in routes(items) if any(_makes_attributes(x) for x in leaves(items)) else ():
        loose = [
            x for x in (leaf.function.leaves if isinstance(leaf, Call) else [leaf]) if isinstance(x, _LOOSE)
        ]
        made = [each for each in loose if isinstance(each, r.Attribute) and each.name.classes <= _CONSTANT]
        if len(made) < len(loose):
            return set()
        distinct = {r.QName(EMPTY, each.name.local, each.name.uri) for each in made}
        names.update(distinct)
        if (
            isinstance(leaf, Call)
            and not order
            and all(each.name.uri == each.name.prefix == EMPTY for each in made)
        ):
            own[leaf] = distinct
    return {call for call, distinct in own.items() if all(names[name] == 1 for name in distinct)}


def _makes_attributes(leaf: Item) -> bool:
    return isinstance(leaf, Call) and any(isinstance(each, _LOOSE) for each in leaf.function.leaves)


def _with_attributes_apart(call: Call, whole: bool = False) -> Items:
    """A call as the attributes that it makes, each with a function for its value, and a call for the rest."""
    made = call.function.leaves
    loose = [leaf for leaf in made if isinstance(leaf, _LOOSE)]
    if not loose:
        return (call,)
    names = [
        leaf.name for leaf in loose if isinstance(leaf, r.Attribute) and not leaf.name.classes - _CONSTANT
    ]
    if len(names) < len(loose):
        if is_recursive(call.function, in_elements=False):
            raise Unsupported(
                "cannot compile a recursion that makes both computed attributes and nested elements"
            )
        return flat_map(call.inlined(), lambda x: _with_attributes_apart(x) if isinstance(x, Call) else (x,))
    found: list[Item] = [r.Attributes(call)] if whole else []
    for name in () if whole else dict.fromkeys(names):
        marked = Var("attribute", Type.STRING, nullable=False)
        value = CallValue(call.variant(name, partial(_marked_value, name)))
        attribute = r.Attribute(name, op("substring_from", marked, const(2)))
        found += let(marked, value, guarded(to_boolean(marked), (attribute,)))
    children = call.variant("children", lambda body: split_attributes(body)[1])
    return (*found, children) if len(made) > len(loose) else tuple(found)


def _marked_value(name: r.QName, body: Items) -> Items:
    """`=` and the value of one attribute, or nothing if it is not made."""
    made = _before_children(
        flat_map(body, lambda x: _with_attributes_apart(x) if isinstance(x, Call) else (x,))
    )
    if any(each.name != name and _same_name(each, r.Attribute(name, EMPTY)) == TRUE for each in leaves(made)):
        made = _last_of_each_name(made)  # the last also decides the prefix
    own = flat_map(made, lambda each: (each,) * (each.name == name))
    # Asking whether a later one overrides it would run each call twice, at every level.
    return r.characters(coalesce(first(_reversed(own), lambda each: text("=", each.value)), EMPTY))


def _reversed(items: Items) -> Items:
    def turned(item: Item) -> Items:
        match item:
            case Choice(cases):
                return choose([(condition, _reversed(body)) for condition, body in cases])
            case Each(clauses, order, body):
                return each(clauses, tuple(key.reversed() for key in order), _reversed(body))
        return (item,)

    return tuple(part for item in reversed(items) for part in turned(item))


def _is_child(leaf: Item) -> Term:
    if isinstance(leaf, r.Characters):
        return to_boolean(leaf.value)
    if isinstance(leaf, Call):
        return to_boolean(CallValue(leaf.variant("marks", _marks)))
    return FALSE if isinstance(leaf, (*_LOOSE, r.Signal, r.Document)) else TRUE


def _marks(items: Items) -> Items:
    """A character for each child."""

    def mark(leaf: Item) -> Items:
        if isinstance(leaf, Call):
            return (leaf.variant("marks", _marks),)
        return guarded(_is_child(leaf), (r.Characters(const("-")),))

    return flat_map(items, mark)


def _before_children(items: Items) -> Items:
    """An attribute that comes after a child is ignored, as the specification allows."""
    found: list[Item] = []
    for index, item in enumerate(items):
        if not _has_loose((item,)):
            continue
        own: Items = (item,)
        if isinstance(item, Choice):
            own = choose([(condition, _before_children(body)) for condition, body in item.cases])
        elif isinstance(item, Each):
            own = each(
                (*item.clauses, *where(negation(_child_in_earlier_row(item)))),
                item.order,
                _before_children(item.body),
            )
        found += guarded(negation(fresh(exists(items[:index], _is_child))), own)
    return tuple(found)


def _child_in_earlier_row(loop: Each) -> Term:
    if not loop.order or exists(loop.body, _is_child) == FALSE:
        return FALSE
    other = fresh(loop)
    earlier = where(precedes(other.order, tuple(key.term for key in loop.order)))
    return exists(each((*other.clauses, *earlier), other.order, other.body), _is_child)


def _may_collide(one: Item, other: Item) -> bool:
    if not isinstance(one, r.Attribute) or not isinstance(other, r.Attribute):
        return False
    pairs = ((one.name.local, other.name.local), (one.name.uri, other.name.uri))
    known = [(choices(a), choices(b)) for a, b in pairs]
    return all(a is None or b is None or not set(a).isdisjoint(b) for a, b in known)


def _same_name(one: Item, other: Item) -> Term:
    if not (isinstance(one, r.Attribute) and isinstance(other, r.Attribute) and _may_collide(one, other)):
        return FALSE
    return all_of(equal_text(one.name.local, other.name.local), equal_text(one.name.uri, other.name.uri))


def _last_of_each_name(items: Items) -> Items:
    found: list[Item] = []
    for item in items:
        own = _unique(item)
        news = list(leaves(own))
        for index, earlier in reversed(list(enumerate(found))):
            if any(_may_collide(old, new) for old in leaves((earlier,)) for new in news):
                if len(own) == 1 and _same_name(earlier, own[0]) == TRUE:
                    found[index], own = own[0], ()  # like libxslt, keep the first place
                    break
                found[index : index + 1] = select((earlier,), partial(_not_overridden, fresh(own)))
        found += own
    return tuple(found)


def _not_overridden(later: Items, attribute: Item) -> Term:
    return negation(exists(later, partial(_same_name, attribute)))


def _unique(item: Item) -> Items:
    if isinstance(item, Choice):
        return choose([(condition, _last_of_each_name(body)) for condition, body in item.cases])
    if not isinstance(item, Each) or all(isinstance(leaf, r.Namespace) for leaf in leaves(item.body)):
        return (item,)
    if not item.order:
        return each(item.clauses, (), _last_of_each_name(item.body))
    keys = {leaf.distinct_by if isinstance(leaf, r.Attribute) else None for leaf in leaves(item.body)}
    if len(keys) == 1 and at_most_one(item.body) and identity_of(item.clauses) == tuple(keys):
        return (item,)
    clauses, order, picks = stream((item,))
    names = flat_map(picks, lambda leaf: (Yield(_name_of(leaf)),))
    rank = integer("occurrence")
    latest = tuple(key.reversed() for key in order)
    partition = (picked(names, 0), picked(names, 1))
    return each(
        (Rank(clauses, latest, rank, integer("last"), partition), Where(native("=", rank, ONE))), order, picks
    )


def _name_of(leaf: Item) -> tuple[Term, Term]:
    if isinstance(leaf, r.Namespace):
        # Of those that bind one prefix differently, the serialiser takes the first.
        prefix = leaf.written_prefix if isinstance(leaf, r.ComputedNamespace) else const(leaf.prefix)
        return text("xmlns:", prefix), leaf.uri
    assert isinstance(leaf, r.Attribute)
    return leaf.name.local, leaf.name.uri
