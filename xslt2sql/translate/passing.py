"""How a value is held in a column, to cross from one frame to the next or to be computed only once."""

from __future__ import annotations

from dataclasses import dataclass

from xslt2sql.binding.nodes import Form, Node
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.binding.stored import StoredForm
from xslt2sql.program.outline import NONE
from xslt2sql.qtree.clauses import Fold, Items, Unpack, Yield
from xslt2sql.qtree.columns import NO_ROWS, blank, variable
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.logic import coalesce, member
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import characters
from xslt2sql.qtree.scalars import double, op, text, to_number
from xslt2sql.qtree.streams import choose, each, first, flat_map, folded, integer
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

    def __post_init__(self) -> None:
        """The stored document has one form, since sorting makes one node of those from several paths."""
        stored = [form for form in self.forms if isinstance(form, StoredForm)]
        if len(stored) > 1:
            merged = StoredForm(stored[0].summary, NONE.union(*[form.paths for form in stored]))
            object.__setattr__(self, "forms", (merged, *(form for form in self.forms if form not in stored)))

    def send(self, value: Value) -> Term:
        assert isinstance(value, NodeSet)

        def row(node: Node) -> Items:
            index = self._index(node.form)
            parts = [
                node.handle if form is self.forms[index] else map(blank, form.handle_types)
                for form in self.forms
            ]
            return (Yield((const(index), *(term for part in parts for term in part))),)

        rows = flat_map(value.in_order(), row)
        if not value.single:
            return coalesce(folded(Fold.PACK, rows), NO_ROWS)
        return coalesce(first(rows, lambda only: _list_of_one(only.values)), NO_ROWS)

    def _index(self, form: Form) -> int:
        if isinstance(form, StoredForm):
            return next(index for index, each in enumerate(self.forms) if isinstance(each, StoredForm))
        return self.forms.index(form) if len(self.forms) > 1 else 0

    def receive(self, held: Term) -> NodeSet:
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


def scalar_carrier(value: Term, exact: bool) -> Scalar:
    """Unless an integer is known to stay `exact`, it travels as a double."""
    return Scalar(Type.NUMBER if value.type is Type.INTEGER and not exact else value.type)


def _list_of_one(values: tuple[Term, ...]) -> Term:
    texts = [op("integer_text" if each.type is Type.INTEGER else "json_string", each) for each in values]
    return text("[[", *[part for each in texts for part in (",", each)][1:], "]]")
