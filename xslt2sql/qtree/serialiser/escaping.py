"""Escape a string for its place in the output, leaving out what its type or its source makes needless."""

from __future__ import annotations

from functools import partial

from viewtree.tables import Family
from xslt2sql.qtree.binding.view import wordy
from xslt2sql.qtree.clauses import Aggregate, Fold
from xslt2sql.qtree.logic import case, coalesce, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import NUMERIC, bind, concat, replace, text, to_boolean
from xslt2sql.qtree.terms import (
    EMPTY,
    Case,
    Coalesce,
    Col,
    Concat,
    Const,
    Fail,
    Native,
    Op,
    Spell,
    Switch,
    Term,
)

Table = tuple[tuple[str, str], ...]

TEXT: Table = (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("\r", "&#13;"))
ATTRIBUTE: Table = (*TEXT, ('"', "&quot;"), ("\n", "&#10;"), ("\t", "&#9;"))
# In HTML `&{` starts a script macro and stays. libxslt escapes `<` and `>` in attributes too.
HTML_ATTRIBUTE: Table = (*TEXT[:3], ('"', "&quot;"), ("&amp;{", "&{"))

_DIGITS = {"integer_text", "number_text", "wide_number_text", "exact_text", "fixed", "grouped", "hex"}
_CUTS = {"substring", "substring_from", "before", "after", "normalize_space", "lower", "repeat"}
_CUTS |= {"pad_zeros", "trim_zeros", "group_digits"}


def harmless(term: Term, table: Table) -> bool:
    """Whether a string is known to hold nothing that the table changes."""
    match term:
        case Const(value):
            return value is None or not any(old[0] in str(value) for old, _ in table)
        case Spell(stored):
            return not wordy(stored)
        case Concat(parts) | Coalesce(parts):
            return all(harmless(part, table) for part in parts)
        case Case() | Switch():
            return all(harmless(result, table) for result in term.results)
        case Aggregate(Fold.FIRST | Fold.JOIN, _, (value,)):
            return harmless(value, table)
        case Op("translate" | "replace", (string, _, new)):
            return harmless(string, table) and harmless(new, table)
        case Op(name, (string, *_)):
            return name in _DIGITS or (name in _CUTS and harmless(string, table))
    return isinstance(term, Fail)


def escaped(term: Term, table: Table) -> Term:
    if harmless(term, table):
        return term
    within = partial(escaped, table=table)
    match term:
        case Concat(parts) if table is not HTML_ATTRIBUTE and sum(not harmless(p, table) for p in parts) == 1:
            return concat(*map(within, parts))
        case Coalesce((value, Const() as default)):
            return coalesce(within(value), within(default))
        case Case(cases, default) if sum(not harmless(result, table) for result in term.results) == 1:
            return case([(condition, within(result)) for condition, result in cases], within(default))
        case Spell(stored) if stored.value_type.family in (*NUMERIC, Family.BOOLEAN):
            # The engine lets text stand in a column of numbers, and only that text needs a look.
            is_text = Op("is_text", (stored,), Type.BOOLEAN, False)
            return when(is_text, replace(Native(stored, Type.STRING), *table), term)
        case Spell(stored) if stored.value_type.family is Family.DATE:
            is_date = Op("is_date", (stored,), Type.BOOLEAN, True)
            return when(is_date, Native(stored, Type.STRING), replace(term, *table))
        case Spell(Col() as stored) if stored.value_type.family is Family.TEXT and stored.value_type.loose:
            # Most text needs no change, and looking for a character is quicker than replacing it.
            plain = Op("is_plain_text" if table is TEXT else "is_plain_value", (stored,), Type.BOOLEAN, True)
            return when(plain, Native(stored, Type.STRING), replace(term, *table))
    return replace(term, *table)


def without_shortcut(term: Case, stored: Term) -> Term:
    """The same text, without the test that spares most values of `stored` their escaping."""
    tests = [
        Op(name, (stored,), Type.BOOLEAN, True) for name in ("is_date", "is_plain_text", "is_plain_value")
    ]
    cases = [
        (test, result) for test, result in term.cases if test not in tests or result.type is not Type.STRING
    ]
    return term if len(cases) == len(term.cases) else case(cases, term.default)


def in_cdata(term: Term) -> Term:
    inside = replace(term, ("]]>", "]]]]><![CDATA[>"), ("\r", "]]>&#13;<![CDATA["))
    return bind(inside, lambda known: when(to_boolean(known), text("<![CDATA[", known, "]]>"), EMPTY))


def in_comment(term: Term) -> Term:
    """The recovery that the specification names: a space after a hyphen that would end the comment."""
    spaced = replace(text(term, "-"), ("--", "- -"), ("--", "- -"))
    return text("<!--", spaced, "->")


def in_instruction(target: Term, value: Term, end: str) -> Term:
    safe = replace(value, ("?>", "? >") if end == "?>" else (">", "&gt;"))
    return text("<?", target, bind(safe, lambda known: when(to_boolean(known), text(" ", known), EMPTY)), end)
