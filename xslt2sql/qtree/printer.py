"""QTrees in a notation like a comprehension."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

from sqlglot import exp

from xslt2sql.qtree import clauses as c
from xslt2sql.qtree import terms as t
from xslt2sql.qtree.definitions import Relation, RelationScan, ScalarCall, ScalarFunction, definitions_in
from xslt2sql.qtree.functions import Call, CallValue, Function
from xslt2sql.qtree.ir import Binder, Definition
from xslt2sql.qtree.results import Characters, Signal, Write

_INFIX = {"add": "+", "subtract": "-", "multiply": "*", "quotient": "div", "divide": "div", "modulo": "mod"}
_ESCAPING = "&amp;"


class Printer:
    def __init__(self) -> None:
        self._names: dict[Binder, str] = {}
        self._definitions: dict[str, list[Definition]] = {}
        self._shown: set[t.Term] = set()
        self._used: Counter[str] = Counter()

    def name(self, binder: Binder) -> str:
        if binder not in self._names:
            self._used[binder.name] += 1
            number = self._used[binder.name]
            self._names[binder] = (
                "$" * isinstance(binder, t.Var) + binder.name + (f"#{number}" if number > 1 else "")
            )
        return self._names[binder]

    def module(self, main: c.Items) -> Iterator[str]:
        """The definitions, and then the main QTree."""
        for definition in definitions_in(main):
            title = self.title(definition)
            if isinstance(definition, Relation):
                yield f"relation {title}"
                yield from ("  " + self.clause(clause) for clause in definition.clauses)
            elif isinstance(definition, Function | ScalarFunction):
                yield f"QTree {title}({self.terms(definition.parameters)})"
                body = definition.body
                yield from self.items((Write(body),) if isinstance(body, t.Term) else body, "  ")
        yield "QTree `main`"
        yield from self.items(main, "  ")

    def title(self, definition: Definition) -> str:
        namesakes = self._definitions.setdefault(definition.name, [])
        namesakes += [definition] * (definition not in namesakes)
        return f"`{definition.name}`" + (f"#{n + 1}" if (n := namesakes.index(definition)) else "")

    def items(self, items: c.Items, margin: str = "") -> Iterator[str]:
        for item in items:
            match item:
                case c.Each(clauses, order, body):
                    yield from (margin + self.clause(clause) for clause in clauses)
                    if order:
                        yield margin + self.order(order).strip()
                    yield from self.items(body, margin + "  ")
                case c.Choice(cases):
                    for index, (condition, body) in enumerate(cases):
                        yield margin + (
                            "else"
                            if condition == t.TRUE
                            else "else " * bool(index) + f"if {self.term(condition)}"
                        )
                        yield from self.items(body, margin + "  ")
                case Call(function, arguments):
                    yield f"{margin}call {self.title(function)}({self.terms(arguments)})"
                case Write(text) | Characters(text):
                    for part in text.parts if isinstance(text, t.Concat) else (text,):
                        yield f"{margin}write {self.term(part)}"
                case Signal(event, detail):
                    yield f"{margin}{event} {self.term(detail)}"

    def order(self, order: t.Order) -> str:
        keys = ", ".join(self.term(key.term) + " descending" * key.descending for key in order)
        return f" order by {keys}" if keys else ""

    def clauses(self, clauses: c.Clauses) -> str:
        return " ".join(map(self.clause, clauses))

    def terms(self, terms: Iterable[t.Term], separator: str = ", ") -> str:
        return separator.join(map(self.term, terms))

    def clause(self, clause: c.Clause) -> str:
        match clause:
            case c.Scan(row):
                return f"for {self.name(row)} in {row.table.name}"
            case RelationScan(relation, binders):
                names = sorted(map(self.name, sorted(binders, key=lambda each: each.name)))
                return f"for {', '.join(names)} in {self.title(relation)}"
            case c.Where(condition):
                return f"where {self.term(condition)}"
            case c.Let(variable, value):
                return f"let {self.name(variable)} = {self.term(value)}"
            case c.Values(variables, rows):
                return f"for {self.terms(variables)} in {len(rows)} constant rows"
            case c.Unpack(packed, index, _, variables):
                return f"for {self.terms(variables)} at {self.name(index)} in {self.term(packed)}"
            case c.Rank(body, order, position, size, partition):
                within = f" within {self.terms(partition)}" if partition else ""
                source = self.clauses(body) + self.order(order)
                return f"number {self.terms((position, size), ' of ')}{within} ({source})"
            case c.Limit(body, order, count):
                return f"first {count} ({self.clauses(body)}{self.order(order)})"
            case c.UncorrelatedSubquery(body):
                return f"once ({self.clauses(body)})"
            case c.IndexLookup(body):
                return f"lookup ({self.clauses(body)})"
            case c.Union(tag, branches):
                return f"union {self.name(tag)} " + " ".join(
                    f"({self.clauses(branch)})" for branch in branches
                )
            case c.Grouped(body, inner, outer, results):
                folds = ", ".join(f"{self.name(name)} = {self.term(fold)}" for name, fold in results)
                keys = " = ".join(self.terms(side) for side in (inner, outer) if side)
                table = "shared group" if clause.shared else "group"
                return f"{table} ({self.clauses(body)}){' by ' * bool(keys)}{keys} giving {folds}"
            case c.Recurse(name, variables, start, successors):
                steps = "".join(
                    f" then ({self.clauses(s.clauses)} -> {self.terms(s.values)})" for s in successors
                )
                return f"frames of {name}: {self.terms(variables)} from ({self.terms(start)}){steps}"
        raise AssertionError(clause)

    def term(self, term: t.Term) -> str:
        match term:
            case t.Const(value):
                return "null" if value is None else repr(value)
            case t.Var():
                return self.name(term)
            case t.Param(name):
                return f"${name}"
            case t.Shared(name, value):
                known = term in self._shown
                self._shown.add(term)
                return f"${name}" if known else f"(once ${name} = {self.term(value)})"
            case t.Col(row, column):
                return f"{self.name(row)}.{column.name}"
            case t.Native(inner) | t.BranchValue(inner):
                return self.term(inner)
            case t.Fragment(sql, arguments):
                texts = [exp.Var(this=self.term(argument)) for argument in arguments]
                tree = sql.tree.transform(
                    lambda n: texts[int(n.name[1:])] if isinstance(n, exp.Placeholder) else n
                )
                return f"{{{tree.sql()}}}"
            case ScalarCall(function, arguments) | CallValue(Call(function, arguments)):
                return f"{self.title(function)}({self.terms(arguments)})"
            case t.Op():
                return self.operation(term)
            case t.Compare(operator, left, right):
                return self.terms((left, right), f" {'=' if operator == 'join' else operator} ")
            case t.In(subject, values):
                return f"{self.term(subject)} in {sorted(values)}"
            case t.And(operands) | t.Or(operands):
                return f"({self.terms(operands, ' and ' if isinstance(term, t.And) else ' or ')})"
            case t.Case(cases, default):
                arms = "".join(
                    f"if {self.term(test)} then {self.term(result)} else " for test, result in cases
                )
                return f"({arms}{self.term(default)})"
            case t.Switch(subject):
                return f"({self.terms(term.results, ' | ')} by {self.term(subject)})"
            case t.Precedes(order, others):
                return f"({self.terms(key.term for key in order)}) before ({self.terms(others)})"
            case t.Running(value, partition, order, fold):
                keys = self.terms((*partition, *(key.term for key in order)))
                return f"running_{fold}({self.term(value)} by {keys})"
            case t.Seldom(value):
                return f"seldom({self.term(value)})"
            case t.Fail(fault):
                return f"fail({fault.reason!r})"
            case c.Exists(clauses):
                return f"exists({self.clauses(clauses)})"
            case c.Aggregate(fold, clauses, values, order):
                body = f"{self.clauses(clauses)}{self.order(order)}{': ' * bool(values and clauses)}"
                return (
                    f"{fold.value}({body}{self.terms(values)})"
                    if clauses
                    else f"{fold.value}({self.terms(values)})"
                )
        parts = [child for child in term.children if isinstance(child, t.Term)]
        return f"{type(term).__name__.lower()}({self.terms(parts)})"

    def operation(self, term: t.Op) -> str:
        inner: t.Term = term
        while isinstance(inner, t.Op) and inner.name == "replace":
            if inner.arguments[2] == t.const(_ESCAPING):
                return f"escape({self.term(inner.arguments[0])})"
            inner = inner.arguments[0]
        if symbol := _INFIX.get(term.name.removeprefix("ieee_").removeprefix("integer_")):
            return f"({self.terms(term.arguments, f' {symbol} ')})"
        return f"{term.name}({self.terms(term.arguments)})"
