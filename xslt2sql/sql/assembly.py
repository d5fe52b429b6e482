"""The finished statement: its definitions in order, within the engine's limits and our own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from graphlib import TopologicalSorter

from sqlglot import exp

from xslt2sql.errors import Unsupported
from xslt2sql.qtree.clauses import Items
from xslt2sql.sql.blocks import identifier, table_alias
from xslt2sql.sql.output import plan
from xslt2sql.sql.writer import Writer

_NODES_PER_VIEW_NODE = 300  # what a statement may have beyond its dialect's limit
_SMALL = 2000  # too few nodes to reach a limit on tables

# What an open construct holds on the stack of an LALR parser while its inside is read.
_COSTS: dict[type, int] = {
    exp.Select: 6,
    exp.Case: 3,
    exp.If: 2,
    exp.Anonymous: 5,
    exp.Subquery: 2,
    exp.From: 1,
}
_COSTS |= {exp.Join: 3, exp.Window: 5, exp.CTE: 6, exp.Order: 5, exp.Where: 1, exp.Exists: 2, exp.Paren: 1}
_COSTS |= {exp.Alias: 0, exp.Column: 3, exp.Identifier: 0, exp.Literal: 1, exp.Ordered: 0, exp.With: 0}
_AT_TOP = 10  # the stack at the start of a definition
_MOVED = 14  # the depth of what stands in for a moved value
_WORTH_MOVING = 26


def statement(writer: Writer, items: Items, view_nodes: int) -> exp.Expr:
    query = plan(writer, items)
    writer.finish()
    measures, limit = _Measures(), writer.dialect.most_nodes + _NODES_PER_VIEW_NODE * view_nodes
    size = sum(measures.of(tree)[0] for tree in (query, *writer.definitions.values()))
    if size > limit:
        raise Unsupported(f"the statement would be larger than the limit of {limit:,} syntax nodes")
    if writer.dialect.most_tables and (size > _SMALL or len(writer.definitions) > 4):
        _check_tables(writer, query, writer.dialect.most_tables)
    if writer.dialect.parser_depth:
        for tree in (query, *writer.definitions.values()):
            _flatten(writer, measures, tree, _AT_TOP, writer.dialect.parser_depth)
    if writer.definitions:
        names = list(writer.definitions)
        if len(names) > 1 and not writer.dialect.parser_depth:
            needs = {name: _tables(tree) & set(names) - {name} for name, tree in writer.definitions.items()}
            names = list(TopologicalSorter({name: sorted(needs[name]) for name in names}).static_order())
        ctes = [
            exp.CTE(
                this=writer.definitions[name],
                alias=table_alias(name),
                materialized=name in writer.materialised or None,
            )
            for name in names
        ]
        query.args["with_"] = exp.With(expressions=ctes, recursive=writer.recursive)
    return query


def _children(node: exp.Expr) -> Iterator[tuple[str, int | None, exp.Expr, int]]:
    """Each child with its place in the node, and the stack that the node holds meanwhile."""
    cost = _COSTS.get(type(node), 2)
    for key, value in node.args.items():
        if isinstance(value, list):
            for index, child in enumerate(value):
                if isinstance(child, exp.Expr):
                    yield key, index, child, cost - 2 if index == 0 and type(node) is exp.Anonymous else cost
        elif isinstance(value, exp.Expr):
            yield key, None, value, 0 if key == "this" and isinstance(node, exp.Binary | exp.Union) else cost


class _Measures:
    """The size and the depth of trees that share their subtrees."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[int, int, exp.Expr]] = {}

    def of(self, node: exp.Expr) -> tuple[int, int, exp.Expr]:
        if type(node) in (exp.Column, exp.Literal):
            return 1, 3, node
        if (known := self._known.get(id(node))) is None:
            size, depth = 1, 0
            for _, _, child, cost in _children(node):
                inner = self.of(child)
                size, depth = size + inner[0], max(depth, cost + inner[1])
            known = self._known[id(node)] = size, depth, node
        return known

    def forget(self, node: exp.Expr) -> None:
        self._known.pop(id(node), None)


def _flatten(writer: Writer, measures: _Measures, node: exp.Expr, used: int, limit: int) -> None:
    """Move what lies too deep to the top. SQLite expands a definition where it is used, so it sees the same
    rows.
    """
    if used + measures.of(node)[1] <= limit:
        return
    for key, index, child, cost in list(_children(node)):
        here = used + cost
        if here + measures.of(child)[1] <= limit:
            continue
        table = isinstance(child, exp.Subquery) and child.args.get("alias")
        # A value that is moved costs a subquery, so move the innermost, which are seldom computed.
        value = id(child) in writer.movable and here + _own_depth(writer, measures, child) > limit
        if here <= _WORTH_MOVING or not (table or value):
            _flatten(writer, measures, child, here, limit)
            continue
        moved: exp.Expr
        if table:
            name = writer.names.new("nested")
            writer.definitions[name] = child.this
            moved = exp.Table(this=identifier(name), alias=child.args["alias"])
            _flatten(writer, measures, child.this, _AT_TOP, limit)
        else:
            moved = writer.defined("nested", child)
            _flatten(writer, measures, child, _AT_TOP + _COSTS[exp.Select], limit)
        if index is None:
            node.args[key] = moved
        else:
            node.args[key][index] = moved
    measures.forget(node)


def _own_depth(writer: Writer, measures: _Measures, node: exp.Expr) -> int:
    """The depth of a tree once all that can be moved out of it has been."""
    depths = [0]
    for _, _, child, cost in _children(node):
        depth = measures.of(child)[1]
        if depth > _MOVED:
            depth = _MOVED if id(child) in writer.movable else _own_depth(writer, measures, child)
        depths.append(cost + depth)
    return max(depths)


def _check_tables(writer: Writer, query: exp.Expr, limits: tuple[int, int]) -> None:
    counts, title = _tables_in(query, writer.definitions, {}), writer.dialect.title
    for count, most, what in zip(counts, limits, ("derived tables", "tables"), strict=True):
        if count > most:
            raise Unsupported(f"the statement would have more than {most:,} {what}, the limit for {title}")


def _tables_in(
    node: exp.Expr, definitions: Mapping[str, exp.Expr], known: dict[int, tuple[int, int]]
) -> tuple[int, int]:
    """How many derived and stored tables there are once each mention of a definition is written out."""
    if type(node) in (exp.Column, exp.Literal):
        return 0, 0
    if id(node) not in known:
        known[id(node)] = 0, 0  # for a recursion's mention of itself
        named = isinstance(node, exp.Table) and isinstance(node.this, exp.Identifier)
        stored = int(named and node.this.quoted)
        if named and not stored:
            parts, derived = [definitions[node.name]] if node.name in definitions else [], 1
        else:
            parts, derived = (
                list(node.iter_expressions()),
                int(isinstance(node, exp.Subquery) and bool(node.alias)),
            )
        for part in parts:
            inner = _tables_in(part, definitions, known)
            derived, stored = derived + inner[0], stored + inner[1]
        known[id(node)] = derived, stored
    return known[id(node)]


def _tables(tree: exp.Expr) -> set[str]:
    found, seen, pending = set(), set(), [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, exp.Table) and isinstance(node.this, exp.Identifier) and not node.this.quoted:
            found.add(node.name)
        elif id(node) not in seen:
            seen.add(id(node))
            pending += node.iter_expressions()
    return found
