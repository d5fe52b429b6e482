"""The axes of a recursive view, where one shape stands for rows at any depth.

Each row has a label that spells its rank at every level, so labels sort in document order.
"""

from __future__ import annotations

from collections.abc import Callable

from viewtree.errors import ViewError
from xslt2sql.binding.handles import encoded_key, fetch_row, row_key
from xslt2sql.binding.shapes import Repeat, Shape
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.ir import Names, fresh, rename
from xslt2sql.qtree.logic import member, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import arithmetic, op, text
from xslt2sql.qtree.streams import by_number, choose, each, integer, key_lookup, where
from xslt2sql.qtree.terms import EMPTY, ONE, TRUE, ZERO, Col, Compare, Fail, Key, Order, Row, Term, Var, const

NodeAt = Callable[[Shape, Names], c.Item]

_WIDTH = 9  # of a rank
_AFTER = "~"  # sorts what follows the link in a row behind the rows below


def ranked(clauses: c.Clauses, order: Order, label: Var, above: Term) -> c.Clauses:
    """The same rows, each with `label` set to the label above and its own rank."""
    rank = integer("rank")
    return (c.Rank(clauses, order, rank, integer("last")), c.Let(label, _extended(above, rank)))


def _extended(label: Term, rank: Term) -> Term:
    return text(label, op("pad_zeros", op("integer_text", rank), const(_WIDTH)))


def _shortened(label: Term) -> Term:
    return op(
        "substring", label, ONE, op("greatest", arithmetic("-", op("length", label), const(_WIDTH)), ONE)
    )


def _nested(label: Term) -> Term:
    return native(">", op("length", label), const(_WIDTH))


def _repeat(gate: Shape) -> Repeat:
    assert gate.repeat
    return gate.repeat


def _link(gate: Shape) -> Shape:
    return next(link for link in gate.links if link.link is gate)


def _with(gate: Shape, names: Names, row: Row, label: Var) -> Names:
    return {**names, _repeat(gate).row: row, _repeat(gate).label: label}


def _current(gate: Shape, names: Names) -> tuple[Row, Var]:
    return rename((_repeat(gate).row, _repeat(gate).label), names)


def _handle(row: Row) -> tuple[Term, ...]:
    return tuple(map(encoded_key, row_key(row)))


def across(link: Shape, names: Names) -> Names:
    """The names inside the repeated element, for the row that its link has reached."""
    assert link.link
    return _with(link.link, names, *_current(link, names))


def sort_key(gate: Shape, place: int) -> Term:
    """What sorts a place in one row among the rows above and below."""
    return text(_repeat(gate).label, _AFTER if place > _link(gate).first else "")


def descend(gate: Shape, names: Names, region: Callable[[Shape, int, int, Names], c.Items]) -> c.Items:
    """What `region` finds in the current row and in every row below it, in document order."""
    top, top_label = _current(gate, names)
    label, row = top_label.clone(), top.clone()
    keys = tuple(Var.like("key", key) for key in _handle(top))
    rows = c.Recurse(top.name, (label, *keys), (top_label, *_handle(top)), (_down(gate, names, label, keys),))
    clauses, inner, link = (rows, *fetch_row(row, keys)), _with(gate, names, row, label), _link(gate)
    before, after = region(gate, gate.first, link.first, inner), region(gate, link.first, gate.last, inner)
    if not before or not after:
        return each(clauses, (Key(text(label, _AFTER if after else "")),), before or after)
    side = integer("after")
    order = (Key(text(label, when(member(side, [1]), const(_AFTER), EMPTY))),)
    return each((*clauses, c.Values((side,), ((ZERO,), (ONE,)))), order, by_number(side, [before, after]))


def _down(gate: Shape, names: Names, label: Var, keys: tuple[Var, ...]) -> c.Successor:
    link, above = _link(gate), _repeat(gate).row
    rank = link.clauses[0]
    assert isinstance(rank, c.Rank)
    presence = [clause for shape in link.lineage[len(gate.lineage) : -1] for clause in shape.clauses]
    clauses = (*fetch_row(above, keys), *presence, *rank.body)
    children = c.Aggregate(c.Fold.PACK, clauses, _handle(_repeat(link).row), rank.order)
    packed = fresh(rename(children, _with(gate, names, above.clone(), label)))
    unpack = c.Unpack(packed, integer("rank"), integer("last"), tuple(key.clone() for key in keys))
    depth = gate.tree.maxdepth
    fault = ViewError(
        f"the rows of {above.table.name} nest deeper than {depth:,} levels",
        gate.children[0].origin.place,
        "look for rows that refer to each other in a circle, or raise --maxdepth",
    )
    within = native("<", op("length", label), const(depth * _WIDTH))
    deeper = when(within, _extended(label, unpack.index), Fail(fault, unpack.index, Type.STRING))
    return c.Successor((unpack,), (deeper, *unpack.variables))


def _above(gate: Shape, row: Row, parent: Row) -> c.Clauses:
    pairs = zip(_repeat(_link(gate)).referring, row_key(parent), strict=True)
    return key_lookup(
        parent, *[Compare("join", Col(row, row.table.column(name)), key) for name, key in pairs]
    )


def parents(gate: Shape, names: Names, node_at: NodeAt) -> c.Items:
    row, label = _current(gate, names)
    above, shorter, inner, outer = row.clone(), label.clone(), _link(gate).parent, gate.parent
    assert inner and outer
    clauses = (*_above(gate, row, above), c.Let(shorter, _shortened(label)))
    nested = each(clauses, (), (node_at(inner, _with(gate, names, above, shorter)),))
    return choose([(_nested(label), nested), (TRUE, (node_at(outer, names),))])


def ancestors(gate: Shape, names: Names, node_at: NodeAt) -> c.Items:
    """The nodes of the rows above the current one that lead down to it, from the top."""
    start, start_label = _current(gate, names)
    label, keys = start_label.clone(), tuple(Var.like("key", key) for key in _handle(start))
    here, above, row = start.clone(), start.clone(), start.clone()
    clauses = (*where(_nested(label)), *fetch_row(here, keys), *_above(gate, here, above))
    step = c.Successor(clauses, (_shortened(label), *_handle(above)))
    rows = c.Recurse(start.name, (label, *keys), (start_label, *_handle(start)), (step,))
    inner = _with(gate, names, row, label)
    line = tuple(
        node_at(shape, inner) for shape in _link(gate).lineage if shape.kind and gate.contains(shape)
    )
    proper = native("<", op("length", label), op("length", start_label))
    return each((rows, *where(proper), *fetch_row(row, keys)), (Key(label),), line)
