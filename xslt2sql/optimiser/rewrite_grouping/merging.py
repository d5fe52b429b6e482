"""Read a table once for groupings that differ only in a filter.

    group (for l in t) by k giving $all = count()  group (for l in t where l.late) by k giving $late = count()
    ->   group (for l in t) by k giving $all = count(), $late = sum(if l.late then 1)

A grouping that only lists its keys gives way to a narrower one, if the loop needs a row of that. The pass
gives up where an index serves each by a filter of its own, or where they need different orders.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

from xslt2sql.optimiser.access import conditions, is_sargable
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.equivalence import equivalent, overlap
from xslt2sql.qtree.ir import rename
from xslt2sql.qtree.logic import all_of, any_of, not_null, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import Rest, top_down
from xslt2sql.qtree.streams import where
from xslt2sql.qtree.terms import NO_TOTAL, ONE, TRUE, Term, Var, null

Results = tuple[tuple[Var, c.Aggregate], ...]


def merge_groups(items: c.Items) -> c.Items:
    def change(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
        groups = [(index, x) for index, x in enumerate(clauses) if isinstance(x, c.Grouped)]
        for (start, one), (end, other) in combinations(groups, 2):
            if both := _merged(one, other, clauses[start + 1 :]):
                return change(
                    (*clauses[:start], both, *clauses[start + 1 : end], *clauses[end + 1 :]), rest, around
                )
        return clauses, rest

    return top_down(items, change, (c.Grouped,))


def _merged(one: c.Grouped, other: c.Grouped, later: c.Clauses) -> c.Grouped | None:
    if one.null_safe != other.null_safe or not equivalent(one.outer or one.identity, other.outer):
        return None
    shared = overlap(one.body, other.body)
    if shared is None or not equivalent(one.inner, rename(other.inner, shared.names)):
        return None
    apart = bool(shared.first and shared.second)
    if (apart and any(map(is_sargable, shared.first + shared.second))) or (shared.first and not one.outer):
        return None
    if any(key.nullable and c.Where(not_null(key)) not in later for key in one.identity):
        return None  # the group of NULL is a row of the loop, but no lookup finds it
    body, results = rename((other.body, other.results), shared.names)
    needed = any(c.Where(not_null(name)) in later for name, _ in results)
    if needed and len(one.results) == len(one.identity):
        return replace(one, body=body, results=one.results + results)
    if len({fold.order for _, fold in one.results + results if fold.order}) > 1:
        return None
    mine, theirs = _filtered(one.results, shared.first), _filtered(results, shared.second)
    if mine is None or theirs is None:
        return None
    body = tuple(clause for clause in one.body if clause not in shared.first)
    either = where(any_of(all_of(*conditions(shared.first)), all_of(*conditions(shared.second))))
    return replace(one, body=body + either + mine[0] + theirs[0], results=mine[1] + theirs[1])


def _filtered(results: Results, tests: c.Clauses) -> tuple[c.Clauses, Results] | None:
    """Folds over the rows that pass, as folds over all rows. A total is read only beside a count."""
    if not tests:
        return (), results
    if any(fold.fold in (c.Fold.FIRST, c.Fold.PACK) for _, fold in results):
        return None
    condition = all_of(*conditions(tests))
    passes: Term = condition if len(results) == 1 else Var("passes", Type.BOOLEAN)

    lets = (c.Let(passes, condition),) if isinstance(passes, Var) else ()
    return lets, tuple((name, over_all_rows(fold, passes)) for name, fold in results)


def over_all_rows(fold: c.Aggregate, passes: Term) -> c.Aggregate:
    """Where no row passes, a total is zero and any other fold is NULL."""
    if passes == TRUE:
        return fold
    if fold.fold is c.Fold.COUNT:
        return c.Aggregate(c.Fold.SUM, (), (when(passes, ONE, null(Type.INTEGER)),))
    (value,) = fold.values
    other = NO_TOTAL if fold.fold is c.Fold.TOTAL else null(value.type)
    return replace(fold, values=(when(passes, value, other),))
