"""The shapes of a view file: each `v:from` is a gate with scans and joins, and each `{…}` a term."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from sqlglot import exp

from viewtree.model import XML_NAMESPACE, Kind, Name, Source, Sql, Use, ViewNode
from viewtree.tables import ORDINAL, Family
from xslt2sql.binding.adjacency import with_text
from xslt2sql.binding.repeats import ranked
from xslt2sql.binding.shapes import Repeat, Shape, Tree
from xslt2sql.program.outline import Outline, identifies
from xslt2sql.qtree.clauses import Clauses, Scan, Where
from xslt2sql.qtree.logic import coalesce, is_null, not_null
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import NO_NAME, QName
from xslt2sql.qtree.scalars import concat, op, to_boolean
from xslt2sql.qtree.streams import where
from xslt2sql.qtree.terms import EMPTY, Col, Compare, Fragment, Key, Op, Order, Row, Spell, Term, Var, const

Rows = Mapping[Use, Row]
XML_SPACE = Name("space", XML_NAMESPACE)
_LONGEST_KEY = 24
_FREE_TEXT = (Family.TEXT, Family.JSON, Family.ARRAY, Family.OTHER, Family.ANY)


def term_of(sql: Sql, rows: Rows) -> Term:
    columns = tuple(Col(rows[use], column) for use, column in sql.columns)
    plain = isinstance(sql.tree, exp.Placeholder) and sql.type == columns[0].value_type  # not so with v:type
    return columns[0] if plain else Fragment(sql, columns)


def condition_of(sql: Sql, rows: Rows) -> Term:
    columns = tuple(Col(rows[use], column) for use, column in sql.columns)
    sides = (sql.tree.this, sql.tree.expression) if isinstance(sql.tree, exp.EQ) else ()
    if sides and all(isinstance(side, exp.Placeholder) for side in sides):
        left, right = (columns[int(side.name[1:])] for side in sides)
        return Compare("join", left, right)
    return Fragment(sql, columns, Type.BOOLEAN)


def may_hold_any_text(stored: Term) -> bool:
    """Whether the text of a stored value may hold any character."""
    return stored.value_type.loose or stored.value_type.family in _FREE_TEXT


def view_tree(
    outline: Outline, strips: Callable[[Name], bool], replacement: str | None, maxdepth: int
) -> Tree:
    """`replacement` stands for each character that XML forbids; None leaves those to the runner."""
    builder = _Builder(outline, strips, replacement, {})
    tree = Tree(builder.shape(outline.root, {}, False), 0)
    tree.maxdepth = maxdepth
    return tree


@dataclass(frozen=True)
class _Builder:
    outline: Outline
    strips: Callable[[Name], bool]
    replacement: str | None
    gates: dict[ViewNode, Shape]

    def shape(self, node: ViewNode, rows: Rows, preserve: bool) -> Shape:
        if node.source is None:
            return self.present(node, rows, preserve)
        name = str((self.outline.repeated(node) if node.recursion else node).name).rpartition(":")[2]
        single = len(node.source.uses) == 1
        rows = {**rows, **{use: Row(name if single else use.alias, use.table) for use in node.source.uses}}
        clauses, order = _scans(node.source, rows)
        gate = self.gates[node] = Shape(clauses=clauses, order=order)
        row = rows[node.source.uses[0]]
        if node.recursion:
            gate.link = self.gates[self.outline.repeated(node)]
            repeat = Repeat(row, Var("label", Type.STRING, False), node.recursion.columns)
            _link(gate, repeat)
            return gate
        if len(self.outline.parents[node]) > 1:
            gate.repeat = Repeat(row, Var("label", Type.STRING, False))
            gate.clauses = ranked(clauses, order, gate.repeat.label, EMPTY)
        gate.children = [self.present(node, rows, preserve)]
        return gate

    def present(self, node: ViewNode, rows: Rows, preserve: bool) -> Shape:
        for child in node.children:
            if child.name == XML_SPACE and child.parts in (("preserve",), ("default",)):
                preserve = child.parts == ("preserve",)
        strip = (
            node.kind is Kind.ELEMENT and node.name is not None and not preserve and self.strips(node.name)
        )
        shape = Shape(
            node.kind,
            with_text(
                [self.shape(child, rows, preserve) for child in node.children],
                _visible if strip else to_boolean,
                strip,
            ),
            QName.of(node.name) if node.name else NO_NAME,
            tuple((prefix, const(uri)) for prefix, uri in node.namespaces),
            concat(*[const(p) if isinstance(p, str) else self.spelled(term_of(p, rows)) for p in node.parts]),
            node,
            identifies(node),
        )
        if node.presence:
            value = term_of(node.presence.value, rows)
            shape = Shape(
                children=[shape], clauses=where(is_null(value) if node.presence.null else not_null(value))
            )
        return shape

    def spelled(self, stored: Term) -> Term:
        value: Term = Spell(stored)
        if self.replacement is not None and may_hold_any_text(stored):
            value = Op("clean", (value, const(self.replacement)), Type.STRING, value.nullable)
        return coalesce(value, EMPTY)


def _visible(value: Term) -> Term:
    return to_boolean(op("normalize_space", value))


def _scans(source: Source, rows: Rows) -> tuple[Clauses, Order]:
    key = tuple(term_of(part, rows) for part in source.key)
    *others, last = (rows[use] for use in source.uses)
    conditions = [Where(condition_of(condition, rows)) for condition in source.conditions]
    order = [Key(term_of(each.value, rows), each.descending, each.nulls_first) for each in source.order]
    # The number of a row in a table without a key follows the order of its columns, and can stand for them.
    numbered = {term.row for term in key if isinstance(term, Col) and term.column is ORDINAL}
    short = tuple(t for t in key if not isinstance(t, Col) or t.row not in numbered or t.column is ORDINAL)
    order += [
        Key(t) for t in (key if len(key) <= _LONGEST_KEY else short) if all(t != each.term for each in order)
    ]
    key = short
    return (*(Scan(row, ()) for row in others), Scan(last, key), *conditions), tuple(order) if key else ()


def _link(gate: Shape, repeat: Repeat) -> None:
    assert gate.link and gate.link.repeat
    outer, table = gate.link.repeat, repeat.row.table
    joins = [
        Where(Compare("join", Col(repeat.row, table.column(inner)), Col(outer.row, table.column(key))))
        for inner, key in zip(repeat.referring, table.key, strict=True)
    ]
    gate.repeat = repeat
    gate.clauses = ranked((*gate.clauses, *joins), gate.order, repeat.label, outer.label)
