"""Remove what nothing reads, and write out a value that is read once.

    let $a = x + 1 let $b = y number $p (for row in t) write $a   ->   for row in t write x + 1

A value stays named where writing it out would put it inside a loop.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from xslt2sql.optimiser.simplify_predicates import refolded
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.definitions import expands_little
from xslt2sql.qtree.ir import Binder, IRNode, apply, contains, free_in, nodes_in
from xslt2sql.qtree.rewriting import Loop, Rest, each_loop, rebuilt, rest_of
from xslt2sql.qtree.scalars import cheap
from xslt2sql.qtree.terms import Fail, Shared, Term, Var

_REPEATING = (c.Each, c.Aggregate, c.Exists, c.Recurse)


def eliminate_dead_code(items: c.Items) -> c.Items:
    return each_loop(drop_unused(items), _inline_values, (c.Let,))


def drop_unused(items: c.Items) -> c.Items:
    def change(loop: Loop) -> IRNode:
        rest = rest_of(loop)
        return rebuilt(loop, _needed(loop.clauses, free_in(nodes_in(rest))), rest) if loop.clauses else loop

    return each_loop(items, change)


def _needed(clauses: c.Clauses, wanted: frozenset[Binder]) -> c.Clauses:
    kept: c.Clauses = ()
    read: frozenset[Binder] = frozenset()  # by the clauses that are kept
    for clause in reversed(clauses):
        if isinstance(clause, c.Where):
            kept, read = (clause, *kept), read | clause.free
            continue
        later = read | wanted
        match clause:
            case c.Let(variable) if variable not in later:
                continue
            case c.Scan(row, (), unique_lookup) if unique_lookup:
                others = tuple(
                    x for x in kept if not (isinstance(x, c.Where) and x.condition in unique_lookup)
                )
                if row not in wanted and row not in (still := c.free_under(others)):
                    kept, read = others, still
                    continue
            case c.Rank(body, _, position, size) if later.isdisjoint((position, size)):
                kept = (*_needed(body, later), *kept)
                read = c.free_under(kept)
                continue
            case c.Rank(body) | c.Limit(body):
                own = free_in(nodes_in(clause.fields[1:]))
                clause = type(clause)(_needed(body, later | own), *clause.fields[1:])  # type: ignore[arg-type]
            case c.Grouped(results=results):
                results = tuple(x for x in results if x[0] in later or x[0] in clause.identity)
                if not results:
                    continue
                own = free_in(nodes_in(clause.inner, tuple(fold for _, fold in results)))
                clause = replace(clause, body=_needed(clause.body, own), results=results)
            case c.Union(tag, branches):
                clause = c.Union(tag, tuple(_needed(branch, later) for branch in branches))
        kept, read = (clause, *kept), (read - clause.binds) | clause.free
    return kept


def _inline_values(loop: Loop) -> IRNode:
    clauses, rest = loop.clauses, rest_of(loop)
    for let in reversed([clause for clause in clauses if isinstance(clause, c.Let)]):
        clauses, rest = _inlined(let.variable, clauses, rest)
    return rebuilt(loop, clauses, rest)


def _inlined(variable: Var, clauses: c.Clauses, rest: Rest) -> tuple[c.Clauses, Rest]:
    index, let = next(
        (n, x) for n, x in enumerate(clauses) if isinstance(x, c.Let) and x.variable is variable
    )
    value, later = let.value, clauses[index + 1 :]
    if not value.free and not cheap(value) and not contains(value, Fail) and expands_little(value):
        value = Shared(variable.name, value)
    elif not cheap(value):
        uses, repeats = 0, False
        for clause in later:
            uses += _uses(variable, clause) * (1 + repeats)
            repeats = repeats or bool(clause.identity)
        if uses > 1 or uses + _uses(variable, rest) * (1 + repeats) > 1:
            return clauses, rest
    later, rest = _substituted((later, rest), variable, value)
    return clauses[:index] + later, rest


def _uses(variable: Var, value: object) -> int:
    """How often it is read, up to twice. A read inside a loop counts twice."""
    total = 0
    for node in nodes_in(value):
        if node is variable:
            total += 1
        elif variable in node.free:
            once = isinstance(node, c.Aggregate) and node.binding
            looping = not once and isinstance(node, (*_REPEATING, c.Rank, c.Limit, c.Union))
            total += 2 if looping else _uses(variable, tuple(node.children))
        if total > 1:
            break
    return total


def _substituted(value: Any, variable: Var, term: Term) -> Any:
    def visit(node: IRNode) -> IRNode:
        if node is variable:
            return term
        return refolded(node.map(visit)) if variable in node.free else node

    return apply(value, visit)
