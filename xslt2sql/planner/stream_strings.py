"""Write the text of a whole table row by row, so that it is never one value.

    write escape(join(for r in t order by r.id: r.text))   ->   for r in t order by r.id write escape(r.text)

It leaves a string that is read in any other way, and one inside a loop.
"""

from __future__ import annotations

from xslt2sql.optimiser.access import conditions, is_label, unfiltered
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.logic import coalesce
from xslt2sql.qtree.results import Write
from xslt2sql.qtree.streams import each
from xslt2sql.qtree.terms import EMPTY, Coalesce, Compare, Concat, Const, Op, Term
from xslt2sql.serialiser.escaping import TEXT, Table, escaped, unescaped


def stream_strings(items: c.Items) -> c.Items:
    found: list[c.Item] = []
    for item in items:
        parts = _pieces(item.text, (), item.diverted) if isinstance(item, Write) else ()
        found += parts if any(isinstance(part, c.Each) for part in parts) else (item,)
    return tuple(found)


def _pieces(text: Term, table: Table, diverted: bool) -> c.Items:
    """`table` is the escaping that is still to be done. It replaces single characters."""
    inner, own = unescaped(text)
    match text:
        case _ if c.Aggregate not in text.classes:
            pass
        case Concat(parts) if not text.nullable:
            return tuple(piece for part in parts for piece in _pieces(part, table, diverted))
        case Op() if own == TEXT and not table and not inner.nullable:
            return _pieces(inner, own, diverted)
        case Coalesce((value, Const(""))):
            rows, own = unescaped(value)
            if (not own or (own == TEXT and not table)) and (loop := _loop(rows, own or table, diverted)):
                return loop
    return (Write(escaped(text, table), diverted),)


def _loop(text: Term, table: Table, diverted: bool) -> c.Items:
    match text:
        case c.Aggregate(c.Fold.JOIN, clauses, (value,), order) if _is_whole(clauses):
            return each(clauses, order, (Write(escaped(coalesce(value, EMPTY), table), diverted),))
        case c.Aggregate(c.Fold.FIRST, clauses, (value,), ()) if clauses and not c.identity_of(clauses):
            body = _pieces(coalesce(value, EMPTY), table, diverted)
            return each(clauses, (), body) if any(isinstance(part, c.Each) for part in body) else ()
    return ()


def _is_whole(clauses: c.Clauses) -> bool:
    """A range of labels is a step, not a filter."""
    steps = [c.Where(x) for x in conditions(clauses) if isinstance(x, Compare) and is_label(x.left)]
    return unfiltered(tuple(clause for clause in clauses if clause not in steps))
