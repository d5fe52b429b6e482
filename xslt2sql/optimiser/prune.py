"""Remove what nothing reads, and write out a value that is read once.

    let $a = x + 1 let $b = y number $p (for row in t) write $a   ->   for row in t write x + 1

A value stays named where writing it out would put it inside a loop.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from xslt2sql.optimiser.rewriting import Loop, Rest, each_loop, rebuilt, rest_of
from xslt2sql.optimiser.simplify import refolded
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.pieces import Binder, Piece, apply, free_in, holds, pieces_in
from xslt2sql.qtree.scalars import cheap
from xslt2sql.qtree.terms import Fail, Shared, Term, Var
from xslt2sql.sql.dialects import Dialect

_REPEATING = (c.Each, c.Aggregate, c.Exists, c.Recurse)


def drop_unused(items: c.Items, dialect: Dialect) -> c.Items:
    def change(loop: Loop) -> Piece:
        rest = rest_of(loop)
        return rebuilt(loop, _needed(loop.clauses, free_in(pieces_in(rest))), rest) if loop.clauses else loop

    return each_loop(items, change)


def _needed(clauses: c.Clauses, wanted: frozenset[Binder]) -> c.Clauses:
    kept: c.Clauses = ()
    for clause in reversed(clauses):
        later = c.free_under(kept) | wanted
        match clause:
            case c.Let(variable) if variable not in later:
                continue
            case c.Scan(row, (), certain) if certain:
                others = tuple(x for x in kept if not (isinstance(x, c.Where) and x.condition in certain))
                if row not in c.free_under(others) | wanted:
                    kept = others
                    continue
            case c.Rank(body, _, position, size) if later.isdisjoint((position, size)):
                kept = (*_needed(body, later), *kept)
                continue
            case c.Rank(body) | c.Limit(body):
                own = free_in(pieces_in(clause.fields[1:]))
                clause = type(clause)(_needed(body, later | own), *clause.fields[1:])  # type: ignore[arg-type]
            case c.Grouped(results=results):
                results = tuple(x for x in results if x[0] in later or x[0] in clause.identity)
                if not results:
                    continue
                read = free_in(pieces_in(clause.inner, tuple(fold for _, fold in results)))
                clause = replace(clause, body=_needed(clause.body, read), results=results)
            case c.Union(tag, branches):
                clause = c.Union(tag, tuple(_needed(branch, later) for branch in branches))
        kept = (clause, *kept)
    return kept


def inline_values(items: c.Items, dialect: Dialect) -> c.Items:
    def change(loop: Loop) -> Piece:
        clauses, rest = loop.clauses, rest_of(loop)
        for let in reversed([clause for clause in clauses if isinstance(clause, c.Let)]):
            clauses, rest = _inlined(let.variable, clauses, rest)
        return rebuilt(loop, clauses, rest)

    return each_loop(items, change, (c.Let,))


def _inlined(variable: Var, clauses: c.Clauses, rest: Rest) -> tuple[c.Clauses, Rest]:
    index, let = next(
        (n, x) for n, x in enumerate(clauses) if isinstance(x, c.Let) and x.variable is variable
    )
    value, later = let.value, clauses[index + 1 :]
    if not value.free and not cheap(value) and not holds(value, Fail):
        value = Shared(variable.name, value)
    elif not cheap(value):
        repeats = [bool(c.identity_of(later[:n])) for n in range(len(later) + 1)]
        uses = [_uses(variable, part) * (1 + repeats[n]) for n, part in enumerate((*later, rest))]
        if sum(uses) > 1:
            return clauses, rest
    later, rest = _substituted((later, rest), variable, value)
    return clauses[:index] + later, rest


def _uses(variable: Var, value: object) -> int:
    """How often it is read, where a read inside a loop counts twice."""
    total = 0
    for piece in pieces_in(value):
        if piece is variable:
            total += 1
        elif variable in piece.free:
            once = isinstance(piece, c.Aggregate) and piece.binding
            looping = not once and isinstance(piece, (*_REPEATING, c.Rank, c.Limit, c.Union))
            total += 2 if looping else _uses(variable, tuple(piece.children))
    return total


def _substituted(value: Any, variable: Var, term: Term) -> Any:
    def visit(piece: Piece) -> Piece:
        if piece is variable:
            return term
        return refolded(piece.map(visit)) if variable in piece.free else piece

    return apply(value, visit)
