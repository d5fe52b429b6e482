"""Names: matching SQL ones, suggesting near ones, and turning them into XML ones."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cache
from xml.parsers import expat

VIEW_NAMESPACE = "urn:xslt2sql:view"
XSI_NAMESPACE = "http://www.w3.org/2001/XMLSchema-instance"
_PLAIN = re.compile(r"(?![xX][mM][lL]|[0-9])(?:[A-Za-z0-9]|_(?![xX]))+")


@cache
def _allowed(name: str) -> bool:
    """By the rules of XML's fourth edition, which SQL/XML follows and every parser accepts."""
    parser = expat.ParserCreate()
    found: list[str] = []
    parser.StartElementHandler = lambda tag, _: found.append(tag)
    with suppress(expat.ExpatError, UnicodeError):
        parser.Parse(f"<{name}/>", True)
    return found == [name] and ":" not in name


def xml_name(name: str, *, dotnet: bool = False) -> str:
    """Escape a SQL name reversibly, as SQL/XML does: `Order Lines` becomes `Order_x0020_Lines`.

    .NET and Access leave a leading `xml` alone, and `_x` too unless it looks like an escape.
    """
    if _PLAIN.fullmatch(name):
        return name
    special = r"_(?=[xX](?:[0-9A-Fa-f]{4}){1,2}_)" if dotnet else r"_(?=x)|^(?=[xX][mM][lL])"
    places = {match.start() for match in re.finditer(special, name)}
    pieces = []
    for place, character in enumerate(name):
        code = ord(character)
        plain = place not in places and _allowed("a" * bool(place) + character)
        pieces.append(character if plain else f"_x{code:0{4 if code <= 0xFFFF else 8 if dotnet else 6}X}_")
    return "".join(pieces) or "_x_"


def unused(name: str, taken: Iterable[str]) -> str:
    """`name`, numbered if it has to be."""
    folded = {each.casefold() for each in taken}
    candidates = (f"{name}_{number}" if number > 1 else name for number in range(1, len(folded) + 2))
    return next(candidate for candidate in candidates if candidate.casefold() not in folded)


def matches(name: str, known: Collection[str], *, exact: bool = False) -> list[str]:
    """The known names that a written one may mean. The same spelling wins over another case."""
    if name in known:
        return [name]
    return [] if exact else [other for other in known if other.casefold() == name.casefold()]


def suggest(name: str, known: Iterable[str], what: str) -> str | None:
    """A hint for a name that is not known: the nearest one, or else a few to choose from."""
    folded = {other.casefold(): other for other in known}
    if near := difflib.get_close_matches(name.casefold(), folded, n=1):
        return f"did you mean {folded[near[0]]}?"
    if not folded:
        return f"there are no {what}"
    return f"the {what} are {', '.join(list(folded.values())[:12])}" + ", …" * (len(folded) > 12)
