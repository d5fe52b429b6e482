"""Split XPath into tokens. What a name or `*` is depends on its neighbours (XPath 1.0, section 3.7)."""

import re
from dataclasses import dataclass
from typing import Any

from xslt2sql.syntax.names import NCNAME, WHITESPACE

# The exponent is not XPath 1.0, but libxslt takes it and no valid expression is changed by it.
_TOKEN = re.compile(
    rf"""(?:
        (?P<NUMBER>(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
        | (?P<SYMBOL>\.\.|::|//|[!<>]=|[-+=<>|/()\[\].@,*])
        | (?P<STRING>'[^']*'|"[^"]*")
        | (?P<VARIABLE>\$(?>{NCNAME})(?::{NCNAME})?)
        | (?P<NAME>(?>{NCNAME})(?::(?:\*|{NCNAME}))?)
    )[ \t\r\n]*""",
    re.VERBOSE,
)
_WORD = re.compile(r"and|or|div|mod")

_TYPES = {
    "or": "_OR",
    "and": "_AND",
    "=": "EQUALITY",
    "!=": "EQUALITY",
    "<": "RELATION",
    "<=": "RELATION",
    ">": "RELATION",
    ">=": "RELATION",
    "+": "PLUS",
    "-": "MINUS",
    "*": "PRODUCT",
    "div": "PRODUCT",
    "mod": "PRODUCT",
    "|": "_BAR",
    "/": "_SLASH",
    "//": "SLASHES",
    "(": "_OPEN",
    ")": "_CLOSE",
    "[": "_LEFT",
    "]": "_RIGHT",
    ".": "_DOT",
    "..": "_DOTS",
    "@": "_AT",
    ",": "_COMMA",
    "::": "_COLONS",
}
_OPERAND_ENDS = frozenset({"NUMBER", "STRING", "VARIABLE", "NAME", "_CLOSE", "_RIGHT", "_DOT", "_DOTS"})
_NODE_TYPES = frozenset({"node", "text", "comment"})


class Fault(Exception):
    """What is wrong at one offset of an expression."""

    def __init__(self, reason: str, offset: int, hint: str | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.offset = offset
        self.hint = hint


class NameFault(Fault):
    """The syntax is right, but a prefix or a function is not."""


@dataclass(slots=True)
class Token:
    kind: str  # a terminal of the grammar
    text: str
    start: int
    value: Any = None  # what a name or an axis is resolved to


def tokenize(text: str) -> list[Token]:
    tokens: list[Token] = []
    offset, after_operand = _skip(text, 0), False
    while offset < len(text):
        found = _TOKEN.match(text, offset)
        if found is None or (kind := found.lastgroup) is None:
            raise _unreadable(text[offset], offset)
        word, end = found[kind], found.end()
        if kind == "SYMBOL":
            kind = "NAME" if word == "*" and not after_operand else _TYPES[word]
        elif kind == "NAME" and after_operand:
            word = _operator(word.removesuffix(":*"), offset)
            kind, end = _TYPES[word], _skip(text, offset + len(word))
        elif kind == "NAME" and not word.endswith("*"):
            kind = (
                "AXIS"
                if text.startswith("::", end)
                else _called(word)
                if text[end : end + 1] == "("
                else kind
            )
        tokens.append(Token(kind, word, offset))
        offset, after_operand = end, kind in _OPERAND_ENDS
    return tokens


def _skip(text: str, offset: int) -> int:
    while offset < len(text) and text[offset] in WHITESPACE:
        offset += 1
    return offset


def _unreadable(first: str, offset: int) -> Fault:
    if first in "'\"":
        return Fault("a string is not closed", offset, f"end it with {first}")
    if first == "$":
        return Fault("`$` is not followed by a name", offset)
    hint = "braces are not used inside an expression" if first in "{}" else None
    return Fault(f"unexpected character {first!r}", offset, hint)


def _operator(name: str, offset: int) -> str:
    """Only an operator can follow an operand, so like libxslt we read `6 div2` and `6 div-2`."""
    found = _WORD.match(name)
    if found and not name[found.end() : found.end() + 1].isalpha():
        return found[0]
    raise Fault(f"expected an operator before `{name}`", offset)


def _called(name: str) -> str:
    """The kind of a name before a parenthesis."""
    return (
        "_INSTRUCTION"
        if name == "processing-instruction"
        else "NODE_TYPE"
        if name in _NODE_TYPES
        else "FUNCTION"
    )
