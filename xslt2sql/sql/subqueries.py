"""Nested QTrees: as a correlated subquery where the engine allows, and otherwise grouped and looked up."""

from __future__ import annotations

from sqlglot import exp

from xslt2sql.dialects.nodes import binary, call, membership, node, number
from xslt2sql.errors import Unsupported
from xslt2sql.qtree.clauses import Aggregate, Exists, Fold, Let, Recurse
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.terms import Fail, Term
from xslt2sql.sql import lets
from xslt2sql.sql.blocks import Block, Correlated, reading, subquery
from xslt2sql.sql.functions import call_binding
from xslt2sql.sql.grouping import aggregated, grouped, needs_window, over_group
from xslt2sql.sql.writer import Writer


def lower(writer: Writer, term: Aggregate | Exists, block: Block) -> exp.Expr:
    # An engine without indexes computes it for rows that a test is yet to remove, and then it must not fail.
    guards = block.conditions if Fail in term.classes and not writer.dialect.indexed else ()
    if isinstance(term, Aggregate) and term.binding:
        if called := call_binding(writer, term, block):
            return called
        term = lets.merged(writer, term)
    if not term.free and not guards:
        return _nested(writer, term, Block())
    if isinstance(term, Aggregate) and term.binding and not writer.dialect.cheap_subqueries:
        for index, let in enumerate(term.clauses):
            assert isinstance(let, Let)
            if not _inlines(writer, let.value, block):
                term = Aggregate(term.fold, term.clauses[index:], term.values)
                break
            block = lets.inlined(writer, let, block)
        else:
            return writer.term(term.values[0], block)
    recurs = Recurse in term.classes and not (block.outer or block.recursive)
    if writer.dialect.correlated_subqueries and (writer.dialect.correlated_recursion or not recurs):
        try:
            return _nested(writer, term, Block(block).but(conditions=guards))
        except Correlated:
            pass
    if block.outer:
        raise Correlated
    if block.recursive:
        raise Unsupported(f"cannot compile this step of a recursion for {writer.dialect.title}")
    return _flat(writer, term, block)


def _inlines(writer: Writer, value: Term, block: Block) -> bool:
    """Whether to write a value out at each use, on an engine where a subquery to name it is dear."""
    if not block.recursive:
        return writer.repeatable(value) and not writer.sizes.compounds(value)
    return not (
        writer.sizes.compounds(value) and (writer.dialect.correlated_tables or writer.in_one_row(value))
    )


def _nested(writer: Writer, term: Aggregate | Exists, start: Block) -> exp.Expr:
    inner = writer.clauses(term.clauses, start)
    if isinstance(term, Exists):
        return node(exp.Exists, {"this": inner.select([number(1)])})
    if term.fold is Fold.FIRST:
        inner = writer.sortable_block(inner, term.order)
        order = writer.order_by(term.order, inner)
        value = writer.term(term.values[0], inner)
        if not inner.sources and not inner.conditions:
            return value
        query = inner.select([value], order=order, limit=term.order and limit(1))
        return writer.scalar(query) if term.order or term.binding else subquery(query)
    if inner.outer and needs_window(writer, term):
        return _windowed_total(writer, term, inner)
    inner, (tree,), _ = aggregated(writer, inner, (), [term])
    return writer.scalar(inner.select([tree]))


def _windowed_total(writer: Writer, term: Aggregate, inner: Block) -> exp.Expr:
    """A sum in order without a derived table: every row has it, and one is read."""
    value, zero = writer.term(term.values[0], inner), writer.dialect.literal(0.0)
    total, values, rows = (
        over_group(writer, function, inner, (), term.order)
        for function in (call("sum", value), call("count", value), call("count", exp.Star()))
    )
    if not term.nullable:
        return call("coalesce", subquery(inner.select([total], limit=limit(1))), zero)
    complete = exp.Case(ifs=[exp.If(this=binary(exp.EQ, values, rows), true=total)])
    found = subquery(inner.select([complete], limit=limit(1)))
    present = node(exp.Exists, {"this": inner.select([number(1)])})
    return exp.Case(ifs=[exp.If(this=present, true=found)], default=zero)


def among(writer: Writer, subject: Term, members: Aggregate, block: Block) -> exp.Expr:
    inner = writer.clauses(members.clauses, Block())
    query = inner.select([writer.sortable(members.values[0], inner)])
    return membership(writer.sortable(subject, block), query=subquery(query))


def limit(count: int) -> exp.Limit:
    return node(exp.Limit, {"expression": number(count)})


def key_match(writer: Writer, key: exp.Expr, term: Term, block: Block, null_safe: bool) -> exp.Expr:
    other = writer.sortable(term, block)
    if (
        writer.dialect.automatic_indexes
        and term.type is not Type.COLUMN
        and type(other) not in (exp.Case, exp.Anonymous)
    ):
        other = writer.dialect.apply("unindexed", other)  # its affinity would rule out an index on the key
    if null_safe and writer.dialect.has("same_key"):
        return writer.dialect.apply("same_key", key, other)
    return writer.dialect.same(key, other) if null_safe else binary(exp.EQ, key, other)


def _flat(writer: Writer, term: Aggregate | Exists, block: Block) -> exp.Expr:
    """Compute it for every row of the block at once, and look up the row's own group."""
    dialect = writer.dialect
    # More rows than the block has do no harm, unless computing one can fail.
    conditions = block.conditions if Fail in term.classes else tuple(c for c in block.conditions if not c[1])
    keys = tuple(dict.fromkeys(block.identity))
    fold = (
        Aggregate(Fold.COUNT, ())
        if isinstance(term, Exists)
        else Aggregate(term.fold, (), term.values, term.order)
    )
    inner = writer.clauses(term.clauses, block.but(conditions=conditions))
    groups, found, (result,) = grouped(writer, inner, keys, [fold])
    lookup = reading(groups)
    for key, own in zip(found, keys, strict=True):
        lookup = lookup.filtered(key_match(writer, key, own, block, own.nullable))

    def value(tree: exp.Expr) -> exp.Expr:
        return subquery(lookup.select([tree]))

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
