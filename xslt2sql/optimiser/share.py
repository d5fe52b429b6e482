"""Compute a subquery once if it is repeated, or if it does not change in the loop that it stands in.

    for o in orders write sum(o's lines) / count(…) order by sum(o's lines)
    ->   for o in orders let $total = sum(o's lines) write $total / count(…) order by $total

It leaves a subquery that can fail, since that may stand in a branch that is never taken.
"""

from __future__ import annotations

from collections.abc import Iterator

from xslt2sql.optimiser.rewriting import Rest, correspondence, replaced, subqueries_in, top_down
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.pieces import Piece, holds, pieces_in
from xslt2sql.qtree.terms import Fail, Var
from xslt2sql.sql.dialects import Dialect

Subquery = c.Aggregate | c.Exists


def share_subqueries(items: c.Items, dialect: Dialect) -> c.Items:
    def change(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
        if (around and isinstance(around[-1], c.Recurse)) or not c.identity_of(clauses):
            return clauses, rest
        if around and not dialect.correlated_tables:
            return clauses, rest
        visible = c.bound_by(around + clauses)
        direct = [
            each for each in subqueries_in(rest) if not (isinstance(each, c.Aggregate) and each.binding)
        ]
        inner = [each for loop in _loops(rest) for each in subqueries_in(loop.fields)]
        groups: list[list[Subquery]] = []
        for each in (*direct, *inner):
            if each.free and each.free <= visible and not holds(each, Fail):
                group = next(
                    (g for g in groups if g[0].free == each.free and correspondence(g[0], each) is not None),
                    None,
                )
                groups += [] if group else [[each]]
                if group:
                    group.append(each)
        names: dict[Subquery, Piece] = {}
        for group in groups:
            known = next(
                (
                    x.variable
                    for x in clauses
                    if isinstance(x, c.Let) and correspondence(x.value, group[0]) is not None
                ),
                None,
            )
            if known is None and (len(group) > 1 or group[0] in inner):
                known = Var.like("shared", group[0])
                clauses += (c.Let(known, group[0]),)
            names |= dict.fromkeys(group, known) if known else {}
        return clauses, replaced(rest, names)

    return top_down(items, change, (c.Aggregate, c.Exists), closed=True)


def _loops(value: object) -> Iterator[c.Each]:
    for piece in pieces_in(value):
        if isinstance(piece, c.Each) and piece.order:
            yield piece
        elif isinstance(piece, c.Choice):
            yield from _loops(tuple(body for _, body in piece.cases))
