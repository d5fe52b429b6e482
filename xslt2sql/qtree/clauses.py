"""Clauses make a stream of rows; items and subqueries consume one.

Clauses read like a comprehension: each sees what those before it bind, and runs once for each of their rows.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from enum import Enum
from typing import TYPE_CHECKING

from viewtree.tables import Column, ValueType
from xslt2sql.qtree.ir import NOTHING, Binder, IRNode, cached, free_in, ir_node, nodes_in
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.terms import BranchValue, Condition, Const, Order, Row, Term, Var


class Clause(IRNode):
    if TYPE_CHECKING:

        @property
        def binds(self) -> frozenset[Binder]:
            """What later clauses can see."""

        @property
        def identity(self) -> tuple[Term, ...]:
            """What tells apart the rows that it makes for one incoming row; empty if it makes at most one."""

    else:
        binds, identity = NOTHING, ()


Clauses = tuple[Clause, ...]


def bound_by(clauses: Iterable[Clause]) -> frozenset[Binder]:
    return NOTHING.union(*[clause.binds for clause in clauses])


def identity_of(clauses: Clauses) -> tuple[Term, ...]:
    return tuple([term for clause in clauses for term in clause.identity])


def free_under(clauses: Clauses, *rest: object) -> frozenset[Binder]:
    """What the clauses, and `rest` in their scope, need from outside."""
    free = set(free_in(nodes_in(*rest))) if rest else set()
    for clause in reversed(clauses):
        free -= clause.binds
        free |= clause.free
    return frozenset(free)


class _Binding(Clause):
    """A clause whose own terms see what it binds."""

    @cached
    def free(self) -> frozenset[Binder]:
        return free_in(self.children) - self.binds


class _Enclosing(Clause):
    """A clause that passes on the rows of its `body`. Its lists of keys see what that binds."""

    body: Clauses

    opens_scope = True

    @cached
    def binds(self) -> frozenset[Binder]:
        return bound_by(self.body)

    @cached
    def free(self) -> frozenset[Binder]:
        return free_under(self.body, *[keys for keys in self.fields[1:] if isinstance(keys, tuple)])

    @cached
    def identity(self) -> tuple[Term, ...]:
        return identity_of(self.body)


@ir_node
class Scan(_Binding):
    row: Row
    key: tuple[Term, ...]
    # Conditions that find exactly one row, so that it can go if nothing else reads it.
    unique_lookup: tuple[Term, ...] = ()
    # If a range of labels selects it among the children of one node, the length of its parent's label.
    parent_size: Column | None = None

    @property
    def binds(self) -> frozenset[Binder]:
        return self.row.free

    @property
    def identity(self) -> tuple[Term, ...]:
        return self.key


@ir_node
class Where(Clause):
    condition: Term


@ir_node
class Let(_Binding):
    variable: Var
    value: Term

    @property
    def binds(self) -> frozenset[Binder]:
        return self.variable.free


@ir_node
class Values(_Binding):
    """A constant table whose first column is its key."""

    variables: tuple[Var, ...]
    rows: tuple[tuple[Const, ...], ...]

    @cached
    def binds(self) -> frozenset[Binder]:
        return frozenset(self.variables)

    @property
    def identity(self) -> tuple[Term, ...]:
        return self.variables[:1]


@ir_node
class Unpack(_Binding):
    """One row for each tuple of a list that `Fold.PACK` made."""

    packed: Term
    index: Var
    size: Var
    variables: tuple[Var, ...]
    sized: bool = True  # whether `size` may be read

    @cached
    def binds(self) -> frozenset[Binder]:
        return frozenset((self.index, self.size, *self.variables))

    @property
    def identity(self) -> tuple[Term, ...]:
        return (self.index,)


@ir_node
class Rank(_Enclosing):
    """Numbers the rows of `body`, afresh for each incoming row and each value of `partition`."""

    body: Clauses
    order: Order
    position: Var
    size: Var
    partition: tuple[Term, ...] = ()

    @cached
    def binds(self) -> frozenset[Binder]:
        return bound_by(self.body) | {self.position, self.size}


@ir_node
class Limit(_Enclosing):
    """The first `count` rows of `body`, for each incoming row."""

    body: Clauses
    order: Order
    count: int

    @property
    def identity(self) -> tuple[Term, ...]:
        return identity_of(self.body) if self.count > 1 else ()


@ir_node
class UncorrelatedSubquery(_Enclosing):
    """The rows of `body`, which sees nothing of the incoming row and is computed once, before the join."""

    body: Clauses


@ir_node
class IndexLookup(_Enclosing):
    """The rows of `body`, which the engine must look up for each incoming row, and join in no other way."""

    body: Clauses


@ir_node
class Union(Clause):
    """The rows of every branch, with the branch's index in `tag`. What a branch does not bind is NULL."""

    tag: Var
    branches: tuple[Clauses, ...]

    opens_scope = True

    @cached
    def binds(self) -> frozenset[Binder]:
        return self.tag.free.union(*map(bound_by, self.branches))

    @cached
    def free(self) -> frozenset[Binder]:
        return NOTHING.union(*map(free_under, self.branches))

    @cached
    def identity(self) -> tuple[Term, ...]:
        return (self.tag, *(BranchValue(term) for branch in self.branches for term in identity_of(branch)))


@ir_node
class Successor(IRNode):
    """How a row of a recursion makes further rows."""

    clauses: Clauses
    values: tuple[Term, ...]

    opens_scope = True

    @cached
    def free(self) -> frozenset[Binder]:
        return free_under(self.clauses, self.values)


@ir_node
class Recurse(_Binding):
    """The row `start`, its successors, theirs and so on. The first variable identifies a row."""

    name: str
    variables: tuple[Var, ...]
    start: tuple[Term, ...]
    successors: tuple[Successor, ...]
    depth_first: bool = False  # a wish: take the rows in the order of the first variable

    opens_scope = True

    @cached
    def binds(self) -> frozenset[Binder]:
        return frozenset(self.variables)

    @property
    def identity(self) -> tuple[Term, ...]:
        return self.variables[:1]


class Fold(Enum):
    COUNT = "count"
    SUM = "sum"
    TOTAL = "total"  # XPath's sum(): zero for no rows, and NULL if any value is
    MIN = "min"
    MAX = "max"
    FIRST = "first"
    JOIN = "join"
    PACK = "pack"
    ALL = "all"  # a set, which only the operation "among" reads

    __hash__ = object.__hash__  # Enum's own is slow


@ir_node
class Exists(Condition):
    clauses: Clauses

    opens_scope = True

    @cached
    def free(self) -> frozenset[Binder]:
        return free_under(self.clauses)


@ir_node
class Aggregate(Term):
    """A nested QTree folded to one value. NULLs are skipped; with none left, most folds are NULL."""

    fold: Fold
    clauses: Clauses
    values: tuple[Term, ...] = ()
    order: Order = ()

    opens_scope = True

    @cached
    def free(self) -> frozenset[Binder]:
        return free_under(self.clauses, self.values, self.order)

    @cached
    def type(self) -> Type:
        if self.fold is Fold.COUNT:
            return Type.INTEGER
        return Type.STRING if self.fold is Fold.PACK else self.values[0].type

    @cached
    def binding(self) -> bool:
        """Whether it only gives names to values for the use of one term."""
        return self.fold is Fold.FIRST and all(isinstance(clause, Let) for clause in self.clauses)

    @property
    def nullable(self) -> bool:
        return (
            self.values[0].nullable
            if self.binding or self.fold is Fold.TOTAL
            else self.fold is not Fold.COUNT
        )

    @property
    def may_be_infinite(self) -> bool:
        return self.type is Type.NUMBER and self.values[0].may_be_infinite

    @property
    def value_type(self) -> ValueType:
        return self.values[0].value_type


@ir_node
class Grouped(Clause):
    """Aggregates `body` once for each value of `inner`, and looks up the group where that equals `outer`.

    The body does not see the incoming row. Where there is no group, the results are NULL. With no `outer` it
    starts a loop instead: each group is a row, whose first results are its keys. With no keys either it
    is one row, and only then may the body see the incoming row, on an engine with `LATERAL`.
    """

    body: Clauses
    inner: tuple[Term, ...]
    outer: tuple[Term, ...]
    results: tuple[tuple[Var, Aggregate], ...]  # each aggregate has no clauses of its own
    null_safe: bool = False  # whether NULL finds the group of NULL
    shared: tuple[Aggregate, ...] = ()  # if other clauses read the same table, the folds of them all

    opens_scope = True

    @cached
    def binds(self) -> frozenset[Binder]:
        return frozenset(variable for variable, _ in self.results)

    @cached
    def free(self) -> frozenset[Binder]:
        folds = tuple(fold for _, fold in self.results)
        return free_under(self.body, self.inner, folds) | free_in(self.outer)

    @property
    def identity(self) -> tuple[Term, ...]:
        return () if self.outer else tuple(variable for variable, _ in self.results[: len(self.inner)])


def result_of(fold: Aggregate) -> Var:
    return replace(Var.like(fold.fold.value, fold), nullable=True)


def key_results(keys: tuple[Term, ...]) -> tuple[tuple[Var, Aggregate], ...]:
    """The first results of groups that start a loop."""
    return tuple((Var.like("key", key), Aggregate(Fold.FIRST, (), (key,))) for key in keys)


class Item(IRNode):
    """A loop, a choice or a leaf. Node-sets, result trees and serialised output are made of these."""


Items = tuple[Item, ...]


@ir_node
class Each(Item):
    """`body` once for each row, in order. With no order there is at most one row."""

    clauses: Clauses
    order: Order
    body: Items

    opens_scope = True

    @cached
    def free(self) -> frozenset[Binder]:
        return free_under(self.clauses, self.order, self.body)


@ir_node
class Choice(Item):
    """The items of the first case whose condition holds."""

    cases: tuple[tuple[Term, Items], ...]


@ir_node
class Yield(Item):
    """A leaf that holds only values."""

    values: tuple[Term, ...]
