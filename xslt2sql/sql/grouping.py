"""The folds of a block's rows, as one row or as a table of groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sqlglot import exp

from viewtree.tables import Family
from xslt2sql.dialects.nodes import binary, call
from xslt2sql.qtree.clauses import Aggregate, Exists, Fold, Rank
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.equivalence import replace_equivalent
from xslt2sql.qtree.ir import contains, free_in
from xslt2sql.qtree.logic import when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import cheap
from xslt2sql.qtree.streams import integer
from xslt2sql.qtree.terms import ONE, Col, Const, Key, Op, Order, Term, Var, null
from xslt2sql.sql.blocks import Block, Columns, column
from xslt2sql.sql.writer import Groups, Writer


def grouped(
    writer: Writer, block: Block, keys: Sequence[Term], folds: Sequence[Aggregate], named: bool = False
) -> Groups:
    """A table with a row for each value of the keys. If `named`, it stands in the WITH clause."""
    block, trees, grouping = aggregated(writer, block, keys, folds)
    columns = Columns(writer.names.new("groups"), 1, lambda _: ())
    names = [columns.add("key", [tree]) for tree in grouping[: len(keys)]]
    names += [columns.add(fold.fold.value, [tree]) for fold, tree in zip(folds, trees, strict=True)]
    select = block.select(columns.lists[0], group=grouping and exp.Group(expressions=grouping))
    found: list[exp.Expr] = [exp.column(name, columns.alias) for name in names]
    return writer.once(select, columns.alias, named), found[: len(keys)], found[len(keys) :]


def aggregated(
    writer: Writer, block: Block, keys: Sequence[Term], folds: Sequence[Aggregate]
) -> tuple[Block, list[exp.Expr], list[exp.Expr]]:
    """The block to select the folds from, their expressions, and its GROUP BY, which starts with the keys."""
    dialect = writer.dialect
    plain = [fold for fold in folds if not _of_key(fold, keys)]
    if not dialect.has("first") or any(fold.fold in (Fold.MIN, Fold.MAX) for fold in plain):
        block, plain = _by_rank(writer, block, keys, plain)
    if dialect.costly_numbers and not block.outer:
        block, plain = _converted(writer, block, plain)
    values = [value for fold in plain for value in fold.values]
    orders = [fold.order for fold in plain if fold.order]
    sorting = [fold for fold in plain if fold.order and not _least(writer, fold)]
    # Sums need no more than their rows in order, and a hash table keeps that.
    hashed = dialect.has("unsortable") and len(sorting) > 1 and all(x.fold is Fold.TOTAL for x in sorting)
    # The engine must see that the table is sorted as its groups are, or it sorts again and loses the order.
    evident = not any(key.type is Type.COLUMN and dialect.sorts_as_text(key.value_type) for key in keys)
    presorted = bool(sorting) and (
        not dialect.ordered_aggregates or hashed or (dialect.sorted_input and evident and len(sorting) > 1)
    )
    # An aggregate of outer columns alone would belong to the outer query.
    outside = any((read := free_in(fold.values)) and read.isdisjoint(block.local) for fold in plain)
    totals = [fold.values[0] for fold in plain if fold.fold is Fold.TOTAL]  # each is counted too
    repeated = not all(map(cheap, totals)) and (dialect.correlated_tables or not block.outer)
    repeated |= bool(totals and keys) and dialect.costly_numbers
    nested = not dialect.correlated_subqueries and contains((tuple(values), tuple(orders)), Aggregate, Exists)
    if presorted:
        (order,) = set(orders)
        by_key = dialect.sorted_input and not hashed
        lead = [Key(key, False, dialect.nulls_sort_first[0]) for key in keys if by_key]
        block = writer.computed(writer.sortable_block(block, order), [*keys, *values], (*lead, *order))
    elif (
        outside
        or repeated
        or nested
        or not all(isinstance(key, Col) for key in keys)
        or any(needs_window(writer, fold) for fold in plain)
    ):
        terms = [*keys, *values, *(key.term for order in orders for key in order)]
        block = writer.computed(block, terms, fence=repeated)
    sums: dict[Aggregate, exp.Expr] = {}
    if ordered := [fold for fold in plain if needs_window(writer, fold)]:
        block, sums = _in_windows(writer, block, keys, ordered)
    trees = iter([_fold(writer, fold, block, presorted, sums.get(fold)) for fold in plain])
    results = [writer.sortable(f.values[0], block) if _of_key(f, keys) else next(trees) for f in folds]
    grouping = [writer.sortable(key, block) for key in keys]
    return block, results, [*grouping, dialect.apply("unsortable")] if hashed and keys else grouping


def needs_window(writer: Writer, fold: Aggregate) -> bool:
    return fold.fold is Fold.TOTAL and bool(fold.order) and not writer.dialect.ordered_sums


def over_group(
    writer: Writer, function: exp.Expr, block: Block, keys: Sequence[Term], order: Order
) -> exp.Expr:
    """An aggregate of all the rows of a group, taken in order, as a value of each of them."""
    whole = exp.WindowSpec(
        kind="ROWS", start="UNBOUNDED", start_side="PRECEDING", end="UNBOUNDED", end_side="FOLLOWING"
    )
    partition = [writer.sortable(key, block) for key in keys]
    return exp.Window(this=function, partition_by=partition, order=writer.order_by(order, block), spec=whole)


def _in_windows(
    writer: Writer, block: Block, keys: Sequence[Term], totals: list[Aggregate]
) -> tuple[Block, dict[Aggregate, exp.Expr]]:
    """A derived table in which each row has the totals of its group, and the aggregates that pick them."""
    outside, columns = writer.derived(block, "summed")
    sums: dict[Aggregate, exp.Expr] = {}
    for fold in totals:
        total = over_group(writer, call("sum", writer.term(fold.values[0], block)), block, keys, fold.order)
        sums[fold] = call("max", column(columns.alias, columns.add("total", [total])))
    return outside.but(computed={term: columns(term) for term in block.computed}), sums


def _of_key(fold: Aggregate, keys: Sequence[Term]) -> bool:
    return fold.fold is Fold.FIRST and fold.values[0] in keys


def _least(writer: Writer, fold: Aggregate) -> bool:
    """Whether it is a part of the least tuple of integers, which takes no sort to find."""
    if fold.fold is not Fold.FIRST or not writer.dialect.has("least_tuple"):
        return False
    columns = [key.term for key in fold.order if isinstance(key.term, Col) and not key.descending]
    integers = [x for x in columns if x.value_type.family is Family.INTEGER and not x.nullable]
    return len(integers) == len(fold.order) and fold.values[0] in integers


def _converted(writer: Writer, block: Block, folds: list[Aggregate]) -> tuple[Block, list[Aggregate]]:
    """With the columns that sums compute with read as numbers once, in a derived table."""
    values = [fold.values[0] for fold in folds if fold.fold is Fold.TOTAL]
    numbers = [
        part
        for value in values
        for part in value.walk()
        if isinstance(part, Op) and part.name == "number_of" and part.free and part.free <= block.local
        if isinstance(part.arguments[0], Col)
    ]
    if len(numbers) <= len(values):
        return block, folds
    names: dict[Term, Var] = {number: Var.like("number", number) for number in numbers}
    outside, columns = writer.derived(block, "numbers", fence=True)
    for number, name in names.items():
        columns.define(name, [writer.term(number, block)])
        folds = [replace(fold, values=replace_equivalent(fold.values, number, name)) for fold in folds]
    return outside.giving(columns, *names.values()), folds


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
        block = writer.clauses((numbered,), block.but(identity=())).but(identity=block.identity)
    return block, plain


def _fold(
    writer: Writer, term: Aggregate, block: Block, presorted: bool, summed: exp.Expr | None
) -> exp.Expr:
    dialect = writer.dialect
    rows = call("count", exp.Star())
    if term.fold is Fold.COUNT:
        return rows
    if _least(writer, term):
        keys = [key.term for key in term.order]
        place = dialect.literal(keys.index(term.values[0]) + 1)
        return dialect.apply("least_tuple", [writer.term(key, block) for key in keys], place)
    trees = [writer.term(each, block) for each in term.values]
    value = dialect.cast(trees[0], term.type) if isinstance(term.values[0], Const) else trees[0]
    order = [] if presorted or summed else writer.ordering(term.order, block)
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
            total = call("coalesce", summed or dialect.total(value, order), dialect.literal(0.0))
            if not term.values[0].nullable:
                return total
            return exp.Case(ifs=[exp.If(this=binary(exp.EQ, call("count", value), rows), true=total)])
    if term.type is Type.BOOLEAN:
        one = exp.Case(ifs=[exp.If(this=value, true=dialect.literal(1))])
        return binary(exp.EQ, call("max", one), dialect.literal(1))
    return call(term.fold.value, value)
