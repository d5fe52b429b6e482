"""A recursive clause as a recursive common table expression."""

from __future__ import annotations

from collections.abc import Sequence

from sqlglot import exp

from xslt2sql.dialects.nodes import binary, call, number
from xslt2sql.qtree.clauses import Let, Recurse, Scan, Successor, Where
from xslt2sql.qtree.terms import Term
from xslt2sql.sql.blocks import (
    Block,
    Correlated,
    Source,
    aliased,
    column_name,
    reading,
    subquery,
    table,
    table_alias,
    union_all,
)
from xslt2sql.sql.measures import children
from xslt2sql.sql.writer import Writer


def lower(writer: Writer, clause: Recurse, block: Block) -> Block:
    """The incoming rows start the recursion together, and each frame carries what is read of its row."""
    dialect = writer.dialect
    if block.outer and not dialect.correlated_tables:
        raise Correlated
    together = dialect.recursive_terms == 1 and dialect.lateral and not _simple(clause.successors)
    steps = 1 if together else len(clause.successors)

    def carry(atom: Term) -> list[exp.Expr]:
        return [writer.term(atom, block), *[exp.Null()] * steps]

    columns = writer.columns(clause.name, 1 + steps, carry)
    for variable, value in zip(clause.variables, clause.start, strict=True):
        columns.define(
            variable, [dialect.cast(writer.term(value, block), variable.type), *[exp.Null()] * steps]
        )

    def provide(atom: Term) -> exp.Expr:
        known, found = columns.has(atom), columns(atom)
        for own in columns.lists[1:] if not known else ():
            next(each for each in own if each.alias == found.name).args["this"] = found
        return found

    binders = dict.fromkeys((*block.scope, *clause.variables), provide)
    itself = Source(table(columns.alias))
    frames = (
        Block(block.outer).joined(itself, binders, (*block.identity, *clause.identity)).but(recursive=True)
    )
    rows = (
        [_together(writer, clause, frames)]
        if together
        else [_step(writer, s, frames) for s in clause.successors]
    )
    selects = [block.select(columns.lists[0])]
    for (step, values), own in zip(rows, columns.lists[1:], strict=True):
        for variable, tree, slot in zip(clause.variables, values, own, strict=False):
            slot.args["this"] = dialect.cast(tree, variable.type) if dialect.typed_unions else tree
        selects.append(step.select(own))
    if not dialect.steps_wait:
        selects[0] = _after_definitions(writer, selects[1:], block).select(columns.lists[0])
    source, query = itself, union_all(selects)
    if clause.depth_first and dialect.ordered_recursion:
        query.set("order", exp.Order(expressions=[number(1)]))
        query.set("limit", exp.Limit(expression=number(-1)))  # without one, the order is dropped
    if dialect.definitions and not block.outer:
        writer.define_recursive(columns.alias, query)
    else:
        definition = exp.CTE(this=query, alias=table_alias(columns.alias))
        with_ = exp.With(expressions=[definition], recursive=True)
        query = reading(itself.tree).select([exp.Star()], with_=with_)
        source = Source(subquery(query, columns.alias))
    return frames.but(sources=(source,), recursive=False, costly=source is not itself)


def _after_definitions(writer: Writer, steps: Sequence[exp.Expr], start: Block) -> Block:
    """The start of a recursion, made to wait for each definition that its steps read by counting the rows."""
    for name in filter(writer.definitions.__contains__, _tables_in(steps)):
        rows = reading(table(name)).select([call("count", exp.Star())])
        start = start.filtered(binary(exp.GTE, exp.Subquery(this=rows), number(0)))
    return start


def _tables_in(trees: Sequence[exp.Expr]) -> list[str]:
    """The names that are not quoted, as those of stored tables are."""
    pending, seen = list(trees), set[int]()
    for tree in pending:
        for _, _, child, _ in children(tree):
            if id(child) not in seen:
                seen.add(id(child))
                pending.append(child)
    names = (tree.this for tree in pending if isinstance(tree, exp.Table))
    return list(dict.fromkeys(x.name for x in names if isinstance(x, exp.Identifier) and not x.quoted))


def _simple(successors: tuple[Successor, ...]) -> bool:
    return len(successors) < 2 and all(
        isinstance(c, Scan | Where | Let) for s in successors for c in s.clauses
    )


def _step(writer: Writer, successor: Successor, frames: Block) -> tuple[Block, list[exp.Expr]]:
    block = writer.clauses(successor.clauses, frames)
    return block, [writer.term(value, block) for value in successor.values]


def _together(writer: Writer, clause: Recurse, frames: Block) -> tuple[Block, list[exp.Expr]]:
    """One recursive term, for an engine that allows no more: the successors stand in a lateral union."""
    alias, names = (
        writer.names.new("calls"),
        [column_name(f"value_{n}") for n in range(1, len(clause.variables) + 1)],
    )
    selects = []
    for successor in clause.successors:
        block, values = _step(writer, successor, Block(outer=frames))
        typed = [
            writer.dialect.cast(value, v.type) for value, v in zip(values, clause.variables, strict=True)
        ]
        selects.append(block.select([aliased(value, name) for value, name in zip(typed, names, strict=True)]))
    calls = exp.Lateral(this=subquery(union_all(selects)), alias=table_alias(alias))
    return frames.joined(Source(calls), {}, ()), [exp.column(name, alias) for name in names]
