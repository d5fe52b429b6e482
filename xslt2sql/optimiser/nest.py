"""Choose the nested plan for inner loops: a subquery under an ordered aggregate instead of rows of their own.

    for o in orders … (write '<o>'; for l in lines where l.order = o.id write l; write '</o>')
    ->   for o in orders … write '<o>' || join(for l in lines where l.order = o.id: l) || '</o>'

It leaves the outermost loop, loops more than two deep and stored documents flat, so that rows stay small.
"""

from __future__ import annotations

from xslt2sql.optimiser.access import backed, conditions, flattened, single, unfiltered
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.pieces import holds
from xslt2sql.qtree.streams import choose, each
from xslt2sql.qtree.terms import Compare
from xslt2sql.sql.dialects import Dialect
from xslt2sql.sql.merging import as_one, merged

_DEEPEST = 2


def nest_loops(items: c.Items, dialect: Dialect) -> c.Items:
    def nested(items: c.Items, around: c.Clauses, alone: bool) -> tuple[c.Items, int]:
        """The items, and how many loops deep the aggregates in them are."""
        found: list[c.Item] = []
        height = 0
        for item in items:
            parts: c.Items = (item,)
            if isinstance(item, c.Choice):
                cases = [(test, *nested(body, around, False)) for test, body in item.cases]
                parts = choose([(test, body) for test, body, _ in cases])
                height = max(height, *(depth for _, _, depth in cases))
            elif isinstance(item, c.Each):
                body, depth = nested(item.body, around + item.clauses, True)
                parts = each(item.clauses, item.order, body)
                loops = sum(bool(clause.identity) for clause in item.clauses) if item.order else 0
                if (
                    depth + loops <= _DEEPEST
                    and _suits(item, around, dialect)
                    and not (alone and len(items) == 1)
                ):
                    parts, depth = as_one(parts), depth + loops
                height = max(height, depth)
            found += parts
        return merged(tuple(found), alone), height

    return nested(items, (), True)[0] if dialect.correlated_subqueries else items


def _suits(loop: c.Each, around: c.Clauses, dialect: Dialect) -> bool:
    if not c.identity_of(around) or not dialect.indexed:
        return False
    if not dialect.correlated_tables and holds(loop.clauses, c.Rank, c.Limit, c.Union, c.Recurse):
        return False
    if not loop.order:
        return backed(loop.clauses)
    scans = [clause for clause in flattened(loop.clauses) if isinstance(clause, c.Scan)]
    joins = [
        test for test in conditions(loop.clauses) if isinstance(test, Compare) and test.operator == "join"
    ]
    if not dialect.long_groups or holds(loop.clauses, c.Recurse, c.Union) or len(joins) < len(scans):
        return False
    simple = all(isinstance(clause, c.Scan | c.Where) for clause in loop.clauses)
    return backed(loop.clauses) or single(around) or (simple and unfiltered(around + loop.clauses))
