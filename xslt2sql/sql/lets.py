"""Variables: written out at each use while that is small, and otherwise the columns of a derived table.

A chain of variables, each read several times by the next, would double at each link if all were written out.
So the writer counts what a value copies from inlined variables, and a value that copies too much is named.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from xslt2sql.errors import Unsupported
from xslt2sql.qtree.clauses import Aggregate, Fold, Let
from xslt2sql.qtree.ir import Binder
from xslt2sql.qtree.scalars import cheap
from xslt2sql.qtree.terms import Term, Var
from xslt2sql.sql.blocks import Block, Provider, Source
from xslt2sql.sql.writer import Writer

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
        compounds = writer.compounds(value)
        no_table = block.recursive or (block.outer and not dialect.correlated_tables)
        if not compounds and (cheap(value) or block.recursive or (no_table and writer.repeatable(value))):
            block = inlined(writer, let, block)
        elif no_table and writer.in_one_row(value):
            block = _in_one_row(writer, let, block)
        elif block.recursive:
            block = (_deferred if dialect.correlated_tables else inlined)(writer, let, block)
        else:
            pending[variable] = value
    return _as_columns(writer, pending, block) if pending else block


def merged(term: Aggregate) -> Aggregate:
    """One list of variables for subqueries that only name values, where one is the value of another."""
    lets, (value,) = term.clauses, term.values
    while isinstance(value, Aggregate) and value.binding:
        lets, (value,) = lets + value.clauses, value.values
    return term if lets is term.clauses else Aggregate(Fold.FIRST, lets, (value,))


def inlined(writer: Writer, let: Let, block: Block) -> Block:
    writer.note_inlined(let)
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
    outside, columns = writer.derived(block, next(iter(values)).name, fence=True)
    for variable, value in values.items():
        tree = writer.term(value, block)
        # A planner that merges derived tables copies their values, as inlining does.
        if dialect.has("unmerged") and (depth > _MERGED or writer.compounds(value)):
            tree = dialect.apply("unmerged", tree)
        columns.define(variable, [tree])
        writer.inlined_sizes.pop(variable, None)
    return outside.giving(columns, *values).but(named=depth)


def _in_one_row(writer: Writer, let: Let, block: Block) -> Block:
    if block.width >= _WIDEST_JOIN:
        title = writer.dialect.title
        raise Unsupported(
            f"a join would have more than {_WIDEST_JOIN} tables and variables, the limit for {title}"
        )
    alias = writer.names.new(let.variable.name)
    table, found = writer.dialect.one_row(writer.term(let.value, block), alias, let.value.type)
    writer.inlined_sizes.pop(let.variable, None)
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
    writer.note_inlined(let)
    return _providing(let, cache(lambda _: writer.term(whole, block)), block)
