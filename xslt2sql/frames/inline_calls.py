"""Inline the shared functions after all, if that leaves no call and so spares the statement its frames.

    for row in t: call cell(row.a); call cell(row.b)      where cell($s) = write replace($s, '"', '""')
    ->   for row in t: write replace(row.a, '"', '""'); write replace(row.b, '"', '""')

Sharing is decided on an estimate, before closed forms and dead branches are known. It gives up unless each
function is called from one place or only computes a short text, and if the calls nest deeply.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

from xslt2sql.frames.closed_forms.simplifying import assuming
from xslt2sql.qtree.clauses import Aggregate, Each, Exists, Item, Items, Let, Where
from xslt2sql.qtree.functions import Call, Function
from xslt2sql.qtree.ir import clones, fresh, rename
from xslt2sql.qtree.scalars import cheap
from xslt2sql.qtree.streams import flat_map, leaves, let

_DEEPEST = 3
_SHORT, _MOST_COPIED = 200, 40_000  # the weight of one text, and of all copies


def inline_calls(items: Items, body_of: Callable[[Function], Items]) -> Items:
    def inlined(leaf: Item) -> Items:
        if not isinstance(leaf, Call):
            return (leaf,)
        body = flat_map(body_of(leaf.function), inlined)
        parameters = leaf.function.parameters
        parameters, body = rename((parameters, fresh(body)), clones(parameters))
        for parameter, argument in zip(parameters, leaf.arguments, strict=True):
            body = assuming(body, {parameter: argument}) if cheap(argument) else body
            body = let(parameter, argument, body)
        return body

    return flat_map(items, inlined) if _pays(items, body_of) else items


def _pays(items: Items, body_of: Callable[[Function], Items]) -> bool:
    copies, level = Counter[Function](), _callees(items, 1)
    for _ in range(_DEEPEST):
        copies += level
        level = sum((_callees(body_of(each), count) for each, count in level.items()), Counter())
    if level or not copies:
        return False
    repeated = [(body_of(each), count) for each, count in copies.items() if count > 1]
    return all(_is_short_text(body) for body, _ in repeated) and (
        sum(item.weight * count for body, count in repeated for item in body) <= _MOST_COPIED
    )


def _callees(items: Items, times: int) -> Counter[Function]:
    found = Counter(leaf.function for leaf in leaves(items) if isinstance(leaf, Call))
    return Counter({function: count * times for function, count in found.items()})


def _is_short_text(body: Items) -> bool:
    if sum(item.weight for item in body) > _SHORT:
        return False
    scopes = (node for item in body for node in item.walk() if isinstance(node, Each | Aggregate | Exists))
    return all(isinstance(clause, Let | Where) for scope in scopes for clause in scope.clauses)
