"""How a value crosses from one frame to the next: as a few strings and numbers."""

from __future__ import annotations

from dataclasses import dataclass

from xslt2sql.binding.nodes import Form, Node
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.qtree.clauses import Fold, Items, Unpack, Yield
from xslt2sql.qtree.columns import NO_ROWS, blank, variable
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.logic import coalesce, member
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import characters
from xslt2sql.qtree.scalars import double, to_number
from xslt2sql.qtree.streams import choose, each, flat_map, folded, integer
from xslt2sql.qtree.terms import ONE, TRUE, Key, Term, Var, const
from xslt2sql.translate.values import ResultTreeFragment, Value


@dataclass(frozen=True)
class Scalar:
    type: Type

    @property
    def carried(self) -> Type:
        return Type.INTEGER if self.type is Type.BOOLEAN else self.type

    def send(self, value: Value) -> Term:
        assert isinstance(value, Term)
        return (
            to_number(value)
            if self.type is Type.BOOLEAN
            else double(value)
            if self.type is Type.NUMBER
            else value
        )

    def receive(self, held: Var) -> Value:
        return native("=", held, ONE) if self.type is Type.BOOLEAN else held


@dataclass(frozen=True)
class Fragment:
    textual: bool
    carried: Type = Type.STRING

    def send(self, value: Value) -> Term:
        assert isinstance(value, ResultTreeFragment)
        return value.text

    def receive(self, held: Var) -> Value:
        return ResultTreeFragment(characters(held) if self.textual else None, lambda: held)


@dataclass(frozen=True)
class Nodes:
    """A packed list with a row for each node: which form it has, and its handle."""

    forms: tuple[Form, ...]
    carried: Type = Type.STRING

    def send(self, value: Value) -> Term:
        assert isinstance(value, NodeSet)

        def row(node: Node) -> Items:
            index = self.forms.index(node.form)
            parts = [
                node.handle if form is self.forms[index] else map(blank, form.handle_types)
                for form in self.forms
            ]
            return (Yield((const(index), *(term for part in parts for term in part))),)

        return (
            coalesce(folded(Fold.PACK, flat_map(value.in_order(), row)), NO_ROWS) if self.forms else NO_ROWS
        )

    def receive(self, held: Var) -> Value:
        tag, handles = (
            integer("form"),
            [tuple(variable("key", t) for t in f.handle_types) for f in self.forms],
        )
        unpack = Unpack(
            held, integer("item"), integer("last"), (tag, *(key for keys in handles for key in keys))
        )
        cases = [
            (member(tag, [index]) if index + 1 < len(self.forms) else TRUE, form.fetch(keys))
            for index, (form, keys) in enumerate(zip(self.forms, handles, strict=True))
        ]
        return NodeSet(each((unpack,), (Key(unpack.index),), choose(cases)))


Carrier = Scalar | Fragment | Nodes
