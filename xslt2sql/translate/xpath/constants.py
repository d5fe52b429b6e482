"""Strings that shape the statement, such as the name of a key or the pattern of a number."""

from __future__ import annotations

from collections.abc import Callable

from xslt2sql.interface import CLOCK
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.comparisons import equal_text
from xslt2sql.qtree.logic import case, choices
from xslt2sql.qtree.streams import choose
from xslt2sql.qtree.terms import TRUE, Param, Term, const
from xslt2sql.translate.context import Context, NeedsValues, NotConstant

_MOST_CHOICES = 64


def _not_constant(what: str, context: Context, hint: str | None = None) -> NotConstant:
    return NotConstant(f"cannot compile {what} that depends on the data", context.place, hint)


def alternatives(term: Term, what: str, context: Context) -> list[tuple[Term, str]]:
    """Each value that a string can have, with the condition for it. The last condition is always true."""
    values = choices(term)
    if values is None or len(values) > _MOST_CHOICES:
        if names := frozenset(part.name for part in term.walk() if isinstance(part, Param)) - {CLOCK}:
            raise NeedsValues(names)
        raise _not_constant(what, context, "choose among constants with xsl:choose")
    *others, last = (str(value) for value in values if value is not None)
    return [*((equal_text(term, const(value)), value) for value in others), (TRUE, last)]


def constant(term: Term, what: str, context: Context) -> str:
    (_, value), *others = alternatives(term, what, context)
    if others:
        raise _not_constant(what, context)
    return value


def term_by_value(term: Term, what: str, context: Context, build: Callable[[str], Term]) -> Term:
    *cases, (_, last) = [(test, build(value)) for test, value in alternatives(term, what, context)]
    return case(cases, last)


def items_by_value(term: Term, what: str, context: Context, build: Callable[[str], Items]) -> Items:
    return choose([(test, build(value)) for test, value in alternatives(term, what, context)])
