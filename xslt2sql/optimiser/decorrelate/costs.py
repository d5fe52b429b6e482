"""What it costs to run a subquery for each row of a loop."""

from __future__ import annotations

from enum import IntEnum

from xslt2sql.binding.stored import ABOVE
from xslt2sql.optimiser.abilities import Abilities
from xslt2sql.optimiser.access import (
    EQUALITIES,
    column_of,
    conditions,
    equality_bindings,
    finds_first,
    flattened,
    has_index_path,
    is_label,
    leads_index,
    single,
    tells_apart,
    unfiltered,
)
from xslt2sql.optimiser.correlation import Correlation, split_correlation
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import Subquery, subqueries_in
from xslt2sql.qtree.scalars import text
from xslt2sql.qtree.terms import Compare, Concat, Const, Op, Order

_USUAL_VALUE, _WIDEST_ROW = 10, 250  # characters
_STOP_EARLY = (c.Fold.FIRST, c.Fold.JOIN, c.Fold.PACK)  # or give as much as they read


class Cost(IntEnum):
    LINEAR = 0  # an index finds rows that no other outer row reads
    SHARED = 1  # an index finds them, but many outer rows may read the same
    QUADRATIC = 2  # no index finds them


def cost_of(subquery: Subquery, clauses: c.Clauses, rows: c.Clauses) -> Cost:
    """`rows` are the outer rows on which it depends."""
    if not has_index_path(clauses):
        return Cost.QUADRATIC
    if single(clauses) or all(
        _is_split(x) for x in flattened(clauses) if x.identity and not isinstance(x, c.Rank | c.Limit)
    ):
        return Cost.LINEAR
    tests, inside = conditions(clauses), c.bound_by(clauses)
    numbered = any(isinstance(x, c.Rank) for x in flattened(clauses))
    if not numbered and (isinstance(subquery, c.Exists) or subquery.fold in _STOP_EARLY):
        # It ends at its first row, unless a test of the outer row turns most of them down.
        parts = split_correlation(clauses)
        if not parts or not compares_values(parts):
            return Cost.LINEAR
    entries = [other for column, other in equality_bindings(tests) if other.free.isdisjoint(inside)]
    ends = {x.right for x in tests if isinstance(x, Compare) and x.operator == "<"}
    entries += [
        x.right
        for x in tests
        if isinstance(x, Compare) and ">" in x.operator and x.right.type is Type.STRING
        if text(x.right, ABOVE) in ends
    ]
    return Cost.LINEAR if tells_apart(entries, rows) else Cost.SHARED


def _is_split(clause: c.Clause) -> bool:
    """The pieces of a string cost no more than to read it."""
    return isinstance(clause, c.Unpack) and isinstance(clause.packed, Op) and clause.packed.name == "split"


def compares_values(parts: Correlation) -> bool:
    """Whether a test of the outer row's values picks among the rows that an index finds."""
    tests = [x for x in conditions(parts.others) if isinstance(x, Compare)]
    columns = [column_of(key) for key in parts.inner if key.type is not Type.INTEGER and not is_label(key)]
    return any(x.left.type in (Type.NUMBER, Type.INTEGER) for x in tests) or not all(
        x and leads_index(x) for x in columns
    )


def selective(rows: c.Clauses) -> bool:
    """Whether a limit, or an equality with a constant or a parameter, picks the rows."""
    equalities = [x for x in conditions(rows) if isinstance(x, Compare) and x.operator in EQUALITIES]
    picked = any(not (x.left.free and x.right.free) for x in equalities)
    return picked or any(isinstance(x, c.Limit) and not x.free for x in flattened(rows))


def is_deep(subquery: Subquery) -> bool:
    """Whether it writes the rows of two levels, which are best read in their stored order and then sorted."""
    return (
        isinstance(subquery, c.Aggregate)
        and subquery.fold is c.Fold.JOIN
        and any(isinstance(x, c.Aggregate) and x.fold is c.Fold.JOIN for x in subqueries_in(subquery.values))
    )


def is_wide(subquery: Subquery) -> bool:
    """Whether it builds so much text that to sort it for a join costs more than a lookup for each row."""
    if not isinstance(subquery, c.Aggregate) or subquery.fold is not c.Fold.JOIN:
        return False
    joined = [part for each in subquery.walk() if isinstance(each, Concat) for part in each.parts]
    return sum(len(str(x.value)) if isinstance(x, Const) else _USUAL_VALUE for x in joined) > _WIDEST_ROW


def seeks(clauses: c.Clauses, order: Order, parts: Correlation, engine: Abilities) -> bool:
    """Whether an index leads from the outer row straight to the first of some rows."""
    by_index = has_index_path(clauses) if parts.inner else engine.correlated_ranges
    # A planner may start a join at a filter, and then it sorts all that passes.
    in_order = (
        unfiltered(parts.body)
        or sum(isinstance(x, c.Scan) for x in parts.body) < 2
        or any(map(is_label, c.identity_of(parts.body)))
    )
    return engine.indexed and by_index and in_order and finds_first(clauses, order)
