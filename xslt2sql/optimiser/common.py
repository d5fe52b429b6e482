"""Compute once the groups that several places of a statement make of the same rows.

    group (for l in t) by k giving $n = count()   …   group (for l in t) by k giving $sum = sum(l.x)
    ->   in both places, one table with both results

It gives up on groups whose results need their rows in different orders.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from xslt2sql.optimiser.matching import alike, correspondence
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.pieces import Piece, apply, holds, rename
from xslt2sql.qtree.terms import Fail
from xslt2sql.sql.dialects import Dialect


def share_groups(items: c.Items, dialect: Dialect) -> c.Items:
    if not dialect.definitions:
        return items
    tables: list[_Table] = []
    places: dict[Piece, tuple[_Table, c.Grouped]] = {}

    def collect(piece: Piece) -> Piece:
        if piece in places:
            places[piece][0].uses += 1
        elif isinstance(piece, c.Grouped) and piece.inner and not holds(piece, Fail):
            joined = next(((table, own) for table in tables if (own := table.joined_by(piece))), None)
            if joined is None:
                tables.append(_Table(piece, [fold for _, fold in piece.results]))
            places[piece] = joined or (tables[-1], piece)
        elif c.Grouped in piece.classes and not isinstance(piece, c.Grouped) and piece not in seen:
            seen.add(piece)
            piece.map(collect)
        return piece

    def change(piece: Piece) -> Piece:
        if piece in places:
            table, own = places[piece]
            return replace(own, shared=tuple(table.folds)) if table.uses > 1 else piece
        if piece in seen and piece not in done:
            done[piece] = piece.map(change)
        return done.get(piece, piece)

    seen: set[Piece] = set()
    done: dict[Piece, Piece] = {}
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
            known = next((each for each in self.folds if alike(each, fold)), None)
            self.folds += [] if known else [fold]
            results.append((name, known or fold))
        self.uses += 1
        return replace(group, body=body, inner=inner, results=tuple(results))
