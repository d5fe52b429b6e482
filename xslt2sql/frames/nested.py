"""The nested plan of frames: each function is one expression, which lists what a call of it writes.

    frames: (place, function, arguments)   from the list of the first calls
    step:   for entry in list(case function when 1 then … when 2 then …)   ->   (place || entry's index, …)

An entry is a piece of text or a further call. The frames that are text, in the order of their places, are the
output. The statement holds each function once and mentions the frames once, however the functions call each
other, so its size and the time to prepare it are linear in the program.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Hashable
from itertools import groupby

from viewtree.tables import Family
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.clauses import Choice, Each, Item, Items
from xslt2sql.qtree.columns import NO_ROWS, decoded, encoded, variable
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.functions import Call, Function
from xslt2sql.qtree.logic import all_of, case, member, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import Characters, Signal, Write
from xslt2sql.qtree.scalars import add, concat, op, text
from xslt2sql.qtree.streams import choose, each, integer, joined, leaves, let, picked, stream
from xslt2sql.qtree.terms import EMPTY, TRUE, ZERO, Const, Fail, Key, Op, Term, Var, const

_MOST_STARTS = 24  # loops whose rows each start frames, so that no list holds the output of a whole loop


def nested_frames(items: Items, body_of: Callable[[Function], Items]) -> Items:
    return _Frames(body_of).of(items)


def _calls(item: Item) -> bool:
    return Call in item.classes


def _kind(leaf: Item) -> Hashable:
    match leaf:
        case Write(_, diverted):
            return Write, diverted
        case Signal(event):
            return Signal, event
    return Characters, None


def _content(leaf: Item) -> Term:
    return next(child for child in leaf.children if isinstance(child, Term))


def _quoted(string: Term) -> Term:
    return const(json.dumps(string.value)) if isinstance(string, Const) else op("json_string", string)


def _index(position: Term) -> Term:
    """Text that sorts as the number does, whatever follows it."""
    digits = op("integer_text", position)
    return text(op("character", add(op("length", digits), const(ord("a")))), digits)


class _Frames:
    """An entry starts with a tag: a function's number from 1, or for a kind of leaf a number from 0 down."""

    def __init__(self, body_of: Callable[[Function], Items]) -> None:
        self.body_of = body_of
        self.functions: list[Function] = []
        self.numbers: dict[Function, int] = {}
        self.kinds: dict[Hashable, tuple[int, Item]] = {}

    def of(self, items: Items) -> Items:
        clauses, order, first = self.starts(items)
        tag, columns, cases = integer("function"), [variable("argument", Type.STRING)], []
        for function in self.functions:
            columns += [variable("argument", Type.STRING) for _ in function.parameters[len(columns) :]]
            running = member(tag, [self.numbers[function]])
            cases.append((running, self.entries(self.bound(function, columns, running))))
        place, level = variable("place", Type.STRING), integer("level")  # which counts down from -1
        start, step = (self.unpacked(x, len(columns)) for x in (first, case(cases, EMPTY)))
        limits = [(self.numbers[each], each.limit) for each in self.functions if each.limit]
        counted = (level,) if limits else ()
        failures = [
            (
                all_of(member(step.variables[0], [n]), native("<=", level, const(-x.depth))),
                Fail(x.fault, level, Type.INTEGER),
            )
            for n, x in limits
        ]
        deeper = when(member(step.variables[0], [n for n, _ in limits]), add(level, const(-1)), level)
        values = (*[case(failures, deeper)] * len(counted), text(place, _index(step.index)), *step.variables)
        frames = c.Recurse(
            self.functions[0].name,
            (*counted, place, tag, *columns),
            (*[const(-1)] * len(counted), _index(start.index), *start.variables),
            (c.Successor((c.Where(native(">", tag, ZERO)), step), values),),
            depth_first=bool(limits),  # the deepest first, so that calls which never end soon reach the limit
        )
        written = [
            (member(tag, [number]), (leaf.map(lambda _: columns[0]),)) for number, leaf in self.kinds.values()
        ] or [(TRUE, (Write(columns[0]),))]
        clauses += (start, frames, c.Where(native("<=", tag, ZERO)))
        return each(clauses, (*order, Key(place)), choose([*written[:-1], (TRUE, written[-1][1])]))

    def starts(self, items: Items) -> tuple[c.Clauses, tuple[Key, ...], Term]:
        """Rows that each start frames, and their list."""
        loops = [item for item in items if isinstance(item, Each) and item.order]
        if not loops or len(loops) > _MOST_STARTS:
            return (), (), self.entries(items)
        lists: list[Item] = []
        for looping, run in groupby(items, lambda item: item in loops):
            if not looping:
                lists.append(c.Yield((self.entries(tuple(run)),)))
                continue
            for loop in run:
                assert isinstance(loop, Each)
                lists += each(loop.clauses, loop.order, (c.Yield((self.entries(loop.body),)),))
        clauses, order, picks = stream(tuple(lists))
        return clauses, order, picked(picks)

    def unpacked(self, entries: Term, width: int) -> c.Unpack:
        listed = text("[", op("substring_from", entries, const(2)), "]")
        members = (integer("function"), *(variable("argument", Type.STRING) for _ in range(width)))
        return c.Unpack(
            Op("json_list", (listed,), Type.STRING, False), integer("entry"), integer("last"), members, False
        )

    def bound(self, function: Function, columns: list[Var], running: Term) -> Items:
        body = self.body_of(function)
        for parameter, column in zip(function.parameters, columns, strict=False):
            value = decoded(column, parameter)
            if parameter.value_type.family is Family.JSON:  # an engine may unpack it in every frame
                value = when(running, value, NO_ROWS)
            body = let(parameter, value, body)
        return body

    def entries(self, items: Items) -> Term:
        """A comma before each entry."""
        parts: list[Term] = []
        for kind, run in groupby(items, self.only_kind):
            members = tuple(run)
            if kind is not None and not isinstance(sample := next(leaves(members)), Signal):
                parts.append(self.entry(sample, joined(members, _content)))
            else:
                parts += map(self.entries_of, members)
        return concat(*parts)

    def only_kind(self, item: Item) -> Hashable:
        kinds = set() if _calls(item) else set(map(_kind, leaves((item,))))
        return kinds.pop() if len(kinds) == 1 else None

    def entries_of(self, item: Item) -> Term:
        match item:
            case Each(clauses, order, body):
                return joined(each(clauses, order, (Characters(self.entries(body)),)), _content)
            case Choice(cases):
                return case([(condition, self.entries(body)) for condition, body in cases], EMPTY)
            case Call(function, arguments):
                if function not in self.numbers:
                    self.functions.append(function)
                    self.numbers[function] = len(self.functions)
                pairs = zip(function.parameters, arguments, strict=True)
                values = [part for like, each in pairs for part in (",", _quoted(encoded(each, like)))]
                return text(f",[{self.numbers[function]}", *values, "]")
        return self.entry(item, _content(item))

    def entry(self, leaf: Item, content: Term) -> Term:
        number, _ = self.kinds.setdefault(_kind(leaf), (-len(self.kinds), leaf))
        return text(f",[{number},", _quoted(content), "]")
