"""Whole result documents: the output method, the prologue, and the documents of exsl:document."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from xslt2sql.binding.stored import StoredCopy
from xslt2sql.errors import Unsupported
from xslt2sql.frames.expansion import expand
from xslt2sql.frames.strings import text_of
from xslt2sql.interface import Event, Format, Output
from xslt2sql.qtree import results as r
from xslt2sql.qtree.clauses import Item, Items, Yield
from xslt2sql.qtree.ir import contains, fresh
from xslt2sql.qtree.logic import coalesce, negation, when
from xslt2sql.qtree.scalars import op, text, to_boolean
from xslt2sql.qtree.streams import choose, first, flat_map, guarded, leaves
from xslt2sql.qtree.terms import EMPTY, FALSE, TRUE, Term, const
from xslt2sql.serialiser import html
from xslt2sql.serialiser.markup import Markup

_MEDIA_TYPES = {"xml": "application/xml", "html": "text/html", "text": "text/plain"}


@dataclass
class Serialiser:
    formats: list[Format] = field(default_factory=list)

    def document(self, items: Items, output: Output) -> Items:
        """Only `Write` and `Signal` leaves remain. The document's format is added before any inside it."""
        is_html = const(output.method == "html") if output.method else fresh(_starts_with_html(items))
        method = output.method or ("html" if is_html == TRUE else "xml")
        self.formats.append(
            Format(method, output.encoding or "UTF-8", output.media_type or _MEDIA_TYPES[method])
        )
        if method == "text":
            written = flat_map(
                text_of(items), lambda n: (r.Write(n.value),) if isinstance(n, r.Characters) else (n,)
            )
        else:
            cases = ((is_html, True), (negation(is_html), False))
            written = choose(
                [
                    (test, _marked_up(fresh(items), output, as_html))
                    for test, as_html in cases
                    if test != FALSE
                ]
            )
        return flat_map(written, self._inner) if contains(written, r.Document) else written

    def _inner(self, leaf: Item) -> Items:
        if not isinstance(leaf, r.Document):
            return (leaf,)
        if contains(leaf.body, r.Call):
            raise Unsupported("cannot compile a recursion through exsl:document")
        opening = r.Signal(Event.OPEN, text(f"{len(self.formats)} ", leaf.href))
        body = self.document(leaf.body, leaf.output)
        diverted = flat_map(
            body, lambda part: (r.Write(part.text, True) if isinstance(part, r.Write) else part,)
        )
        return (opening, *diverted, r.Signal(Event.CLOSE, EMPTY))


def _top_level(items: Items) -> Items:
    def plain(leaf: Any) -> Items:
        if isinstance(leaf, r.Recursion):
            hollow = [
                r.Routine(one.name, one.fault, one.parameters, flat_map(one.body, plain))
                for one in leaf.routines
            ]
            return expand(r.Recursion(tuple(hollow), leaf.start, leaf.maxdepth))
        if isinstance(leaf, StoredCopy):
            return (r.Element(leaf.element.name, (), ()),)
        if isinstance(leaf, r.Element):
            return (r.Element(leaf.name, (), ()),)
        return (leaf,) if isinstance(leaf, r.Characters | r.Call | r.Comment | r.Instruction) else ()

    return flat_map(items, plain)


def _elements(items: Items) -> Items:
    return flat_map(_top_level(items), lambda leaf: (leaf,) if isinstance(leaf, r.Element) else ())


def _starts_with_html(items: Items) -> Term:
    """The default method is html if the first element is `html`, with no text before it."""
    if all(html.named(leaf.name, ["html"]) == FALSE for leaf in leaves(_elements(items))):
        return FALSE

    def verdict(leaf: Any) -> Items:
        if isinstance(leaf, r.Element):
            return (Yield((when(html.named(leaf.name, ["html"]), const("html"), EMPTY),)),)
        filled = to_boolean(op("normalize_space", leaf.value)) if isinstance(leaf, r.Characters) else FALSE
        return guarded(filled, (Yield((EMPTY,)),))

    return to_boolean(
        coalesce(first(flat_map(_top_level(items), verdict), lambda leaf: leaf.values[0]), EMPTY)
    )


def _marked_up(items: Items, output: Output, as_html: bool) -> Items:
    prologue = text("" if as_html else _declaration(output), _doctype(items, output, as_html))
    top = _top_level(items)
    # After text a line break would be more text.
    ending = (
        "" if any(isinstance(leaf, r.Characters) for leaf in leaves(top)) or output.indent is False else "\n"
    )
    parts = (
        r.Write(prologue),
        *Markup(output, as_html).document(items),
        r.Write(const(ending if top else "")),
    )
    return tuple(part for part in parts if not (isinstance(part, r.Write) and part.text == EMPTY))


def _declaration(output: Output) -> str:
    if output.omit_xml_declaration:
        return ""
    encoding = f' encoding="{output.encoding}"' if output.encoding else ""
    standalone = "" if output.standalone is None else f' standalone="{"yes" if output.standalone else "no"}"'
    return f'<?xml version="{output.version or "1.0"}"{encoding}{standalone}?>\n'


def _doctype(items: Items, output: Output, as_html: bool) -> Term:
    public, system = output.doctype_public, output.doctype_system
    if as_html and public is None and system == "about:legacy-compat":
        return const("<!DOCTYPE html>\n")
    if system is None and (public is None or not as_html):
        return const("<!DOCTYPE html>\n" if as_html and output.version in ("5", "5.0") else "")
    quoted = [f"'{each}'" if '"' in each else f'"{each}"' for each in (public, system) if each is not None]
    rest = f" {'SYSTEM' if public is None else 'PUBLIC'} {' '.join(quoted)}>\n"
    name = const("html") if as_html else fresh(first(_elements(items), lambda leaf: leaf.name.qualified))
    return coalesce(text("<!DOCTYPE ", name, rest), EMPTY)
