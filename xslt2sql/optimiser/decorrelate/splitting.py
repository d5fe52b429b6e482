"""Split a subquery that cannot be grouped as it is into several that can.

    exists(for c under o for d in t where d.value = c.value)
    ->   exists(for c under o where exists(for d in t where d.value = c.value))

    count(for d in t where d.city = o.city where not(d.id = o.id))
    ->   count(for d in t where d.city = o.city) - count(for d in t where d.city = o.city where d.id = o.id)

The first gives up unless an index finds the first rows but not the others. The second, inclusion and
exclusion, also parts an `or` and the two ends of a range. It serves only counts and tests of existence.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

from xslt2sql.optimiser.access import has_index_path, is_label, without_index_path
from xslt2sql.optimiser.comparison_sides import Side
from xslt2sql.optimiser.correlation import Correlation, split_correlation
from xslt2sql.optimiser.decorrelate.bounds import bound_of
from xslt2sql.optimiser.decorrelate.semi_joins import as_joins, semi_joins
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.equivalence import equivalent
from xslt2sql.qtree.ir import IRNode, free_in, fresh
from xslt2sql.qtree.logic import all_of, any_of, coalesce, conjuncts, not_null
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import SUBQUERIES, Loop, Subquery, each_loop
from xslt2sql.qtree.scalars import add, arithmetic, op
from xslt2sql.qtree.streams import first_of_each, some, subquery, where
from xslt2sql.qtree.terms import TRUE, ZERO, Compare, Fail, Not, Or, Term, Var

_MOST_TIES = 3  # since each doubles the subqueries


def split_subqueries(items: c.Items) -> c.Items:
    def change(loop: Loop) -> IRNode:
        if not isinstance(loop, SUBQUERIES) or not loop.free or Fail in loop.classes:
            return loop
        return _of_parts(loop) or loop

    return each_loop(items, change, (c.Scan,))


def _of_parts(whole: Subquery) -> Term | None:
    match whole:
        case c.Exists((c.Limit(body, (key,), 1), c.Where(Compare("=", one, other)))) if is_label(key.term):
            place = other if one == key.term else one
            if key.term in (one, other) and place.free <= whole.free and (halves := _halves(body)):
                # The first of all is the first of the firsts.
                fold = c.Fold.MAX if key.descending else c.Fold.MIN
                firsts = subquery(fold, halves[1], (key.term,))
                return Compare("=", place, subquery(fold, halves[0], (firsts,)))
        case c.Exists(clauses) if halves := _halves(as_joins(clauses, distinct=False)):
            return some(halves[0] + where(some(halves[1])))
        case c.Aggregate(c.Fold.MIN | c.Fold.MAX as fold, clauses, values):
            halves = _halves(as_joins(clauses, distinct=False))
            if halves and free_in(values) <= c.bound_by(halves[1]):
                return subquery(fold, halves[0], (subquery(fold, halves[1], values),))
        case c.Aggregate(c.Fold.COUNT, clauses) if halves := _halves(clauses) or _by_value(clauses):
            return coalesce(subquery(c.Fold.SUM, halves[0], (subquery(c.Fold.COUNT, halves[1]),)), ZERO)
    return None


def _halves(clauses: c.Clauses) -> tuple[c.Clauses, c.Clauses] | None:
    if not all(isinstance(clause, c.Scan | c.Where) for clause in clauses):
        return None
    if sum(isinstance(clause, c.Scan) for clause in clauses) < 2:
        return None
    far = c.bound_by(without_index_path(clauses))
    near = tuple(clause for clause in clauses if far.isdisjoint(clause.free | clause.binds))
    rest = tuple(clause for clause in clauses if clause not in near)
    parts = split_correlation(rest) if far and c.free_under(near) else None
    own = c.bound_by(near)
    return (near, rest) if parts and any(term.free & own for term in parts.outer) else None


def _by_value(clauses: c.Clauses) -> tuple[c.Clauses, c.Clauses] | None:
    """The different values of the outer row, and the rows that have one of them, if none has two."""
    found = next(semi_joins(clauses), None)
    if found is None or found.before or found.sides.left.clauses or has_index_path(found.join):
        return None
    values = found.sides.right
    if values.value.type is Type.COLUMN or not has_index_path(values.clauses):
        return None
    value = Var.like("value", values.value)
    test = replace(found.sides, right=Side((), value)).test
    return first_of_each((*values.clauses, c.Let(value, values.value)), (value,)), (
        *found.rows,
        c.Where(test),
        *found.after,
    )


def by_inclusion_and_exclusion(whole: Subquery, parts: Correlation) -> Term | None:
    counted = isinstance(whole, c.Exists) or whole.fold is c.Fold.COUNT
    ties = [x for x in parts.others if isinstance(x, c.Where) and x in whole.clauses]
    if not counted or len(ties) < len(parts.others) or len(ties) > _MOST_TIES:
        return None

    def rows(without: tuple[c.Clause, ...], *tests: Term) -> c.Clauses:
        return (*(x for x in whole.clauses if x not in without), *where(all_of(*tests)))

    def count(without: tuple[c.Clause, ...], *tests: Term) -> Term:
        return fresh(subquery(c.Fold.COUNT, rows(without, *tests)))

    def groupable(test: Term) -> bool:
        part = split_correlation((*parts.body, *where(test)))
        return part is not None and (bool(bound_of(part)) if part.others else bool(part.inner))

    def result(total: Term) -> Term:
        return native(">", total, ZERO) if isinstance(whole, c.Exists) else total

    for tie in ties:
        match tie.condition:
            case Or(options) if len(options) <= _MOST_TIES and all(map(groupable, options)):
                if isinstance(whole, c.Exists):
                    return any_of(*[fresh(some(rows((tie,), option))) for option in options])
                one, rest = options[0], any_of(*options[1:])
                both = ZERO if _exclusive(one, rest) else count((tie,), one, rest)
                return arithmetic("-", add(count((tie,), one), count((tie,), rest)), both)
            case Not(Compare("=" | "==") as equal) if groupable(equal):
                return result(arithmetic("-", count((tie,)), count((tie,), equal)))
    for ends in combinations(ties, 2):
        low, high = (bound_of(replace(parts, others=(end,))) for end in ends)
        if low and high and low.opposes(high):
            # All rows that are not between the ends pass one test, and those that are pass both.
            present = not_null(low.order[0].term) if low.numeric else TRUE
            passed = add(*[count(ends, end.condition) for end in ends])
            return result(op("greatest", arithmetic("-", passed, count(ends, present)), ZERO))
    return None


def _exclusive(one: Term, other: Term) -> bool:
    """Whether one says that two values differ and the other that they are equal, as where ties are broken."""
    return any(
        isinstance(less, Compare)
        and isinstance(equal, Compare)
        and less.operator in "<>"
        and equal.operator == "="
        and any(
            equivalent((less.left, less.right), pair)
            for pair in ((equal.left, equal.right), (equal.right, equal.left))
        )
        for first, second in ((one, other), (other, one))
        for less in conjuncts(first)
        for equal in conjuncts(second)
    )
