"""The shapes of a result tree, so that a path can run on what the stylesheet has built."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from viewtree.model import Kind
from xslt2sql.binding.adjacency import with_text
from xslt2sql.binding.shapes import Shape, Tree, Usage
from xslt2sql.errors import Unsupported
from xslt2sql.qtree import results as r
from xslt2sql.qtree.attributes import split_attributes
from xslt2sql.qtree.clauses import Choice, Each, Fold, Item, Items, Let, Rank, Where, Yield
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.functions import Call
from xslt2sql.qtree.ir import contains, free_in, fresh, rename
from xslt2sql.qtree.logic import choices, coalesce, member
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import arithmetic, to_boolean
from xslt2sql.qtree.streams import (
    exclusive,
    flat_map,
    integer,
    joined,
    leaves,
    picked,
    select,
    stream,
    subquery,
    where,
)
from xslt2sql.qtree.terms import EMPTY, ONE, TRUE, ZERO, Var, const


def fragment_tree(items: Items, number: int, file: Path | None = None) -> Tree:
    """The items hold no recursion."""
    items = fresh(items)
    _, children = split_attributes(_unfolded(items))
    return Tree(Shape(Kind.ROOT, _content(children, ())), number, tuple(free_in(items)), file)


def require_known_prefixes(items: Items) -> None:
    if contains(items, r.ComputedNamespace):
        raise Unsupported("cannot compile exsl:node-set() of a namespace whose prefix comes from the data")


def _unfolded(items: Items) -> Items:
    def unfold(leaf: Item) -> Items:
        if isinstance(leaf, Call):
            return _unfolded(leaf.inlined())
        return leaf.expanded() if isinstance(leaf, r.Subtree) else (leaf,)

    return flat_map(items, unfold)


def _content(items: Items, namespaces: r.Namespaces) -> list[Shape]:
    shapes = list(_shapes(items, namespaces))
    inner = [
        shape for gate in shapes if gate.kind is None for shape in gate.members() if shape.kind is Kind.TEXT
    ]
    if not inner:
        return with_text(shapes, to_boolean)
    shapes = _gated(shapes)
    return _fused(items, namespaces) if _edges(shapes)[3] else shapes


def _fused(items: Items, namespaces: r.Namespaces) -> list[Shape]:
    """Content in which rows may put text next to text. Within a run of text, a piece's position among all
    children and its position among the text differ by the same amount, which thus names the run.
    """
    clauses, order, picks = stream(
        select(items, lambda n: to_boolean(n.value) if isinstance(n, r.Characters) else TRUE)
    )
    is_text, piece = Var("is_text", Type.INTEGER, False), Var("piece", Type.STRING, False)
    values = flat_map(
        picks, lambda n: (Yield((ONE, n.value) if isinstance(n, r.Characters) else (ZERO, EMPTY)),)
    )
    clauses += (Let(is_text, picked(values, 0)), Let(piece, picked(values, 1)))
    position, among, within, run = map(integer, ("position", "among_text", "within_run", "run"))
    numbered = Rank(
        (Rank(clauses, order, position, integer("last")),), order, among, integer("last"), (is_text,)
    )
    runs = (numbered, Let(run, arithmetic("-", position, among)))
    texts, own = member(is_text, [1]), integer("own_run")
    whole = fresh(subquery(Fold.JOIN, (*runs, Where(texts), Where(native("=", run, own))), (piece,), order))
    text = Shape(Kind.TEXT, value=coalesce(rename(whole, {own: run}), EMPTY))
    others = flat_map(picks, lambda leaf: () if isinstance(leaf, r.Characters) else (leaf,))
    children = [
        Shape(children=[text], clauses=(Where(texts), Where(native("=", within, ONE))), usage=Usage.NODES),
        Shape(children=[Shape(Kind.TEXT, value=piece)], clauses=(Where(texts),), usage=Usage.CONTENT),
        *_shapes(others, namespaces),
    ]
    firsts = Rank(runs, order, within, integer("last"), (is_text, run))
    return [Shape(children=children, clauses=(firsts,), order=order)]


def _gated(shapes: list[Shape]) -> list[Shape]:
    for gate in shapes:
        gate.children = gate.children if gate.kind else _gated(gate.children)
    return [shape for each in shapes for shape in with_text([each], to_boolean)]


def _shapes(items: Items, namespaces: r.Namespaces) -> Iterator[Shape]:
    for textual, run in groupby(
        items, lambda item: all(isinstance(x, r.Characters) for x in leaves((item,)))
    ):
        if textual:
            yield Shape(Kind.TEXT, value=joined(tuple(run), lambda leaf: leaf.value))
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
            require_known_prefixes(attributes)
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
