"""A recursion that writes something for each character becomes a chain of `replace`, or `translate`.

    f($s) = if $s <> '' then
        (if substring($s, 1, 1) = '"' then write '\\"' else write substring($s, 1, 1)); f(substring($s, 2))
    ->   write replace($s, '"', '\\"')

The function may shorten the string, or count through it. The body is tried on each character that it names,
and on any other. It gives up unless each of the former gives a constant, and the latter itself or nothing.
"""

from __future__ import annotations

from typing import Any

from xslt2sql.frames.closed_forms.counters import step_of, whole
from xslt2sql.frames.closed_forms.loops import Loop
from xslt2sql.frames.closed_forms.simplifying import assuming, operations_in, plain_text, simplified
from xslt2sql.frames.closed_forms.substitution import MOST_MARKS, substituted
from xslt2sql.qtree.clauses import Choice, Items
from xslt2sql.qtree.comparisons import equal_text, native
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import Characters, characters
from xslt2sql.qtree.scalars import arithmetic, double, op, substring, to_boolean
from xslt2sql.qtree.streams import choose
from xslt2sql.qtree.terms import EMPTY, FALSE, ONE, TRUE, Compare, Const, Op, Term, Var, const

_MOST_TRIED = 200


def map_characters(loop: Loop) -> Items | None:
    if len(loop.starts) != 1:
        return None
    ((name, start),) = loop.starts.items()
    character = Var("character", Type.STRING, nullable=False)
    if name.type is Type.STRING:
        body = _shortening(loop, name, character)
        return None if body is None else _mapped(body, character, start)
    for cut in operations_in(loop.body, "substring") if whole(start) == ONE else ():
        text = cut.arguments[0]
        if name not in text.free and (body := _counting(loop, name, text, character)) is not None:
            return _mapped(body, character, text)
    return None


def _shortening(loop: Loop, text: Var, character: Var) -> Items | None:
    """What is written for one character by a function that passes on the rest."""
    length, second = op("length", text), const(2)

    def body(rest: Term, more: Term) -> Items:
        facts: dict[Any, Term] = {to_boolean(text): TRUE, substring(text, ONE, ONE): character}
        for size in (None, length, arithmetic("-", length, ONE)):
            facts[substring(text, second, size)] = rest
        for operator, bound in ((">", ONE), (">=", second)):
            facts[native(operator, length, bound)] = more
        for test in operations_in(loop.body, "starts_with"):
            match test.arguments:
                case (subject, Const(str(start)) as mark) if subject is text and len(start) == 1:
                    facts[test] = equal_text(character, mark)
        return assuming(loop.body, facts | ({} if rest == EMPTY else {to_boolean(rest): TRUE}))

    rest = Var("rest", Type.STRING, nullable=False)
    steps, last = _without_tail_call(loop, body(rest, TRUE), text, rest), body(EMPTY, FALSE)
    if steps is None or assuming(loop.body, {text: EMPTY}):
        return None
    if any(loop.passed(call)[text] != EMPTY for call in loop.calls(last)):
        return None
    return steps if assuming(loop.expanded(last, lambda _: ()), {}) == steps else None


def _counting(loop: Loop, index: Var, text: Term, character: Var) -> Items | None:
    """The same, by one that goes on while a position is within the text."""
    length, calls = op("length", text), loop.calls(loop.body)
    following = loop.passed(calls[0])[index]
    if step_of(index, following) != 1:
        return None

    def body(within: Term, beyond: Term) -> Items:
        facts: dict[Any, Term] = {}
        for end in (length, double(length)):
            facts |= {native("<=", index, end): within, native(">=", end, index): within}
            facts |= {native(">", index, end): beyond, native("<", end, index): beyond}
        cut = simplified(substring(text, index, ONE), {})
        for each in (cut, *operations_in(cut, "substring")[:1]):  # with and without its default for NaN
            facts[each] = character if within == TRUE else EMPTY
        return assuming(loop.body, facts)

    return None if body(FALSE, TRUE) else _without_tail_call(loop, body(TRUE, FALSE), index, following)


def _without_tail_call(loop: Loop, items: Items, name: Var, passed: Term) -> Items | None:
    """What comes before the call, if every way through the items ends with that one call."""
    match items:
        case (*before, last) if not loop.calls(tuple(before)):
            if loop.is_call(last):
                return tuple(before) if loop.passed(last)[name] == passed else None
            if isinstance(last, Choice) and last.cases[-1][0] == TRUE:
                cases = [(test, _without_tail_call(loop, body, name, passed)) for test, body in last.cases]
                found = [(test, body) for test, body in cases if body is not None]
                return assuming((*before, *choose(found)), {}) if len(found) == len(cases) else None
    return None


def _mapped(body: Items, character: Var, text: Term) -> Items | None:
    tried: dict[str, None] = {}

    def as_any_other(term: Term) -> Term | None:
        match term:
            case Compare("<>", subject, Const("")) if subject is character:
                return TRUE
            case Compare("==", subject, Const(str(listed))) | Op(
                "contains", (Const(str(listed)), subject) | (subject, Const(str(listed)))
            ) if subject is character and listed:
                result: Term = FALSE
            case Op("before" | "after", (Const(str(listed)), subject)) if subject is character:
                result = EMPTY
            case Op("translate", (subject, Const(str(listed)), _)) if subject is character:
                result = character
            case _:
                return None
        tried.update(dict.fromkeys(listed))
        return result

    others = assuming(body, as_any_other)
    if others not in ((), (Characters(character),)) or len(tried) > _MOST_TRIED:
        return None
    table = {}
    for old in tried:
        new = plain_text(assuming(body, {character: const(old)}))
        if not isinstance(new, Const):
            return None
        if new.value != (old if others else ""):
            table[old] = str(new.value)
    if not others:
        text = op("translate", text, op("translate", text, const("".join(table)), EMPTY), EMPTY)
    table = {old: new for old, new in table.items() if old != new}
    if table and all(len(new) < 2 for new in table.values()):
        olds = sorted(table, key=lambda old: not table[old])
        return characters(
            op("translate", text, const("".join(olds)), const("".join(map(table.__getitem__, olds))))
        )
    return characters(substituted(text, table)) if len(table) <= MOST_MARKS else None
