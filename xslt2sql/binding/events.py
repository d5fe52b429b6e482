"""A result tree as one packed list of events, which any function can write in the place of markup.

An event is a node other than text, or the end of an element. It holds the text that follows it, so adjacent
text is one string and empty text is nothing:

    <a>x<b/>y</a>   ->   [root, ""], [a, "x"], [b, ""], [end, "y"], [end, ""]

An element's label is its parent's, then the keys of the loops and the sites of the calls that lead to it.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

from viewtree.model import XML_NAMESPACE, Kind
from xslt2sql.binding.handles import spelled_id
from xslt2sql.binding.node_table import ROOT, NodeType, NodeTypes
from xslt2sql.errors import Unsupported
from xslt2sql.qtree import results as r
from xslt2sql.qtree.attributes import split_attributes
from xslt2sql.qtree.clauses import Choice, Each, Item, Items, identity_of
from xslt2sql.qtree.columns import variable
from xslt2sql.qtree.definitions import definitions_in
from xslt2sql.qtree.functions import Call
from xslt2sql.qtree.ir import fresh
from xslt2sql.qtree.logic import coalesce, distribute
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import op, text
from xslt2sql.qtree.streams import choose, each, first, select
from xslt2sql.qtree.terms import EMPTY, Const, Op, Term, const

END = -1  # in the place of a type
NO_PARENT = const("-")
# JSON allows a tab around a string but not inside one, so this occurs only between two pieces of text.
_JOINT = '"\t\t"'


@dataclass(frozen=True)
class _Place:
    path: Term  # what the labels that are made here start with
    parent: Term
    uris: tuple[Term, ...]  # for each prefix; empty where it is not bound


class EventWriter:
    """The members of an event are: type, label, parent, value, three parts of a name, URIs and text.

    The label is that of the parent of the text, which is the event's own node only if that is an element.
    """

    def __init__(self, prefixes: Sequence[str]) -> None:
        self.prefixes = prefixes
        self.types = NodeTypes()
        self._sites = count()

    def packed(self, items: Items) -> Term:
        top = _Place(EMPTY, EMPTY, (EMPTY,) * len(self.prefixes))
        events = r.as_string(self._content(split_attributes(fresh(items))[1], top))
        definitions_in(events)  # this writes the body of each variant, which completes the types
        whole = text("[[", self._members(const(ROOT), EMPTY, NO_PARENT), events, "]]")
        return Op("json_list", (op("replace", whole, const(_JOINT), EMPTY),), Type.STRING, False)

    def _content(self, items: Iterable[Item], place: _Place) -> Items:
        return tuple(part for item in items for part in self._item(item, place))

    def _item(self, item: Item, place: _Place) -> Items:
        match item:
            case Each(clauses, order, body):
                keys = [text(spelled_id(key), ".") for key in identity_of(clauses)] if order else []
                return each(clauses, order, self._content(body, replace(place, path=text(place.path, *keys))))
            case Choice(cases):
                return choose([(condition, self._content(body, place)) for condition, body in cases])
            case Call():
                return (self._call(item, place),)
            case r.Subtree():
                return self._content(item.expanded(), place)
            case r.Element():
                return self._element(item, place)
            case r.Characters(raw=True):
                raise Unsupported("cannot compile a path into a recursion that disables output escaping")
            case r.Characters(value):
                return r.characters(text("\t", _json(value), "\t"))
            case r.Attribute(name, value):
                return self._leaf(Kind.ATTRIBUTE, name, value, place)
            case r.Comment(value):
                return self._leaf(Kind.COMMENT, r.NO_NAME, value, place)
            case r.Instruction(target, value):
                return self._leaf(Kind.INSTRUCTION, r.QName(EMPTY, target, EMPTY), value, place)
        return ()

    def _call(self, call: Call, place: _Place) -> Call:
        path, parent = variable("path", Type.STRING), variable("parent", Type.STRING)
        uris = tuple(variable("uri", Type.STRING) for _ in self.prefixes)
        change = partial(self._content, place=_Place(path, parent, uris))
        variant = call.function.variant(self, change, (path, parent, *uris))
        passed = (text(place.path, f"{next(self._sites)}:"), place.parent, *place.uris)
        return Call(variant, (*call.arguments, *passed), call.captured)

    def _element(self, element: r.Element, place: _Place) -> Items:
        attributes, children = split_attributes(element.body)
        own = dict(element.namespaces)

        def uri(prefix: str, inherited: Term) -> Term:
            nodes = select(attributes, lambda x: const(isinstance(x, r.Namespace) and x.prefix == prefix))
            copied = fresh(first(nodes, lambda node: node.uri))
            return coalesce(own.get(prefix, copied), copied, inherited)

        label = text(place.path, f"{next(self._sites)}/")
        inside = _Place(label, label, tuple(map(uri, self.prefixes, place.uris)))
        node_type, name = self._type(Kind.ELEMENT, element.name)
        return (
            *self._event(node_type, label, place.parent, EMPTY, *name, *inside.uris),
            *self._content(attributes + children, inside),
            *self._event(const(END), place.parent),
        )

    def _leaf(self, kind: Kind, name: r.QName, value: Term, place: _Place) -> Items:
        node_type, parts = self._type(kind, name)
        return self._event(node_type, place.parent, place.parent, value, *parts)

    def _type(self, kind: Kind, name: r.QName) -> tuple[Term, tuple[Term, ...]]:
        """The number of a node's type, and the parts of its name that the type does not give."""

        def number(*parts: Term) -> Term:
            prefix, local, uri = (
                str(each.value or "") if isinstance(each, Const) else None for each in parts
            )
            is_id = kind is Kind.ATTRIBUTE and (local, uri) == ("id", XML_NAMESPACE)
            return const(self.types.number(NodeType(kind, (prefix, local, uri), is_id=is_id)))

        parts = (name.prefix, name.local, name.uri)
        if (chosen := distribute(number, *parts)) is not None:
            return chosen, (EMPTY,) * len(parts)
        return number(*parts), tuple(EMPTY if isinstance(each, Const) else each for each in parts)

    def _event(self, node_type: Term, *strings: Term) -> Items:
        return r.characters(text("],[", self._members(node_type, *strings)))

    def _members(self, node_type: Term, *strings: Term) -> Term:
        strings += (EMPTY,) * (6 + len(self.prefixes) - len(strings))
        return text(op("integer_text", node_type), *[text(",", _json(each)) for each in strings], ',\t""\t')


def _json(string: Term) -> Term:
    string = coalesce(string, EMPTY)
    if isinstance(string, Const):
        return const(json.dumps(string.value, ensure_ascii=False))
    return op("json_string", string)
