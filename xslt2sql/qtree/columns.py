"""Scalars as the columns of a recursion hold them, and as text."""

from __future__ import annotations

from collections.abc import Sequence

from viewtree.tables import Family, ValueType
from xslt2sql.qtree.comparisons import equal_text
from xslt2sql.qtree.ir import Binder, IRNode, apply, contains, free_in
from xslt2sql.qtree.logic import coalesce, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import op, text, to_boolean
from xslt2sql.qtree.terms import EMPTY, ZERO, Const, Op, Term, Var, const, null

NO_ROWS = const("[]")
_LIST = ValueType(Family.JSON)


def variable(name: str, kind: Type) -> Var:
    return Var(name, kind, nullable=kind is Type.NUMBER, may_be_infinite=kind is Type.NUMBER)


def listing(name: str) -> Var:
    """A variable for a packed list."""
    return Var(name, Type.STRING, nullable=False, value_type=_LIST)


def blank(kind: Type) -> Const:
    return {Type.STRING: EMPTY, Type.INTEGER: ZERO}.get(kind, Const(0.0, Type.NUMBER))


def encoded(term: Term, like: Var | None = None) -> Term:
    """Any scalar as a string that is not NULL. `like` is the variable that will hold it, if there is one."""
    match term.type:
        case Type.BOOLEAN:
            return when(term, const("1"), EMPTY)
        case Type.INTEGER:
            return coalesce(op("integer_text", term), EMPTY)
        case Type.NUMBER:
            return coalesce(Op("encode_number", (term,), Type.STRING, term.nullable), EMPTY)
    return coalesce(text("=", term), EMPTY) if (like or term).nullable else term


def decoded(string: Term, like: Var) -> Term:
    match like.type:
        case Type.BOOLEAN:
            return equal_text(string, const("1"))
        case Type.INTEGER:
            return op("parse_integer", string)
        case Type.NUMBER:
            return Op("decode_number", (string,), Type.NUMBER, like.nullable, like.may_be_infinite)
    if like.nullable:
        return when(to_boolean(string), op("substring_from", string, const(2)), null(Type.STRING))
    return string


def extract_live_values(
    terms: tuple[Term, ...],
    leaving: frozenset[Binder],
    later: frozenset[Binder],
    never: tuple[type, ...] = (),
) -> tuple[dict[Term, Var], tuple[Term, ...]] | None:
    """Name the largest parts that read what is `leaving` scope, and nothing that is only known `later`.

    It gives up if a stored value would have to be kept in the engine's own type.
    """
    held: dict[Term, Var] = {}
    visible = free_in(terms) - later

    def visit(part: IRNode) -> IRNode:
        if part.free.isdisjoint(leaving):
            return part
        if (
            isinstance(part, Term)
            and part.type is not Type.COLUMN
            and part.free <= visible
            and not contains(part, *never)
        ):
            return held.setdefault(part, Var.like("saved", part))
        return part.map(visit) if not isinstance(part, Binder) else part

    rest = apply(terms, visit)
    return (held, rest) if free_in(rest).isdisjoint(leaving) else None


class Pool:
    """Columns that several functions use for their parameters, each in its own rows.

    A packed list has a column to itself, since an engine may unpack it before it looks at whose row it is.
    """

    def __init__(self, signatures: Sequence[Sequence[Var]]) -> None:
        self.columns: list[Var] = []
        self.places: list[list[Var]] = []
        for parameters in signatures:
            taken: list[Var] = []
            for parameter in parameters:
                free = [c for c in self.columns if c.fields[1:] == parameter.fields[1:] and c not in taken]
                if not free or parameter.value_type == _LIST:
                    free = [parameter.clone()]
                    self.columns += free
                taken.append(free[0])
            self.places.append(taken)

    def row(self, function: int | None, arguments: Sequence[Term] = ()) -> list[Term]:
        given = dict(zip(self.places[function], arguments, strict=True)) if function is not None else {}
        return [given.get(c) or (NO_ROWS if c.value_type == _LIST else blank(c.type)) for c in self.columns]
