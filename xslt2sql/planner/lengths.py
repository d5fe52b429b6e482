"""Upper bounds on the bytes of a string, which are much cheaper to compute than the string."""

from __future__ import annotations

from functools import reduce

from viewtree.tables import Family
from xslt2sql.optimiser.access import every_row
from xslt2sql.optimiser.correlation import split_correlation
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree import terms as t
from xslt2sql.qtree.ir import IRNode, fresh
from xslt2sql.qtree.logic import case, coalesce
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import bottom_up
from xslt2sql.qtree.scalars import NUMERIC, add, double, op
from xslt2sql.qtree.streams import subquery
from xslt2sql.serialiser.escaping import unescaped

_SHORT = (*NUMERIC, Family.BOOLEAN, Family.DATE, Family.TIME, Family.TIMESTAMP, Family.ZONED_TIMESTAMP)
_NUMBERS = ("integer_text", "number_text", "ieee_number_text", "exact_text")
_NO_LONGER = ("normalize_space", "translate", "before", "after", "substring", "substring_from")
_LONGEST_NUMBER = 350  # a double without an exponent
_CHARACTER = 4


def longest(clauses: c.Clauses, text: t.Term) -> t.Term:
    """A bound for the text of any row of a loop."""
    size = _size(text, every_row(clauses))
    return _or_zero(subquery(c.Fold.MAX, clauses, (size,))) if size.free else size


def _size(text: t.Term, whole: bool) -> t.Term:
    match text:
        case t.Const(value):
            return _number(len(str(value or "").encode()))
        case t.Concat(parts) | t.Coalesce(parts):
            return _sum([_size(part, whole) for part in parts])
        case t.Case(cases):
            sizes = [_size(result, whole) for result in text.results]
            if not any(size.free for size in sizes):
                return _sum(sizes)
            return case(zip((test for test, _ in cases), sizes, strict=False), sizes[-1])
        case t.Spell(stored) if stored.value_type.family in _SHORT and not stored.value_type.loose:
            return _number(_LONGEST_NUMBER)
        case t.Op(name) if name in _NUMBERS:
            return _number(_LONGEST_NUMBER)
        case c.Aggregate(c.Fold.JOIN, clauses, (value,)):
            size = _size(value, whole)
            return _of_pieces(clauses, size) or _of_rows(clauses, size, whole)
    text, table = unescaped(text)
    widest = max([_CHARACTER, *(len(escape) for _, escape in table)])
    return op("multiply", _or_zero(double(op("length", text))), _number(widest))


def _of_pieces(clauses: c.Clauses, size: t.Term) -> t.Term | None:
    """A text has at most one more piece than characters, and its pieces are no longer than it in all."""
    match clauses:
        case (c.Unpack(t.Op("split", (text, _)), _, _, (piece,)) as rows, *tests):
            if not all(isinstance(test, c.Where) for test in tests):
                return None
        case _:
            return None

    def size_at(length: t.Term) -> t.Term:
        def change(node: IRNode) -> IRNode:
            inner = node.arguments[0] if isinstance(node, t.Op) and node.name == "length" else None
            while isinstance(inner, t.Op) and inner.name in _NO_LONGER:
                inner = inner.arguments[0]
            return length if inner is piece else node

        return bottom_up(size, change, (t.Op,))

    length = coalesce(op("length", text), t.ZERO)
    if not size_at(length).free.isdisjoint(rows.binds):
        return None
    return op("add", op("multiply", double(add(length, t.ONE)), size_at(t.ZERO)), size_at(length))


def _of_rows(clauses: c.Clauses, size: t.Term, whole: bool) -> t.Term:
    """If the loop reads every parent, the largest group of all is found in one pass over an index."""
    fold = c.Aggregate(c.Fold.SUM, (), (size,)) if size.free else c.Aggregate(c.Fold.COUNT, ())
    parts = split_correlation(clauses) if whole else None
    if parts is None or not parts.inner or not size.free <= c.bound_by(parts.body):
        found = subquery(fold.fold, clauses, fold.values)
    else:
        total = c.result_of(fold)
        groups = c.Grouped(parts.body, parts.inner, (), (*c.key_results(parts.inner), (total, fold)))
        found = fresh(c.Aggregate(c.Fold.MAX, (groups,), (total,)))
    return _or_zero(found) if size.free else op("multiply", _or_zero(double(found)), size)


def _number(value: float) -> t.Term:
    return t.Const(float(value), Type.NUMBER)


def _or_zero(size: t.Term) -> t.Term:
    return coalesce(size, t.NO_TOTAL)


def _sum(sizes: list[t.Term]) -> t.Term:
    sizes = sorted(sizes, key=lambda size: not isinstance(size, t.Const))
    return reduce(lambda total, size: op("add", total, size), sizes)
