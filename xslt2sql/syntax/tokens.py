"""Split XPath into tokens. What a name or `*` is depends on its neighbours (XPath 1.0, section 3.7)."""

import re
from collections.abc import Iterator

from lark import Token

from xslt2sql.syntax.names import NCNAME

_NAME = re.compile(NCNAME)
_SPACE = re.compile(r"[ \t\r\n]*")
_NEXT = re.compile(r"[ \t\r\n]*(\(|::)?")
# The exponent is not XPath 1.0, but libxslt takes it and no valid expression is changed by it.
_NUMBER = re.compile(r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_STRING = re.compile(r"'[^']*'|\"[^\"]*\"")
_SYMBOL = re.compile(r"\.\.|::|//|[!<>]=|[-+=<>|/()\[\].@,*]")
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


def tokenize(text: str) -> Iterator[Token]:
    offset, after_operand = _skip(text, 0), False
    while offset < len(text):
        kind, end = _token(text, offset, after_operand)
        yield Token(kind, text[offset:end], offset)
        offset, after_operand = _skip(text, end), kind in _OPERAND_ENDS


def _skip(text: str, offset: int) -> int:
    found = _SPACE.match(text, offset)
    return found.end() if found else offset


def _token(text: str, offset: int, after_operand: bool) -> tuple[str, int]:
    """The type and the end of the token at `offset`."""
    first = text[offset]
    if found := _NUMBER.match(text, offset):
        return "NUMBER", found.end()
    if first == "*" and not after_operand:
        return "NAME", offset + 1
    if found := _SYMBOL.match(text, offset):
        return _TYPES[found[0]], found.end()
    if found := _STRING.match(text, offset):
        return "STRING", found.end()
    if first in "'\"":
        raise Fault("a string is not closed", offset, f"end it with {first}")
    if first == "$":
        if (end := _name_end(text, offset + 1)) is None:
            raise Fault("`$` is not followed by a name", offset)
        return "VARIABLE", end
    if (end := _name_end(text, offset)) is None:
        hint = "braces are not used inside an expression" if first in "{}" else None
        raise Fault(f"unexpected character {first!r}", offset, hint)
    if after_operand:
        # Only an operator can stand here, so like libxslt we read `6 div2` and `6 div-2`.
        found = _WORD.match(text, offset)
        if found and (found.end() == end or not text[found.end()].isalpha()):
            return _TYPES[found[0]], found.end()
        raise Fault(f"expected an operator before `{text[offset:end]}`", offset)
    return _name(text, offset, end)


def _name_end(text: str, offset: int) -> int | None:
    found = _NAME.match(text, offset)
    if found and text.startswith(":", found.end()):
        found = _NAME.match(text, found.end() + 1) or found
    return found.end() if found else None


def _name(text: str, offset: int, end: int) -> tuple[str, int]:
    name = text[offset:end]
    if ":" not in name and text.startswith(":*", end):
        return "NAME", end + 2
    following = _NEXT.match(text, end)
    match following and following[1]:
        case "::":
            return "AXIS", end
        case "(" if name == "processing-instruction":
            return "_INSTRUCTION", end
        case "(":
            return "NODE_TYPE" if name in _NODE_TYPES else "FUNCTION", end
    return "NAME", end
