"""The format of xsl:number: its tokens, and a number in the style of one token."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping
from functools import partial
from itertools import groupby

from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.logic import case, when
from xslt2sql.qtree.scalars import bind, concat, op, replace
from xslt2sql.qtree.terms import EMPTY, ONE, ZERO, Term, const

_LARGEST_ROMAN = 5000  # libxslt's
_LETTERS = 12  # enough for 2^53


def split_format(format: str) -> tuple[str, list[str], list[str], str]:
    """The prefix, the tokens, the separator before each token, and the suffix.

    The first token has no separator before it, so it gets the one for repeating an only token.
    """
    runs = ["".join(run) for _, run in groupby(format, _alphanumeric)]
    prefix = runs.pop(0) if runs and not _alphanumeric(runs[0][0]) else ""
    suffix = runs.pop() if runs and not _alphanumeric(runs[-1][0]) else ""
    return prefix, runs[::2] or ["1"], [".", *runs[1::2]], suffix


def format_integer(value: Term, token: str, grouping: tuple[str, int] | None) -> Term:
    """An integer in the style of a token. A negative one counts as 0, which every style writes in digits."""
    first = token[:1]
    if first in ("a", "A"):
        return bind(value, partial(_alphabetic, first=first), "number")
    if first in ("i", "I"):
        letters = "ivxlcdm" if first == "i" else "IVXLCDM"
        return bind(value, partial(_roman, letters=letters, grouping=grouping), "number")
    zero, width = _decimal_style(token)
    separator, size = grouping if grouping and grouping[0] else ("", 0)
    digits = grouped(padded(op("integer_text", op("greatest", value, ZERO)), width), size)
    return translated(digits, digits_from(zero) | ({",": separator[0]} if size > 0 else {}))


def padded(digits: Term, width: int) -> Term:
    return op("pad_zeros", digits, const(width)) if width > 1 else digits


def grouped(digits: Term, size: int) -> Term:
    # No number has more digits than this, and regular expressions limit their counts.
    return op("group_digits", digits, const(size)) if 0 < size < 256 else digits


def digits_from(zero: str) -> dict[str, str]:
    return {str(digit): chr(ord(zero) + digit) for digit in range(10)}


def translated(string: Term, mapping: Mapping[str, str]) -> Term:
    changes = sorted(((old, new) for old, new in mapping.items() if old != new), key=lambda pair: not pair[1])
    if not changes:
        return string
    return op("translate", string, *(const("".join(side)) for side in zip(*changes, strict=True)))


def _alphanumeric(character: str) -> bool:
    return unicodedata.category(character)[0] in "LN"


def _decimal_style(token: str) -> tuple[str, int]:
    """The zero digit and the width that a token such as 001 asks for. Any other token means 1."""
    zeros = next((i for i, c in enumerate(token) if unicodedata.decimal(c, None) != 0), None)
    if zeros is None or unicodedata.decimal(token[zeros], None) != 1:
        return "0", 1
    return chr(ord(token[zeros]) - 1), zeros + 1


def _digit(number: Term, unit: int, base: int) -> Term:
    return op(
        "integer_modulo", op("integer_divide", number, const(unit)) if unit > 1 else number, const(base)
    )


def _alphabetic(number: Term, first: str) -> Term:
    """a to z, then aa: each further letter appears at 27, 703…, and counts from there."""
    letters = []
    for place in range(_LETTERS):
        start = const((26 ** (place + 1) - 1) // 25)
        index = _digit(op("integer_subtract", number, start), 26**place, 26)
        letter = op("character", op("integer_add", index, const(ord(first))))
        letters.append(when(native(">=", number, start), letter, EMPTY) if place else letter)
    cases = [(native("<", number, ONE), const("0")), (native("<=", number, const(26)), letters[0])]
    return case(cases, concat(*reversed(letters)))


def _roman(number: Term, letters: str, grouping: tuple[str, int] | None) -> Term:
    """Each decimal digit picks its numeral from a table whose entries are four characters wide."""
    parts = [op("repeat", const(letters[6]), op("integer_divide", number, const(1000)))]
    for place in (2, 1, 0):
        numerals = str.maketrans("IVX", letters[2 * place : 2 * place + 3])
        table = "    I   II  III IV  V   VI  VII VIIIIX  ".translate(numerals)
        start = op("integer_add", op("integer_multiply", _digit(number, 10**place, 10), const(4)), ONE)
        parts.append(op("substring", const(table), start, const(4)))
    cases = [
        (native("<", number, ONE), const("0")),
        (native(">", number, const(_LARGEST_ROMAN)), format_integer(number, "1", grouping)),
    ]
    return case(cases, replace(concat(*parts), (" ", "")))
