"""Compute a subquery once if it is repeated, or if it does not change in the loop that it stands in.

    for o in orders write sum(o's lines) / count(…) order by sum(o's lines)
    ->   for o in orders let $total = sum(o's lines) write $total / count(…) order by $total

It leaves a subquery that can fail, since that may stand in a branch that is never taken.
"""

from __future__ import annotations

from collections.abc import Iterator

from xslt2sql.optimiser.abilities import Abilities
from xslt2sql.optimiser.access import flattened
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.equivalence import equivalent, replace_equivalent
from xslt2sql.qtree.ir import Binder, IRNode, contains, nodes_in
from xslt2sql.qtree.rewriting import Change, Rest, Subquery, replaced, subqueries_in, top_down
from xslt2sql.qtree.terms import Fail, Var


def eliminate_common_subexpressions(items: c.Items, engine: Abilities) -> c.Items:
    def where_it_pays(share: Change) -> Change:
        def change(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
            cannot_name = around and (isinstance(around[-1], c.Recurse) or not engine.correlated_tables)
            return (
                (clauses, rest) if cannot_name or not c.identity_of(clauses) else share(clauses, rest, around)
            )

        return change

    items = top_down(items, where_it_pays(_from_tests), (c.Aggregate,))
    return top_down(items, where_it_pays(_from_body), (c.Aggregate, c.Exists), closed=True)


def _from_tests(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
    """Name what a condition computes, if it is read again later."""
    for index, clause in enumerate(clauses):
        if not isinstance(clause, c.Where) or not c.identity_of(clauses[:index]):
            continue
        for each in subqueries_in(clause):
            if isinstance(each, c.Aggregate) and _movable(each, c.bound_by(around + clauses[:index])):
                name, later = Var.like("shared", each), (clauses[index + 1 :], rest)
                if (changed := replace_equivalent(later, each, name)) is not later:
                    named = (c.Let(name, each), replace_equivalent(clause, each, name))
                    return _from_tests((*clauses[:index], *named, *changed[0]), changed[1], around)
    return clauses, rest


def _from_body(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
    visible = c.bound_by(around + clauses)
    inner = [each for loop in _loops(rest) for each in subqueries_in(loop.fields)]
    groups: dict[tuple[frozenset[Binder], int], list[list[Subquery]]] = {}
    ordered: list[list[Subquery]] = []
    for each in (*subqueries_in(rest), *inner):
        if _movable(each, visible):
            alike = groups.setdefault((each.free, each.alpha_hash), [])
            if group := next((group for group in alike if equivalent(group[0], each)), None):
                group.append(each)
            else:
                alike.append([each])
                ordered.append(alike[-1])
    names: dict[Subquery, IRNode] = {}
    lets = [clause for clause in flattened(clauses) if isinstance(clause, c.Let)]
    looped = set(inner)
    for group in ordered:
        known = next((let.variable for let in lets if equivalent(let.value, group[0])), None)
        if known is None and (len(group) > 1 or group[0] in looped):
            known = Var.like("shared", group[0])
            clauses += (c.Let(known, group[0]),)
        names |= dict.fromkeys(group, known) if known else {}
    return clauses, replaced(rest, names)


def _movable(subquery: Subquery, visible: frozenset[Binder]) -> bool:
    naming = isinstance(subquery, c.Aggregate) and subquery.binding
    return not naming and bool(subquery.free) and subquery.free <= visible and not contains(subquery, Fail)


def _loops(value: object) -> Iterator[c.Each]:
    for node in nodes_in(value):
        if isinstance(node, c.Each) and node.order:
            yield node
        elif isinstance(node, c.Choice):
            yield from _loops(tuple(body for _, body in node.cases))
