"""Simplify items under an assumption, and bring what is left to one spelling.

    let $t = before($s, ',')  (if length($s) > 0 then write concat($t, ';'))      assuming $s <> ''
    ->   write before($s, ','); write ';'

Light variables are written out, and each part of a text is a leaf of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import groupby
from typing import Any

from xslt2sql.qtree import terms as t
from xslt2sql.qtree.clauses import Aggregate, Choice, Each, Exists, Fold, Item, Items, Let
from xslt2sql.qtree.comparisons import equal_text, native
from xslt2sql.qtree.functions import Call
from xslt2sql.qtree.ir import IRNode, apply, contains, nodes_in
from xslt2sql.qtree.logic import all_of, any_of, case, coalesce, is_null, negation
from xslt2sql.qtree.primitives import PRIMITIVES, Type
from xslt2sql.qtree.results import Characters, Element
from xslt2sql.qtree.scalars import concat, op, to_boolean
from xslt2sql.qtree.streams import choose, each, let, some, subquery
from xslt2sql.qtree.terms import EMPTY, Const, Term

Rule = Callable[[Term], Term | None]  # what is known of a term whose operands are already simplified

_LIGHT = 60
_NOT_EMPTY = {(">", 0), (">=", 1), ("<>", 0)}
_EMPTY = {("=", 0), ("<", 1), ("<=", 0)}


def assuming(items: Items, facts: Mapping[Any, Term] | Rule) -> Items:
    """`facts` gives a term to stand for another."""
    return _Simplifier(facts if callable(facts) else facts.get, {}).items(items)


def simplified(term: Term, facts: Mapping[Any, Term]) -> Term:
    result: Term = _Simplifier(facts.get, {}).node(term)
    return result


def parts_of(text: Term) -> tuple[Term, ...]:
    return text.parts if isinstance(text, t.Concat) else () if text == EMPTY else (text,)


def plain_text(items: Items) -> Term | None:
    """The text of items that are all plain characters."""
    texts = [item.value for item in items if isinstance(item, Characters) and not item.raw]
    return concat(*texts) if len(texts) == len(items) else None


def operations_in(value: object, *names: str) -> list[t.Op]:
    found = (x for node in nodes_in(value) for x in node.walk() if isinstance(x, t.Op) and x.name in names)
    return list(dict.fromkeys(found))


class _Simplifier:
    def __init__(self, rule: Rule, values: dict[IRNode, IRNode]) -> None:
        self.rule, self.values, self.done = rule, values, dict(values)

    def items(self, items: Items) -> Items:
        found: list[Item] = []
        for item in items:
            match item:
                case Choice(cases):
                    tests = [(self.node(test), body) for test, body in cases]
                    found += choose([(test, self.items(body)) for test, body in tests if test != t.FALSE])
                case Each((Let(variable, value), *rest), order, body):
                    found += self.named(variable, self.node(value), each(tuple(rest), order, body))
                case Each(clauses, order, body):
                    found += each(apply(clauses, self.node), apply(order, self.node), self.items(body))
                case Element(name, namespaces, body):
                    found.append(Element(self.node(name), apply(namespaces, self.node), self.items(body)))
                case _:
                    found.append(self.node(item))
        return _in_parts(found)

    def named(self, variable: t.Var, value: Term, body: Items) -> Items:
        if not _is_light(value):
            return let(variable, value, self.items(body))
        inner = _Simplifier(self.rule, self.values | {variable: value}).items(body)
        return let(variable, value, inner)  # which remains if a function has captured it

    def node(self, node: Any) -> Any:
        if node not in self.done:
            self.done[node] = self.rebuilt(node)
        return self.done[node]

    def rebuilt(self, node: IRNode) -> IRNode:
        match node:
            case Call(function, arguments, captured):
                return Call(function, apply(arguments, self.node), captured)
            case t.Shared():
                return self.rule(node) or node
            case Aggregate(Fold.FIRST, (Let(variable, value), *rest), values) if node.binding:
                if _is_light(value := self.node(value)):
                    inner = _Simplifier(self.rule, self.values | {variable: value})
                    body = inner.node(subquery(Fold.FIRST, tuple(rest), values))
                    return subquery(Fold.FIRST, (Let(variable, value),), (body,))
        changed = node.map(self.node)
        if not isinstance(changed, Term):
            return changed
        changed = changed if changed is node else _folded(changed)
        match changed:
            case t.Compare(operator, t.Op("length", (text,)), Const(bound)) if not text.nullable:
                if (operator, bound) in _NOT_EMPTY | _EMPTY:
                    filled = self.rule(to_boolean(text)) or to_boolean(text)
                    return filled if (operator, bound) in _NOT_EMPTY else negation(filled)
            case t.Not(operand) if known := self.rule(operand):
                return negation(known)
        return self.rule(changed) or changed


def _is_light(value: Term) -> bool:
    return value.weight <= _LIGHT and not contains(value, Aggregate, Exists, t.Running, t.Fail)


def _folded(term: Term) -> Term:
    """A term whose operands have changed, as its builder would have made it."""
    match term:
        case t.Op(name, arguments) if name in PRIMITIVES:
            if term.type is not Type.NUMBER or all(isinstance(each, Const) for each in arguments):
                return op(name, *arguments)
        case t.Concat(parts):
            return concat(*parts)
        case t.Compare("==", left, right):
            return equal_text(left, right)
        case t.Compare("<>", left, Const("")):
            return to_boolean(left)
        case t.Compare("=" | "<>" | "<" | "<=" | ">" | ">=" as operator, left, right):
            return native(operator, left, right)
        case t.And(operands):
            return all_of(*operands)
        case t.Or(operands):
            return any_of(*operands)
        case t.Not(operand):
            return negation(operand)
        case t.IsNull(operand):
            return is_null(operand)
        case t.Case(cases, default):
            return case(cases, default)
        case t.Coalesce(operands):
            return coalesce(*operands)
        case Aggregate(fold, clauses, values, order) if clauses:
            return subquery(fold, clauses, values, order)
        case Exists(clauses):
            return some(clauses)
    return term


def _in_parts(items: list[Item]) -> Items:
    found: list[Item] = []
    for raw, run in groupby(items, lambda item: item.raw if isinstance(item, Characters) else None):
        if raw is None:
            found += run
        else:
            text = concat(*[item.value for item in run if isinstance(item, Characters)])
            found += [Characters(part, raw) for part in parts_of(text)]
    return tuple(found)
