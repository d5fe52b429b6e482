"""Keys as strings and integers, which a list or a recursive column can hold on every engine."""

from __future__ import annotations

from viewtree.tables import Family
from xslt2sql.qtree.clauses import Clauses
from xslt2sql.qtree.comparisons import equal_text, native
from xslt2sql.qtree.logic import coalesce
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import op, text, to_string
from xslt2sql.qtree.streams import key_lookup
from xslt2sql.qtree.terms import EMPTY, Col, Native, Row, Spell, Term


def encoded_key(key: Term) -> Term:
    """A value that is never NULL, and differs where the key does."""
    if key.type is Type.COLUMN:
        kind = key.value_type
        exact = kind.family is Family.INTEGER and not kind.loose and kind.bits <= 64
        key = Native(key, Type.INTEGER) if exact else Spell(key)
    elif key.type is Type.NUMBER:
        key = op("exact_text", key)
    elif key.type is Type.BOOLEAN:
        key = to_string(key)
    if not key.nullable:
        return key
    return coalesce(text("=", op("integer_text", key) if key.type is Type.INTEGER else key), EMPTY)


def matches(key: Term, handle: Term) -> Term:
    value = encoded_key(key)
    return native("=", value, handle) if value.type is Type.INTEGER else equal_text(value, handle)


def row_key(row: Row) -> tuple[Term, ...]:
    return tuple(Col(row, row.table.column(name)) for name in row.table.key)


def fetch_row(row: Row, handle: tuple[Term, ...]) -> Clauses:
    """The row that has this primary key, which is known to exist."""
    return key_lookup(row, *[matches(key, value) for key, value in zip(row_key(row), handle, strict=True)])


def spelled_id(key: Term) -> Term:
    """Letters and digits that differ where the key does."""
    value = encoded_key(key)
    if value.type is Type.INTEGER:
        return op("replace", op("integer_text", value), text("-"), text("m"))
    return op("hex", value)
