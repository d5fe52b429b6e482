"""Without LATERAL, the first row for each outer row is the one whose key a subquery finds.

    for a in t first 1 (for b in u where b.a = a.id order by b.k)
    ->   for a in t for b in u where b.id = first(for b in u where b.a = a.id order by b.k: b.id)

Where the rows have no key, the limit stays and becomes a window function.
"""

from __future__ import annotations

from dataclasses import replace

from xslt2sql.dialects import Dialect
from xslt2sql.optimiser.access import conditions, is_label
from xslt2sql.optimiser.push_down_limits import value_of_first
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.comparisons import same
from xslt2sql.qtree.ir import IRNode, fresh
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import Loop, each_loop, rebuilt, rest_of
from xslt2sql.qtree.streams import subquery
from xslt2sql.qtree.terms import (
    TRUE,
    Col,
    Compare,
    Fragment,
    Native,
    Precedes,
    Term,
)


def seek_first_rows(items: c.Items, dialect: Dialect) -> c.Items:
    def change(loop: Loop) -> IRNode:
        if (
            isinstance(loop, c.Exists)
            and not dialect.correlated_tables
            and (test := value_of_first(loop.clauses, TRUE))
        ):
            return test
        alone = isinstance(loop, c.Aggregate | c.Exists) and dialect.correlated_tables
        kept = loop.clauses[:alone]
        return rebuilt(loop, kept + _all_sought(loop.clauses[alone:], dialect), rest_of(loop))

    return items if dialect.lateral else each_loop(items, change, (c.Limit,))


def _all_sought(clauses: c.Clauses, dialect: Dialect) -> c.Clauses:
    return tuple(part for clause in clauses for part in _sought(clause, dialect))


def _sought(clause: c.Clause, dialect: Dialect) -> c.Clauses:
    match clause:
        case c.Union(tag, branches):
            return (c.Union(tag, tuple(_all_sought(branch, dialect) for branch in branches)),)
        case c.Rank(body):
            return (replace(clause, body=_all_sought(body, dialect)),)
        case c.Limit(body, (key,), count) if count > 1 and clause.free and dialect.correlated_tables:
            # The first few rows are those up to the last of them, which is a range for an index.
            ranged = is_label(key.term) or any(isinstance(test, Precedes) for test in conditions(body))
            if ranged and not key.term.nullable and key.term.free <= c.bound_by(body):
                last = fresh(subquery(c.Fold.FIRST, (clause,), (key.term,), (key.reversed(),)))
                return (*body, c.Where(Compare(">=" if key.descending else "<=", key.term, last)))
        case c.Limit((c.Scan(row, key), *tests) as body, order, 1) if clause.free and key:
            if all(isinstance(test, c.Where) for test in tests):
                names = {part.column.name for part in key if isinstance(part, Col)}
                if row.table.key and names >= set(row.table.key):
                    tests = []
                elif isinstance(key[0], Native) and key[0].type is Type.STRING:  # a label, in one version
                    tests = [
                        test
                        for test in tests
                        if isinstance(test, c.Where) and isinstance(test.condition, Fragment)
                    ]
                if not any(part.nullable for part in key):
                    found: list[Term] = [
                        same(part, fresh(subquery(c.Fold.FIRST, body, (part,), order))) for part in key
                    ]
                    return (c.Scan(row, ()), *tests, *map(c.Where, found))
    return (clause,)
