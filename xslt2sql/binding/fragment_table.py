"""The node table of a result tree whose shape is not known while compiling, since a recursion builds it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from xslt2sql.binding.events import NO_PARENT, EventWriter
from xslt2sql.binding.fragments import require_known_prefixes
from xslt2sql.binding.node_table import ROOT, TEXT, NodeRow, NodeTable, Types, scan_of
from xslt2sql.errors import Unsupported
from xslt2sql.qtree import results as r
from xslt2sql.qtree.clauses import Clauses, Items, Let, Unpack, Values
from xslt2sql.qtree.columns import variable
from xslt2sql.qtree.comparisons import equal_text, native
from xslt2sql.qtree.definitions import Relation, body_of
from xslt2sql.qtree.functions import Call, Function
from xslt2sql.qtree.logic import all_of, case, choices, member, negation, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import add, has_part, to_boolean
from xslt2sql.qtree.streams import integer, leaves, where
from xslt2sql.qtree.terms import EMPTY, ONE, ZERO, Term, Var, const, null

_COLUMNS = ("number", "type", "label", "parent", "value")
_NAME = 3  # parts


def has_recursion(items: Items) -> bool:
    """Whether inlining its calls, also those inside elements, might never end."""
    finished: dict[Function, bool] = {}

    def reaches(body: Items) -> bool:
        return any(recurs(leaf.function) for leaf in _nested_leaves(body) if isinstance(leaf, Call))

    def recurs(function: Function) -> bool:
        if function not in finished:
            finished[function] = False
            finished[function] = function.defined and not function.cycle and not reaches(function.body)
        return not finished[function]

    return reaches(items)


def _nested_leaves(items: Items, subtrees: bool = False) -> Iterator[Any]:
    for leaf in leaves(items):
        yield leaf
        if isinstance(leaf, r.Element):
            yield from _nested_leaves(leaf.body, subtrees)
        elif subtrees and isinstance(leaf, r.Subtree):
            yield from _nested_leaves(leaf.expanded(), subtrees)


def _require_finished(items: Items) -> None:
    pending = list(dict.fromkeys(each for item in items for each in item.definitions))
    seen = set(pending)
    for definition in pending:
        if isinstance(definition, Function) and not definition.defined:
            raise Unsupported("cannot compile a path into the result of a recursion that is still running")
        for each in (each for node in body_of(definition) for each in node.definitions):
            pending += [each] * (each not in seen)
            seen.add(each)


def _bindings(items: Items) -> dict[str, list[str] | None]:
    """Each prefix that it may bind, with the URIs if they are known."""
    terms: dict[str, dict[Term, None]] = {}
    pending, seen = [items], set[Function]()
    for leaf in (leaf for body in pending for leaf in _nested_leaves(body, subtrees=True)):
        if isinstance(leaf, Call) and leaf.function not in seen:
            seen.add(leaf.function)
            pending.append(leaf.function.body)
        require_known_prefixes((leaf,))
        own = [(leaf.prefix, leaf.uri)] if isinstance(leaf, r.Namespace) else []
        for prefix, uri in leaf.namespaces if isinstance(leaf, r.Element) else own:
            terms.setdefault(prefix, {})[uri] = None
    found: dict[str, list[str] | None] = {}
    for prefix, uris in terms.items():
        known = [choices(uri) for uri in uris]
        values = list(dict.fromkeys(str(value) for each in known for value in each or () if value))
        if None in known or values:
            found[prefix] = None if None in known else values
    return found


class FragmentTable(NodeTable):
    built = True

    def __init__(self, items: Items, number: int, define: Callable[[Term], Term] | None) -> None:
        """`define` names the list of events. Without it, the nodes of closed items are a relation."""
        _require_finished(items)
        self._bindings = _bindings(items)
        writer = EventWriter(list(self._bindings))
        packed = writer.packed(items)
        super().__init__(number, writer.types)
        self._name_width = _NAME if any(None in each.name for each in self.types) else 0
        more = (EMPTY,) * (self._name_width + len(self._bindings))
        self.root = NodeRow(const(2), const(ROOT), EMPTY, NO_PARENT, EMPTY, more)
        self.occurring = frozenset(range(len(self.types)))
        self._packed = define(packed) if define else packed
        self.closed = define is None
        self._relation = self._as_relation() if self.closed else None

    def _as_relation(self) -> tuple[Relation, NodeRow]:
        clauses, row = self._unpacked(self.occurring)
        names = (*_COLUMNS, *["name"] * self._name_width, *["uri"] * len(self._bindings))
        columns = tuple(Var(name, term.type, False) for name, term in zip(names, row.columns, strict=True))
        clauses += tuple(map(Let, columns, row.columns))
        return Relation("nodes", clauses, columns, columns[:1]), NodeRow.of(columns)

    def scan(self, types: Types) -> tuple[Clauses, NodeRow]:
        if self._relation is None:
            return self._unpacked(types)
        clauses, row = scan_of(*self._relation)
        return (*clauses, *where(member(row.type, types, self.occurring))), row

    def _unpacked(self, types: Types) -> tuple[Clauses, NodeRow]:
        """An event stands for up to two nodes: its own, and the text after it."""
        index, node_type = integer("event"), integer("type")
        names = (*_COLUMNS[2:], *["name"] * _NAME, *["uri"] * len(self._bindings), "text")
        label, parent, value, *more, tail = strings = [variable(name, Type.STRING) for name in names]
        clauses: Clauses = (Unpack(self._packed, index, integer("last"), (node_type, *strings), sized=False),)
        side: Term = ONE if TEXT in types else ZERO
        if TEXT in types and len(types) > 1:
            side = integer("is_text")
            clauses += (Values((side,), ((ZERO,), (ONE,))),)
        is_text = member(side, [1])
        row = NodeRow(
            add(index, index, side),
            when(is_text, const(TEXT), node_type),
            label,
            when(is_text, label, parent),
            when(is_text, tail, value),
            tuple(more[_NAME - self._name_width :]),
        )
        return (*clauses, *where(when(is_text, to_boolean(tail), member(node_type, types - {TEXT})))), row

    def contains(self, outer: NodeRow, inner: NodeRow) -> Term:
        return all_of(
            native("<", outer.number, inner.number), has_part("starts_with", inner.parent, outer.label)
        )

    def computed_name(self, row: NodeRow) -> tuple[Term, ...]:
        return row.more[:_NAME]

    def namespaces(self, row: NodeRow, types: Types, prefix: Term) -> r.Namespaces:
        unbound = null(Type.STRING)
        found = {"": when(negation(to_boolean(prefix)), EMPTY, unbound)}
        for (bound, known), held in zip(self._bindings.items(), row.more[self._name_width :], strict=True):
            cases = [(equal_text(held, const(uri)), const(uri)) for uri in known or ()]
            found[bound] = case(cases or [(to_boolean(held), held)], found.get(bound, unbound))
        return tuple(found.items())
