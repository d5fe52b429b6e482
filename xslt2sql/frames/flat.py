"""The flat plan of frames: a row for each call, joined to its function's output and sorted into place."""

from __future__ import annotations

from itertools import groupby

from xslt2sql.frames.cycles import Cycle, NumberedCall
from xslt2sql.qtree.clauses import (
    Choice,
    Each,
    Fold,
    Item,
    Items,
    Rank,
    Recurse,
    Successor,
    Values,
    Yield,
)
from xslt2sql.qtree.columns import Pool, variable
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.ir import fresh, ir_node, substitute
from xslt2sql.qtree.logic import member, when
from xslt2sql.qtree.positions import leading
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import add, op, text
from xslt2sql.qtree.streams import (
    at_most_one,
    by_number,
    choose,
    each,
    flat_map,
    integer,
    leaves,
    picked,
    routes,
    stream,
    subquery,
    where,
)
from xslt2sql.qtree.terms import EMPTY, ONE, TRUE, ZERO, Key, Term, const


@ir_node
class _Segment(Item):
    """A call, or a run of output without one. Its code sorts it within its frame."""

    code: Term
    items: Items


def flat_frames(cycle: Cycle, mark: Item) -> Items:
    """The recursion as a loop. No call stands inside an element. `mark` is any leaf, and is never written."""
    members, start = cycle.members, cycle.start
    pool = Pool([member.parameters for member in members])
    depth, which = integer("depth"), [integer("function")] if len(members) > 1 else []
    bodies = [
        substitute(member.body, dict(zip(member.parameters, places, strict=True)))
        for member, places in zip(members, pool.places, strict=True)
    ]
    body = by_number(which[0], bodies) if which else bodies[0]

    def frame(call: NumberedCall, level: Term) -> tuple[Term, ...]:
        return (level, *(const(call.number) for _ in which), *pool.row(call.number, call.arguments))

    def successor(call: NumberedCall) -> tuple[Term, ...]:
        return frame(call, members[call.number].deeper(depth))

    columns, name = (depth, *which, *pool.columns), members[start.number].name
    calls = flat_map(body, lambda leaf: (leaf,) if isinstance(leaf, NumberedCall) else ())
    steps = tuple(fresh(Successor(clauses, successor(call))) for clauses, _, call in routes(leading(calls)))
    chain = Recurse(name, columns, frame(start, ONE), steps)
    if all(
        isinstance(leaf, NumberedCall) for leaf in leaves(body)
    ):  # it writes nothing, but it may never end
        return each((chain, *where(native("<", depth, ZERO))), (Key(depth),), (mark,))
    if at_most_one(calls):
        return _linear(chain, depth, body)

    # Frames are made level by level. If they branch for ever, the first call of each gets to the limit
    # sooner.
    probe = native(">", fresh(subquery(Fold.MAX, (chain,), (depth,))), ZERO)
    key = variable("place", Type.STRING)
    coded = _coded(body, EMPTY, always=True)
    steps = tuple(
        fresh(Successor(clauses, (text(key, segment.code), *successor(segment.items[0]))))
        for clauses, _, segment in routes(coded)
        if isinstance(segment.items[0], NumberedCall)
    )
    frames = Recurse(name, (key, *columns), (EMPTY, *frame(start, ONE)), steps)
    output = flat_map(coded, lambda segment: () if isinstance(segment.items[0], NumberedCall) else (segment,))
    clauses, _, picks = stream(output)
    code = picked(flat_map(picks, lambda segment: (Yield((segment.code,)),)))
    return each(
        (*where(probe if any(each.limit for each in members) else TRUE), frames, *clauses),
        (Key(text(key, code)),),
        flat_map(picks, lambda segment: segment.items),
    )


def _linear(frames: Recurse, depth: Term, body: Items) -> Items:
    """What precedes the one call comes out on the way down, and what follows it on the way back."""
    before, after = _around_call(body)
    if not before or not after:
        return each((frames,), (Key(depth, descending=bool(after)),), before or after)
    back = integer("returning")
    ways = Values((back,), ((ZERO,), (ONE,)))
    down = member(back, [0])
    order = (Key(back), Key(when(down, depth, op("integer_subtract", ZERO, depth))))
    return each((frames, ways), order, choose([(down, before), (TRUE, fresh(after))]))


def _around_call(items: Items) -> tuple[Items, Items]:
    index = next((index for index, item in enumerate(items) if NumberedCall in item.classes), None)
    if index is None:
        return items, ()
    item, before, after = items[index], items[:index], items[index + 1 :]
    if isinstance(item, Each):
        early, late = (each(item.clauses, item.order, part) for part in _around_call(item.body))
    elif isinstance(item, Choice):
        halves = [(condition, _around_call(body)) for condition, body in item.cases]
        early, late = (choose([(condition, pair[side]) for condition, pair in halves]) for side in (0, 1))
    else:
        early = late = ()
    return before + early, late + after


def _coded(items: Items, code: Term, always: bool = False) -> Items:
    parts: list[Items] = []
    for calling, run in groupby(items, lambda item: NumberedCall in item.classes):
        members = tuple(run)
        parts += [(item,) for item in members] if calling else [members]
    found: list[Item] = []
    for index, part in enumerate(parts):
        own = text(code, f"{index:0{len(str(len(parts)))}}") if always or len(parts) > 1 else code
        match part:
            case (Choice(cases) as item,) if NumberedCall in item.classes:
                found += choose([(condition, _coded(body, own)) for condition, body in cases])
            case (Each(clauses, order, body) as item,) if NumberedCall in item.classes:
                if order:
                    rank = integer("position")
                    digits = op("integer_text", rank)
                    clauses = (Rank(clauses, order, rank, integer("last")),)
                    own = text(own, op("character", add(op("length", digits), const(ord("a")))), digits)
                found += each(clauses, order, _coded(body, own))
            case _:
                found.append(_Segment(own, part))
    return tuple(found)
