"""Make a planner use the index, where by a wrong guess it would test every pair of rows.

    for a in nodes for b in nodes where b.label > a.label where b.label < a.label || '~'
    ->   for a in nodes lookup (for b in nodes where b.label > a.label where b.label < a.label || '~')

It takes a range of labels for a large share of the table, and a packed list for a hundred rows. The pass runs
on an engine that has `LATERAL` and chooses between joins by their cost.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import takewhile

from xslt2sql.dialects import Dialect
from xslt2sql.optimiser.access import EQUALITIES, column_of, conditions, is_label, leads_index
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import Binder, IRNode, contains
from xslt2sql.qtree.rewriting import bottom_up
from xslt2sql.qtree.terms import Compare, Fail, Row, Term


def force_index_lookups(items: c.Items, dialect: Dialect) -> c.Items:
    def change(node: IRNode) -> IRNode:
        match node:
            case c.Union(tag, branches):
                return c.Union(tag, tuple(map(_forced, branches)))
            case c.Limit((first, *later)):  # whose index may give the order
                return replace(node, body=(first, *_forced(tuple(later), first)))
            case c.Rank() | c.UncorrelatedSubquery() | c.Grouped():
                return replace(node, body=_forced(node.body))
            case c.Each() | c.Exists() | c.Successor():
                return replace(node, clauses=_forced(node.clauses))
            case c.Aggregate(_, (first, *later)):
                return replace(node, clauses=(first, *_forced(tuple(later), first)))
        return node

    guesses = dialect.lateral and dialect.indexed and dialect.hash_joins
    return bottom_up(items, change, (c.Scan,)) if guesses else items


def _forced(clauses: c.Clauses, after: c.Clause | None = None) -> c.Clauses:
    found: list[c.Clause] = []
    listed: frozenset[Binder] = after.binds if isinstance(after, c.Unpack) else frozenset()
    index = 0
    while index < len(clauses):
        clause, index = clauses[index], index + 1
        listed |= clause.binds if isinstance(clause, c.Unpack) else frozenset()
        if isinstance(clause, c.Scan):
            tests = tuple(takewhile(_plain_test, clauses[index:]))
            if any(_leads_in(test, clause.row, listed) for test in conditions(tests)):
                clause, index = c.IndexLookup((clause, *tests)), index + len(tests)
        found.append(clause)
    return tuple(found)


def _plain_test(clause: c.Clause) -> bool:
    return isinstance(clause, c.Where) and not contains(clause, c.Aggregate, c.Exists, Fail)


def _leads_in(test: Term, row: Row, listed: frozenset[Binder]) -> bool:
    if (
        not isinstance(test, Compare)
        or test.left.free != {row}
        or not test.right.free
        or row in test.right.free
    ):
        return False
    column = column_of(test.left)
    if column is None or not leads_index(column):
        return False
    return is_label(test.left) or (test.operator in EQUALITIES and test.right.free <= listed)
