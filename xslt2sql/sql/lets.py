"""Variables: written out at each use while that is small, and otherwise the columns of a derived table.

A chain of variables, each read several times by the next, would double at each link if all were written out.
So the writer counts what a value copies from inlined variables, and a value that copies too much is named.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from xslt2sql.errors import Unsupported
from xslt2sql.qtree.clauses import Aggregate, Clause, Fold, Let
from xslt2sql.qtree.ir import Binder
from xslt2sql.qtree.scalars import cheap, op
from xslt2sql.qtree.terms import Const, IsNull, Not, Op, Term, Var
from xslt2sql.sql.blocks import Block, Provider, Source
from xslt2sql.sql.sizes import OPERAND, is_operand
from xslt2sql.sql.writer import Writer

_LONG_TEMPLATE = 40  # in syntax nodes
_MERGED = 3  # derived tables in a chain that a planner may merge
_WIDEST_JOIN = 60


def lower(writer: Writer, lets: Sequence[Let], block: Block) -> Block:
    """Consecutive variables. Those that do not read each other share one derived table."""
    dialect = writer.dialect
    pending: dict[Var, Term] = {}
    for let in lets:
        variable, value = let.variable, let.value
        if not value.free.isdisjoint(pending):
            block, pending = _as_columns(writer, pending, block), {}
        compounds = writer.sizes.compounds(value)
        no_table = block.recursive or (block.outer and not dialect.correlated_tables)
        small = writer.sizes.is_column(value) if is_operand(variable) else cheap(_tested(value))
        if not compounds and (small or block.recursive or (no_table and writer.repeatable(value))):
            block = inlined(writer, let, block)
        elif no_table and writer.in_one_row(value):
            block = _in_one_row(writer, let, block)
        elif no_table and _in_step(block):
            block = (_deferred if dialect.correlated_tables else inlined)(writer, let, block)
        else:
            pending[variable] = value
    return _as_columns(writer, pending, block) if pending else block


def _tested(value: Term) -> Term:
    """A test for NULL costs no more than its operand."""
    match value:
        case Not(IsNull(operand)) | IsNull(operand):
            return operand
    return value


def _in_step(block: Block | None) -> bool:
    """Whether it is the step of a recursion or a subquery of one, which cannot be decorrelated."""
    return block is not None and (block.recursive or _in_step(block.outer))


def operands_named(writer: Writer, term: Op) -> Aggregate | None:
    """An operation as a subquery that first computes what its template should not repeat."""
    if not writer.dialect.has(term.name):
        return None
    operands = writer.sizes.operands(term)
    match term.name, term.arguments, writer.dialect.has("round_down"):
        case "round_to", (number, Const(float(unit)) as step), True if not writer.sizes.is_column(number):
            raised = op("add", op("abs", number), Const(unit / 2, step.type))  # which is what it repeats
            return _naming(replace(term, name="round_down", arguments=(raised, step)), [raised])
    if not writer.dialect.correlated_definitions:
        return _naming(term, operands) if operands else None
    # With every input named, the calls can share one text. A number is rounded and printed by one call.
    match term.arguments:
        case (Op("round_to", (number, Const())), Const()) if not is_operand(number):
            if operands or writer.dialect.templates.size(term.name) > _LONG_TEMPLATE:
                return _naming(term, [number])
    inputs = [argument for argument in term.arguments if not isinstance(argument, Const)]
    return _naming(term, inputs) if operands else None


def _naming(term: Op, values: list[Term]) -> Aggregate:
    names = {value: Var.like(OPERAND, value) for value in values}

    def named(operation: Op) -> Op:
        arguments = [
            names.get(each) or (named(each) if isinstance(each, Op) and each.name == "round_to" else each)
            for each in operation.arguments
        ]
        return replace(operation, arguments=tuple(arguments))

    return Aggregate(Fold.FIRST, tuple(Let(name, value) for value, name in names.items()), (named(term),))


def merged(writer: Writer, term: Aggregate) -> Aggregate:
    """One list of variables for subqueries that only name values, where one is the value of another."""
    lets: list[Clause] = []
    # Elsewhere an operation that names its operands is a call, or is written out.
    splices = writer.dialect.cheap_subqueries and not writer.dialect.correlated_definitions

    def unwrapped(value: Term) -> Term:
        inner = (splices and isinstance(value, Op) and operands_named(writer, value)) or value
        if not (isinstance(inner, Aggregate) and inner.binding):
            return value
        for let in inner.clauses:
            assert isinstance(let, Let)
            lets.append(Let(let.variable, unwrapped(let.value)) if splices else let)
        return unwrapped(inner.values[0])

    value = unwrapped(term)
    return Aggregate(Fold.FIRST, tuple(lets), (value,))


def inlined(writer: Writer, let: Let, block: Block) -> Block:
    writer.sizes.note_inlined(let)
    return _providing(let, cache(lambda _: writer.term(let.value, block)), block)


def _providing(let: Let, provider: Provider, block: Block) -> Block:
    variable, free = let.variable, let.value.free
    return block.but(
        scope={**block.scope, variable: provider},
        local=block.local if free.isdisjoint(block.local) else block.local | {variable},
        mixed=block.mixed if free <= block.local - block.mixed else block.mixed | {variable},
        unnamed=(*block.unnamed, let) if block.recursive else (),
    )


def _as_columns(writer: Writer, values: dict[Var, Term], block: Block) -> Block:
    dialect, depth = writer.dialect, block.named + 1
    fence = bool(block.sources) or dialect.merges_single_rows
    outside, columns = writer.derived(block, next(iter(values)).name, fence=fence)
    for variable, value in values.items():
        tree = writer.term(value, block)
        # A planner that merges derived tables copies their values, as inlining does.
        if dialect.has("unmerged") and (depth > _MERGED or writer.sizes.compounds(value)):
            tree = dialect.apply("unmerged", tree)
        columns.define(variable, [tree])
        writer.sizes.note_named(variable)
    return outside.giving(columns, *values).but(named=depth)


def _in_one_row(writer: Writer, let: Let, block: Block) -> Block:
    if block.width >= _WIDEST_JOIN:
        title = writer.dialect.title
        raise Unsupported(
            f"a join would have more than {_WIDEST_JOIN} tables and variables, the limit for {title}"
        )
    alias = writer.names.new(let.variable.name)
    table, found = writer.dialect.one_row(writer.term(let.value, block), alias, let.value.type)
    writer.sizes.note_named(let.variable)
    return block.joined(Source(table, closed=True), {let.variable: lambda _: found}, ())


def _deferred(writer: Writer, let: Let, block: Block) -> Block:
    """The step of a recursion cannot stand in a derived table, so a subquery names the whole chain."""
    chain = [let]
    needed: set[Binder] = set(let.value.free)
    for earlier in reversed(block.unnamed):
        if earlier.variable in needed:
            chain.append(earlier)
            needed |= earlier.value.free
    whole = Aggregate(Fold.FIRST, tuple(reversed(chain)), (let.variable,))
    writer.sizes.note_inlined(let)
    return _providing(let, cache(lambda _: writer.term(whole, block)), block)
