"""String operations that cannot change or find anything, such as escaping the quotes in a number."""

from __future__ import annotations

from string import ascii_letters, digits

from viewtree.tables import Family
from xslt2sql.qtree.terms import FALSE, Case, Coalesce, Const, Op, Spell, Term

_OF_NUMBERS = frozenset(ascii_letters + digits + "+-.")  # with the words for infinity and truth
_OF_TIMES = _OF_NUMBERS | set(": ")
_ALPHABETS = dict.fromkeys((Family.INTEGER, Family.DECIMAL, Family.FLOAT, Family.BOOLEAN), _OF_NUMBERS)
_ALPHABETS |= dict.fromkeys((Family.DATE, Family.TIME, Family.TIMESTAMP, Family.ZONED_TIMESTAMP), _OF_TIMES)
SEARCHES = frozenset(("contains", "replace", "translate", "normalize_space"))


def without_search(name: str, text: Term, *others: Term) -> Term | None:
    """The result of one of `SEARCHES`, if the text cannot hold what it looks for."""
    possible = _alphabet(text)
    if possible is None:
        return None
    match name, others:
        case "contains", (Const(str(mark)),) if not possible.issuperset(mark):
            return FALSE
        case "replace", (Const(str(mark)), new) if not possible.issuperset(mark) and not new.nullable:
            return text
        case "translate", (Const(str(old)), new) if possible.isdisjoint(old) and not new.nullable:
            return text
        case "normalize_space", () if possible.isdisjoint(" \t\r\n"):
            return text
    return None


def _alphabet(text: Term) -> frozenset[str] | None:
    match text:
        case Const(value):
            return frozenset(str(value or ""))
        case Spell(stored) if not stored.value_type.loose:
            return _ALPHABETS.get(stored.value_type.family)
        case Op("integer_text" | "number_text" | "ieee_number_text"):
            return _OF_NUMBERS
        case Coalesce() | Case():
            found = frozenset[str]()
            for result in text.results:
                if (more := _alphabet(result)) is None:
                    return None
                found |= more
            return found
    return None
