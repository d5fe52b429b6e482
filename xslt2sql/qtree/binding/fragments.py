"""The shapes of a result tree, so that a path can run on what the stylesheet has built."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from viewtree.model import Kind
from xslt2sql.errors import Unsupported
from xslt2sql.qtree import results as r
from xslt2sql.qtree.binding.shapes import Shape, Tree
from xslt2sql.qtree.clauses import Choice, Each, Item, Items
from xslt2sql.qtree.logic import choices
from xslt2sql.qtree.pieces import free_in, fresh
from xslt2sql.qtree.scalars import to_boolean
from xslt2sql.qtree.serialiser.attributes import split_attributes
from xslt2sql.qtree.streams import exclusive, flat_map, joined, leaves, where
from xslt2sql.qtree.terms import EMPTY, TRUE, const

_FUSED = "a path to text nodes of a built tree in which pieces of text may join"


def fragment_tree(items: Items, number: int, file: Path | None = None) -> Tree:
    items = fresh(items)
    _, children = split_attributes(_unfolded(items))
    return Tree(Shape(Kind.ROOT, _content(children, ())), number, tuple(free_in(items)), file)


def _unfolded(items: Items) -> Items:
    def unfold(leaf: Item) -> Items:
        if isinstance(leaf, r.Call | r.Recursion):
            raise Unsupported(
                "a path into the result of a recursion whose elements nest, or that is still running"
            )
        return leaf.expanded() if isinstance(leaf, r.Subtree) else (leaf,)

    return flat_map(items, unfold)


def _content(items: Items, namespaces: r.Namespaces) -> list[Shape]:
    shapes = list(_shapes(items, namespaces))
    if _edges(shapes)[3]:
        for member in Shape(children=shapes).members():
            member.obscure = _FUSED if member.kind is Kind.TEXT else None
    return shapes


def _shapes(items: Items, namespaces: r.Namespaces) -> Iterator[Shape]:
    for textual, run in groupby(
        items, lambda item: all(isinstance(x, r.Characters) for x in leaves((item,)))
    ):
        if textual:
            value = joined(tuple(run), lambda leaf: leaf.value)
            text, filled = Shape(Kind.TEXT, value=value), to_boolean(value)
            yield (
                text if filled == TRUE else Shape(children=[text], clauses=where(fresh(filled)), filler=True)
            )
        else:
            for item in run:
                yield from _shape(item, namespaces)


def _shape(item: Item, inherited: r.Namespaces) -> Iterator[Shape]:
    match item:
        case Each(clauses, order, body):
            yield Shape(children=list(_shapes(body, inherited)), clauses=clauses, order=order)
        case Choice():
            for condition, body in exclusive(item):
                yield Shape(children=list(_shapes(body, inherited)), clauses=where(fresh(condition)))
        case r.Element(name, own, body):
            attributes, children = split_attributes(_unfolded(body))
            copied = {each.prefix: each.uri for each in attributes if isinstance(each, r.Namespace)}
            namespaces = tuple((dict(inherited) | copied | dict(own)).items())
            members = [*_shapes(attributes, namespaces), *_content(children, namespaces)]
            yield Shape(Kind.ELEMENT, members, name, namespaces)
        case r.Attribute(name, value):
            yield Shape(Kind.ATTRIBUTE, name=name, value=value, is_id=choices(name.qualified) == ["xml:id"])
        case r.Comment(value):
            yield Shape(Kind.COMMENT, value=value)
        case r.Instruction(target, value):
            yield Shape(Kind.INSTRUCTION, name=r.QName(EMPTY, target, const("")), value=value)


def _edges(shapes: list[Shape]) -> tuple[bool, bool, bool, bool]:
    """Whether a run of shapes may start with text, end with text, be empty, and hold adjacent text."""
    starts = ends = joins = False
    empty = True
    for shape in shapes:
        first = last = shape.kind is Kind.TEXT
        optional = inner = False
        if shape.kind is None:
            first, last, _, inner = _edges(shape.children)
            optional, inner = True, inner or (bool(shape.order) and first and last)
        joins = joins or inner or (ends and first)
        starts, ends, empty = starts or (empty and first), last or (optional and ends), empty and optional
    return starts, ends, empty, joins
