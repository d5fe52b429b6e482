"""Nested QTrees: as a correlated subquery where the engine allows, and otherwise grouped and looked up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from sqlglot import exp

from xslt2sql.errors import Unsupported
from xslt2sql.qtree.clauses import Aggregate, Exists, Fold, Let, Rank, Recurse
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.logic import when
from xslt2sql.qtree.pieces import holds
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import cheap
from xslt2sql.qtree.streams import integer
from xslt2sql.qtree.terms import ONE, Const, Fail, Key, Order, Term, Var, null
from xslt2sql.sql.blocks import Block, Columns, Source, binary
from xslt2sql.sql.dialects.nodes import call

if TYPE_CHECKING:
    from xslt2sql.sql.writer import Writer


class Correlated(Exception):
    """A derived table would have to refer to the outer query, which this engine forbids."""


def lower(writer: Writer, term: Aggregate | Exists, block: Block) -> exp.Expr:
    # An engine without indexes computes it for rows that a test is yet to remove, and then it must not fail.
    guards = block.conditions if holds(term, Fail) and not writer.dialect.indexed else ()
    if not term.free and not guards:
        return _nested(writer, term, Block())
    if isinstance(term, Aggregate) and term.binding and not writer.dialect.cheap_subqueries:
        lets = [clause for clause in term.clauses if isinstance(clause, Let)]
        if block.recursive or all(writer.repeatable(let.value) for let in lets):
            for let in lets:
                block = writer.inlined(let, block)
            return writer.term(term.values[0], block)
    recurs = holds(term, Recurse) and not (block.outer or block.recursive)
    if writer.dialect.correlated_subqueries and (writer.dialect.correlated_recursion or not recurs):
        try:
            return _nested(writer, term, Block(outer=block, conditions=guards))
        except Correlated:
            pass
    if block.outer:
        raise Correlated
    if block.recursive:
        raise Unsupported(f"cannot compile this step of a recursion for {writer.dialect.title}")
    return _flat(writer, term, block)


def _nested(writer: Writer, term: Aggregate | Exists, start: Block) -> exp.Expr:
    inner = writer.clauses(term.clauses, start)
    if isinstance(term, Exists):
        return exp.Exists(this=inner.select([exp.Literal.number(1)]))
    if term.fold is Fold.FIRST:
        inner = sortable_block(writer, inner, term.order)
        order = writer.order_by(term.order, inner)
        value = writer.term(term.values[0], inner)
        return exp.Subquery(this=inner.select([value], order=order, limit=term.order and limit(1)))
    inner, (tree,) = aggregated(writer, inner, (), [term])
    return exp.Subquery(this=inner.select([tree]))


def limit(count: int) -> exp.Limit:
    return exp.Limit(expression=exp.Literal.number(count))


def sortable_block(writer: Writer, block: Block, order: Order) -> Block:
    """Some engines let no ORDER BY refer to the outer query."""
    mixed = [key.term for key in order if not key.term.free <= block.local]
    if (
        not writer.dialect.correlated_order
        and block.outer
        and (mixed or (order and block.scope.keys() - block.local))
    ):
        return writer.computed(block, [key.term for key in order])
    return block


def aggregated(
    writer: Writer, block: Block, keys: Sequence[Term], folds: Sequence[Aggregate]
) -> tuple[Block, list[exp.Expr]]:
    """The block to select the folds from, grouped by `keys`, and their expressions."""
    dialect = writer.dialect
    own = [fold for fold in folds if not _of_key(fold, keys)]
    if not dialect.has("first") or any(fold.fold in (Fold.MIN, Fold.MAX) for fold in own):
        block, plain = _by_rank(writer, block, keys, own)
    else:
        plain = own
    values = [value for fold in plain for value in fold.values]
    ordered = [fold.order for fold in plain if fold.order]
    # The engine must see that the table is sorted as its groups are, or it sorts again and loses the order.
    evident = not any(key.type is Type.COLUMN and dialect.sorts_as_text(key.value_type) for key in keys)
    presorted = bool(ordered) and (
        not dialect.ordered_aggregates or (dialect.sorted_input and evident and len(ordered) > 1)
    )
    # An aggregate of outer columns alone would belong to the outer query.
    outside = any(value.free and value.free.isdisjoint(block.local) for value in values)
    twice = [fold.values[0] for fold in plain if fold.fold is Fold.TOTAL and not cheap(fold.values[0])]
    repeated = bool(twice) and (dialect.correlated_tables or not block.outer)
    nested = not dialect.correlated_subqueries and holds((tuple(values), tuple(ordered)), Aggregate, Exists)
    if presorted:
        (order,) = set(ordered)
        lead = [Key(key, False, dialect.nulls_sort_first[0]) for key in keys if dialect.sorted_input]
        block = writer.computed(sortable_block(writer, block, order), [*keys, *values], (*lead, *order))
    elif outside or repeated or nested or keys:
        terms = [*keys, *values, *(key.term for order in ordered for key in order)]
        block = writer.computed(block, terms, fence=repeated)
    trees = iter([_fold(writer, fold, block, presorted) for fold in plain])
    return block, [writer.sortable(f.values[0], block) if _of_key(f, keys) else next(trees) for f in folds]


def _of_key(fold: Aggregate, keys: Sequence[Term]) -> bool:
    return fold.fold is Fold.FIRST and fold.values[0] in keys


def _by_rank(
    writer: Writer, block: Block, keys: Sequence[Term], folds: Sequence[Aggregate]
) -> tuple[Block, list[Aggregate]]:
    """The first value of a group is the greatest of those in the row numbered 1."""
    plain = []
    ranks: dict[Order, Var] = {}
    for fold in folds:
        if fold.fold is Fold.FIRST:
            value = fold.values[0]
            if fold.order:
                rank = ranks.setdefault(fold.order, integer("position"))
                value = when(native("=", rank, ONE), value, null(value.type))
            fold = Aggregate(Fold.MAX, (), (value,))
        plain.append(fold)
    for order, rank in ranks.items():
        numbered = Rank((), order, rank, integer("last"), tuple(keys))
        block = replace(writer.clauses((numbered,), replace(block, identity=())), identity=block.identity)
    return block, plain


def _fold(writer: Writer, term: Aggregate, block: Block, presorted: bool) -> exp.Expr:
    dialect = writer.dialect
    rows = call("count", exp.Star())
    if term.fold is Fold.COUNT:
        return rows
    trees = [writer.term(each, block) for each in term.values]
    value = dialect.cast(trees[0], term.type) if isinstance(term.values[0], Const) else trees[0]
    order = writer.ordering(term.order, block) if not presorted else []
    match term.fold:
        case Fold.JOIN:
            return dialect.join(value, order)
        case Fold.FIRST:
            return dialect.apply("first", value, order)
        case Fold.PACK:
            return dialect.pack(trees, order)
        case Fold.SUM:
            return dialect.cast(call("sum", value), term.type)
        case Fold.TOTAL:
            total = call("coalesce", dialect.total(value, order), dialect.literal(0.0))
            if not term.values[0].nullable:
                return total
            return exp.Case(ifs=[exp.If(this=binary(exp.EQ, call("count", value), rows), true=total)])
    if term.type is Type.BOOLEAN:
        one = exp.Case(ifs=[exp.If(this=value, true=dialect.literal(1))])
        return binary(exp.EQ, call("max", one), dialect.literal(1))
    return call(term.fold.value, value)


def grouped(
    writer: Writer, block: Block, keys: Sequence[Term], folds: Sequence[Aggregate]
) -> tuple[exp.Expr, list[exp.Expr], list[exp.Expr]]:
    """A derived table with a row for each value of the keys: the table, its keys and its results."""
    block, trees = aggregated(writer, block, keys, folds)
    columns = Columns(writer.names.new("groups"), 1, lambda _: ())
    grouping = [writer.sortable(key, block) for key in keys]
    names = [columns.add("key", [tree]) for tree in grouping]
    names += [columns.add(fold.fold.value, [tree]) for fold, tree in zip(folds, trees, strict=True)]
    select = block.select(columns.lists[0], group=grouping and exp.Group(expressions=grouping))
    found: list[exp.Expr] = [exp.column(name, columns.alias) for name in names]
    return writer.once(select, columns.alias), found[: len(keys)], found[len(keys) :]


def key_match(writer: Writer, key: exp.Expr, term: Term, block: Block, null_safe: bool) -> exp.Expr:
    other = writer.sortable(term, block)
    return writer.dialect.same(key, other) if null_safe else binary(exp.EQ, key, other)


def _flat(writer: Writer, term: Aggregate | Exists, block: Block) -> exp.Expr:
    """Compute it for every row of the block at once, and look up the row's own group."""
    dialect = writer.dialect
    # More rows than the block has do no harm, unless computing one can fail.
    conditions = block.conditions if holds(term, Fail) else tuple(c for c in block.conditions if not c[1])
    keys = tuple(dict.fromkeys(block.identity))
    fold = (
        Aggregate(Fold.COUNT, ())
        if isinstance(term, Exists)
        else Aggregate(term.fold, (), term.values, term.order)
    )
    inner = writer.clauses(term.clauses, replace(block, conditions=conditions))
    table, found, (result,) = grouped(writer, inner, keys, [fold])
    lookup = Block(sources=(Source(table),))
    for key, own in zip(found, keys, strict=True):
        lookup = lookup.filtered(key_match(writer, key, own, block, own.nullable))

    def value(tree: exp.Expr) -> exp.Expr:
        return exp.Subquery(this=lookup.select([tree]))

    if isinstance(term, Exists):
        return binary(
            exp.GT, call("coalesce", value(call("max", result)), dialect.literal(0)), dialect.literal(0)
        )
    if term.fold is Fold.TOTAL:
        none = binary(exp.EQ, call("count", exp.Star()), dialect.literal(0))
        return value(
            exp.Case(ifs=[exp.If(this=none, true=dialect.literal(0.0))], default=call("max", result))
        )
    tree = value(call("max", result))
    return call("coalesce", tree, dialect.literal(0)) if term.fold is Fold.COUNT else tree
