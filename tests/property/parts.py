"""A stylesheet as a tree of typed parts of text, which can shrink without ceasing to make sense.

It has two spellings. The guarded one also calls functions that give up on a case where libxslt is known to
differ from XPath, or from the documented spelling of numbers.
"""

import math
from dataclasses import dataclass, replace
from xml.sax.saxutils import escape

from lxml import etree

# The simplest parts of each kind. A part of any other kind stays, though the parts inside it may shrink.
SIMPLEST = {
    "nodes": (".", "*", "/*", "//*"),
    "string": ("'a'",),
    "number": ("1",),
    "boolean": ("true()", "false()"),
    "instruction": ("", "x"),
    "optional": ("",),
}
_GUARDS = {"number": "t:moderate", "printed": "t:printed", "parsed": "t:parsed"}
_MOST_CALLS = 5000


@dataclass(frozen=True)
class Part:
    kind: str
    pieces: tuple

    def text(self, guarded=False):
        if self.kind == "guard" and not guarded:
            return ""
        text = "".join(piece if isinstance(piece, str) else piece.text(guarded) for piece in self.pieces)
        if self.kind == "attribute":
            return escape(text, {'"': "&quot;", "\n": "&#10;", "\t": "&#9;", "\r": "&#13;"})
        return f"{_GUARDS[self.kind]}({text})" if guarded and self.kind in _GUARDS else text

    def inner(self, path=()):
        """Each part inside this one with its path, outer ones first."""
        for index, piece in enumerate(self.pieces):
            if isinstance(piece, Part):
                yield (*path, index), piece
                yield from piece.inner((*path, index))

    def put(self, path, new):
        if not path:
            return new
        index = path[0]
        changed = self.pieces[index].put(path[1:], new)
        return replace(self, pieces=(*self.pieces[:index], changed, *self.pieces[index + 1 :]))

    def simpler(self):
        """Shorter parts that can stand in this one's place."""
        if self.kind not in SIMPLEST:
            return []
        options = [Part(self.kind, (text,)) for text in SIMPLEST[self.kind]]
        if self.kind != "optional":
            options += [inner for _, inner in self.inner() if inner.kind == self.kind]
        size = len(self.text())
        return sorted(
            (each for each in options if len(each.text()) < size), key=lambda each: len(each.text())
        )


def part(kind, layout, *fillers):
    """Put a filler at each `§` of the layout. A filler is text, a part, or a list of those."""
    first, *rest = layout.split("§")
    pieces = [first]
    for filler, text in zip(fillers, rest, strict=True):
        pieces += [*filler, text] if isinstance(filler, list) else [filler, text]
    return Part(kind, tuple(piece for piece in pieces if piece))


def quoted(expression):
    """An expression as the value of an attribute."""
    return Part("attribute", (expression,))


def require(condition):
    """A predicate, in the guarded spelling alone, that gives up on the case unless the condition holds."""
    return Part("guard", (f"[t:require({condition})]",))


class Doubtful(Exception):
    """libxslt is no oracle for this case."""


def guards():
    """The functions of the guarded spelling, for one run."""
    calls = 0
    scratch = etree.Element("scratch")

    def check(_, condition):
        nonlocal calls
        calls += 1
        if not condition or calls > _MOST_CALLS:
            raise Doubtful
        return True

    def moderate(context, number):
        return check(context, not math.isfinite(number) or abs(number) < 1e9) and number

    def printed(context, number):
        spelling = scratch.xpath("string($number)", number=number)
        exact = not math.isfinite(number) or ("e" not in spelling and spelling == f"{number + 0:.15g}")
        return check(context, exact) and number

    def parsed(context, text):
        number = scratch.xpath("number($text)", text=text)
        return check(context, math.isnan(number) or "e" not in text.lower()) and text

    functions = {"require": check, "moderate": moderate, "printed": printed, "parsed": parsed}
    return {("urn:t", name): function for name, function in functions.items()}
