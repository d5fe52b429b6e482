"""A recursion that tries several marks in turn, on both sides of each, becomes a chain of `replace`.

    f($s) = if contains($s, '\\') then (f(before($s, '\\')); write '\\\\'; f(after($s, '\\')))
            else if contains($s, '"') then (write before($s, '"'); write '\\"'; f(after($s, '"')))
            else write $s
    ->   write replace(replace($s, '\\', '\\\\'), '"', '\\"')

It gives up if what comes before a mark is written as it is, though it may hold a mark that is tried later.
"""

from __future__ import annotations

from xslt2sql.frames.closed_forms.loops import Loop
from xslt2sql.frames.closed_forms.simplifying import assuming, operations_in, plain_text
from xslt2sql.frames.closed_forms.substitution import MOST_MARKS, substituted
from xslt2sql.qtree.clauses import Choice, Item, Items
from xslt2sql.qtree.results import Characters, characters
from xslt2sql.qtree.scalars import op, to_boolean
from xslt2sql.qtree.terms import EMPTY, FALSE, TRUE, Const, Term, Var


def replace_marks(loop: Loop) -> Items | None:
    if len(loop.starts) != 1 or not (text := next(loop.strings(), None)):
        return None
    tests = (x.arguments for x in operations_in(loop.body, "contains"))
    marks = [mark for subject, mark in tests if subject is text and isinstance(mark, Const)]
    if not 0 < len(marks) <= MOST_MARKS or EMPTY in marks or assuming(loop.body, {text: EMPTY}):
        return None
    body, table = assuming(loop.body, {to_boolean(text): TRUE}), {}
    while marks:
        found = ((mark, _replacement(loop, body, text, mark, len(marks) == 1)) for mark in marks)
        pair = next(((mark, new) for mark, new in found if new is not None), None)
        if pair is None:
            return None
        mark, table[str(pair[0].value)] = pair
        body = assuming(body, {op("contains", text, mark): FALSE})
        marks.remove(mark)
    return characters(substituted(loop.starts[text], table)) if body == (Characters(text),) else None


def _replacement(loop: Loop, body: Items, text: Var, mark: Term, is_last: bool) -> str | None:
    """What stands for a mark, if it is the next that the body tries."""
    before, after = op("before", text, mark), op("after", text, mark)
    items = assuming(body, {op("contains", text, mark): TRUE})

    def treats(item: Item, side: Term) -> bool:
        match item:
            case Choice(((test, (inner,)),)) if test == to_boolean(side):
                return treats(inner, side)  # for an empty side the function would write nothing
        return loop.is_call(item) and loop.passed(item)[text] is side

    if len(items) < 2 or not treats(items[-1], after):
        return None
    if not (treats(items[0], before) or (is_last and items[0] == Characters(before))):
        return None
    new = plain_text(items[1:-1])
    return str(new.value) if isinstance(new, Const) else None
