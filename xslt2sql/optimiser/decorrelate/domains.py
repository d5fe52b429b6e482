"""The outer rows for which a subquery is wanted, as clauses that stand alone, and what it reads of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeGuard

from viewtree.tables import Family
from xslt2sql.optimiser.access import (
    EQUALITIES,
    conditions,
    connected,
    flattened,
    has_index_path,
    is_label,
    is_local,
    tells_apart,
)
from xslt2sql.optimiser.comparison_sides import Sides, comparisons_in
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.equivalence import equivalent
from xslt2sql.qtree.ir import Binder, IRNode, contains, free_in, fresh, nodes_in
from xslt2sql.qtree.logic import when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import Subquery
from xslt2sql.qtree.terms import ONE, ZERO, Compare, Fail, Key, Spell, Term, null

_LARGEST_COPY = 1500
_HEAVIEST_FILTER = 150  # that is worth copying only to spare some rows
_GROUPS_EXACTLY = (Family.INTEGER, Family.DATE)


def rows_of(wanted: frozenset[Binder], scope: c.Clauses) -> c.Clauses | None:
    """Clauses that make every combination of the wanted rows that the scope makes, and few others."""
    rows = _slice(wanted, scope, lean=True)
    if is_product(rows):
        rows = _slice(wanted, scope, lean=False)  # or it would make pairs that the scope does not
    whole = wanted <= c.bound_by(rows) and not c.free_under(rows)
    return rows if whole and not contains(rows, Fail, c.Recurse) else None


def is_product(rows: c.Clauses) -> bool:
    loops = [x for x in rows if x.identity]
    return bool(loops) and not c.bound_by(loops) <= connected(loops[0].binds, rows, c.bound_by(rows))


def with_all_filters(rows: c.Clauses, scope: c.Clauses) -> c.Clauses:
    """Also the dear ones, such as a test for the first of a group, if the copy stays small."""
    own = c.bound_by(rows)
    groups = c.bound_by(x for x in scope if isinstance(x, c.Grouped) and x.outer and x.free <= own)
    fewer = _slice(own | (groups & free_in(conditions(scope))), scope, lean=False)
    same = c.identity_of(fewer) == c.identity_of(rows) and not c.free_under(fewer)
    return fewer if same and can_copy(fewer) and not contains(fewer, Fail, c.Recurse) else rows


def can_copy(rows: c.Clauses | None) -> TypeGuard[c.Clauses]:
    return rows is not None and sum(clause.weight for clause in rows) <= _LARGEST_COPY


def _slice(wanted: frozenset[Binder], scope: c.Clauses, lean: bool) -> c.Clauses:
    """Backwards through the scope: what binds something wanted, with its tests and what those read."""
    kept: c.Clauses = ()
    pending, tests = list(scope), list[c.Where]()
    while pending:
        clause = pending.pop()
        if isinstance(clause, c.Where):
            tests.insert(0, clause)
            continue
        own = [test for test in tests if not test.free.isdisjoint(clause.binds)]
        if isinstance(clause, c.Rank) and wanted.isdisjoint((clause.position, clause.size)):
            pending += clause.body
            tests = [test for test in tests if test.free.isdisjoint((clause.position, clause.size))]
            continue
        tests = [test for test in tests if test not in own]
        if not wanted.isdisjoint(clause.binds):
            # A scan without a key has one row only under its tests.
            keyless = any(isinstance(x, c.Scan) and not x.key for x in flattened((clause,)))
            own = _worth_keeping(clause, own, wanted) if lean and not keyless else own
            kept = (clause, *own, *kept)
            wanted = wanted.union(*[each.free for each in (clause, *own)])
    return kept


def _worth_keeping(clause: c.Clause, tests: list[c.Where], wanted: frozenset[Binder]) -> list[c.Where]:
    """The joins that lead to a row, and the filters that cost little."""
    plain = [test for test in tests if not contains(test, c.Aggregate, c.Exists, Fail)]
    equated = any(isinstance(x.condition, Compare) and x.condition.operator in EQUALITIES for x in plain)
    joins = plain if isinstance(clause, c.Scan) and (equated or has_index_path((clause, *plain))) else []
    return [
        test
        for test in tests
        if test in joins
        or (
            test.free <= wanted
            and test.weight <= _HEAVIEST_FILTER
            and is_local(test)
            and not contains(test, Fail)
        )
    ]


def parameters(subquery: Subquery, rows: c.Clauses) -> tuple[Term, ...]:
    """Values of the outer rows that decide a subquery's result. At worst they are the keys of those rows."""
    identity = tuple(dict.fromkeys(c.identity_of(rows)))
    found = list(_read(subquery, subquery.free, identity))
    if None in found:
        return identity
    keys: list[Term] = []
    for key in filter(None, found):
        if not any(equivalent(key, other) for other in keys):
            keys.append(key)
    known = frozenset().union(*[key.free for key in keys if is_label(key)])  # a label says all about its row
    keys = [key for key in keys if is_label(key) or not key.free <= known]
    return identity if tells_apart(keys, rows) else tuple(keys)


def _read(node: IRNode, outside: frozenset[Binder], identity: tuple[Term, ...]) -> Iterator[Term | None]:
    """None stands for what cannot be a key, since values that group together may give other results."""
    if isinstance(node, c.Exists) and (sides := _own_values(node, outside)):
        # A stored element seldom has two children of one name, but it may.
        theirs, mine = sides.left, sides.right
        several = native(">", fresh(c.Aggregate(c.Fold.COUNT, mine.clauses)), ONE)
        order = tuple(map(Key, c.identity_of(mine.clauses)))
        yield fresh(c.Aggregate(c.Fold.FIRST, mine.clauses, (mine.value,), order))
        yield from (when(several, key, null(key.type)) for key in identity)
        children = nodes_in(theirs.clauses, theirs.value)
    else:
        children = node.children
    for child in children:
        if child.free.isdisjoint(outside):
            continue
        if isinstance(child, Term) and child.free <= outside:
            yield _as_key(child, compared=isinstance(node, Compare))
        elif isinstance(child, Binder):
            yield None
        else:
            yield from _read(child, outside, identity)


def _own_values(test: c.Exists, outside: frozenset[Binder]) -> Sides | None:
    """A comparison whose right side is the texts of some children of a stored outer node."""
    for found in comparisons_in(test):
        for sides in (found, found.mirrored()):
            own = sides.right
            labelled = own.many and all(map(is_label, c.identity_of(own.clauses)))
            if labelled and own.free and own.free <= outside and own.value.type is Type.STRING:
                return sides if has_index_path(own.clauses) else None
    return None


def _as_key(term: Term, compared: bool) -> Term | None:
    if term.type is Type.BOOLEAN:
        return when(term, ONE, ZERO)
    if term.type is Type.COLUMN:
        family = term.value_type.family
        return term if family in _GROUPS_EXACTLY else Spell(term) if family is Family.TEXT else None
    return term if compared or term.type is not Type.NUMBER else None  # the two zeros are one group
