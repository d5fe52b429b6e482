"""Node-sets. They are sorted and freed of duplicates only when a use needs it and the path does not ensure
it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cmp_to_key
from itertools import pairwise

from xslt2sql.binding.nodes import Node
from xslt2sql.binding.ordering import sort_columns
from xslt2sql.binding.stored import StoredNode
from xslt2sql.qtree.clauses import Choice, Clauses, Each, Item, Items, Let, Rank, Scan, Where, Yield
from xslt2sql.qtree.columns import Pool, variable
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.ir import rename
from xslt2sql.qtree.logic import all_of, any_of
from xslt2sql.qtree.positions import leading
from xslt2sql.qtree.streams import (
    at_most_one,
    by_number,
    each,
    flat_map,
    integer,
    leaves,
    picked,
    stream,
    where,
)
from xslt2sql.qtree.terms import ONE, Const, Key, Order, Term, Var, const

_FEW = 4
Trail = tuple[int | Term, ...]


@dataclass(frozen=True)
class NodeSet:
    items: Items = ()
    ordered: bool = True  # in document order, and so without duplicates
    distinct: bool = True
    text: Callable[[], Term] | None = field(
        default=None, compare=False
    )  # of a variable: names its string value

    @property
    def nodes(self) -> list[Node]:
        return list(leaves(self.items))

    @property
    def single(self) -> bool:
        return at_most_one(self.items)

    @property
    def flat(self) -> bool:
        """Whether no node is an ancestor of another."""
        nodes = self.nodes
        return not any(node.may_contain(nodes) for node in nodes)

    def compact(self) -> NodeSet:
        """With one leaf for each form, if many ways lead to the same forms. Else each step would multiply
        them.
        """
        nodes = self.nodes
        forms = list(dict.fromkeys(node.form for node in nodes))
        if (
            self.distinct
            or len(nodes) < 2 * len(forms) + _FEW
            or any(isinstance(n, StoredNode) for n in nodes)
        ):
            return self
        clauses, order, picks = stream(self.items)
        pool = Pool([[variable("key", kind) for kind in form.handle_types] for form in forms])
        numbers = {form: number for number, form in enumerate(forms)}
        rows = flat_map(
            picks, lambda n: (Yield((const(numbers[n.form]), *pool.row(numbers[n.form], n.handle))),)
        )
        columns = (integer("form"), *pool.columns)
        lets = tuple(Let(column, picked(rows, index)) for index, column in enumerate(columns))
        rank = integer("occurrence")
        once = (Rank(clauses + lets, order, rank, integer("last"), columns), Where(native("=", rank, ONE)))
        fetched = [form.fetch(tuple(keys)) for form, keys in zip(forms, pool.places, strict=True)]
        return NodeSet(each(once, tuple(map(Key, columns)), by_number(columns[0], fetched)), False, True)

    def in_order(self) -> Items:
        return self.items if self.ordered or self.single else _sorted(self.items, not self.distinct)

    def once_each(self) -> Items:
        return self.items if self.distinct else self.in_order()

    def sorted(self) -> Items:
        """In document order, though duplicates may remain."""
        return self.items if self.ordered or self.single else _sorted(self.items, False)

    def first(self) -> Items:
        return leading(self.sorted())


def union(operands: Sequence[NodeSet]) -> NodeSet:
    operands = [operand for operand in operands if operand.items]
    if len(operands) < 2:
        return operands[0] if operands else NodeSet()
    items = tuple(item for operand in operands for item in operand.items)
    if not all(operand.ordered for operand in operands):
        return NodeSet(items, False, False)
    arranged = _arranged(_merged(items))
    if arranged is not None:
        return NodeSet(arranged)
    groups = [list(operand.nodes) for operand in operands]
    apart = all(_differ(a, b) for n, one in enumerate(groups) for a in one for two in groups[:n] for b in two)
    return NodeSet(items, False, apart)


def _differ(one: Node, other: Node) -> bool:
    if isinstance(one, StoredNode) and isinstance(other, StoredNode):
        return one.paths.isdisjoint(other.paths)
    return one.identity[0] != other.identity[0]


def _merged(items: Items) -> Items:
    """Scans of a node table from the same parent, as one scan."""
    kept: list[Item] = []
    for item in dict.fromkeys(items):
        for index, other in enumerate(kept):
            if merged := _one_scan(other, item):
                kept[index] = merged[0]
                break
        else:
            kept.append(item)
    return tuple(kept)


def _one_scan(one: Item, other: Item) -> Items:
    match one, other:
        case (
            Each((Scan(row, (_,)) as first, *mine), order, (StoredNode() as a,)),
            Each((Scan(clone, (_,)), *_), _, (StoredNode(),)),
        ) if order and other.order:
            renamed = rename(other, {clone: row})
            (scan, *theirs), b = renamed.clauses, renamed.body[0]
            plain = all(isinstance(clause, Where) for clause in (*mine, *theirs))
            if plain and isinstance(b, StoredNode) and scan == first and a.trail == b.trail:
                tests = [[c.condition for c in side if isinstance(c, Where)] for side in (mine, theirs)]
                common = [test for test in tests[0] if test in tests[1]]
                either = any_of(*[all_of(*[t for t in side if t not in common]) for side in tests])
                node = StoredNode(a.summary, a.paths | b.paths, *a.fields[2:])  # type: ignore[arg-type]
                return each((scan, *where(all_of(*common, either))), order, (node,))
    return ()


def _arranged(items: Items) -> Items | None:
    """The items in document order, if all nodes of one are known to precede all of the next."""
    trails = {item: [node.trail for node in leaves((item,))] for item in items}

    def order(one: Item, other: Item) -> int:
        verdicts = {_compare(a, b) for a in trails[one] for b in trails[other]}
        return verdicts.pop() if len(verdicts) == 1 else 0

    ordered = sorted(items, key=cmp_to_key(order))
    return tuple(ordered) if all(order(a, b) < 0 for a, b in pairwise(ordered)) else None


def _compare(one: Trail, other: Trail) -> int:
    for a, b in zip(one, other, strict=False):
        if a != b:
            return (-1 if a < b else 1) if isinstance(a, int) and isinstance(b, int) else 0
    return (len(one) > len(other)) - (len(one) < len(other))


def _sorted(items: Items, duplicates: bool) -> Items:
    match items:
        case (Choice(cases),):
            return (
                Choice(
                    tuple((test, NodeSet(body, False, not duplicates).in_order()) for test, body in cases)
                ),
            )
    clauses, arrival, picks = stream(items)
    nodes = list(leaves(picks))
    if len(nodes) > 1 and all(isinstance(node, StoredNode) for node in nodes):
        lets, nodes = _one_node(picks, nodes)
        clauses, picks = clauses + lets, tuple(nodes)
    columns = dict(zip(nodes, sort_columns([node.position for node in nodes]), strict=True))
    values = flat_map(picks, lambda node: (Yield(tuple(key.term for key in columns[node])),))
    order: Order = tuple(
        Key(picked(values, index), key.descending, key.nulls_first)
        for index, key in enumerate(columns[nodes[0]])
    )
    order = tuple(key for key in order if not isinstance(key.term, Const))
    if duplicates:
        rank = integer("occurrence")
        partition = tuple(key.term for key in order)
        clauses = (Rank(clauses, arrival, rank, integer("last"), partition), Where(native("=", rank, ONE)))
    # Without an order a loop would claim to have one row, though the same node may come many times.
    return each(clauses, order if duplicates else order or arrival, picks)


def _one_node(picks: Items, nodes: list[StoredNode]) -> tuple[Clauses, list[StoredNode]]:
    """Stored nodes from several branches as one, so that what follows is compiled once."""
    values = flat_map(picks, lambda node: (Yield((node.label, node.path, node.parent_size, node.value)),))
    terms = [picked(values, index) for index in range(4)]
    variables = [
        Var.like(name, term) for name, term in zip(("label", "path", "size", "value"), terms, strict=True)
    ]
    paths = frozenset().union(*[node.paths for node in nodes])
    return tuple(map(Let, variables, terms)), [StoredNode(nodes[0].summary, paths, *variables)]
