"""Without LATERAL, the step of a recursion can only join tables. What needs more is packed in a subquery."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

from xslt2sql.dialects import Dialect
from xslt2sql.errors import Unsupported
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.columns import NO_ROWS, decoded, encoded, extract_live_values, variable
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.ir import IRNode, substitute
from xslt2sql.qtree.logic import all_of, case, coalesce, member, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import bottom_up
from xslt2sql.qtree.streams import integer, where
from xslt2sql.qtree.terms import EMPTY, Order, Term, Var, const

_JOINS = (c.Scan, c.Where, c.Let, c.Unpack, c.Values, c.UncorrelatedSubquery)


def pack_recursive_steps(items: c.Items, dialect: Dialect) -> c.Items:
    def change(node: IRNode) -> IRNode:
        if isinstance(node, c.Successor):
            return _packed(node)
        if isinstance(node, c.Recurse) and len(node.successors) > dialect.recursive_terms:
            return replace(node, successors=(_one_term(node, dialect),))
        return node

    return items if dialect.lateral else bottom_up(items, change, (c.Successor,))


def _flattened(clauses: c.Clauses, values: tuple[Term, ...]) -> tuple[Term, ...] | None:
    """The condition of a run of lets and conditions, and then the values, without variables."""
    terms = (const(True), *values)
    for clause in reversed(clauses):
        if isinstance(clause, c.Let):
            terms = substitute(terms, {clause.variable: clause.value})
        elif isinstance(clause, c.Where):
            terms = (all_of(clause.condition, terms[0]), *terms[1:])
        else:
            return None
    return terms


def _packed(step: c.Successor) -> c.Successor:
    start = next((n for n, clause in enumerate(step.clauses) if not isinstance(clause, _JOINS)), None)
    if start is None:
        return step
    outside, inside = step.clauses[:start], step.clauses[start:]
    first, terms = inside[0], _flattened(inside[1:], step.values)
    if isinstance(first, c.Limit) and terms:
        position = integer("position")
        terms = (all_of(native("<=", position, const(first.count)), terms[0]), *terms[1:])
        first = c.Rank(first.body, first.order, position, integer("last"))
    found = None
    if isinstance(first, c.Rank) and not first.partition and terms:
        found = _unpacked(outside, first.body, first.order, terms, first.position, first.size)
    found = found or _unpacked(
        outside, inside, (), (const(True), *step.values), integer("position"), integer("last")
    )
    assert found
    return found


def _unpacked(
    outside: c.Clauses, inside: c.Clauses, order: Order, terms: tuple[Term, ...], position: Var, size: Var
) -> c.Successor | None:
    split_correlation = extract_live_values(terms, c.bound_by(inside), frozenset((position, size)))
    if split_correlation is None:
        return None
    held, (condition, *values) = split_correlation
    members = tuple(variable("member", Type.STRING) for _ in range(len(held) or 1))
    packed = c.Aggregate(c.Fold.PACK, inside, tuple(map(encoded, held)) or (EMPTY,), order)
    lets = [c.Let(name, decoded(text, name)) for name, text in zip(held.values(), members, strict=False)]
    unpack = c.Unpack(coalesce(packed, NO_ROWS), position, size, members)
    return c.Successor((*outside, unpack, *lets, *where(condition)), tuple(values))


def _one_term(recursion: c.Recurse, dialect: Dialect) -> c.Successor:
    """Join the frames to a constant table of call sites, and choose with CASE."""
    steps, site = recursion.successors, integer("site")
    sites = c.Values((site,), tuple((const(n),) for n in range(len(steps))))

    def chosen(terms: Sequence[Term]) -> Term:
        return case([(member(site, [n]), term) for n, term in enumerate(terms[:-1])], terms[-1])

    rows = [terms for step in steps if (terms := _flattened(step.clauses, step.values))]
    if len(rows) == len(steps):
        condition, *values = map(chosen, zip(*rows, strict=True))
        return c.Successor((sites, *where(condition)), tuple(values))
    if not dialect.correlated_subqueries:
        raise Unsupported(f"cannot compile a recursion that loops in several places for {dialect.title}")
    members = tuple(variable("member", Type.STRING) for _ in recursion.variables)
    listed = coalesce(chosen([_listed(step, recursion.variables) for step in steps]), NO_ROWS)
    unpack = c.Unpack(listed, integer("position"), integer("last"), members, sized=False)
    return c.Successor((sites, unpack), tuple(map(decoded, members, recursion.variables)))


def _listed(step: c.Successor, columns: tuple[Var, ...]) -> Term:
    """The frames that a step makes, as a packed list."""
    leading = takewhile(lambda each: isinstance(each, c.Where), step.clauses)
    tests = [clause.condition for clause in leading if isinstance(clause, c.Where)]
    one = integer("one")  # an aggregate that read only the frame would belong to the outer query
    clauses = (c.Values((one,), ((const(1),),)), *step.clauses[len(tests) :])
    packed = c.Aggregate(c.Fold.PACK, clauses, (*map(encoded, step.values, columns), encoded(one)))
    return when(all_of(*tests), packed, NO_ROWS)
