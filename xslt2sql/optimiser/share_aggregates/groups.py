"""Compute once the groups that several places of a statement make of the same rows.

    group (for l in t) by k giving $n = count()   …   group (for l in t) by k giving $sum = sum(l.x)
    ->   in both places, one table with both results

It gives up on groups whose results need their rows in different orders.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from xslt2sql.optimiser.abilities import Abilities
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.equivalence import correspondence, equivalent
from xslt2sql.qtree.ir import IRNode, apply, contains, rename
from xslt2sql.qtree.terms import Fail, Seldom


def share_groups(items: c.Items, engine: Abilities) -> c.Items:
    if not engine.definitions:
        return items
    tables: list[_Table] = []
    places: dict[IRNode, tuple[_Table, c.Grouped]] = {}

    def collect(node: IRNode) -> IRNode:
        if node in places:
            places[node][0].uses += 1
        elif isinstance(node, c.Grouped) and node.inner and not contains(node, Fail):
            joined = next(((table, own) for table in tables if (own := table.joined_by(node))), None)
            if joined is None:
                tables.append(_Table(node, [fold for _, fold in node.results]))
            places[node] = joined or (tables[-1], node)
        elif c.Grouped in node.classes and not isinstance(node, c.Grouped | Seldom) and node not in seen:
            seen.add(node)
            node.map(collect)
        return node

    def change(node: IRNode) -> IRNode:
        if node in places:
            table, own = places[node]
            return replace(own, shared=tuple(table.folds)) if table.uses > 1 else node
        if node in seen and node not in done:
            done[node] = node.map(change)
        return done.get(node, node)

    seen: set[IRNode] = set()
    done: dict[IRNode, IRNode] = {}
    apply(items, collect)
    return apply(items, change) if any(table.uses > 1 for table in tables) else items


@dataclass
class _Table:
    first: c.Grouped
    folds: list[c.Aggregate] = field(default_factory=list)
    uses: int = 1

    def joined_by(self, group: c.Grouped) -> c.Grouped | None:
        """The group with this table's names, if the table can serve it."""
        body, inner = self.first.body, self.first.inner
        names = correspondence((body, inner), (group.body, group.inner))
        if names is None:
            return None
        wanted = [rename(fold, names) for _, fold in group.results]
        if len({fold.order for fold in (*self.folds, *wanted) if fold.order}) > 1:
            return None
        results = []
        for (name, _), fold in zip(group.results, wanted, strict=True):
            known = next((each for each in self.folds if equivalent(each, fold)), None)
            self.folds += [] if known else [fold]
            results.append((name, known or fold))
        self.uses += 1
        return replace(group, body=body, inner=inner, results=tuple(results))
