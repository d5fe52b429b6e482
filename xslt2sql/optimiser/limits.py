"""Turn tests on positions into limits.

    number $p (for row in t order by k) where $p <= 5   ->   number $p (first 5 (for row in t order by k))

It gives up where last() is read, which needs every row.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import dropwhile

from xslt2sql.optimiser.access import conditions
from xslt2sql.optimiser.rewriting import Loop, Rest, each_loop, rebuilt, rest_of
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.comparisons import same
from xslt2sql.qtree.pieces import Piece, fresh, substitute
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.streams import subquery
from xslt2sql.qtree.terms import (
    TRUE,
    Col,
    Compare,
    Const,
    Fragment,
    Key,
    Native,
    Order,
    Precedes,
    Term,
    Var,
    const,
)
from xslt2sql.sql.dialects import Dialect


def push_limits(items: c.Items, dialect: Dialect) -> c.Items:
    def change(loop: Loop) -> Piece:
        clauses, rest = _renumbered(loop.clauses, rest_of(loop))
        clauses = _all_limited(clauses, rest)
        match loop, clauses:
            case c.Exists(), (*before, c.Limit(body)):
                return rebuilt(loop, (*before, *body), rest)
            case c.Aggregate(c.Fold.FIRST, _, _, ()), _:
                return _of_first(clauses, rest[0][0]) or rebuilt(loop, clauses, rest)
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


def _of_first(clauses: c.Clauses, value: Term) -> Term | None:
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
    certain = [test for scan in others if isinstance(scan, c.Scan) for test in scan.certain]
    for clause in others:
        kept = isinstance(clause, c.Where) and clause.condition in certain
        if not (kept or isinstance(clause, c.Let) or (isinstance(clause, c.Scan) and clause.certain)):
            return None
    if isinstance(first, c.Unpack) and order == (Key(first.index),):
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


def seek_first(items: c.Items, dialect: Dialect) -> c.Items:
    """Without LATERAL, the first row for each outer row is the one whose key a subquery finds."""

    def change(loop: Loop) -> Piece:
        if (
            isinstance(loop, c.Exists)
            and not dialect.correlated_tables
            and (test := _of_first(loop.clauses, TRUE))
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
            ranged = any(isinstance(test, Precedes) for test in conditions(body))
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
