"""Where an engine's planner would guess wrongly, and the fences and hints that set it right."""

from __future__ import annotations

from sqlglot import exp

from xslt2sql.dialects import Dialect
from xslt2sql.optimiser.access import EQUALITIES, column_of
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.terms import And, Case, Compare, Const, In, Op, Or, Term, Var
from xslt2sql.sql.blocks import Block, Source, table_alias
from xslt2sql.sql.writer import Writer


def can_nest(writer: Writer, block: Block) -> bool:
    return not block.recursive and (writer.dialect.correlated_tables or not block.outer)


def keeps_many(test: Term) -> bool:
    """The first row of each partition, and one side of a union."""
    match test:
        case Compare("=", Var("occurrence"), Const(1)) | In(Var("side")):
            return True
    return False


def is_opaque(test: Term, block: Block) -> bool:
    """Whether a planner can neither use a test nor guess how many rows pass it."""
    match test:
        case Compare(operator, left, right):
            sides = (left, right)
            joining = operator in EQUALITIES and all(side.free for side in sides)
            return not joining and not any(column_of(side) or isinstance(side, Var) for side in sides)
        case And(parts) | Or(parts):
            return all(is_opaque(part, block) for part in parts)
        case Op("like" | "among"):
            # A set must stay a join, or one that outgrows memory is searched for each row.
            return False
    return isinstance(test, Op | Case) and not test.free.isdisjoint(block.local)


def for_hash_join(writer: Writer, block: Block) -> Block:
    """A planner that has no estimate for a lookup may put the join inside its loop."""
    if not block.looks_up or not can_nest(writer, block):
        return block
    return writer.derived(taken_for_many(writer, block), block.hint, fence=True)[0].but(looks_up=False)


def taken_for_many(writer: Writer, block: Block, underestimated: bool = False) -> Block:
    """For what it takes for a few rows, a planner makes neither a hash table nor an index."""
    if not (block.looks_up or underestimated):
        return block
    one = exp.Table(this=writer.dialect.apply("one_of_many"), alias=table_alias(writer.names.new("one")))
    return block.joined(Source(one, closed=True), {}, ())


def stays_outer(groups: c.Grouped, dialect: Dialect) -> bool:
    """Whether no test of their results may make the join an inner one, which a planner would reorder."""
    # One might start from the groups and scan a table for each. Another takes several keys for independent.
    return dialect.automatic_indexes or (dialect.has("opaque") and len(groups.outer) > 1)
