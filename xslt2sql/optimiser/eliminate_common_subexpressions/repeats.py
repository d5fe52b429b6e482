"""Name a subquery that each row of a loop computes in several places, or for each row of an inner loop."""

from __future__ import annotations

from collections.abc import Iterator

from xslt2sql.optimiser.abilities import Abilities
from xslt2sql.optimiser.access import flattened
from xslt2sql.optimiser.eliminate_common_subexpressions.naming import Representatives, can_name, movable
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.equivalence import replace_equivalent
from xslt2sql.qtree.ir import IRNode, nodes_in
from xslt2sql.qtree.rewriting import (
    SUBQUERIES,
    Change,
    Rest,
    Subquery,
    holds_scopes,
    replaced,
    subqueries_in,
    top_down,
)
from xslt2sql.qtree.terms import Term, Var


def name_repeats(items: c.Items, engine: Abilities) -> c.Items:
    def where_it_pays(share: Change) -> Change:
        def change(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
            pays = c.identity_of(clauses) and can_name(around, engine) and holds_scopes(clauses, rest)
            return share(clauses, rest, around) if pays else (clauses, rest)

        return change

    items = top_down(items, where_it_pays(_from_tests), (c.Aggregate,))
    return top_down(items, where_it_pays(_from_body), (c.Aggregate, c.Exists), closed=True)


def _from_tests(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
    """Name what a condition computes, if it is read again later."""
    for index, clause in enumerate(clauses):
        if not isinstance(clause, c.Where) or not clause.inner_scopes or not c.identity_of(clauses[:index]):
            continue
        for each in subqueries_in(clause):
            if isinstance(each, c.Aggregate) and movable(each, c.bound_by(around + clauses[:index])):
                name, later = Var.like("shared", each), (clauses[index + 1 :], rest)
                if (changed := replace_equivalent(later, each, name)) is not later:
                    named = (c.Let(name, each), replace_equivalent(clause, each, name))
                    return _from_tests((*clauses[:index], *named, *changed[0]), changed[1], around)
    return clauses, rest


def _from_body(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
    inner = [each for loop in _loops(rest) for each in subqueries_in(loop.fields)]
    visible = c.bound_by(around + clauses)
    found = [each for each in (*subqueries_in(rest), *inner) if movable(each, visible)]
    lets = [x for x in flattened(clauses) if isinstance(x, c.Let) and isinstance(x.value, SUBQUERIES)]
    if len(found) + len(lets) < 2 and not inner:
        return clauses, rest
    representatives, looped = Representatives(), set(inner)
    groups: dict[Term, list[Subquery]] = {}
    for each in found:
        groups.setdefault(representatives.of(each), []).append(each)
    known = {representatives.of(let.value): let.variable for let in reversed(lets)}
    names: dict[Subquery, IRNode] = {}
    for first, group in groups.items():
        if first not in known and (len(group) > 1 or first in looped):
            known[first] = Var.like("shared", first)
            clauses += (c.Let(known[first], first),)
        if first in known:
            names.update(dict.fromkeys(group, known[first]))
    return clauses, replaced(rest, names)


def _loops(value: object) -> Iterator[c.Each]:
    for node in nodes_in(value):
        if isinstance(node, c.Each) and node.order:
            yield node
        elif isinstance(node, c.Choice):
            yield from _loops(tuple(body for _, body in node.cases))
