"""A recursion that counts, or pads a string, up to a bound becomes `repeat`.

    f($n) = if $n > 0 then (write ' '; f($n - 1))        ->   write repeat(' ', greatest($n, 0))
    f($s) = if length($s) < 9 then f(concat($s, '.')) else write $s
    ->   write concat($s, repeat('.', greatest(9 - length($s), 0)))

It still fails at the depth limit, since the count may be any number. It gives up if the text differs from
call to call, or if a step is not one.
"""

from __future__ import annotations

from xslt2sql.frames.closed_forms.counters import step_of, whole
from xslt2sql.frames.closed_forms.loops import Loop
from xslt2sql.frames.closed_forms.simplifying import assuming, plain_text
from xslt2sql.qtree.clauses import Aggregate, Exists, Items
from xslt2sql.qtree.comparisons import MIRRORED, native
from xslt2sql.qtree.ir import contains
from xslt2sql.qtree.logic import coalesce, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import characters
from xslt2sql.qtree.scalars import add, arithmetic, clamped, concat, op, rounded
from xslt2sql.qtree.terms import FALSE, ONE, TRUE, ZERO, Compare, Concat, Const, Fail, Term, Var, const

_FAR = 2**52  # beyond any limit, and still exact
_STEPS = {"<": (1,), "<=": (1,), ">": (-1,), ">=": (-1,), "<>": (1, -1)}
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "=": "<>", "<>": "="}


def repeat_text(loop: Loop) -> Items | None:
    limit = loop.function.limit
    if len(loop.starts) != 1 or limit is None:
        return None
    ((name, start),) = loop.starts.items()
    measure = op("length", name) if name.type is Type.STRING else name
    tests = {x: None for item in loop.body for x in item.walk() if isinstance(x, Compare)}
    for test in tests:
        if test.operator not in _OPPOSITE or measure not in (test.left, test.right):
            continue
        operator, bound = (
            (test.operator, test.right) if test.left is measure else (MIRRORED[test.operator], test.left)
        )
        going, ending = assuming(loop.body, {test: TRUE}), assuming(loop.body, {test: FALSE})
        negated = bool(loop.calls(ending))  # then NaN would never end it
        if negated:
            going, ending, operator = ending, going, _OPPOSITE[operator]
        parts = loop.around_call(going)
        if not parts or loop.calls(ending) or name in bound.free or contains(bound, Aggregate, Exists):
            continue
        before, after, passed = plain_text(parts[0]), plain_text(parts[2]), loop.passed(parts[1])[name]
        if before is None or after is None or name in before.free | after.free:
            continue
        first = op("length", start) if name.type is Type.STRING else start
        count = _count(first, _step(name, passed), operator, bound)
        if count is None:
            continue
        count = count if negated else coalesce(count, ZERO)
        count = when(native("<", count, const(limit.depth)), count, Fail(limit.fault, ZERO, Type.INTEGER))
        last = _last(name, start, passed, count)
        items = (
            *_times(before, count),
            *assuming(ending, {name: last} if last else {}),
            *_times(after, count),
        )
        if contains(items, Fail):
            return items
    return None


def _times(text: Term, count: Term) -> Items:
    return () if text == const("") else characters(op("repeat", text, count))


def _step(name: Var, passed: Term) -> int | None:
    match passed:
        case Concat((Const(str(filler)), other) | (other, Const(str(filler)))) if other is name:
            return len(filler)
    return step_of(name, passed)


def _count(first: Term, step: int | None, operator: str, bound: Term) -> Term | None:
    """How many calls go on. It is NULL if a number is NaN, and very large if they never end."""
    if step is None or step not in _STEPS.get(operator, ()):
        return None
    start, end, inclusive = whole(first), whole(bound), "=" in operator
    rounding = "floor" if inclusive else "ceiling"
    if start is None and operator in (">", ">=") and end in (ZERO, ONE):
        start = clamped(rounded(rounding, first), -1, _FAR)  # to take one from it is exact so far
    if end is None and operator in ("<", "<="):
        end = clamped(rounded(rounding, bound), -_FAR, _FAR)
    if start is None or end is None:
        return None
    distance = arithmetic("-", end, start) if step > 0 else arithmetic("-", start, end)
    distance = add(distance, const(int(inclusive)))
    if distance.type is not Type.INTEGER:
        return None
    if operator == "<>":
        return when(native("<", distance, ZERO), const(_FAR), distance)
    return op("greatest", distance, ZERO)


def _last(name: Var, start: Term, passed: Term, count: Term) -> Term | None:
    """The string that the last call is given."""
    match passed:
        case Concat((Const() as filler, _)):
            return concat(op("repeat", filler, count), start)
        case Concat((_, filler)):
            return concat(start, op("repeat", filler, count))
    return None
