"""Several replacements at once, as a chain of `replace` in which none sees the result of another."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import chain

from xslt2sql.qtree.scalars import replace
from xslt2sql.qtree.terms import Term

MOST_MARKS = 40


def substituted(text: Term, table: Mapping[str, str]) -> Term:
    """Each key replaced by its value. Where keys overlap in the text, the earlier in the table is taken."""
    pending = {old: new for old, new in table.items() if old != new or len(old) > 1}
    if len(pending) == 1 and len(table) == 1:
        return replace(text, *pending.items())
    if any(len(old) > 1 for old in table):
        return _through_codes(text, table)
    steps: list[tuple[str, str]] = []
    while pending:
        ready = (old for old, new in pending.items() if pending.keys().isdisjoint(set(new) - {old}))
        old = next(ready, None)
        if old is None:
            return _through_codes(text, table)
        steps.append((old, pending.pop(old)))
    return replace(text, *steps)


def _through_codes(text: Term, table: Mapping[str, str]) -> Term:
    """Each key first becomes an escape character and a letter of its own. So does the escape character."""
    spare = unused("".join((*table, *table.values())))
    escape, own = next(spare), next(spare)
    codes = {old: escape + next(spare) for old in table}
    values = [(codes[old], new) for old, new in table.items()]
    return replace(text, (escape, escape + own), *codes.items(), *values, (escape + own, escape))


def unused(text: str) -> Iterator[str]:
    candidates = chain("~^`|@!*+=_", map(chr, range(0xE000, 0xF900)))
    return (character for character in candidates if character not in text)
