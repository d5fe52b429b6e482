"""A recursion that computes with its own results, as a stack machine that takes one step in each row.

A step either enters a function or resumes one with a result. Before a call, what the rest of the function
needs is computed and pushed, each value on a text column of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from xslt2sql.errors import Unsupported
from xslt2sql.frames.cycles import Cycle, NumberedCall, NumberedValue
from xslt2sql.qtree import terms as t
from xslt2sql.qtree.clauses import (
    Aggregate,
    Clauses,
    Exists,
    Fold,
    Item,
    Items,
    Let,
    Limit,
    Recurse,
    Successor,
    Unpack,
    Where,
    bound_by,
)
from xslt2sql.qtree.columns import (
    NO_ROWS,
    Pool,
    decoded,
    encoded,
    extract_live_values,
    listing,
    variable,
)
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.functions import Call, CallValue
from xslt2sql.qtree.ir import Binder, contains, fresh, ir_node, substitute
from xslt2sql.qtree.logic import all_of, any_of, case, coalesce, member, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import add, concat, op
from xslt2sql.qtree.streams import choose, each, integer, joined, let, routes, some, subquery, where
from xslt2sql.qtree.terms import EMPTY, FALSE, ONE, TRUE, ZERO, Term, Var, const, null

_RETURNING = -1
_WIDTH = 10  # of the length that precedes each value on a stack
_MOST_SITES = 200
Rest = Callable[[Term], Term]


@ir_node
class _Move(Item):
    """Return `value`, or make `call` after pushing `saved`."""

    value: Term
    call: NumberedCall | None = None
    encoded: tuple[Term, ...] = ()


@dataclass(frozen=True)
class _Function:
    parameters: tuple[Var, ...]
    body: Term


def evaluate(cycle: Cycle) -> Term:
    """The string that the first call gives. Each member writes only text."""
    return _Machine(cycle, [joined(member.body, _string) for member in cycle.members]).run(cycle.start)


def _string(leaf: Any) -> Term:
    if isinstance(leaf, NumberedCall):
        return NumberedValue(leaf)
    return CallValue(leaf) if isinstance(leaf, Call) else leaf.value


def _unsupported_use() -> Unsupported:
    return Unsupported("cannot compile this use of a recursive template's result inside the recursion")


class _Machine:
    def __init__(self, cycle: Cycle, bodies: Sequence[Term]) -> None:
        self.cycle = cycle
        self.outer = cycle.free
        self.functions = [
            _Function(r.parameters, fresh(b)) for r, b in zip(cycle.members, bodies, strict=True)
        ]
        self.depth, self.result = integer("depth"), variable("result", Type.STRING)
        self.sites: list[_Function] = []

    def run(self, start: NumberedCall) -> Term:
        entries: list[Items] = []
        resumes: list[Items] = []
        while len(entries) < len(self.functions) or len(resumes) < len(self.sites):
            if len(entries) < len(self.functions):
                entries.append(self.advance(self.functions[len(entries)].body))
            else:
                resumes.append(self.advance(self.sites[len(resumes)].body))
        pool = Pool([function.parameters for function in self.functions])
        step, state = integer("step"), integer("state")
        height = 2 + max((len(site.parameters) for site in self.sites), default=0)
        stacks = [variable("stack", Type.STRING) for _ in range(height)]
        successors: list[Successor] = []

        def add_moves(
            condition: Term, lets: Clauses, moves: Items, depth: Term, below: Sequence[Term]
        ) -> None:
            for clauses, _, move in routes(moves):
                row = self.row(move, pool, depth, below)
                successors.append(
                    fresh(Successor((*where(condition), *lets, *clauses), (add(step, ONE), *row)))
                )

        for index, (function, moves) in enumerate(zip(self.functions, entries, strict=True)):
            places = dict(zip(function.parameters, pool.places[index], strict=True))
            add_moves(member(state, [index]), (), substitute(moves, places), self.depth, stacks)
        for index, (site, moves) in enumerate(zip(self.sites, resumes, strict=True)):
            condition = all_of(
                member(state, [_RETURNING]), op("starts_with", stacks[0], _pushed(const(str(index)), EMPTY))
            )
            depth = integer("depth")
            held = (depth, *site.parameters)
            # In the rows of other sites the stack holds something else, which must not be taken for a list.
            tops = [when(condition, _top(stack), NO_ROWS) for stack in stacks[1:]]
            lets = tuple(Let(v, decoded(top, v)) for v, top in zip(held, tops, strict=False))
            below = [_popped(stack) if level <= len(held) else stack for level, stack in enumerate(stacks)]
            add_moves(condition, lets, moves, depth, below)

        columns = (step, state, self.depth, self.result, *pool.columns, *stacks)
        first = (
            ONE,
            const(start.number),
            ONE,
            EMPTY,
            *pool.row(start.number, start.arguments),
            *[EMPTY] * height,
        )
        rows = Recurse(self.cycle.members[start.number].name, columns, first, tuple(successors))
        done = all_of(member(state, [_RETURNING]), native("=", op("length", stacks[0]), ZERO))
        return coalesce(subquery(Fold.FIRST, (rows, *where(done)), (self.result,)), EMPTY)

    def row(self, move: _Move, pool: Pool, depth: Term, stacks: Sequence[Term]) -> list[Term]:
        if move.call is None:
            return [
                const(_RETURNING),
                depth,
                move.value,
                *pool.row(None),
                *stacks,
            ]
        pushed = [move.encoded[0], encoded(depth), *move.encoded[1:]] if move.encoded else []
        tops = [_pushed(value, stack) for value, stack in zip(pushed, stacks, strict=False)]
        members, number = self.cycle.members, move.call.number
        level = members[number].deeper(depth) if number < len(members) else depth
        return [
            const(number),
            level,
            EMPTY,
            *pool.row(number, move.call.arguments),
            *tops,
            *stacks[len(tops) :],
        ]

    def advance(self, term: Term) -> Items:
        """The first move in computing a term."""
        return self.focus(term, lambda value: value) if contains(term, NumberedValue) else (_Move(term),)

    def focus(self, term: Term, rest: Rest) -> Items:
        match term:
            case NumberedValue(call) if not contains(call.arguments, NumberedValue):
                return (self.push(call, rest),)
            case NumberedValue(call):
                index, argument = next(
                    pair for pair in enumerate(call.arguments) if contains(pair[1], NumberedValue)
                )
                before, after = call.arguments[:index], call.arguments[index + 1 :]
                return self.focus(
                    argument, lambda v: rest(NumberedValue(NumberedCall(call.number, (*before, v, *after))))
                )
            case t.Case(((condition, result), *others), default):
                return self.branch(condition, result, case(others, default), rest)
            case t.And((first, *others)):
                return self.branch(first, all_of(*others), FALSE, rest)
            case t.Or((first, *others)):
                return self.branch(first, TRUE, any_of(*others), rest)
            case t.Coalesce((first, *others)) if contains(first, NumberedValue):
                return self.focus(first, lambda value: rest(coalesce(value, *others)))
            case Aggregate():
                return self.aggregate(term, rest)
            case Exists():
                raise _unsupported_use()
        child = next(child for child in term.children if contains(child, NumberedValue))
        if not isinstance(child, Term):
            raise _unsupported_use()
        return self.focus(child, lambda value: rest(term.map(lambda each: value if each is child else each)))

    def branch(self, condition: Term, result: Term, otherwise: Term, rest: Rest) -> Items:
        if contains(condition, NumberedValue):
            return self.focus(condition, lambda known: rest(when(known, result, otherwise)))
        return choose([(condition, self.advance(rest(result))), (TRUE, self.advance(rest(otherwise)))])

    def aggregate(self, term: Aggregate, rest: Rest) -> Items:
        if term.fold not in (Fold.FIRST, Fold.JOIN) or contains(term.order, NumberedValue):
            raise _unsupported_use()
        clauses, (value,), order, nothing = term.clauses, term.values, term.order, null(term.type)
        match clauses:
            case (Let(name, held), *others):
                inner = subquery(term.fold, tuple(others), term.values, order)
                if not contains(held, NumberedValue):
                    return let(name, held, self.advance(rest(inner)))
                return self.focus(
                    held, lambda known: rest(Aggregate(Fold.FIRST, (Let(name, known),), (inner,)))
                )
            case (Where(condition), *others):
                return self.branch(
                    condition, subquery(term.fold, tuple(others), term.values, order), nothing, rest
                )
        split = next(
            (index for index, clause in enumerate(clauses) if contains(clause, NumberedValue)), len(clauses)
        )
        clauses, later = clauses[:split], clauses[split:]
        outer = tuple(key for key in order if key.free.isdisjoint(bound_by(later)))
        if not clauses or order[: len(outer)] != outer or (later and outer and term.fold is Fold.FIRST):
            raise _unsupported_use()
        value = subquery(term.fold, later, (value,), order[len(outer) :]) if later else value
        if outer and term.fold is Fold.JOIN:
            return self.advance(rest(self.loop(clauses, outer, coalesce(value, EMPTY))))
        clauses = (Limit(clauses, outer, 1),) if outer else clauses
        found = each(clauses, (), self.advance(rest(value)))
        return choose([(fresh(some(clauses)), found), (TRUE, self.advance(rest(nothing)))])

    def loop(self, clauses: Clauses, order: t.Order, value: Term) -> Term:
        """A loop around a call is one more function, which walks a packed list."""
        held, body = self.close(value)
        items, index, done = listing("list"), integer("item"), variable("done", Type.STRING)
        members = tuple(variable("member", Type.STRING) for _ in range(len(held) + 1))
        unpack = Unpack(items, integer("position"), integer("last"), members)
        lets = [
            Let(name, decoded(member, name)) for name, member in zip(held.values(), members, strict=False)
        ]
        number = len(self.functions)
        onward = NumberedValue(NumberedCall(number, (items, add(index, ONE), concat(done, body))))
        current = Aggregate(Fold.FIRST, (unpack, Where(native("=", unpack.index, index)), *lets), (onward,))
        self.functions.append(_Function((items, index, done), coalesce(current, done)))
        packed = Aggregate(Fold.PACK, clauses, (*map(encoded, held), EMPTY), order)
        return NumberedValue(NumberedCall(number, (coalesce(packed, NO_ROWS), ONE, EMPTY)))

    def push(self, call: NumberedCall, rest: Rest) -> _Move:
        hole = variable("result", Type.STRING)
        remaining = rest(hole)
        if remaining is hole:
            return _Move(EMPTY, call)
        if len(self.sites) >= _MOST_SITES:
            raise _unsupported_use()
        held, body = self.close(remaining, hole)
        self.sites.append(_Function(tuple(held.values()), substitute(body, {hole: self.result})))
        return _Move(EMPTY, call, (const(str(len(self.sites) - 1)), *map(encoded, held)))

    def close(self, term: Term, hole: Binder | None = None) -> tuple[dict[Term, Var], Term]:
        """The largest parts of a term that can be computed now, and the term with variables for them."""
        waiting = frozenset([hole] if hole else [])
        split_correlation = extract_live_values(
            (term,), term.free - self.outer - waiting, waiting, (NumberedValue, t.Fail)
        )
        if split_correlation is None:
            raise _unsupported_use()
        return split_correlation[0], split_correlation[1][0]


def _pushed(value: Term, stack: Term) -> Term:
    return concat(op("integer_text", add(op("length", value), const(10 ** (_WIDTH - 1)))), value, stack)


def _size(stack: Term) -> Term:
    return op(
        "integer_subtract",
        op("parse_integer", op("substring", stack, ONE, const(_WIDTH))),
        const(10 ** (_WIDTH - 1)),
    )


def _top(stack: Term) -> Term:
    return op("substring", stack, const(_WIDTH + 1), _size(stack))


def _popped(stack: Term) -> Term:
    return op("substring_from", stack, add(_size(stack), const(_WIDTH + 1)))
