"""Output that needs no row of its own is joined to its neighbours."""

from __future__ import annotations

from xslt2sql.qtree.clauses import Choice, Each, Item, Items, Let, Where
from xslt2sql.qtree.results import Write
from xslt2sql.qtree.scalars import concat
from xslt2sql.qtree.streams import choose, each, joined
from xslt2sql.qtree.terms import Term

_HEAVIEST_PIECE = 6000  # engines limit the size of one expression


def merged(items: Items, alone: bool = True) -> Items:
    found: list[Item] = []
    run: list[Term] = []
    diverted, weight = False, 0
    for item in (*(part for outer in items for part in _inside(outer, alone and len(items) == 1)), None):
        if run and not (isinstance(item, Write) and item.diverted == diverted and weight < _HEAVIEST_PIECE):
            found.append(Write(concat(*run), diverted))
            run, weight = [], 0
        if isinstance(item, Write):
            run.append(item.text)
            diverted, weight = item.diverted, weight + item.weight
        elif item is not None:
            found.append(item)
    return tuple(found)


def _inside(item: Item, alone: bool) -> Items:
    if isinstance(item, Each):
        items = each(item.clauses, item.order, merged(item.body))
        simple = not alone and all(isinstance(clause, Let | Where) for clause in item.clauses)
    elif isinstance(item, Choice):
        items, simple = choose([(condition, merged(body, False)) for condition, body in item.cases]), True
    else:
        return (item,)
    return as_one(items) if simple else items


def as_one(items: Items) -> Items:
    """A loop or a choice of single pieces of text as one piece, if it is that."""
    bodies = [
        body
        for item in items
        for body in (
            [item.body]
            if isinstance(item, Each)
            else [b for _, b in item.cases]
            if isinstance(item, Choice)
            else []
        )
    ]
    inner = [part for body in bodies for part in body]
    targets = {part.diverted if isinstance(part, Write) else None for part in inner}
    if len(items) != 1 or len(targets) != 1 or None in targets or items[0].weight > _HEAVIEST_PIECE:
        return items
    return (Write(joined(items, lambda piece: piece.text), bool(targets.pop())),)
