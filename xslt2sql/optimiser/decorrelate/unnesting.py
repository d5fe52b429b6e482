"""Replace each correlated subquery that can be grouped by a lookup in a grouped join."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TypeVar

from viewtree.tables import Family
from xslt2sql.optimiser.abilities import Abilities
from xslt2sql.optimiser.access import enters_at_child, every_row, has_index_path, single, unfiltered
from xslt2sql.optimiser.correlation import Correlation, split_correlation
from xslt2sql.optimiser.decorrelate.running_totals import Bound, bound_of, by_running_total
from xslt2sql.optimiser.decorrelate.siblings import Ask, by_position
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.equivalence import correspondence, equivalent
from xslt2sql.qtree.ir import IRNode, cached, clones, contains, free_in, fresh, nodes_in, rename
from xslt2sql.qtree.logic import all_of, coalesce, is_null, not_null, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import Rest, Subquery, holds_scopes, replaced, subqueries_in, top_down
from xslt2sql.qtree.streams import some
from xslt2sql.qtree.terms import (
    NO_TOTAL,
    ONE,
    ZERO,
    Compare,
    Concat,
    Const,
    Fail,
    Native,
    Order,
    Precedes,
    Shared,
    Term,
    null,
)

T = TypeVar("T")
_COMPARABLE = (Family.INTEGER, Family.DECIMAL, Family.FLOAT, Family.DATE, Family.TIMESTAMP, Family.TEXT)
_LARGEST_COPY = 1500
_USUAL_VALUE, _WIDEST_ROW = 10, 250  # characters


def unnest_subqueries(items: c.Items, engine: Abilities) -> c.Items:
    known: dict[c.Clauses, _Rows] = {}

    def change(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
        if (around and isinstance(around[-1], c.Recurse)) or not holds_scopes(clauses, rest):
            return clauses, rest
        done = _Clauses(engine, around, known)
        for clause in clauses:
            plain = clause.inner_scopes and isinstance(clause, c.Where | c.Let)
            done.clauses.append(done.unnested(clause) if plain else clause)
        rest = done.unnested(rest)
        return tuple(done.clauses), rest

    return top_down(items, change, (c.Aggregate, c.Exists))


@dataclass
class _Rows:
    """What is known about the rows of some clauses. A name that follows them changes nothing."""

    clauses: c.Clauses
    declined: set[Subquery] = field(default_factory=set)  # those that could not be unnested for them

    @cached
    def single(self) -> bool:
        return single(self.clauses)

    @cached
    def unfiltered(self) -> bool:
        return unfiltered(self.clauses)

    @cached
    def every_row(self) -> bool:
        return every_row(self.clauses)


@dataclass
class _Clauses:
    """A list of clauses in the making, which gains a grouped join for each subquery that it unnests."""

    engine: Abilities
    around: c.Clauses
    known: dict[c.Clauses, _Rows]
    clauses: list[c.Clause] = field(default_factory=list)

    def unnested(self, value: T) -> T:
        subqueries = [x for x in dict.fromkeys(subqueries_in(value)) if x.free and not contains(x, Fail)]
        if not subqueries:
            return value
        scope = (*self.around, *self.clauses)
        rows, visible = self.rows_of(scope), c.bound_by(scope)
        if len(rows.clauses) <= len(self.around):  # it only names values, so the loop around has tried them
            subqueries = [x for x in subqueries if x not in rows.declined]
        found: dict[Subquery, IRNode] = {}
        for subquery in subqueries:
            if subquery.free <= visible and not rows.single:
                if term := self.lookup(subquery, rows):
                    found[subquery] = term
                else:
                    rows.declined.add(subquery)
        return replaced(value, found)

    def rows_of(self, scope: c.Clauses) -> _Rows:
        end = len(scope)
        while end and isinstance(scope[end - 1], c.Let):
            end -= 1
        return self.known.setdefault(scope[:end], _Rows(scope[:end]))

    def lookup(self, subquery: Subquery, rows: _Rows) -> Term | None:
        scope, whole = (*self.around, *self.clauses), rows.unfiltered
        if not self.engine.indexed and not subquery.free <= c.bound_by(self.clauses):
            return None  # such an engine unnests for itself, and its outer joins cannot see an outer query
        if numbered := by_position(subquery, scope, whole, self.group):
            return numbered
        lead = subquery.clauses[0]
        first = (
            lead if isinstance(subquery, c.Exists) and isinstance(lead, c.Limit) and lead.count == 1 else None
        )
        clauses = first.body if first else subquery.clauses
        indexed = self.engine.indexed and has_index_path(clauses)
        if indexed and not whole and not self.has_groups():
            return None
        parts = split_correlation(clauses)
        if (
            parts
            and parts.body
            and not first
            and (whole or not indexed)
            and (passed := self.decorrelate_inequality(subquery, parts, scope))
        ):
            return passed
        in_bulk = self.engine.hash_joins or (self.engine.prefers_stored_order and _deep(subquery))
        joinable = enters_at_child(clauses) or (in_bulk and rows.every_row and not _wide(subquery))
        if indexed and not (whole and joinable and not single(clauses) and self.clauses):
            return None if first else self.already_grouped(subquery, parts)
        if parts is None or not parts.inner:
            return None
        ask = self.group(parts.body, parts.inner, parts.outer, False)
        if first:
            return None if parts.others else _first_passes(first, subquery.clauses[1:], ask)
        if not parts.others and free_in(nodes_in(subquery.fields[2:])) <= c.bound_by(parts.body):
            return _fold(subquery, ask)
        if isinstance(subquery, c.Exists) and (earlier := _any_earlier(parts, ask)):
            return earlier
        return None if indexed or not self.engine.indexed else self.for_each_row(subquery, scope)

    def has_groups(self) -> bool:
        return c.Grouped in map(type, self.clauses)

    def already_grouped(self, subquery: Subquery, parts: Correlation | None) -> Term | None:
        """The result of a group that the loop has joined, which needs no lookup at all."""
        if parts is None or parts.others or not self.has_groups():
            return None
        trial = replace(self, clauses=self.clauses.copy())
        found = _fold(subquery, trial.group(parts.body, parts.inner, parts.outer, False))
        return found if trial.clauses == self.clauses else None

    def decorrelate_inequality(self, subquery: Subquery, parts: Correlation, scope: c.Clauses) -> Term | None:
        """Where a test of order ties it."""
        if isinstance(subquery, c.Aggregate):
            return by_running_total(subquery, parts, scope, self.group, self.engine)

        def of_all(fold: c.Fold, values: tuple[Term, ...], order: Order) -> Term:
            if fold is c.Fold.COUNT:  # which is only tested for NULL
                return Shared("any", when(fresh(some(parts.body)), ONE, null(Type.INTEGER)))
            return Shared("first", fresh(c.Aggregate(fold, parts.body, values, order)))

        return None if parts.inner else _any_earlier(parts, of_all)

    def for_each_row(self, subquery: Subquery, scope: c.Clauses) -> Term | None:
        """Where more than equalities tie it, join it to a copy of the outer rows and group by those."""
        if (
            sum(clause.weight for clause in scope) > _LARGEST_COPY
            or contains(scope, Fail, c.Recurse)
            or c.free_under(scope)
        ):
            return None
        identity = tuple(dict.fromkeys(c.identity_of(scope)))
        names = clones(frozenset().union(*[clause.mentions for clause in scope]))
        copy, inner, subquery = rename((scope, identity, subquery), names)
        return _fold(subquery, self.group((*copy, *subquery.clauses), inner, identity, True))

    def group(
        self, body: c.Clauses, inner: tuple[Term, ...], outer: tuple[Term, ...], null_safe: bool
    ) -> Ask:
        def ask(fold: c.Fold, values: tuple[Term, ...], order: Order) -> Term:
            wanted = c.Aggregate(fold, (), values, order)
            for index, clause in enumerate(self.clauses):
                if (
                    isinstance(clause, c.Grouped)
                    and clause.null_safe == null_safe
                    and equivalent(clause.outer, outer)
                ):
                    names = correspondence((clause.body, clause.inner), (body, inner))
                    own = wanted if names is None else rename(wanted, names)
                    orders = {each.order for each in (own, *(f for _, f in clause.results)) if each.order}
                    if names is None or len(orders) > 1:
                        continue
                    if known := next((name for name, each in clause.results if equivalent(each, own)), None):
                        return known
                    self.clauses[index] = replace(clause, results=(*clause.results, (c.result_of(own), own)))
                    return self.clauses[index].results[-1][0]  # type: ignore[attr-defined, no-any-return]
            result = c.result_of(wanted)
            self.clauses.append(c.Grouped(body, inner, outer, ((result, wanted),), null_safe))
            return result

        return ask


def _deep(subquery: Subquery) -> bool:
    """Whether it writes the rows of two levels, which are best read in their stored order and then sorted."""
    return (
        isinstance(subquery, c.Aggregate)
        and subquery.fold is c.Fold.JOIN
        and any(isinstance(x, c.Aggregate) and x.fold is c.Fold.JOIN for x in subqueries_in(subquery.values))
    )


def _wide(subquery: Subquery) -> bool:
    """Whether it builds so much text that to sort it for a join costs more than a lookup for each row."""
    if not isinstance(subquery, c.Aggregate) or subquery.fold is not c.Fold.JOIN:
        return False
    joined = [part for each in subquery.walk() if isinstance(each, Concat) for part in each.parts]
    return sum(len(str(x.value)) if isinstance(x, Const) else _USUAL_VALUE for x in joined) > _WIDEST_ROW


def _orderable(term: Term) -> bool:
    """Whether max() can pick a value out of a group."""
    return term.type is not Type.COLUMN or term.value_type.family in _COMPARABLE


def _fold(subquery: Subquery, ask: Ask) -> Term | None:
    if isinstance(subquery, c.Exists):
        return not_null(ask(c.Fold.COUNT, (), ()))
    if not all(map(_orderable, subquery.values)):
        return None
    result = ask(subquery.fold, subquery.values, subquery.order)
    if subquery.fold is c.Fold.TOTAL:
        return when(is_null(ask(c.Fold.COUNT, (), ())), NO_TOTAL, result)
    return coalesce(result, ZERO) if subquery.fold is c.Fold.COUNT else result


def _first_passes(first: c.Limit, tests: c.Clauses, ask: Ask) -> Term | None:
    """Whether the first row of a group passes some comparisons, as in Muenchian grouping."""
    inside, found = c.bound_by(first.body), []
    pairs = [
        test.condition for test in tests if isinstance(test, c.Where) and isinstance(test.condition, Compare)
    ]
    sides = [side for test in pairs for side in (test.left, test.right) if not side.free.isdisjoint(inside)]
    ordered = free_in(first.order) <= inside
    if (
        len(pairs) < len(tests)
        or not ordered
        or not all(side.free <= inside and _orderable(side) for side in sides)
    ):
        return None
    for test in pairs:
        left, right = (
            ask(c.Fold.FIRST, (s,), first.order) if s in sides else s for s in (test.left, test.right)
        )
        found.append(Compare(test.operator, left, right))
    strict = any(test.operator != "is" for test in pairs)
    return all_of(*found) if strict else all_of(not_null(ask(c.Fold.COUNT, (), ())), *found)


def _any_earlier(parts: Correlation, ask: Ask) -> Term | None:
    """Some row of a group comes before a place if its first row does."""
    bound = bound_of(parts)
    if bound is None or bound.numeric:
        return _passes(bound, ask) if bound else None
    order, lead = bound.order, bound.order[0].term
    if bound.inclusive or not all(_orderable(key.term) for key in order):
        return None
    whole = lead.type is Type.COLUMN and lead.value_type.family is Family.INTEGER
    if len(order) == 1 and not lead.nullable and (whole or isinstance(lead, Native)):
        firsts = [ask(c.Fold.MAX if order[0].descending else c.Fold.MIN, (lead,), ())]
    else:
        firsts = [ask(c.Fold.FIRST, (key.term,), order) for key in order]
    keys = tuple(replace(key, term=value) for key, value in zip(order, firsts, strict=True))
    return all_of(not_null(ask(c.Fold.COUNT, (), ())), Precedes(keys, bound.place))


def _passes(bound: Bound, ask: Ask) -> Term:
    """Some number is beyond a bound if the most extreme one is."""
    (key,) = bound.order
    extreme = ask(c.Fold.MAX if key.descending else c.Fold.MIN, (key.term,), ())
    return Compare("><"[not key.descending] + "=" * bound.inclusive, extreme, bound.place[0])
