"""Estimates of a term's SQL, which decide whether a value is written out at each use or is given a name."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from sqlglot import exp

from viewtree.tables import ValueType
from xslt2sql.dialects import Dialect
from xslt2sql.qtree import terms as t
from xslt2sql.qtree.clauses import Aggregate, Exists, Let
from xslt2sql.qtree.ir import IRNode

OPERAND = "#operand"
_LEAVES = (t.Col, t.Var, t.Shared, t.Native, t.Const)
_CONVERSION = 5  # the work of spelling a stored value, or of reading it as a number
_SUBQUERY = 120  # what a copy of one costs a planner, beyond its size
_MOST_WORK = 14  # in an argument that a template computes several times
_MOST_REPEATED = 80  # nodes that a template may add by repeating an argument
_MOST_REPEATED_IN_FILTER = 1000  # where a subquery would keep a scan from running in parallel
_MOST_COPIED = 60  # from inlined variables, where a subquery is a cheap way to name a value
REPEATABLE = 250  # and where it is not


def is_operand(term: t.Term) -> bool:
    """Whether it is the name of an argument that a template repeats."""
    return isinstance(term, t.Var) and term.name == OPERAND


def has_subquery(term: IRNode) -> bool:
    return Aggregate in term.classes or Exists in term.classes


class Sizes:
    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._most_repeated = _MOST_REPEATED
        self._work: dict[t.Term, int] = {}
        self._text: dict[IRNode, int] = {}
        self._conversions: dict[tuple[bool, ValueType], int] = {}
        self._inlined: dict[t.Var, int] = {}  # the size of each variable that is written out at each use

    def work(self, term: t.Term) -> int:
        """Roughly how many operations compute a term once templates have repeated their arguments."""
        if isinstance(term, _LEAVES):
            return 1
        if term not in self._work:
            work = 1 + sum([self.work(x) if isinstance(x, t.Term) else x.weight for x in term.children])
            if _converts(term):
                work += _CONVERSION
            self._work[term] = work + 3 * sum([self.work(each) for each in self._repeated(term)])
        return self._work[term]

    def text(self, node: IRNode) -> int:
        """Roughly how many syntax nodes a term has, with the branches that are seldom taken."""
        if isinstance(node, _LEAVES):
            return 1
        if node not in self._text:
            size = 1 + sum([self.text(child) for child in node.children])
            if isinstance(node, t.Spell | t.Op) and _converts(node):
                size += self._conversion(node)
            elif isinstance(node, t.Op) and self._dialect.has(node.name):
                templates, named = self._dialect.templates, self.operands(node)
                size += templates.size(node.name)
                for index, count in templates.mentions(node.name).items():
                    if count > 1 and node.arguments[index] not in named:
                        size += (count - 1) * (self.text(node.arguments[index]) - 1)
            self._text[node] = size
        return self._text[node]

    def operands(self, term: t.Op) -> list[t.Term]:
        """The arguments that its template should not repeat."""
        mentions = self._dialect.templates.mentions(term.name)
        return [
            argument
            for index, argument in enumerate(term.arguments)
            if index in self._dialect.repeated(term.name)
            and not (isinstance(argument, t.Const) or is_operand(argument))
            if has_subquery(argument)
            or self.work(argument) > _MOST_WORK
            or (mentions[index] - 1) * (self.text(argument) - 1 + self._copied(argument))
            > self._most_repeated
        ]

    @contextmanager
    def in_filter(self, parallel: bool) -> Iterator[None]:
        """While the condition of a scan is lowered."""
        before = self._most_repeated
        self._most_repeated = _MOST_REPEATED_IN_FILTER if parallel else before
        try:
            yield
        finally:
            self._most_repeated = before

    def is_column(self, term: t.Term) -> bool:
        return isinstance(term, t.Col | t.Var) and self._copied(term) <= 1

    def note_inlined(self, let: Let) -> None:
        size = self.work(let.value) + self._copied(let.value)
        self._inlined[let.variable] = size + _SUBQUERY * has_subquery(let.value)

    def note_named(self, variable: t.Var) -> None:
        self._inlined.pop(variable, None)

    def compounds(self, term: t.Term) -> bool:
        """Whether it copies so much that to copy it in turn could make the statement grow exponentially."""
        most = _MOST_COPIED if self._dialect.cheap_subqueries else REPEATABLE
        return not isinstance(term, t.Var) and self._copied(term) > most

    def _copied(self, node: IRNode) -> int:
        """How much the variables that are written out at each use add to a term."""
        if self._inlined.keys().isdisjoint(node.free):
            return 0
        if isinstance(node, t.Var):
            return self._inlined[node]
        repeated = self._repeated(node)
        return sum([self._copied(child) * (4 if child in repeated else 1) for child in node.children])

    def _repeated(self, node: IRNode) -> list[t.Term]:
        if isinstance(node, t.Op) and self._dialect.has(node.name):
            return [node.arguments[index] for index in self._dialect.repeated(node.name)]
        return []

    def _conversion(self, term: t.Spell | t.Op) -> int:
        stored = term.stored if isinstance(term, t.Spell) else term.arguments[0]
        key = isinstance(term, t.Spell), stored.value_type
        if key not in self._conversions:
            convert = self._dialect.spell if key[0] else self._dialect.number_of
            self._conversions[key] = sum(1 for _ in convert(exp.Null(), stored.value_type).walk())
        return self._conversions[key]


def _converts(term: IRNode) -> bool:
    return isinstance(term, t.Spell) or (isinstance(term, t.Op) and term.name == "number_of")
