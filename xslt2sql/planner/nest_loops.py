"""Choose the nested plan for inner loops: a subquery under an ordered aggregate instead of rows of their own.

    for o in orders … (write '<o>'; for l in lines where l.order = o.id write l; write '</o>')
    ->   for o in orders … write '<o>' || join(for l in lines where l.order = o.id: l) || '</o>'

It leaves the outermost loop, loops more than two deep and stored documents flat, so that rows stay small.
Where the engine limits the length of a value, the statement holds both plans, and a bound on the length
chooses between them as it runs.
"""

from __future__ import annotations

from dataclasses import dataclass

from xslt2sql.dialects import Dialect
from xslt2sql.optimiser.access import (
    conditions,
    flattened,
    has_index_path,
    single,
    unfiltered,
    without_index_path,
)
from xslt2sql.planner.lengths import longest
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import contains, fresh
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import Write
from xslt2sql.qtree.streams import choose, each
from xslt2sql.qtree.terms import TRUE, Compare, Fail, Op
from xslt2sql.serialiser.merging import as_one, merged

_DEEPEST = 2
_HEAVIEST_TWICE, _MOST_ITEMS = 2500, 24  # a loop's weight, and the items in all, for holding both plans


def nest_loops(items: c.Items, dialect: Dialect) -> c.Items:
    if not dialect.correlated_subqueries:
        return items
    limited = dialect.has("longest_value")
    items = _Nester(dialect, not limited).nested(items, (), True)[0]
    if not limited or len(items) > _MOST_ITEMS:
        return items
    return tuple(_if_short(item, dialect) for item in items)


def _if_short(loop: c.Item, dialect: Dialect) -> c.Item:
    if not isinstance(loop, c.Each) or loop.weight > _HEAVIEST_TWICE or contains(loop, Fail, c.Recurse):
        return loop
    if not without_index_path(loop.clauses, constants=True) or not contains(loop.body, c.Each):
        return loop  # an index finds a few rows, or there is nothing to nest
    copy = fresh(loop)
    match _Nester(dialect, True).nested(copy.body, copy.clauses, True)[0]:
        case (Write(text) as row,):
            limit = Op("longest_value", (), Type.NUMBER, False)
            short = Compare("<", fresh(longest(copy.clauses, text)), limit)
            return c.Choice(((short, each(copy.clauses, copy.order, (row,))), (TRUE, (loop,))))
    return loop


@dataclass(frozen=True)
class _Nester:
    dialect: Dialect
    long: bool  # whether a loop of many rows may become one value

    def nested(self, items: c.Items, around: c.Clauses, alone: bool) -> tuple[c.Items, int]:
        """The items, and how many loops deep the aggregates in them are."""
        found: list[c.Item] = []
        height = 0
        for item in items:
            parts: c.Items = (item,)
            if isinstance(item, c.Choice):
                cases = [(test, *self.nested(body, around, False)) for test, body in item.cases]
                parts = choose([(test, body) for test, body, _ in cases])
                height = max(height, *(depth for _, _, depth in cases))
            elif isinstance(item, c.Each):
                body, depth = self.nested(item.body, around + item.clauses, True)
                parts = each(item.clauses, item.order, body)
                loops = sum(bool(clause.identity) for clause in item.clauses) if item.order else 0
                if depth + loops <= _DEEPEST and self.suits(item, around) and not (alone and len(items) == 1):
                    parts, depth = as_one(parts), depth + loops
                height = max(height, depth)
            found += parts
        return merged(tuple(found), alone), height

    def suits(self, loop: c.Each, around: c.Clauses) -> bool:
        dialect = self.dialect
        if not c.identity_of(around) or not dialect.indexed:
            return False
        if not dialect.correlated_tables and contains(loop.clauses, c.Rank, c.Limit, c.Union, c.Recurse):
            return False
        if not loop.order:
            return has_index_path(loop.clauses)
        scans = [clause for clause in flattened(loop.clauses) if isinstance(clause, c.Scan)]
        joins = [x for x in conditions(loop.clauses) if isinstance(x, Compare) and x.operator == "join"]
        if not self.long or contains(loop.clauses, c.Recurse, c.Union) or len(joins) < len(scans):
            return False
        if has_index_path(loop.clauses):
            return True
        # It would be grouped and joined, for more rows than a bound on the length covers.
        simple = all(isinstance(clause, c.Scan | c.Where) for clause in loop.clauses)
        grouped = single(around) or (simple and unfiltered(around + loop.clauses))
        return grouped and not dialect.has("longest_value")
