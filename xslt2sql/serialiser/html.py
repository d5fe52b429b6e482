"""What the html output method knows about HTML 4."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from xslt2sql.qtree.comparisons import equal_text
from xslt2sql.qtree.logic import all_of, any_of, distribute, negation
from xslt2sql.qtree.results import QName
from xslt2sql.qtree.scalars import op, text, to_boolean
from xslt2sql.qtree.terms import EMPTY, Term, const

VOID = "area base basefont br col embed frame hr img input isindex link meta param".split()  # noqa: SIM905
FLAGS = (  # noqa: SIM905
    "checked compact declare defer disabled ismap multiple nohref noresize noshade nowrap readonly selected"
).split()
LINKS = ("href", "action", "src")
# A line break next to these changes nothing that a browser shows.
BLOCKS = frozenset(
    """address article aside base blockquote body caption col colgroup dd div dl dt fieldset footer form h1
    h2 h3
    h4 h5 h6 head header hr html li link main meta nav ol option p section style table tbody td tfoot th thead
    title tr ul""".split()  # noqa: SIM905
)


def named(name: QName, names: Collection[str]) -> Term:
    """Whether an element or attribute is in no namespace, and has one of these names in any case."""

    def test(local: Term, uri: Term) -> Term:
        lower = op("lower", local)
        if len(names) > 2:
            return all_of(
                negation(to_boolean(uri)),
                op("contains", text(" ", " ".join(names), " "), text(" ", lower, " ")),
            )
        return all_of(negation(to_boolean(uri)), any_of(*[equal_text(lower, const(each)) for each in names]))

    return distribute(test, name.local, name.uri) or test(name.local, name.uri)


def is_verbatim(name: QName) -> Term:
    """Like libxslt, in any namespace: a page that declares XHTML's is still read as HTML."""
    return named(replace(name, uri=EMPTY), ("script", "style"))
