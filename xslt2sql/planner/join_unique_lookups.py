"""Turn a test that finds at most one row into a join, where an engine opens a subquery's tables at each run.

    for e in nodes where exists(for a in nodes, the attribute of e, where a.value = 'x')
    ->   for e in nodes for a in nodes, the attribute of e, where a.value = 'x'

To open a table takes SQLite longer the more tables the statement has, so a large one gains most. It leaves
a test that runs only once, and one that can fail.
"""

from __future__ import annotations

from xslt2sql.dialects import Dialect
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import IRNode, contains, fresh
from xslt2sql.qtree.rewriting import Loop, each_loop, rebuilt, rest_of
from xslt2sql.qtree.terms import Fail


def join_unique_lookups(items: c.Items, dialect: Dialect) -> c.Items:
    return each_loop(items, _joined, (c.Exists,)) if dialect.reopens_tables else items


def _joined(loop: Loop) -> IRNode:
    clauses: list[c.Clause] = []
    for clause in loop.clauses:
        match clause:
            case c.Where(c.Exists((c.Scan(row, ()), *tests)) as lookup) if (
                all(isinstance(test, c.Where) for test in tests)
                and any(earlier.identity for earlier in clauses)
                and not contains(clause, Fail)
            ):
                again = any(row in other.mentions for other in loop.children if other is not clause)
                clauses += (fresh(lookup) if again or row in c.bound_by(clauses) else lookup).clauses
            case _:
                clauses.append(clause)
    return rebuilt(loop, tuple(clauses), rest_of(loop))
