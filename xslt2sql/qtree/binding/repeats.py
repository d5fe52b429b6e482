"""The axes of a recursive view, where one shape stands for rows at any depth."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from viewtree.errors import ViewError
from xslt2sql.qtree.binding.handles import fetch_row, portable, row_key
from xslt2sql.qtree.binding.labels import RANK_WIDTH, STEP_WIDTH, rank_mark, region_mark, site_mark
from xslt2sql.qtree.binding.shapes import Repeat, Shape
from xslt2sql.qtree.clauses import (
    Aggregate,
    Clauses,
    Fold,
    Item,
    Items,
    Let,
    Rank,
    Recurse,
    Successor,
    Unpack,
    Values,
)
from xslt2sql.qtree.comparisons import equal_text, native
from xslt2sql.qtree.logic import member, switch, when
from xslt2sql.qtree.pieces import Binder, fresh, rename
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import arithmetic, op, text
from xslt2sql.qtree.streams import certain_scan, choose, each, integer, where
from xslt2sql.qtree.terms import ONE, TRUE, Col, Compare, Fail, Key, Row, Term, Var, const

Names = Mapping[Binder, Binder]
NodeAt = Callable[[Shape, Names], Item]


def _repeat(gate: Shape) -> Repeat:
    assert gate.repeat
    return gate.repeat


def _sites(gate: Shape) -> list[Shape]:
    return [link for link in gate.links if link.link is gate]


def _with(gate: Shape, names: Names, row: Row, label: Var) -> Names:
    return {**names, _repeat(gate).row: row, _repeat(gate).label: label}


def _current(gate: Shape, names: Names) -> tuple[Row, Var]:
    return rename((_repeat(gate).row, _repeat(gate).label), names)


def across(link: Shape, names: Names) -> Names:
    """The names inside the repeated element, for the row that a link has reached."""
    assert link.link
    return _with(link.link, names, *_current(link, names))


def region_key(gate: Shape, place: int) -> Term:
    """What sorts a place in one row among the rows above and below."""
    return text(_repeat(gate).label, region_mark(sum(site.first < place for site in _sites(gate))))


def descend(gate: Shape, names: Names, region: Callable[[Shape, int, int, Names], Items]) -> Items:
    """What `region` finds in the current row and in every row below it, in document order."""
    top, top_label = _current(gate, names)
    label, row = top_label.twin(), top.twin()
    keys = tuple(Var.like("key", portable(key)) for key in row_key(top))
    steps = [_down(gate, site, number, names, label, keys) for number, site in enumerate(_sites(gate), 1)]
    rows = Recurse(top.name, (label, *keys), (top_label, *map(portable, row_key(top))), tuple(steps))
    clauses: Clauses = (rows, *fetch_row(row, keys))
    edges = [gate.first, *(site.first for site in _sites(gate)), gate.last]
    inner = _with(gate, names, row, label)
    found = [(n, region(gate, edges[n], edges[n + 1], inner)) for n in range(len(edges) - 1)]
    found = [(number, items) for number, items in found if items]
    if len(found) < 2:
        return tuple(
            i for n, items in found for i in each(clauses, (Key(text(label, region_mark(n))),), items)
        )
    tag = integer("region")
    marks = switch(tag, [([number], const(region_mark(number))) for number, _ in found])
    clauses += (Values((tag,), tuple((const(number),) for number, _ in found)),)
    return each(
        clauses, (Key(text(label, marks)),), choose([(member(tag, [n]), items) for n, items in found])
    )


def _down(
    gate: Shape, site: Shape, number: int, names: Names, label: Var, keys: tuple[Var, ...]
) -> Successor:
    above = _repeat(gate).row.twin()
    rank = site.clauses[0]
    assert isinstance(rank, Rank) and site.above
    presence = [c for shape in site.lineage[gate.lineage.index(gate) + 1 : -1] for c in shape.clauses]
    handle = tuple(map(portable, row_key(_repeat(site).row)))
    children = Aggregate(
        Fold.PACK, (*fetch_row(_repeat(gate).row, keys), *presence, *rank.body), handle, rank.order
    )
    packed = fresh(rename(children, _with(gate, names, above, label)))
    unpack = Unpack(packed, integer("rank"), integer("last"), tuple(key.twin() for key in keys))
    depth = gate.tree.maxdepth
    fault = ViewError(
        f"the rows of {above.table.name} nest deeper than {depth:,} levels",
        gate.children[0].origin.place,
        "look for rows that refer to each other in a circle, or raise --maxdepth",
    )
    deeper = when(
        native("<", op("length", label), const(depth * STEP_WIDTH)),
        text(label, site_mark(number), rank_mark(unpack.index)),
        Fail(fault, unpack.index, Type.STRING),
    )
    return Successor((unpack,), (deeper, *unpack.variables))


def _nested(label: Term) -> Term:
    return native(">", op("length", label), const(RANK_WIDTH))


def _shortened(label: Term) -> Term:
    return op(
        "substring", label, ONE, op("greatest", arithmetic("-", op("length", label), const(STEP_WIDTH)), ONE)
    )


def _site_of(gate: Shape, label: Term, number: int) -> Term:
    """Whether the row with this label was reached through the link with this number."""
    if len(_sites(gate)) == 1:
        return TRUE
    start = op("greatest", arithmetic("-", op("length", label), const(STEP_WIDTH - 1)), ONE)
    return equal_text(op("substring", label, start, const(2)), const(site_mark(number)))


def _above(site: Shape, row: Row, parent: Row) -> Clauses:
    pairs = zip(_repeat(site).referring, row_key(parent), strict=True)
    return certain_scan(
        parent, *[Compare("join", Col(row, row.table.column(name)), key) for name, key in pairs]
    )


def parents(gate: Shape, names: Names, node_at: NodeAt) -> Items:
    row, label = _current(gate, names)
    cases: list[tuple[Term, Items]] = []
    for number, site in enumerate(_sites(gate), 1):
        above, shorter = row.twin(), label.twin()
        assert site.parent
        node = node_at(site.parent, _with(gate, names, above, shorter))
        clauses = (*_above(site, row, above), Let(shorter, _shortened(label)))
        cases.append((_site_of(gate, label, number), each(clauses, (), (node,))))
    assert gate.parent
    return choose([(_nested(label), choose(cases)), (TRUE, (node_at(gate.parent, names),))])


def ancestors(gate: Shape, names: Names, node_at: NodeAt) -> Items:
    """The nodes of the rows above the current one that lead down to it, from the top."""
    start, start_label = _current(gate, names)
    label, below = start_label.twin(), start_label.twin()
    keys = tuple(Var.like("key", portable(key)) for key in row_key(start))
    steps, lines = [], []
    row = start.twin()
    for number, site in enumerate(_sites(gate), 1):
        here, above = start.twin(), start.twin()
        reached = (*where(_nested(label)), *where(_site_of(gate, label, number)))
        clauses = (*reached, *fetch_row(here, keys), *_above(site, here, above))
        steps.append(Successor(clauses, (_shortened(label), label, *map(portable, row_key(above)))))
        line = [shape for shape in site.lineage if shape.kind and gate.holds(shape)]
        inner = _with(gate, names, row, label)
        lines.append((_site_of(gate, below, number), tuple(node_at(shape, inner) for shape in line)))
    first = (start_label, start_label, *map(portable, row_key(start)))
    rows = Recurse(start.name, (label, below, *keys), first, tuple(steps))
    proper = native("<", op("length", label), op("length", below))
    return each((rows, *where(proper), *fetch_row(row, keys)), (Key(label),), choose(lines))
