"""Scalar terms. Build them with `scalars`, `logic` and `comparisons`, which simplify as they go.

A NULL number is NaN and a NULL boolean is false. A string is NULL only on its way into `Coalesce`.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import TYPE_CHECKING

from viewtree.errors import Error
from viewtree.model import Sql
from viewtree.tables import Column, Family, Table, ValueType
from xslt2sql.qtree.ir import NOTHING, Binder, IRNode, cached, interned, ir_node
from xslt2sql.qtree.primitives import Type

Constant = str | float | int | bool | None
_LONGEST_KEPT = 200  # characters


class Term(IRNode):
    """`type` is what it yields, `nullable` whether that can be NULL, `wide` whether it can be infinite."""

    if TYPE_CHECKING:

        @property
        def type(self) -> Type: ...

        @property
        def nullable(self) -> bool: ...

        @property
        def may_be_infinite(self) -> bool: ...

        @property
        def value_type(self) -> ValueType: ...  # of a term of type COLUMN

        @property
        def strict_operands(self) -> frozenset[IRNode]:
            """The terms in it that make it NULL if they are."""

    else:
        strict_operands = frozenset()


class _Strict(Term):
    """A term that is NULL if one of its children is."""

    @cached
    def strict_operands(self) -> frozenset[IRNode]:
        return _strict_in(self.children)


def _strict_in(operands: list[IRNode]) -> frozenset[IRNode]:
    return frozenset(operands).union(*[each.strict_operands for each in operands if isinstance(each, Term)])


class _Plain(Term):
    @property
    def nullable(self) -> bool:
        return True

    @property
    def may_be_infinite(self) -> bool:
        return False


class Condition(_Plain):
    type = Type.BOOLEAN


class Text(_Plain):
    type = Type.STRING


class Stored(_Plain):
    type = Type.COLUMN


@ir_node
class Const(Term):
    value: Constant
    type: Type

    def __new__(cls, value: Constant, type: Type) -> Const:
        # To Python 1 equals 1.0, and 0.0 equals -0.0.
        spelling = value if value.__class__ is str else (repr(value),)
        return interned((spelling, id(type)), cls, (value, type))  # type: ignore[no-any-return]

    @property
    def nullable(self) -> bool:
        return self.value is None

    @property
    def may_be_infinite(self) -> bool:
        return isinstance(self.value, float) and math.isinf(self.value)


@ir_node
class Param(Term):
    """A top-level parameter, bound when the statement runs."""

    name: str
    type: Type
    nullable: bool
    may_be_infinite: bool


@ir_node
class Var(Binder, Term):
    name: str
    type: Type
    nullable: bool = True
    may_be_infinite: bool = False
    value_type: ValueType = ValueType(Family.OTHER)

    @classmethod
    def like(cls, name: str, term: Term) -> Var:
        if term.type is Type.COLUMN:
            return cls(name, term.type, term.nullable, False, term.value_type)
        return cls(name, term.type, term.nullable, term.may_be_infinite)


@ir_node
class Row(Binder):
    """One instance of a table."""

    name: str
    table: Table


@ir_node
class Col(Stored):
    row: Row
    column: Column

    @property
    def nullable(self) -> bool:
        return self.column.nullable

    @property
    def value_type(self) -> ValueType:
        return self.column.type


@ir_node
class Fragment(Term):
    """SQL from the view, with a term for each of its columns."""

    sql: Sql
    arguments: tuple[Term, ...]
    type: Type = Type.COLUMN

    @property
    def nullable(self) -> bool:
        return self.sql.nullable

    @property
    def may_be_infinite(self) -> bool:
        return False

    @property
    def value_type(self) -> ValueType:
        return self.sql.type


@ir_node
class Native(_Strict):
    """A stored value used as it is: an integer, or a label that already compares by code point."""

    stored: Term
    type: Type

    @property
    def nullable(self) -> bool:
        return self.stored.nullable

    @property
    def may_be_infinite(self) -> bool:
        return False


@ir_node
class Spell(_Strict, Text):
    """A stored value as the document shows it."""

    stored: Term

    @property
    def nullable(self) -> bool:
        return self.stored.nullable


@ir_node
class Op(_Strict):
    """A primitive, which each dialect supplies. It is NULL if an argument is."""

    name: str
    arguments: tuple[Term, ...]
    type: Type
    nullable: bool
    may_be_infinite: bool = False


@ir_node
class Concat(_Strict, Text):
    parts: tuple[Term, ...]

    @cached
    def nullable(self) -> bool:
        return any(part.nullable for part in self.parts)


@ir_node
class Compare(Condition):
    """Compares numbers, labels or stored values.

    `==` is exact equality of text, `is` lets NULL equal NULL, and `join` is the view's own `=`, in
    whatever collation the columns have.
    """

    operator: str
    left: Term
    right: Term

    @cached
    def strict_operands(self) -> frozenset[IRNode]:
        return frozenset() if self.operator == "is" else _strict_in(self.children)


@ir_node
class In(Condition):
    subject: Term
    values: frozenset[int]


@ir_node
class And(Condition):
    operands: tuple[Term, ...]


@ir_node
class Or(Condition):
    operands: tuple[Term, ...]


@ir_node
class Not(Condition):
    """True where the operand is false or NULL."""

    operand: Term


@ir_node
class IsNull(Condition):
    operand: Term


class _Alternatives(Term):
    """A term whose value is that of one of its `results`."""

    @property
    def results(self) -> tuple[Term, ...]:
        raise NotImplementedError

    @cached
    def type(self) -> Type:
        return self.results[0].type

    @cached
    def nullable(self) -> bool:
        return any(result.nullable for result in self.results)

    @cached
    def may_be_infinite(self) -> bool:
        return any(result.may_be_infinite for result in self.results)

    @property
    def value_type(self) -> ValueType:
        return next(result.value_type for result in self.results if not isinstance(result, Const))


@ir_node
class Case(_Alternatives):
    cases: tuple[tuple[Term, Term], ...]
    default: Term

    @property
    def results(self) -> tuple[Term, ...]:
        return (*(result for _, result in self.cases), self.default)


@ir_node
class Switch(_Alternatives):
    """A constant for each value that an integer can have, such as the name of a stored node's path."""

    subject: Term
    cases: tuple[tuple[frozenset[int], Const], ...]

    @property
    def results(self) -> tuple[Const, ...]:
        return tuple(result for _, result in self.cases)


@ir_node
class Coalesce(_Alternatives):
    operands: tuple[Term, ...]

    @property
    def results(self) -> tuple[Term, ...]:
        return self.operands

    @cached
    def nullable(self) -> bool:
        return all(operand.nullable for operand in self.operands)


@ir_node
class Shared(_Alternatives):
    """A term with no free variables that is written and computed once, such as a top-level variable."""

    name: str
    value: Term

    opens_scope = True

    @property
    def results(self) -> tuple[Term, ...]:
        return (self.value,)

    @cached
    def weight(self) -> int:
        return 1

    @cached
    def mentions(self) -> frozenset[Binder]:
        return NOTHING


@ir_node
class Seldom(_Alternatives):
    """A value that hardly any row needs, so that no pass may have it computed for all rows."""

    value: Term

    opens_scope = True

    @property
    def results(self) -> tuple[Term, ...]:
        return (self.value,)


@ir_node
class BranchValue(_Alternatives):
    """A value from one branch of a union, which is NULL in the rows of the others."""

    value: Term

    @property
    def results(self) -> tuple[Term, ...]:
        return (self.value,)

    @cached
    def nullable(self) -> bool:
        return True


@ir_node
class Key(IRNode):
    """One entry of an ordering."""

    term: Term
    descending: bool = False
    nulls_first: bool = True

    def reversed(self) -> Key:
        return Key(self.term, not self.descending, not self.nulls_first)


Order = tuple[Key, ...]


@ir_node
class Precedes(Condition):
    """Whether the values of `order` sort before `others`."""

    order: Order
    others: tuple[Term, ...]


@ir_node
class Running(_Alternatives):
    """A fold of a value over a partition, in order, up to this row. It stands only in a `Let`."""

    value: Term
    partition: tuple[Term, ...]
    order: Order
    fold: str = "sum"  # or "min" or "max"

    @property
    def results(self) -> tuple[Term, ...]:
        return (self.value,)


@ir_node
class Fail(Term):
    """Stops the statement with an error, if it is evaluated."""

    fault: Error
    anchor: Term  # an integer that is not constant if there is one, so that no planner fails early
    type: Type
    nullable: bool = False
    may_be_infinite: bool = False


TRUE, FALSE = Const(True, Type.BOOLEAN), Const(False, Type.BOOLEAN)
EMPTY = Const("", Type.STRING)
ZERO, ONE = Const(0, Type.INTEGER), Const(1, Type.INTEGER)
NO_TOTAL = Const(0.0, Type.NUMBER)  # the sum of no doubles
NAN = Const(None, Type.NUMBER)


def const(value: str | float | bool) -> Const:
    """The constant for a Python value. A whole number becomes an exact integer."""
    if isinstance(value, str):
        return _short_string(value) if len(value) < _LONGEST_KEPT else Const(value, Type.STRING)
    if isinstance(value, bool):
        return TRUE if value else FALSE
    if math.isnan(value):
        return NAN
    if abs(value) < 2**53 and value == int(value) and (value or math.copysign(1, value) > 0):
        return Const(int(value), Type.INTEGER)
    return Const(float(value), Type.NUMBER)


@lru_cache(maxsize=4096)
def _short_string(value: str) -> Const:
    """Kept alive, since pieces of markup are made again and again only to be joined."""
    return Const(value, Type.STRING)


def null(kind: Type) -> Const:
    return Const(None, kind)
