"""Loop over the groups, where a loop keeps only the first row of each.

    for o in orders group (…) by clerk = o.clerk giving $first = first(id) where o.id = $first
    ->   group (…) by clerk giving $key, $first = first(id) for o in orders where o.id = $first where
    o.clerk = $key

It gives up unless the groups name every row of the loop by its key.
"""

from __future__ import annotations

from dataclasses import replace

from xslt2sql.optimiser.access import conditions
from xslt2sql.optimiser.rewriting import Rest, top_down
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.terms import Compare, Var
from xslt2sql.sql.dialects import Dialect


def start_from_groups(items: c.Items, dialect: Dialect) -> c.Items:
    def change(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
        index = next((n for n, x in enumerate(clauses) if not isinstance(x, c.Scan | c.Where)), 0)
        group, before, after = clauses[index], clauses[:index], clauses[index + 1 :]
        if not index or not isinstance(group, c.Grouped) or group.null_safe or c.identity_of(around):
            return clauses, rest
        tests = [
            x
            for x in conditions(after)
            if isinstance(x, Compare) and x.operator == "=" and c.Where(x) in after
        ]
        pinned = {
            one
            for x in tests
            for one, other in ((x.left, x.right), (x.right, x.left))
            if other in group.binds
        }
        if not c.identity_of(before) or not pinned.issuperset(c.identity_of(before)):
            return clauses, rest
        keys = tuple((Var.like("key", term), c.Aggregate(c.Fold.FIRST, (), (term,))) for term in group.inner)
        same = [
            c.Where(Compare("==" if own.type is Type.STRING else "=", key, own))
            for (key, _), own in zip(keys, group.outer, strict=True)
        ]
        return (replace(group, outer=(), results=keys + group.results), *before, *same, *after), rest

    return top_down(items, change, (c.Grouped,))
