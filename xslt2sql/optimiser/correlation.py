"""Part a subquery's clauses into what stands alone and what ties it to the outer row."""

from __future__ import annotations

from dataclasses import dataclass, replace

from viewtree.tables import Family
from xslt2sql.optimiser.access import (
    EQUALITIES,
    column_of,
    conditions,
    connected,
    flattened,
    ties_by_key,
    without_index_path,
)
from xslt2sql.optimiser.comparison_sides import comparisons_in
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.ir import Binder, free_in, fresh, nodes_in, substitute
from xslt2sql.qtree.logic import conjuncts
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import double
from xslt2sql.qtree.streams import first_of_each, integer
from xslt2sql.qtree.terms import Compare, Spell, Term, Var, const


@dataclass(frozen=True)
class Correlation:
    body: c.Clauses
    inner: tuple[Term, ...]
    outer: tuple[Term, ...]  # each equals its inner term
    others: c.Clauses  # the conditions and values that mention both sides

    @property
    def equalities(self) -> c.Clauses:
        return tuple(map(_equal, self.inner, self.outer))


def _equal(one: Term, other: Term) -> c.Where:
    return c.Where(Compare("==" if one.type is Type.STRING else "=", one, other))


def split_correlation(clauses: c.Clauses) -> Correlation | None:
    outside = c.free_under(clauses)
    late: frozenset[Binder] = frozenset()
    body: c.Clauses = ()
    others: c.Clauses = ()
    pairs: list[tuple[Term, Term]] = []
    limits = [x for x in clauses if isinstance(x, c.Limit) and not x.free.isdisjoint(outside)]
    for clause in (part for x in clauses for part in (as_numbering(x) if x in limits else (x,))):
        if clause.free.isdisjoint(outside | late):
            body += (clause,)
        elif isinstance(clause, c.Where) and (pair := _pair(clause.condition, outside, late)):
            body = _told_apart(body, pair[0])
            # Two tables that must both equal the outer row are joined to each other.
            same = [key for key, other in pairs if other == pair[1] and key.free.isdisjoint(pair[0].free)]
            body += tuple(_equal(key, pair[0]) for key in same[:1])
            pairs += [pair] * (not same)
        elif isinstance(clause, c.Where) and (lifted := _lifted(clause.condition, body, outside, late)):
            body = lifted.body
            pairs += zip(lifted.inner, lifted.outer, strict=True)
        elif isinstance(clause, c.Rank) and not others and (inside := _numbered(clause, body)):
            body = inside.body
            pairs += zip(inside.inner, inside.outer, strict=True)
        elif isinstance(clause, c.Where | c.Let):
            others += (clause,)
            late |= clause.binds
        else:
            return None
    if _multiplies(body, [key for key, _ in pairs]):
        return None
    return Correlation(body, tuple(a for a, _ in pairs), tuple(b for _, b in pairs), others)


def _multiplies(body: c.Clauses, keys: list[Term]) -> bool:
    """Whether only the outer row tied some tables together, so that without it they make a product."""
    if len(keys) < 2:
        return False
    links, own = tuple(filter(ties_by_key, body)), c.bound_by(body)
    groups = {connected(clause.binds, links, own) for clause in body if clause.identity}
    return sum(any(key.free & group for key in keys) for group in groups) > 1


def _told_apart(body: c.Clauses, key: Term) -> c.Clauses:
    """A scan that had one row for each value of a key has many once the equality is gone."""
    column = column_of(key)
    return tuple(
        replace(x, key=(*x.key, key))
        if column and isinstance(x, c.Scan) and x.row is column.row and (x.unique_lookup or not x.key)
        else x
        for x in body
    )


def as_numbering(limit: c.Clause) -> c.Clauses:
    assert isinstance(limit, c.Limit)
    position = integer("position")
    rank = c.Rank(limit.body, limit.order, position, integer("last"))
    return rank, c.Where(native("<=", position, const(limit.count)))


def _numbered(rank: c.Rank, before: c.Clauses) -> Correlation | None:
    """Rows that are numbered for each outer row are numbered within each value of the key."""
    inside = split_correlation(before + rank.body)
    if (
        inside is None
        or inside.others
        or not free_in(nodes_in(rank.order, rank.partition)) <= c.bound_by(inside.body)
    ):
        return None
    partition = (*c.identity_of(before), *inside.inner, *rank.partition)
    numbered = c.Rank(inside.body, rank.order, rank.position, rank.size, partition)
    return Correlation((numbered,), inside.inner, inside.outer, ())


def _pair(test: Term, outside: frozenset[Binder], late: frozenset[Binder]) -> tuple[Term, Term] | None:
    if not isinstance(test, Compare) or test.operator not in EQUALITIES:
        return None
    for inner, outer in ((test.left, test.right), (test.right, test.left)):
        if inner.free and inner.free.isdisjoint(outside | late) and outer.free <= outside:
            if inner.type is Type.COLUMN and outer.type is Type.COLUMN:
                # Only numbers are sure to group as the engine compares them.
                kinds = {inner.value_type.family, outer.value_type.family}
                if kinds == {Family.INTEGER}:
                    return inner, outer
                return (
                    (Spell(inner), Spell(outer)) if test.operator == "=" and kinds == {Family.TEXT} else None
                )
            if Type.COLUMN not in (inner.type, outer.type):
                return (inner, outer) if inner.type is outer.type else (double(inner), double(outer))
    return None


def _lifted(
    test: Term, body: c.Clauses, outside: frozenset[Binder], late: frozenset[Binder]
) -> Correlation | None:
    """An equality inside an EXISTS, as when a key has several values: a row for each different value."""
    if not isinstance(test, c.Exists) or not c.identity_of(body):
        return None
    clauses, pairs = body, []
    for clause in _with_outer_values(fresh(test).clauses, outside):
        parts = conjuncts(clause.condition) if isinstance(clause, c.Where) else ()
        if clause.free.isdisjoint(outside | late):
            clauses += (clause,)
        elif len(parts) == 1 and (pair := _pair(parts[0], outside, late)):
            pairs.append(pair)
        else:
            return None
    lets = tuple(c.Let(Var.like("key", inner), inner) for inner, _ in pairs)
    keys, added = tuple(let.variable for let in lets), clauses[len(body) :]
    clauses += lets
    if c.identity_of(added):
        clauses = first_of_each(clauses, (*c.identity_of(body), *keys))
    return Correlation(clauses, keys, tuple(outer for _, outer in pairs), ())


def _with_outer_values(clauses: c.Clauses, outside: frozenset[Binder]) -> c.Clauses:
    """With the leading names for values of the outer row written out."""
    match clauses:
        case (c.Let(variable, value), *later) if value.free and value.free <= outside:
            return _with_outer_values(substitute(tuple(later), {variable: value}), outside)
    return clauses


def tied_by_equality(clauses: c.Clauses) -> bool:
    """Whether a join on values can find the rows that no index finds."""
    far = c.bound_by(without_index_path(clauses))
    ranks = [x for x in flattened(clauses) if isinstance(x, c.Rank) and not x.binds.isdisjoint(far)]
    far = far.union(*[x.binds - c.bound_by(x.body) for x in ranks])

    def ties(test: Term) -> bool:
        if isinstance(test, c.Exists):
            pairs = [
                (x.left.free, x.right.free)
                for x in comparisons_in(test)
                if x.operator in EQUALITIES and not x.negated
            ]
        elif isinstance(test, Compare) and test.operator in EQUALITIES:
            pairs = [(test.left.free, test.right.free)]
        else:
            return False
        return any(a & far and b and b.isdisjoint(far) for pair in pairs for a, b in (pair, pair[::-1]))

    unions = [x for x in flattened(clauses) if isinstance(x, c.Union)]
    return any(map(ties, conditions(clauses))) or any(tied_by_equality(b) for x in unions for b in x.branches)
