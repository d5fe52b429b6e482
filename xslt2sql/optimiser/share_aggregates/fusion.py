"""Read a table once for several counts and sums of its rows.

    sum(for o in orders: o.total) / count(for o in orders where o.late)
    ->   group (for o in orders) giving $sum = sum(o.total), $count = sum(if o.late then 1)   … $sum / $count

It leaves apart those that an index serves differently, and a count that would add rows to the sort of a sum.
Those that depend on the row of a loop need an engine with `LATERAL`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeGuard

from xslt2sql.optimiser.abilities import Abilities
from xslt2sql.optimiser.access import is_sargable
from xslt2sql.optimiser.rewrite_grouping.merging import over_all_rows
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.equivalence import has_test, overlap
from xslt2sql.qtree.ir import IRNode, contains, nodes_in, rename
from xslt2sql.qtree.logic import all_of, any_of, coalesce
from xslt2sql.qtree.rewriting import Rest, bottom_up, replaced, top_down
from xslt2sql.qtree.streams import where
from xslt2sql.qtree.terms import ZERO, And, Case, Coalesce, Fail, Or, Order, Seldom, Shared, Term

_FOLDS = (c.Fold.COUNT, c.Fold.SUM, c.Fold.TOTAL)
_MOST = 24  # in one scan, since each writes its filter into the statement twice


def fuse_aggregates(items: c.Items, engine: Abilities) -> c.Items:
    if not engine.definitions or not engine.correlated_subqueries:
        return items
    if engine.lateral and engine.indexed:
        items = top_down(items, _for_each_row, (c.Aggregate,), closed=True)
    found: list[c.Aggregate] = []

    def collect(node: IRNode) -> IRNode:
        # One that holds another has to wait for its result.
        if not node.free and _fusable(node) and not any(not x.free and _fusable(x) for x in _inside(node)):
            found.append(node)
        return node

    bottom_up(items, collect, (c.Aggregate,))
    fused: dict[IRNode, Term] = {}
    for scan in _scans(found):
        group = scan.group()
        group = replace(group, shared=tuple(fold for _, fold in group.results))
        for old, (name, _) in zip(scan.members, group.results, strict=True):
            fused[old] = _as(old, c.Aggregate(c.Fold.FIRST, (group,), (name,)))
    return bottom_up(items, lambda node: fused.get(node, node), (c.Aggregate,)) if fused else items


def _for_each_row(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
    if contains(around, c.Recurse) or not c.identity_of(clauses):
        return clauses, rest
    visible = c.bound_by(around + clauses)
    found = [x for x in dict.fromkeys(_always_computed(rest)) if x.free and x.free <= visible and _fusable(x)]
    fused: dict[IRNode, Term] = {}
    for scan in _scans(found):
        clauses += (group := scan.group(),)
        fused |= {old: _as(old, name) for old, (name, _) in zip(scan.members, group.results, strict=True)}
    return clauses, replaced(rest, fused)


def _always_computed(value: object) -> Iterator[IRNode]:
    """The parts that no condition or inner loop spares a row."""
    for node in nodes_in(value):
        if c.Aggregate not in node.classes or isinstance(node, c.Each | c.Exists | Shared | Seldom):
            continue
        yield node
        match node:
            case c.Choice(((first, _), *_)) | Case(((first, _), *_)) | And((first, *_)) | Or((first, *_)):
                yield from _always_computed(first)
            case Coalesce((first, *_)):
                yield from _always_computed(first)
            case _ if not isinstance(node, c.Aggregate) or node.binding:
                yield from _always_computed(tuple(node.children))


def _as(aggregate: c.Aggregate, result: Term) -> Term:
    return coalesce(result, ZERO) if aggregate.fold is c.Fold.COUNT else result


def _fusable(node: IRNode) -> TypeGuard[c.Aggregate]:
    if not isinstance(node, c.Aggregate) or node.fold not in _FOLDS:
        return False
    return contains(node.clauses, c.Scan) and not contains(node, Fail, c.Recurse)


def _scans(aggregates: list[c.Aggregate]) -> list[_Scan]:
    """The scans that serve several of them."""
    scans: list[_Scan] = []
    for each in sorted(aggregates, key=lambda each: not each.order):
        if not any(scan.takes(each) for scan in scans):
            scans.append(_Scan(each.clauses, each.order, {each: each}))
    return [scan for scan in scans if len(scan.members) > 1]


def _inside(node: IRNode) -> list[IRNode]:
    return [part for child in node.children if contains(child, c.Aggregate) for part in child.walk()]


@dataclass
class _Scan:
    clauses: c.Clauses
    order: Order
    # Each aggregate as it was, and with the names of `clauses`.
    members: dict[c.Aggregate, c.Aggregate]

    def takes(self, aggregate: c.Aggregate) -> bool:
        shared = overlap(self.clauses, aggregate.clauses) if len(self.members) < _MOST else None
        if shared is None or any(map(is_sargable, shared.first + shared.second)):
            return False
        own = rename(aggregate, shared.names)
        if own.order:
            suits = own.order == self.order
        else:
            suits = not self.order or any(
                _covers(x.clauses, own.clauses) for x in self.members.values() if x.order
            )
        if suits:
            self.members[aggregate] = own
        return suits

    def group(self) -> c.Grouped:
        members = list(self.members.values())
        body = tuple(
            x
            for x in self.clauses
            if not isinstance(x, c.Where) or all(has_test(m.clauses, x) for m in members)
        )
        filters = [
            all_of(*[x.condition for x in member.clauses if isinstance(x, c.Where) and not has_test(body, x)])
            for member in members
        ]
        # A filter that has all the tests of another adds no row.
        widest = [
            test
            for n, (test, member) in enumerate(zip(filters, members, strict=True))
            if not any(
                _covers(other.clauses, member.clauses)
                and (k < n or not _covers(member.clauses, other.clauses))
                for k, other in enumerate(members)
            )
        ]
        folds = [
            over_all_rows(c.Aggregate(member.fold, (), member.values, member.order), test)
            for member, test in zip(members, filters, strict=True)
        ]
        results = tuple((c.result_of(fold), fold) for fold in folds)
        return c.Grouped(body + where(any_of(*widest)), (), (), results)


def _covers(wide: c.Clauses, narrow: c.Clauses) -> bool:
    return all(has_test(narrow, test) for test in wide if isinstance(test, c.Where))
