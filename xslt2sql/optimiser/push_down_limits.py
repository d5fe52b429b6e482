"""Turn tests on positions into limits.

    number $p (for row in t order by k) where $p <= 5   ->   number $p (first 5 (for row in t order by k))

It gives up where last() is read, which needs every row.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import dropwhile

from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import IRNode, substitute
from xslt2sql.qtree.rewriting import Loop, Rest, each_loop, rebuilt, rest_of
from xslt2sql.qtree.streams import subquery
from xslt2sql.qtree.terms import (
    Compare,
    Const,
    Key,
    Order,
    Term,
    Var,
    const,
)


def push_down_limits(items: c.Items) -> c.Items:
    def change(loop: Loop) -> IRNode:
        clauses, rest = _renumbered(loop.clauses, rest_of(loop))
        clauses = _all_limited(clauses, rest)
        match loop, clauses:
            case c.Exists(), (*before, c.Limit(body)):
                return rebuilt(loop, (*before, *body), rest)
            case c.Aggregate(c.Fold.FIRST, _, _, ()), _:
                return value_of_first(clauses, rest[0][0]) or rebuilt(loop, clauses, rest)
        return rebuilt(loop, clauses, rest)

    return each_loop(items, change, (c.Rank, c.Limit))


def _renumbered(clauses: c.Clauses, rest: Rest) -> tuple[c.Clauses, Rest]:
    """Use the numbers that rows have already."""
    for index in reversed(range(len(clauses))):
        clause, later = clauses[index], clauses[index + 1 :]
        if not isinstance(clause, c.Rank | c.Limit) or not (
            numbers := _own_numbers(clause.body, clause.order)
        ):
            continue
        if isinstance(clause, c.Limit):
            within = c.Where(Compare("<=", numbers[0], const(clause.count)))
            clauses = (*clauses[:index], *clause.body, within, *later)
        elif not clause.partition:
            names = dict(zip((clause.position, clause.size), numbers, strict=True))
            later, rest = substitute((later, rest), names)
            clauses = (*clauses[:index], *clause.body, *later)
    return clauses, rest


def _all_limited(clauses: c.Clauses, rest: object) -> c.Clauses:
    """Also inside clauses, such as the branches of a union. `rest` is all that can see their variables."""
    later: c.Clauses = ()
    for clause in reversed(clauses):
        seen = later, rest
        if isinstance(clause, c.Union):
            clause = replace(clause, branches=tuple(_all_limited(each, seen) for each in clause.branches))
        elif isinstance(clause, c.Rank | c.Limit):
            clause = replace(clause, body=_all_limited(clause.body, (clause.fields[1:], seen)))
        if isinstance(clause, c.Rank) and not clause.partition and clause.size not in c.free_under(*seen):
            later = _limited(clause, later)
        else:
            later = (clause, *later)
    return later


def value_of_first(clauses: c.Clauses, value: Term) -> Term | None:
    """A value from the first row needs no table of that row."""
    index = next(
        (n for n, clause in enumerate(clauses) if isinstance(clause, c.Limit) and clause.count == 1), None
    )
    if index is None or not all(isinstance(clause, c.Where | c.Let) for clause in clauses[index + 1 :]):
        return None
    first, value = clauses[index], subquery(c.Fold.FIRST, clauses[index + 1 :], (value,))
    assert isinstance(first, c.Limit)
    return subquery(c.Fold.FIRST, (*clauses[:index], *first.body), (value,), first.order)


def _own_numbers(body: c.Clauses, order: Order) -> tuple[Var, Var] | None:
    """The position and the size of rows that are numbered already, such as those of a packed list."""
    first, *others = list(dropwhile(lambda clause: not clause.identity, body)) or body
    unique_lookup = [test for scan in others if isinstance(scan, c.Scan) for test in scan.unique_lookup]
    for clause in others:
        kept = isinstance(clause, c.Where) and clause.condition in unique_lookup
        if not (kept or isinstance(clause, c.Let) or (isinstance(clause, c.Scan) and clause.unique_lookup)):
            return None
    if isinstance(first, c.Unpack) and first.sized and order == (Key(first.index),):
        return first.index, first.size
    if isinstance(first, c.Rank) and order == first.order and not first.partition:
        return first.position, first.size
    return None


def _limited(rank: c.Rank, later: c.Clauses) -> c.Clauses:
    for index, clause in enumerate(later):
        match clause:
            case c.Where(Compare("<" | "<=" | "=" as operator, position, Const(int() | float() as bound))):
                if position is rank.position and 1 + (operator == "<") <= bound < 2**31:
                    count = math.ceil(bound) - 1 if operator == "<" else math.floor(bound)
                    first = c.Limit(rank.body, rank.order, count)
                    rest = later if operator == "=" and bound != 1 else later[:index] + later[index + 1 :]
                    return (c.Rank((first,), rank.order, rank.position, rank.size), *rest)
            case c.Let() | c.Where():
                continue
            case _:
                break
    return (rank, *later)
