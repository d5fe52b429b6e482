"""XPath's values while compiling, and the conversions between them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

from xslt2sql.binding.nodes import Node
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.qtree.clauses import Clause, Items, Let
from xslt2sql.qtree.functions import CallValue
from xslt2sql.qtree.ir import contains, fresh
from xslt2sql.qtree.logic import choices, coalesce
from xslt2sql.qtree.results import string_value
from xslt2sql.qtree.scalars import cheap, to_boolean, to_number, to_string
from xslt2sql.qtree.streams import exists, first, let
from xslt2sql.qtree.terms import EMPTY, TRUE, Term, Var


class ResultTreeFragment:
    """A result tree fragment. If `items` is None, only its text has survived a recursive call."""

    def __init__(self, items: Items | None, text: Callable[[], Term] | None = None) -> None:
        self.items = items
        self.root: Node | None = None  # made when it is first used as a node-set
        self.define: Callable[[Term], Term] = lambda term: term  # names a term where the fragment is bound
        self._text = text

    @cached_property
    def text(self) -> Term:
        return self._text() if self._text else fresh(string_value(self.items or ()))

    def text_only(self) -> ResultTreeFragment:
        return ResultTreeFragment(None, lambda: self.text)


Value = Term | NodeSet | ResultTreeFragment


def string(value: Value) -> Term:
    if isinstance(value, NodeSet):
        if value.text:
            return value.text()
        return coalesce(first(value.sorted(), lambda node: node.string()), EMPTY)
    return value.text if isinstance(value, ResultTreeFragment) else to_string(value)


def number(value: Value) -> Term:
    return to_number(value if isinstance(value, Term) else string(value))


def boolean(value: Value) -> Term:
    if isinstance(value, NodeSet):
        return exists(value.items)
    return TRUE if isinstance(value, ResultTreeFragment) else to_boolean(value)


class Lets:
    """Gives names to costly terms, so that each is computed once."""

    def __init__(self) -> None:
        self._lets: list[Let] = []

    def term(self, name: str, term: Term) -> Term:
        # A choice of constants stays visible: it may be a name or a format.
        if not contains(term, CallValue) and (
            cheap(term) or (term.weight < 40 and choices(term) is not None)
        ):
            return term
        return self.define(name, term)

    def define(self, name: str, term: Term) -> Term:
        self._lets.append(Let(Var.like(name, term), term))
        return self._lets[-1].variable

    def value(self, name: str, value: Value) -> Value:
        if isinstance(value, ResultTreeFragment) and value.root is None:
            bound = ResultTreeFragment(value.items, lambda: self.term(name, value.text))
            bound.define = partial(self.define, name)
            return bound
        return self.term(name, value) if isinstance(value, Term) else value

    @property
    def clauses(self) -> tuple[Clause, ...]:
        return tuple(self._lets)

    def around(self, body: Items) -> Items:
        for each in reversed(self._lets):
            body = let(each.variable, each.value, body)
        return body
