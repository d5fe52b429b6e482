"""Split a subquery that reads the outer row's own children, and then looks for their values elsewhere.

    exists(for c under o for d in t where d.value = c.value)
    ->   exists(for c under o where exists(for d in t where d.value = c.value))

The inner one can then be grouped. The pass gives up unless an index finds the first rows but not the others.
"""

from __future__ import annotations

from xslt2sql.optimiser.access import without_index_path
from xslt2sql.optimiser.correlation import split_correlation
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import IRNode
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import Loop, each_loop
from xslt2sql.qtree.streams import some, subquery, where
from xslt2sql.qtree.terms import Compare, Native, Term


def split_subqueries(items: c.Items) -> c.Items:
    def change(loop: Loop) -> IRNode:
        match loop:
            case c.Exists((c.Limit(body, (key,), 1), c.Where(Compare("=", one, other)))) if _is_label(
                key.term
            ):
                place = other if one == key.term else one
                if key.term in (one, other) and place.free <= loop.free and (halves := _halves(body)):
                    # The first of all is the first of the firsts.
                    fold = c.Fold.MAX if key.descending else c.Fold.MIN
                    firsts = subquery(fold, halves[1], (key.term,))
                    return Compare("=", place, subquery(fold, halves[0], (firsts,)))
            case c.Exists(clauses) if halves := _halves(clauses):
                return some(halves[0] + where(some(halves[1])))
        return loop

    return each_loop(items, change, (c.Exists,))


def _is_label(term: Term) -> bool:
    return isinstance(term, Native) and term.type is Type.STRING and not term.nullable


def _halves(clauses: c.Clauses) -> tuple[c.Clauses, c.Clauses] | None:
    if not all(isinstance(clause, c.Scan | c.Where) for clause in clauses):
        return None
    if sum(isinstance(clause, c.Scan) for clause in clauses) < 2:
        return None
    far = c.bound_by(without_index_path(clauses))
    near = tuple(clause for clause in clauses if far.isdisjoint(clause.free | clause.binds))
    rest = tuple(clause for clause in clauses if clause not in near)
    parts = split_correlation(rest) if far and c.free_under(near) else None
    own = c.bound_by(near)
    return (near, rest) if parts and any(term.free & own for term in parts.outer) else None
