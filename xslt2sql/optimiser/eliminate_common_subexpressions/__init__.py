"""Compute a subquery once if it is repeated, or if it does not change in the loop that it stands in.

    for o in orders write sum(o's lines) / count(…) order by sum(o's lines)
    ->   for o in orders let $total = sum(o's lines) write $total / count(…) order by $total

It leaves a subquery that can fail, since that may stand in a branch that is never taken, and one that stands
where the engine cannot name a value.
"""

from __future__ import annotations

from xslt2sql.optimiser.abilities import Abilities
from xslt2sql.optimiser.eliminate_common_subexpressions.invariants import hoist_invariants
from xslt2sql.optimiser.eliminate_common_subexpressions.repeats import name_repeats
from xslt2sql.qtree.clauses import Items


def eliminate_common_subexpressions(items: Items, engine: Abilities) -> Items:
    return hoist_invariants(name_repeats(items, engine), engine)
