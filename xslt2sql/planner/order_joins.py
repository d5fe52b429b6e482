"""Start a join at the first table that is filtered, and look up its parents.

    for c in customer for o in orders where o.customer = c.id where o.late order by c.id, o.id
    ->   the same, with `unindexed(o.customer) = c.id`

A planner may start at the top to spare a sort, and so fetch every row of the next table out of its stored
order. The pass leaves a loop that has no filter or can stop early, and a parent that anything else tests.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TypeGuard

from viewtree.tables import Family
from xslt2sql.dialects import Dialect
from xslt2sql.optimiser.access import unfiltered
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import IRNode, free_in
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import bottom_up
from xslt2sql.qtree.terms import Col, Compare, Key, Native, Op, Order, Row, Term


def order_joins(items: c.Items, dialect: Dialect) -> c.Items:
    def change(node: IRNode) -> IRNode:
        match node:
            case c.Limit(_, (Key(Col()), *_)) | c.Aggregate(c.Fold.FIRST) | c.Each(_, ()):
                return node
            case c.Each(clauses, order, body) if (hinted := _hinted(clauses)) != clauses:
                return c.Each(hinted, _unsorted(order), body)
            case c.Aggregate(fold, clauses, values, order) if (hinted := _hinted(clauses)) != clauses:
                return c.Aggregate(fold, hinted, values, _unsorted(order))
            case c.Limit(clauses, order, count) if (hinted := _hinted(clauses)) != clauses:
                return c.Limit(hinted, _unsorted(order), count)
            case c.Grouped(clauses, results=results) if (hinted := _hinted(clauses, grouped=True)) != clauses:
                results = tuple((name, replace(x, order=_unsorted(x.order))) for name, x in results)
                return replace(node, body=hinted, results=results)
            case c.Rank(clauses) | c.UncorrelatedSubquery(clauses) if (hinted := _hinted(clauses)) != clauses:
                return replace(node, body=hinted)
        return node

    return bottom_up(items, change, (c.Scan,)) if dialect.has("unindexed") else items


def _unindexed(column: Col) -> Term:
    return Op("unindexed", (Native(column, Type.INTEGER),), Type.INTEGER, column.nullable)


def _is_key(term: Term) -> TypeGuard[Col]:
    if not isinstance(term, Col) or term.value_type.family is not Family.INTEGER:
        return False
    return term.row.table.key == (term.column.name,) and bool(term.row.table.indexes)


def _unsorted(order: Order) -> Order:
    """Every index ends in the key, so to sort by that would draw the planner to any of them."""
    return tuple(replace(key, term=_unindexed(key.term)) if _is_key(key.term) else key for key in order)


def _hinted(clauses: c.Clauses, grouped: bool = False) -> c.Clauses:
    scans = [clause for clause in clauses if isinstance(clause, c.Scan)]
    # Groups are sorted anyway, and three levels down the scattered reads cost more than one more sort.
    if len(scans) < 2 or c.free_under(clauses) or (unfiltered(clauses) and not (grouped and len(scans) > 2)):
        return clauses
    tests = [clause for clause in clauses if isinstance(clause, c.Where)]
    # A group that is tested becomes an inner join, from which a planner may start.
    entered = free_in(x for x in clauses if isinstance(x, c.Grouped) and x.binds & free_in(tests))
    changed: dict[c.Clause, c.Clause] = {}
    for scan in scans:
        own = [test for test in tests if scan.row in test.free and test not in changed]
        if len(own) == 1 and scan.row not in entered and (lookup := _lookup(own[0], scan.row)):
            changed[own[0]] = lookup
    return tuple(changed.get(clause, clause) for clause in clauses)


def _lookup(test: c.Where, parent: Row) -> c.Where | None:
    """A join that can only lead from the child to the key of its parent."""
    match test.condition:
        case Compare("join", Col() as left, Col() as right) if left.row is not right.row:
            key, reference = (left, right) if left.row is parent else (right, left)
            if _is_key(key) and reference.value_type.family is Family.INTEGER:
                return c.Where(Compare("join", _unindexed(reference), key))
    return None
