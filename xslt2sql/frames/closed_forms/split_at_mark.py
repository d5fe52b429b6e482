"""A recursion that takes a string apart at a mark becomes a loop over its pieces.

    f($s, $n) = <li n="{$n}">before(concat($s, ','), ',')</li>;
                if contains($s, ',') then f(after($s, ','), $n + 1)
    ->   for $token at $i in split($s, ',')  <li n="{$n + $i - 1}">$token</li>

The body may read the string as its first piece, as whether more follow, and as the last piece. Other
parameters may count, or tell the first call from the others. `join_tokens` then turns plain escaping into
`replace`. It gives up if the body reads the rest of the string, or if anything else decides that it goes on.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from xslt2sql.frames.closed_forms.counters import value_in_call
from xslt2sql.frames.closed_forms.join_tokens import join_tokens
from xslt2sql.frames.closed_forms.loops import Loop
from xslt2sql.frames.closed_forms.simplifying import assuming, operations_in
from xslt2sql.frames.closed_forms.tokens import token_rows
from xslt2sql.qtree.clauses import Aggregate, Exists, Items, Unpack
from xslt2sql.qtree.comparisons import equal_text, native
from xslt2sql.qtree.equivalence import equivalent
from xslt2sql.qtree.ir import contains, free_in, fresh
from xslt2sql.qtree.logic import any_of, case, negation, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import add, arithmetic, concat, op, substring, to_boolean
from xslt2sql.qtree.streams import choose, each, exists, guarded, where
from xslt2sql.qtree.terms import EMPTY, FALSE, ONE, TRUE, ZERO, Const, Fail, Key, Term, Var, const


def split_at_mark(loop: Loop) -> Items | None:
    for text in loop.strings():
        marks = [
            x.arguments[1] for x in operations_in(loop.body, "after", "before") if x.arguments[0] is text
        ]
        if len(set(marks)) != 1 or not marks[0].free.isdisjoint(loop.starts):
            continue
        mark = marks[0]
        if mark == EMPTY or contains(mark, Aggregate, Exists):
            continue
        split = _Splitting(loop, text, mark)
        items = split.output() if isinstance(mark, Const) else split.output_for_any_mark()
        if items is not None:
            return items
    return None


@dataclass(frozen=True)
class _Splitting:
    loop: Loop
    text: Var
    mark: Term

    def output_for_any_mark(self) -> Items | None:
        """With an empty mark the text never gets shorter, so a call that is made once is made for ever."""
        loop, text, mark = self.loop, self.text, self.mark
        facts = {op("contains", text, mark): TRUE, op("after", text, mark): text, to_boolean(mark): FALSE}
        body = assuming(loop.body, facts | {op("before", text, mark): EMPTY})
        endless = exists(body, lambda leaf: const(loop.is_call(leaf)))
        same = all(loop.passed(call)[text] is text for call in loop.calls(body))
        if not same or not endless.free.isdisjoint(loop.starts.keys() - {text}) or not loop.function.limit:
            return None
        items = self.output()
        if items is None:
            return None
        failure = Fail(loop.function.limit.fault, ZERO, Type.INTEGER)
        splits = native("=", case([(to_boolean(mark), ONE), (fresh(endless), failure)], ZERO), ONE)
        stopped = () if endless == TRUE else fresh(loop.expanded(body, lambda _: ()))
        return assuming(choose([(splits, items), (TRUE, stopped)]), loop.starts)

    def output(self) -> Items | None:
        loop, text, mark = self.loop, self.text, self.mark
        token, rest = Var("token", Type.STRING, nullable=False), Var("rest", Type.STRING, nullable=False)
        empty = self.body(FALSE, EMPTY, EMPTY, {text: EMPTY})
        if loop.calls(empty):
            return None

        def ended(items: Items) -> Items | None:
            """With what each call writes, if those are all given the empty string."""
            if any(loop.passed(call)[text] != EMPTY for call in loop.calls(items)):
                return None
            return assuming(loop.expanded(items, lambda call: fresh(assuming(empty, loop.passed(call)))), {})

        more = self.body(TRUE, token, rest, {to_boolean(text): TRUE, to_boolean(rest): TRUE})
        trailing = ended(self.body(TRUE, token, EMPTY, {to_boolean(text): TRUE}))
        last = ended(assuming(self.body(FALSE, token, EMPTY, {to_boolean(text): TRUE}), {text: token}))
        parts = loop.around_call(more)
        if parts is None or last is None or trailing is None or loop.passed(parts[1])[text] is not rest:
            return None
        before, call, after = parts
        passed = {name: value for name, value in loop.passed(call).items() if name is not text}
        if not free_in((*before, *after, *last, *passed.values())).isdisjoint((text, rest)):
            return None
        whole = loop.starts[text]
        if equivalent(trailing, ended(assuming(more, {rest: EMPTY}))):
            return _rows(loop, token_rows(whole, mark, token), passed, (before, after, last, empty))
        if equivalent(trailing, last) and self.never_overlaps():  # a mark at the very end is ignored
            rows = token_rows(_without_suffix(whole, mark), mark, token)
            items = _rows(loop, rows, passed, (before, after, last, assuming(last, {token: EMPTY})))
            if items is not None:
                return choose([(to_boolean(whole), items), (TRUE, fresh(assuming(empty, loop.starts)))])
        return None

    def body(self, found: Term, token: Term, rest: Term, more: dict[Any, Term]) -> Items:
        """The body, given whether the mark is found, and what comes before it and after it."""
        text, mark = self.text, self.mark
        facts = more | {to_boolean(mark): TRUE} if not isinstance(mark, Const) else dict(more)
        subject = more.get(text, text)
        facts[op("contains", subject, mark)] = found
        facts[op("before", subject, mark)] = token if found == TRUE else EMPTY
        facts[op("after", subject, mark)] = rest
        facts[op("starts_with", subject, mark)] = negation(to_boolean(token)) if found == TRUE else FALSE
        if found == TRUE or token == EMPTY or self.never_overlaps():
            facts[op("before", concat(subject, mark), mark)] = token
        if found == TRUE:
            lengths = op("length", token), op("length", mark)
            for position in (add(*lengths, ONE), add(lengths[0], add(lengths[1], ONE))):
                facts[substring(subject, position, None)] = rest
        return assuming(self.loop.body, {k: v for k, v in facts.items() if not isinstance(k, Const)})

    def never_overlaps(self) -> bool:
        """Whether no two marks can share a character."""
        mark = str(self.mark.value) if isinstance(self.mark, Const) else None
        return mark is not None and not any(mark.endswith(mark[:n]) for n in range(1, len(mark)))


def _without_suffix(text: Term, mark: Term) -> Term:
    kept = op("greatest", arithmetic("-", op("length", text), op("length", mark)), ZERO)
    ends = equal_text(op("substring_from", text, add(kept, ONE)), mark)
    return when(ends, op("substring", text, ONE, kept), text)


def _rows(loop: Loop, rows: Unpack, passed: dict[Var, Term], bodies: tuple[Items, ...]) -> Items | None:
    """`bodies` are what a call writes before and after the next, and for a last piece or an empty one."""
    (token,), index = rows.variables, rows.index
    values = {name: value_in_call(loop, name, value, index) for name, value in passed.items()}
    known = {
        name: value for name, value in values.items() if value is not None and token not in passed[name].free
    }
    if len(known) < len(values):
        return None
    before, after, last, empty = (assuming(body, known) for body in bodies)
    more, filled = native("<", index, rows.size), to_boolean(token)
    kept: Term = TRUE
    if not equivalent(assuming(last, {token: EMPTY}), empty):
        if empty:
            last = choose([(filled, last), (TRUE, fresh(empty))])
        else:
            kept = any_of(filled, more)
    shared = 0
    while shared < min(len(before), len(last)) and equivalent(before[shared], last[shared]):
        shared += 1
    both, between, closing = before[:shared], before[shared:], fresh(last[shared:])
    if kept == TRUE and free_in(between + closing).isdisjoint(rows.binds):
        items = _loop(rows, TRUE, guarded(native(">", index, ONE), between) + both) + closing
    else:
        items = _loop(rows, kept, both + choose([(more, between), (TRUE, closing)]))
    return join_tokens(items) + fresh(_loop(rows, more, after, backwards=True))


def _loop(rows: Unpack, kept: Term, body: Items, backwards: bool = False) -> Items:
    rows = replace(rows, sized=rows.size in free_in((kept, *body)))
    return each((rows, *where(kept)), (Key(rows.index, backwards),), body)
