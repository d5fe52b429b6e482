"""Whole result documents: the output method, the prologue, and the documents of exsl:document."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from xslt2sql.binding.stored import StoredCopy
from xslt2sql.errors import Unsupported
from xslt2sql.interface import Event, Format, Output
from xslt2sql.qtree import results as r
from xslt2sql.qtree.clauses import Item, Items, Yield
from xslt2sql.qtree.comparisons import equal_text
from xslt2sql.qtree.functions import Call, CallValue, leaves_through_calls
from xslt2sql.qtree.ir import contains, fresh
from xslt2sql.qtree.logic import coalesce, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import op, text, to_boolean
from xslt2sql.qtree.streams import choose, first, flat_map, guarded, let
from xslt2sql.qtree.terms import EMPTY, FALSE, TRUE, Const, Term, Var, const
from xslt2sql.serialiser import html, xhtml
from xslt2sql.serialiser.markup import Markup

_MEDIA_TYPES = {"xml": "application/xml", "html": "text/html", "text": "text/plain"}
_UNSEEN = (r.Attribute, r.Namespace, r.Signal, r.Document)
_MOST_FORMATS = 1000


@dataclass(eq=False)
class Serialiser:
    formats: list[Format] = field(
        default_factory=list
    )  # complete once the body of every function has been read

    def document(self, items: Items, output: Output, diverted: bool = False) -> Items:
        """Only `Write`, `Signal` and `Call` leaves remain. The format is added before any inside it."""
        is_html = const(output.method == "html") if output.method else fresh(_starts_with_html(items))
        method = output.method or ("html" if is_html == TRUE else "xml")
        self.formats.append(
            Format(method, output.encoding or "UTF-8", output.media_type or _MEDIA_TYPES[method])
        )
        if method == "text":
            written = _as_text(items)
        elif isinstance(is_html, Const):
            written = _marked_up(items, output, bool(is_html.value))
        else:
            cases = ((is_html, True), (TRUE, False))
            written = choose([(test, _marked_up(fresh(items), output, as_html)) for test, as_html in cases])
        return self._with_documents(written, diverted)

    def _with_documents(self, items: Items, diverted: bool) -> Items:
        def change(leaf: Item) -> Items:
            match leaf:
                case r.Write(string) if diverted:
                    return (r.Write(string, True),)
                case Call() if diverted or leaf.function.has_effects:
                    return (leaf.variant((self, diverted), partial(self._with_documents, diverted=diverted)),)
                case r.Document(href, output, body):
                    if len(self.formats) > _MOST_FORMATS:
                        raise Unsupported("cannot compile a recursion through exsl:document")
                    opening = r.Signal(Event.OPEN, text(f"{len(self.formats)} ", href))
                    return (opening, *self.document(body, output, True), r.Signal(Event.CLOSE, EMPTY))
            return (leaf,)

        return flat_map(items, change) if diverted or contains(items, r.Document, Call) else items


def _as_text(items: Items) -> Items:
    def change(leaf: Item) -> Items:
        match leaf:
            case r.Characters(value):
                return (r.Write(value),)
            case r.Element():
                return _as_text(leaf.body)
            case r.Subtree():
                return _as_text(leaf.texts())
            case Call():
                return (leaf.variant("text method", _as_text),)
        return (leaf,) if isinstance(leaf, r.Signal | r.Document) else ()

    return flat_map(items, change)


def _name(leaf: Item) -> r.QName | None:
    if isinstance(leaf, StoredCopy):
        return leaf.element.name
    return leaf.name if isinstance(leaf, r.Element) else None


def _first_word(items: Items, word: Callable[[Item], Term]) -> Term:
    """The first word that is not empty, of those for the nodes at the top level. It ends in a space."""

    def words(body: Items) -> Items:
        return flat_map(
            body, lambda x: (x.variant(word, words),) if isinstance(x, Call) else r.characters(word(x))
        )

    def present(leaf: Any) -> Items:
        value = op("before", CallValue(leaf), const(" ")) if isinstance(leaf, Call) else None
        if value is None:
            return guarded(to_boolean(leaf.value), (Yield((leaf.value,)),))
        name = Var("first", Type.STRING, nullable=False)
        return let(name, value, guarded(to_boolean(name), (Yield((text(name, " "),)),)))

    return first(flat_map(words(items), present), lambda leaf: leaf.values[0])


def _method_word(leaf: Item) -> Term:
    if name := _name(leaf):
        return when(html.named(name, ["html"]), const("html "), const("xml "))
    filled = to_boolean(op("normalize_space", leaf.value)) if isinstance(leaf, r.Characters) else FALSE
    return when(filled, const("xml "), EMPTY)


def _name_word(leaf: Item) -> Term:
    name = _name(leaf)
    return text(name.qualified, " ") if name else EMPTY


def _starts_with_html(items: Items) -> Term:
    """The default method is html if the first element is `html`, with no text before it."""
    names = filter(None, map(_name, leaves_through_calls(items)))
    if all(html.named(name, ["html"]) == FALSE for name in names):
        return FALSE
    return equal_text(coalesce(_first_word(items, _method_word), EMPTY), const("html "))


def _marked_up(items: Items, output: Output, as_html: bool) -> Items:
    prologue = text("" if as_html else _declaration(output), _doctype(items, output, as_html))
    top = [leaf for leaf in leaves_through_calls(items) if not isinstance(leaf, _UNSEEN)]
    # After text a line break would be more text.
    ending = "" if any(isinstance(leaf, r.Characters) for leaf in top) or output.indent is False else "\n"
    if not as_html and xhtml.declared(output):
        items = xhtml.Guidelines(output.encoding or "UTF-8")(items)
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
    rest = f"{'SYSTEM' if public is None else 'PUBLIC'} {' '.join(quoted)}>\n"
    name = const("html ") if as_html else fresh(_first_word(items, _name_word))
    return coalesce(text("<!DOCTYPE ", name, rest), EMPTY)
