"""Replace each correlated subquery that can be grouped by a lookup in a grouped join."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TypeVar

from xslt2sql.optimiser.abilities import Abilities
from xslt2sql.optimiser.access import (
    conditions,
    connected,
    enters_at_child,
    every_row,
    has_index_path,
    joins_computed_rows,
    single,
    unfiltered,
)
from xslt2sql.optimiser.correlation import split_correlation, tied_by_equality
from xslt2sql.optimiser.decorrelate.bounds import any_earlier
from xslt2sql.optimiser.decorrelate.children import by_parent
from xslt2sql.optimiser.decorrelate.costs import Cost, cost_of, is_deep, is_wide, seeks, selective
from xslt2sql.optimiser.decorrelate.domains import can_copy, is_product, parameters, rows_of, with_all_filters
from xslt2sql.optimiser.decorrelate.groups import Ask, first_passes, fold_of, group_in, orderable
from xslt2sql.optimiser.decorrelate.next_rows import next_rows
from xslt2sql.optimiser.decorrelate.positions import with_joinable_positions
from xslt2sql.optimiser.decorrelate.running_totals import by_row_number, by_running_total
from xslt2sql.optimiser.decorrelate.semi_joins import as_joins
from xslt2sql.optimiser.decorrelate.siblings import by_position
from xslt2sql.optimiser.decorrelate.splitting import by_inclusion_and_exclusion
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree import streams
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.definitions import RelationScan
from xslt2sql.qtree.ir import Binder, IRNode, cached, clones, free_in, fresh, nodes_in, rename
from xslt2sql.qtree.logic import all_of, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import Rest, Subquery, holds_scopes, replaced, subqueries_in, top_down
from xslt2sql.qtree.streams import first_of_each, of_no_rows, some
from xslt2sql.qtree.terms import ONE, ZERO, Fail, Order, Shared, Term, Var, null

T = TypeVar("T")
_GROUP = 20  # the weight of a grouped join, besides its subquery
_BUDGET = 2500  # the weight that each round may add. Past it, only what copies nothing is unnested


def unnest_subqueries(items: c.Items, engine: Abilities) -> c.Items:
    """A subquery that stays may gain a grouped join of its own. A second round unnests those too."""
    items = top_down(items, _Unnesting(engine).change, (c.Scan, RelationScan))
    if not engine.indexed:
        return items
    return top_down(items, _Unnesting(engine, last=True).change, (c.Grouped, c.Rank))


@dataclass
class _Unnesting:
    engine: Abilities
    last: bool = False
    spent: int = 0
    known: dict[c.Clauses, _Rows] = field(default_factory=dict)
    correlated: set[c.Clauses] = field(default_factory=set)  # of the subqueries that run for each row
    closed: set[c.Clauses] = field(default_factory=set)  # and of those that run once

    def change(self, clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
        if (around and isinstance(around[-1], c.Recurse)) or not holds_scopes(clauses, rest):
            return clauses, rest
        done = _Clauses(self, () if clauses in self.closed else around, clauses in self.correlated)
        clauses = tuple(part for clause in clauses for part in next_rows(clause, self.engine))
        if self.engine.indexed:
            clauses = as_joins(with_joinable_positions(clauses, done.around))
        for clause in clauses:
            plain = clause.inner_scopes and isinstance(clause, c.Where | c.Let | c.Unpack)
            if isinstance(clause, c.Grouped):
                clause = replace(clause, outer=done.unnested(clause.outer))
            done.clauses.append(done.unnested(clause) if plain else clause)
        rest = done.unnested(rest)
        return tuple(done.clauses), rest

    def rows(self, scope: c.Clauses) -> _Rows:
        end = len(scope)
        while end and isinstance(scope[end - 1], c.Let):
            end -= 1
        return self.known.setdefault(scope[:end], _Rows(scope[:end]))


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

    round: _Unnesting
    around: c.Clauses
    correlated: bool
    clauses: list[c.Clause] = field(default_factory=list)

    @property
    def scope(self) -> c.Clauses:
        return (*self.around, *self.clauses)

    def group(
        self, body: c.Clauses, inner: tuple[Term, ...], outer: tuple[Term, ...], null_safe: bool
    ) -> Ask:
        """The keys of the outer row may be subqueries too."""
        keys = cache(lambda: self.unnested(outer))
        return lambda *fold: group_in(self.clauses, body, inner, keys(), null_safe)(*fold)

    def unnested(self, value: T) -> T:
        subqueries = list(dict.fromkeys(subqueries_in(value)))
        if not subqueries:
            return value
        self.round.closed.update(x.clauses for x in subqueries if not x.free)
        rows, visible = self.round.rows(self.scope), c.bound_by(self.scope)
        # If it only names values, the loop around has tried them.
        tried = rows.declined if len(rows.clauses) <= len(self.around) else ()
        found: dict[Subquery, IRNode] = {}
        for subquery in subqueries:
            if not subquery.free or not subquery.free <= visible or rows.single:
                continue
            if (
                subquery not in tried
                and Fail not in subquery.classes
                and (term := self.within_budget(subquery, rows))
            ):
                found[subquery] = self.unnested(term)
            else:
                rows.declined.add(subquery)
                self.round.correlated.add(subquery.clauses)
        return replaced(value, found)

    def within_budget(self, subquery: Subquery, rows: _Rows) -> Term | None:
        before = sum(clause.weight for clause in self.clauses)
        found = self.lookup(subquery, rows)
        added = sum(clause.weight for clause in self.clauses) - before
        self.round.spent += max(added - subquery.weight - _GROUP, 0)
        return found

    @property
    def may_copy(self) -> bool:
        return self.round.spent < _BUDGET

    def lookup(self, subquery: Subquery, rows: _Rows) -> Term | None:
        engine = self.round.engine
        if isinstance(subquery, c.Aggregate) and subquery.binding:
            return None
        guards = tuple(
            x for x in subquery.clauses if isinstance(x, c.Where) and x.free and x.free <= subquery.free
        )
        if guards and isinstance(subquery, c.Aggregate):  # a test of the outer row alone ties nothing
            plain = replace(subquery, clauses=tuple(x for x in subquery.clauses if x not in guards))
            found = plain.clauses and (self.lookup(plain, rows) if plain.free else plain)
            return (
                when(all_of(*conditions(guards)), found, of_no_rows(plain.fold, plain.type))
                if found
                else None
            )
        if self.round.last:
            joins = joins_computed_rows(subquery.clauses, subquery.fields[2:])
            together = self.by_key if joins and has_index_path(subquery.clauses) else self.in_bulk
            return together(subquery) or self.for_each_value(subquery) if joins else None
        if not engine.indexed:
            # Such an engine unnests for itself, and its outer joins cannot see an outer query.
            return self.in_bulk(subquery) if subquery.free <= c.bound_by(self.clauses) else None
        clauses = first.body if (first := _tested_first(subquery)) else subquery.clauses
        cost = cost_of(subquery, clauses, _slice(subquery, rows))
        if cost is Cost.QUADRATIC:
            return self.in_bulk(subquery) or (
                self.for_each_value(subquery) if tied_by_equality(clauses) else None
            )
        if cost is Cost.SHARED and self.may_copy and (found := self.for_shared_rows(subquery, rows)):
            return found
        return self.if_quicker(subquery, clauses, rows) or (None if first else self.already_grouped(subquery))

    def for_shared_rows(self, subquery: Subquery, rows: _Rows) -> Term | None:
        own = _slice(subquery, rows)
        if isinstance(subquery, c.Exists) and is_product(own):
            return None  # the planner will make it a join
        equated = replace(subquery, clauses=by_parent(subquery.clauses, subquery.free))
        found = None if unfiltered(own) else self.for_each_value(subquery, if_fewer=True)
        if found is None and not selective(own):
            found = self.in_bulk(equated) or self.for_each_value(subquery, if_fewer=True)
        return found

    def if_quicker(self, subquery: Subquery, clauses: c.Clauses, rows: _Rows) -> Term | None:
        """Where an index serves, but the loop is going to read all its rows."""
        if self.correlated or single(clauses):
            return None
        engine, repeated = self.round.engine, _repeated(subquery.free, rows.clauses)
        rows = self.round.rows(repeated) if repeated else rows
        if not rows.unfiltered:
            return None
        if numbered := by_position(subquery, self.scope, self.group, self.round.engine):
            return numbered
        quick = engine.hash_joins or bool(repeated) or (engine.prefers_stored_order and is_deep(subquery))
        joinable = enters_at_child(clauses) or (quick and rows.every_row and not is_wide(subquery))
        return self.by_key(subquery) if joinable and self.clauses else None

    def in_bulk(self, subquery: Subquery) -> Term | None:
        """For all the values that an outer row could have."""
        return (
            by_position(subquery, self.scope, self.group, self.round.engine)
            or self.by_key(subquery)
            or self.by_order(subquery)
        )

    def by_key(self, subquery: Subquery) -> Term | None:
        """Where equalities tie it to the outer row."""
        first = _tested_first(subquery)
        parts = split_correlation(first.body if first else subquery.clauses)
        if parts is None or not parts.inner:
            return None
        ask = self.group(parts.body, parts.inner, parts.outer, False)
        if parts.others:
            return any_earlier(parts, ask) if isinstance(subquery, c.Exists) and not first else None
        if first:
            return first_passes(first, subquery.clauses[1:], ask)
        own = free_in(nodes_in(subquery.fields[2:])) <= c.bound_by(parts.body)
        return fold_of(subquery, ask) if own else None

    def by_order(self, subquery: Subquery) -> Term | None:
        """Where a test of order ties it, or several tests that can be taken one at a time."""
        if nearest := _of_nearest(subquery):
            found = self.by_order(nearest)
            return native("=", found, ONE) if found and isinstance(subquery, c.Exists) else found
        parts = split_correlation(subquery.clauses)
        if parts is None or not parts.body or not parts.others or not self.may_copy:
            return None
        if simpler := by_inclusion_and_exclusion(subquery, parts):
            return self.all_in_bulk(simpler)
        if isinstance(subquery, c.Exists):
            return None if parts.inner else any_earlier(parts, partial(_of_all, parts.body))
        if subquery.fold is c.Fold.FIRST:
            sought = not self.round.last and seeks(subquery.clauses, subquery.order, parts, self.round.engine)
            if sought or not orderable(subquery):
                return None
            return by_row_number(subquery, parts, self.scope, self.group, self.round.engine)
        return by_running_total(subquery, parts, self.scope, self.group, self.round.engine)

    def all_in_bulk(self, term: Term) -> Term:
        """The parts of a subquery that is wanted in bulk. One that a key finds stays."""
        visible = c.bound_by(self.scope)
        parts = [x for x in dict.fromkeys(subqueries_in(term)) if x.free and x.free <= visible]
        found = {x: self.in_bulk(x) for x in parts if not (single(x.clauses) and has_index_path(x.clauses))}
        return replaced(term, {old: new for old, new in found.items() if new})

    def already_grouped(self, subquery: Subquery) -> Term | None:
        """The result of a group that the loop has joined, which needs no lookup at all."""
        if c.Grouped not in map(type, self.clauses):
            return None
        trial = replace(self, clauses=self.clauses.copy())
        found = trial.by_key(subquery)
        return found if trial.clauses == self.clauses else None

    def for_each_value(self, subquery: Subquery, if_fewer: bool = False) -> Term | None:
        """Join it to a copy of the outer rows, one for each value that it reads, and group by those."""
        rows = rows_of(subquery.free, self.scope) if self.may_copy else None
        if not can_copy(rows):
            return None
        keys, identity = parameters(subquery, rows), c.identity_of(rows)
        each_row = set(keys) >= set(identity)
        if not keys or (each_row and if_fewer):
            return None
        rows = with_all_filters(rows, self.scope) if each_row else rows
        names = clones(frozenset().union(*[node.mentions for node in nodes_in(rows, keys, subquery)]))
        copy, inner, subquery = rename((rows, keys, subquery), names)
        if not each_row:
            lets = tuple(c.Let(Var.like("key", key), key) for key in fresh(inner))
            inner = tuple(let.variable for let in lets)
            copy = first_of_each(copy + lets, inner)
        return fold_of(subquery, self.group((*copy, *subquery.clauses), inner, keys, True))


def _slice(subquery: Subquery, rows: _Rows) -> c.Clauses:
    return rows_of(subquery.free, rows.clauses) or rows.clauses


def _repeated(wanted: frozenset[Binder], scope: c.Clauses) -> c.Clauses:
    """The clauses of some rows, if a loop before them has nothing to do with them but to repeat them."""
    mine = connected(wanted, scope, c.bound_by(scope))
    own = tuple(x for x in scope if not mine.isdisjoint(x.free | x.binds))
    return own if own and not single(scope[: scope.index(own[0])]) else ()


def _tested_first(subquery: Subquery) -> c.Limit | None:
    """The search for a first row, in a test of that row."""
    lead = subquery.clauses[0]
    return lead if isinstance(subquery, c.Exists) and isinstance(lead, c.Limit) and lead.count == 1 else None


def _of_nearest(subquery: Subquery) -> c.Aggregate | None:
    """What is read below one row, as the value of the search for that row."""
    match subquery:
        case c.Exists((c.Limit(body, order, 1), *below)):
            return c.Aggregate(c.Fold.FIRST, body, (when(some(tuple(below)), ONE, ZERO),), order)
        case c.Aggregate(c.Fold.FIRST, (c.Limit(body, order, 1), *below), values, rest):
            return c.Aggregate(
                c.Fold.FIRST, body, (streams.subquery(c.Fold.FIRST, tuple(below), values, rest),), order
            )
    return None


def _of_all(body: c.Clauses, fold: c.Fold, values: tuple[Term, ...], order: Order) -> Term:
    if fold is c.Fold.COUNT:  # which is only tested for NULL
        return Shared("any", when(fresh(some(body)), ONE, null(Type.INTEGER)))
    return Shared("first", fresh(c.Aggregate(fold, body, values, order)))
