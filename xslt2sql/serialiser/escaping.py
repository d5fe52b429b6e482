"""Escape a string for its place in the output, leaving out what its type or its source makes needless."""

from __future__ import annotations

from functools import partial

from xslt2sql.binding.view import may_hold_any_text
from xslt2sql.qtree.clauses import Aggregate, Fold
from xslt2sql.qtree.logic import case, coalesce, when
from xslt2sql.qtree.scalars import bind, concat, replace, text, to_boolean
from xslt2sql.qtree.terms import (
    EMPTY,
    Case,
    Coalesce,
    Concat,
    Const,
    Fail,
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

_DIGITS = {"integer_text", "number_text", "ieee_number_text", "exact_text", "fixed", "grouped", "hex"}
_CUTS = {"substring", "substring_from", "before", "after", "normalize_space", "lower", "repeat"}
_CUTS |= {"pad_zeros", "trim_zeros", "group_digits"}


def needs_no_escaping(term: Term, table: Table) -> bool:
    """Whether a string is known to hold nothing that the table changes."""
    match term:
        case Const(value):
            return value is None or not any(old[0] in str(value) for old, _ in table)
        case Spell(stored):
            return not may_hold_any_text(stored)
        case Concat(parts) | Coalesce(parts):
            return all(needs_no_escaping(part, table) for part in parts)
        case Case() | Switch():
            return all(needs_no_escaping(result, table) for result in term.results)
        case Aggregate(Fold.FIRST | Fold.JOIN, _, (value,)):
            return needs_no_escaping(value, table)
        case Op("translate" | "replace", (string, _, new)):
            return needs_no_escaping(string, table) and needs_no_escaping(new, table)
        case Op(name, (string, *_)):
            return name in _DIGITS or (name in _CUTS and needs_no_escaping(string, table))
    return isinstance(term, Fail)


def escaped(term: Term, table: Table) -> Term:
    if needs_no_escaping(term, table):
        return term
    within = partial(escaped, table=table)
    match term:
        case Concat(parts) if (
            table is not HTML_ATTRIBUTE and sum(not needs_no_escaping(p, table) for p in parts) == 1
        ):
            return concat(*map(within, parts))
        case Coalesce((value, Const() as default)):
            return coalesce(within(value), within(default))
        case Case(cases, default) if (
            sum(not needs_no_escaping(result, table) for result in term.results) == 1
        ):
            return case([(condition, within(result)) for condition, result in cases], within(default))
    return replace(term, *table)


def unescaped(term: Term) -> tuple[Term, Table]:
    """A string before it was escaped, and the table that was used; an empty one if it was not."""
    inner = term
    pairs: Table = ()
    while isinstance(inner, Op) and inner.name == "replace" and len(pairs) < len(ATTRIBUTE):
        inner, old, new = inner.arguments
        if not isinstance(old, Const) or not isinstance(new, Const):
            break
        pairs = ((str(old.value), str(new.value)), *pairs)
        if pairs in (TEXT, ATTRIBUTE, HTML_ATTRIBUTE):
            return inner, pairs
    return term, ()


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
