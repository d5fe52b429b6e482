"""Unnest subqueries into grouped joins, so that no table is read once for each row of another.

    for p in part write count(for l in line where l.part = p.id)
    ->   for p in part group (for l in line) by l.part = p.id giving $n = count() write coalesce($n, 0)

The first of a group, whether anything equal comes earlier, and running totals are grouped too. A subquery
stays as it is if an index leads to rows that few other outer rows read, if neither an equality nor a test of
order ties it to the outer row, or if it can fail.
"""

from __future__ import annotations

from xslt2sql.optimiser.abilities import Abilities
from xslt2sql.optimiser.decorrelate.splitting import split_subqueries
from xslt2sql.optimiser.decorrelate.unnesting import unnest_subqueries
from xslt2sql.qtree.clauses import Items


def decorrelate(items: Items, engine: Abilities) -> Items:
    return unnest_subqueries(split_subqueries(items), engine)
