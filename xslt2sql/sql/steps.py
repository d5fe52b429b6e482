"""Without LATERAL, the step of a recursion can only join tables. What needs more is packed in a subquery."""

from __future__ import annotations

from xslt2sql.errors import Unsupported
from xslt2sql.optimiser.rewriting import bottom_up
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.logic import all_of, case, coalesce, member
from xslt2sql.qtree.pieces import Piece, substitute
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.recursion.columns import NO_ROWS, restored, saved, set_aside, variable
from xslt2sql.qtree.streams import integer, where
from xslt2sql.qtree.terms import EMPTY, Order, Term, Var, const
from xslt2sql.sql.dialects import Dialect

_JOINS = (c.Scan, c.Where, c.Let, c.Unpack, c.Values, c.Apart)


def plain_steps(items: c.Items, dialect: Dialect) -> c.Items:
    def change(piece: Piece) -> Piece:
        if isinstance(piece, c.Successor):
            return _packed(piece)
        if isinstance(piece, c.Recurse) and len(piece.successors) > 1 and not dialect.many_recursive_terms:
            return c.Recurse(
                piece.name, piece.variables, piece.start, (_one_term(piece.successors, dialect),)
            )
        return piece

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
    parted = set_aside(terms, c.bound_by(inside), frozenset((position, size)))
    if parted is None:
        return None
    held, (condition, *values) = parted
    members = tuple(variable("member", Type.STRING) for _ in range(len(held) or 1))
    packed = c.Aggregate(c.Fold.PACK, inside, tuple(map(saved, held)) or (EMPTY,), order)
    lets = [c.Let(name, restored(text, name)) for name, text in zip(held.values(), members, strict=False)]
    unpack = c.Unpack(coalesce(packed, NO_ROWS), position, size, members)
    return c.Successor((*outside, unpack, *lets, *where(condition)), tuple(values))


def _one_term(steps: tuple[c.Successor, ...], dialect: Dialect) -> c.Successor:
    """Join the frames to a constant table of call sites, and choose with CASE."""
    rows = [terms for step in steps if (terms := _flattened(step.clauses, step.values))]
    if len(rows) < len(steps):
        raise Unsupported(f"cannot compile a recursion that loops in several places for {dialect.title}")
    site = integer("site")
    condition, *values = (
        case([(member(site, [n]), term) for n, term in enumerate(terms[:-1])], terms[-1])
        for terms in zip(*rows, strict=True)
    )
    sites = c.Values((site,), tuple((const(n),) for n in range(len(rows))))
    return c.Successor((sites, *where(condition)), tuple(values))
