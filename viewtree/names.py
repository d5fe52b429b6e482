"""Names: matching SQL ones, suggesting near ones, and turning them into XML ones."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterable

VIEW_NAMESPACE = "urn:xslt2sql:view"
XSI_NAMESPACE = "http://www.w3.org/2001/XMLSchema-instance"

_START = (
    "A-Z_a-z\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u02ff\u0370-\u037d\u037f-\u1fff\u200c\u200d\u2070-\u218f"
    "\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd"
)
_ESCAPED = re.compile(
    f"^[^{_START}]|[^{_START}.0-9\u00b7\u0300-\u036f\u203f\u2040-]|_(?=x)|^(?=[xX][mM][lL])."
)


def xml_name(name: str) -> str:
    """Escape a SQL name reversibly, as SQL/XML does: `Order Lines` becomes `Order_x0020_Lines`."""

    def escape(match: re.Match[str]) -> str:
        code = ord(match[0])
        return f"_x{code:04X}_" if code <= 0xFFFF else f"_x{code:06X}_"

    return _ESCAPED.sub(escape, name) or "_x_"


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
