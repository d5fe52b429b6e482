"""The value of a parameter in the n-th call, where that needs none of the calls before it."""

from __future__ import annotations

from xslt2sql.frames.closed_forms.loops import Loop
from xslt2sql.qtree.clauses import Aggregate, Exists
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.ir import contains
from xslt2sql.qtree.logic import when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import add, double, op
from xslt2sql.qtree.terms import ONE, Const, Op, Term, Var, const

_LARGEST = 2**20


def whole(number: Term) -> Term | None:
    """A number as an integer, if it is known to be one."""
    match number:
        case Const(float(value)):
            exact = const(value)
            return exact if exact.type is Type.INTEGER and abs(value) < _LARGEST else None
        case Op("to_double", (inner,)):
            return inner
    return number if number.type is Type.INTEGER else None


def step_of(counter: Var, passed: Term) -> int | None:
    """The whole number that each call adds."""
    match passed:
        case Op("add" | "ieee_add" | "subtract" | "ieee_subtract" as name, (left, right)):
            if name.endswith("add") and right is counter:
                left, right = right, left
            match whole(right):
                case Const(int(step)) if left is counter:
                    return step if name.endswith("add") else -step
    return None


def advanced(start: Term, step: int, calls: Term) -> Term:
    """An integer after so many steps, as a counter holds it."""
    return double(add(start, calls if step == 1 else op("integer_multiply", calls, const(step))))


def value_in_call(loop: Loop, name: Var, passed: Term, number: Term) -> Term | None:
    """For a counter, and for a parameter that is the same in all calls but the first, whose number is 1."""
    start = loop.starts[name]
    if passed.free.isdisjoint(loop.starts) and not contains(passed, Aggregate, Exists):
        return when(native(">", number, ONE), passed, start)
    first, step = whole(start), step_of(name, passed)
    if first is None or step is None:
        return None
    return advanced(add(first, const(-step)), step, number)
