"""Check that a QTree is well formed: its scopes, types, keys and order.

The tests run it after every stage and pass, so that a fault shows where it is made and not as a wrong answer.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

from xslt2sql.errors import InternalError
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree import results as r
from xslt2sql.qtree import terms as t
from xslt2sql.qtree.definitions import RelationScan, ScalarCall
from xslt2sql.qtree.ir import NOTHING, Binder, IRNode, nodes_in
from xslt2sql.qtree.primitives import PRIMITIVES, Type

Scope = frozenset[Binder]
AtMostOneRow = Callable[[c.Clauses], bool]
_NUMERIC = {Type.NUMBER, Type.INTEGER}


def verify(items: c.Items, stage: str, at_most_one_row: AtMostOneRow, scope: Scope = NOTHING) -> None:
    """Raise an `InternalError` that names the stage and the broken rule."""
    _Verifier(stage, at_most_one_row).all(items, scope)


class _Verifier:
    def __init__(self, stage: str, at_most_one_row: AtMostOneRow) -> None:
        self.stage = stage
        self.at_most_one_row = at_most_one_row
        self.seen: set[tuple[int, Scope]] = set()

    def require(self, contains: object, rule: str, node: IRNode) -> None:
        if not contains:
            raise InternalError(f"after {self.stage}: {rule}, in a {type(node).__name__}")

    def all(self, value: object, scope: Scope) -> None:
        for node in nodes_in(value):
            visible = scope & node.mentions
            if (id(node), visible) not in self.seen:
                self.seen.add((id(node), visible))
                self.types(node)
                self.node(node, visible)

    def node(self, node: IRNode, scope: Scope) -> None:
        match node:
            case Binder():
                self.require(node in scope, f"scope: `{node.name}` is not bound here", node)
            case c.Each(clauses, order, body):
                self.all((order, body), self.clauses(clauses, scope))
                self.ordered(clauses, order, node)
            case c.Exists(clauses):
                self.clauses(clauses, scope)
            case c.Aggregate(fold, clauses, values, order):
                self.all((values, order), self.clauses(clauses, scope))
                if fold is c.Fold.JOIN:
                    self.ordered(clauses, order, node)
            case c.Successor(clauses, values):
                self.all(values, self.clauses(clauses, scope))
            case t.Shared(_, value):
                self.all(value, NOTHING)
            case _:
                self.all(node.fields, scope)

    def ordered(self, clauses: c.Clauses, order: t.Order, node: IRNode) -> None:
        self.require(order or self.at_most_one_row(clauses), "order: many rows have no order", node)

    def clauses(self, clauses: c.Clauses, scope: Scope) -> Scope:
        for clause in clauses:
            self.types(clause)
            self.clause(clause, scope)
            scope |= clause.binds
            unknown = NOTHING.union(*[key.free for key in clause.identity]) - scope
            self.require(not unknown, "key: it reads what the clause does not bind", clause)
        return scope

    def clause(self, clause: c.Clause, scope: Scope) -> None:
        match clause:
            case c.Let(_, value) | c.Unpack(value):
                self.all(value, scope)
            case c.Scan(_, key):
                self.all(key, scope | clause.binds)
            case RelationScan(relation, binders):
                self.require(len(binders) == len(relation.binders), "scope: it lacks a column", clause)
            case c.Values(_, rows):
                self.require(len({row[0] for row in rows}) == len(rows), "key: two rows share one", clause)
            case c.Rank(body, order, _, _, partition):
                self.all((order, partition), self.clauses(body, scope))
            case c.Limit(body, order):
                self.all(order, self.clauses(body, scope))
                self.ordered(body, order, clause)
            case c.IndexLookup(body):
                self.clauses(body, scope)
            case c.UncorrelatedSubquery(body):
                self.clauses(body, NOTHING)
            case c.Union(_, branches):
                for branch in branches:
                    self.clauses(branch, scope)
            case c.Recurse(_, variables, start, successors):
                self.all(start, scope)
                self.all(successors, scope.union(variables))
            case c.Grouped(body, inner, outer, results):
                folds = tuple((fold.values, fold.order) for _, fold in results)
                self.all((inner, folds), self.clauses(body, NOTHING if inner else scope))
                self.all(outer, scope)
                self.require(len(outer) in (0, len(inner)), "key: a lookup does not give every part", clause)
            case _:
                self.all(clause.fields, scope)

    def types(self, node: IRNode) -> None:
        match node:
            case c.Where(operand) | t.Not(operand):
                self.typed([operand], Type.BOOLEAN, node)
            case t.And(operands) | t.Or(operands):
                self.typed(operands, Type.BOOLEAN, node)
            case c.Choice(cases):
                self.typed([condition for condition, _ in cases], Type.BOOLEAN, node)
            case t.Case(cases):
                self.typed([condition for condition, _ in cases], Type.BOOLEAN, node)
                self.typed(node.results, node.type, node)
            case t.Coalesce() | t.Switch():
                self.typed(node.results, node.type, node)
            case t.Concat(parts):
                self.typed(parts, Type.STRING, node)
            case r.Write(text) | r.Characters(text) | r.Comment(text) | r.Attribute(_, text):
                self.typed([text], Type.STRING, node)
            case t.In(subject):
                self.typed([subject], Type.INTEGER, node)
            case t.Spell(stored):
                self.typed([stored], Type.COLUMN, node)
            case c.Let(variable, value):
                self.typed([value], variable.type, node)
            case t.Op(name) if name in PRIMITIVES and name not in ("least", "greatest"):
                self.typed([node], PRIMITIVES[name].result, node)
            case t.Compare(_, left, right):
                kinds = {left.type, right.type}
                comparable = len(kinds) == 1 or kinds == _NUMERIC or Type.COLUMN in kinds
                self.require(comparable, "type: the sides cannot be compared", node)
            case c.Recurse(_, variables, start, successors):
                for row in (start, *(successor.values for successor in successors)):
                    self.row(variables, row, node)
            case ScalarCall(function, arguments):
                self.row(function.parameters, arguments, node)
            case c.Values(variables, rows):
                for constants in rows:
                    self.row(variables, constants, node)

    def row(self, columns: tuple[t.Var, ...], values: tuple[t.Term, ...], node: IRNode) -> None:
        self.require(len(columns) == len(values), "type: a row does not fill the columns", node)
        for column, value in zip(columns, values, strict=True):
            self.typed([value], column.type, node)

    def typed(self, terms: Iterable[t.Term], kind: Type, node: IRNode) -> None:
        for term in terms:
            self.require(term.type is kind, f"type: {term.type.value} where {kind.value} is needed", node)
