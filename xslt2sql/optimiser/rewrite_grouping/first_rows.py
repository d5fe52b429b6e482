"""Loop over the groups, where a loop keeps only the first row of each.

    for o in t group (for p in t) by p.clerk = o.clerk giving $first where o.id = $first write o.clerk
    ->   group (for p in t) by p.clerk giving $key write $key

The first row is fetched only if more is read of it than the keys. The pass gives up unless the groups name
every row of the loop by its key.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from xslt2sql.optimiser.access import conditions
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.equivalence import Overlap, equivalent, overlap, replace_equivalent
from xslt2sql.qtree.ir import contains, rename
from xslt2sql.qtree.logic import all_of, not_null
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import Rest, top_down
from xslt2sql.qtree.streams import where
from xslt2sql.qtree.terms import (
    FALSE,
    TRUE,
    And,
    Coalesce,
    Compare,
    IsNull,
    Key,
    Native,
    Not,
    Precedes,
    Spell,
    Term,
    Var,
)

T = TypeVar("T")


def start_from_groups(items: c.Items) -> c.Items:
    items = top_down(items, partial(_started, closed=True), (c.Grouped,), closed=True)
    return top_down(items, partial(_started, closed=False), (c.Grouped,))


def _started(clauses: c.Clauses, rest: Rest, around: c.Clauses, closed: bool) -> tuple[c.Clauses, Rest]:
    index = next((n for n, x in enumerate(clauses) if not isinstance(x, c.Scan | c.Where)), 0)
    group, before, after = clauses[index], clauses[:index], clauses[index + 1 :]
    if not index or not isinstance(group, c.Grouped) or group.null_safe or c.identity_of(around):
        return clauses, rest
    own = _own_rows(group, before)
    present = [TRUE, *conditions(before)]
    if own and not own.second and all(not_null(key) in present for key in group.outer):
        after = tuple(part for clause in after for part in _as_equalities(clause, group, own))
    firsts = {
        one: (other, clause)
        for clause in after
        if isinstance(clause, c.Where)
        and isinstance(test := clause.condition, Compare)
        and test.operator == "="
        for one, other in ((test.left, test.right), (test.right, test.left))
        if isinstance(other, Var) and other in group.binds
    }
    identity = c.identity_of(before)
    if not identity or not firsts.keys() >= set(identity):
        return clauses, rest

    start = replace(group, outer=(), results=c.key_results(group.inner) + group.results)
    keys = tuple(name for name, _ in start.results[: len(group.inner)])
    pins = tuple(dict.fromkeys(firsts[term][1] for term in identity))
    after = tuple(clause for clause in after if clause not in pins)
    named = [(term, key) for term, key in zip(group.outer, keys, strict=True) if key.type is not Type.NUMBER]
    after, rest = _named((after, rest), named)
    same: c.Clauses = tuple(map(_in_group, keys, group.outer))
    if own and all(_first_of(firsts[term][0], term, group, own) for term in identity):
        # The row is in its group, and is needed only for what the group does not tell.
        same = where(all_of(*map(not_null, keys)))
        later, ends = _named(((*own.first, *after), rest), [*named, *((t, firsts[t][0]) for t in identity)])
        if closed and c.free_under(later, ends).isdisjoint(c.bound_by(before)):
            return (start, *same, *later), tuple(_shortened(part, start) for part in ends)
    return (start, *before, *same, *pins, *after), rest


def _in_group(key: Var, term: Term) -> c.Where:
    test = Compare("==" if term.type is Type.STRING else "=", key, term)
    # A planner would join on a bare equality, and so run the subquery for every row of the table.
    return c.Where(Coalesce((test, FALSE)) if contains(term, c.Aggregate, c.Exists) else test)


def _named(value: T, names: list[tuple[Term, Var]]) -> T:
    for term, name in names:
        value = replace_equivalent(value, term, name)
    return value


def _own_rows(group: c.Grouped, loop: c.Clauses) -> Overlap | None:
    """Whether the groups are made of the loop's own rows, by the key that the loop looks up."""
    found = overlap(loop, group.body)
    return found if found and equivalent(rename(group.inner, found.names), group.outer) else None


def _first_of(result: Term, term: Term, group: c.Grouped, own: Overlap) -> bool:
    """Whether a result is this term of the group's first row."""
    fold = next((fold for name, fold in group.results if name is result), None)
    if fold is None or term.nullable or rename(fold.values, own.names) != (term,):
        return False
    return fold.fold in (c.Fold.FIRST, c.Fold.MIN, c.Fold.MAX)


def _as_equalities(clause: c.Clause, group: c.Grouped, own: Overlap) -> c.Clauses:
    """No row of its own group comes before a row only if that row is the first."""
    match clause:
        case c.Where(Not(And((Not(IsNull(Var() as count)), Precedes(order, places))))) if (
            count in group.binds
        ):
            pairs = [(key.term, place) for key, place in zip(order, places, strict=True)]
            if all(_first_of(result, place, group, own) for result, place in pairs):
                return tuple(c.Where(Compare("=", place, result)) for result, place in pairs)
    return (clause,)


def _shortened(part: Any, groups: c.Grouped) -> Any:
    """Once an order has sorted by every key, nothing else about the group can matter to it."""
    if not (part and isinstance(part[0], Key)):
        return part
    pending, kept = set(groups.identity), []
    for key in part:
        if pending or not key.term.free <= groups.binds:
            kept.append(key)
        term = key.term.operands[0] if isinstance(key.term, Coalesce) else key.term
        pending.discard(term.stored if isinstance(term, Spell | Native) else term)
    return tuple(kept)
