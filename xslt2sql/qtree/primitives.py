"""The scalar operations that every dialect supplies, each with its meaning in Python.

The Python form folds constants, and is the oracle for the SQL forms. Every operation is strict: NULL
in, NULL out. A NULL number or integer is NaN here, and a NULL string or boolean is None.
"""

from __future__ import annotations

import json
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum
from typing import Any
from urllib.parse import quote


class Type(Enum):
    STRING = "string"
    NUMBER = "number"  # a double; NaN is NULL
    INTEGER = "integer"  # exact, below 2^53; NaN is NULL
    BOOLEAN = "boolean"  # NULL is false
    COLUMN = "column"  # a value of the view, in the engine's own type

    __hash__ = object.__hash__  # an enum hashes its name, in Python


@dataclass(frozen=True)
class Primitive:
    result: Type
    evaluate: Callable[..., Any]


WHITESPACE = " \t\r\n"
EXACT_INTEGERS = 2**53

# The insides of character classes, and patterns, that every engine's regular expressions read alike.
NAME_START = (
    "A-Z_a-z\xc0-\xd6\xd8-\xf6\xf8-\u02ff\u0370-\u037d\u037f-\u1fff\u200c\u200d\u2070-\u218f"
    "\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\U00010000-\U000effff"
)
NAME_REST = f"-.0-9{NAME_START}\xb7\u0300-\u036f\u203f\u2040"
QNAME = f"[{NAME_START}][{NAME_REST}]*(:[{NAME_START}][{NAME_REST}]*)?"
_ASCII_QNAME = r"[A-Z_a-z][-.\w]*(:[A-Z_a-z][-.\w]*)?"  # QNAME takes Python 10 ms to compile
CANONICAL_INTEGER = "(0|-?[1-9][0-9]{0,18})"

_NUMBER = re.compile(r"-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)")
_SPACES = re.compile(f"[{WHITESPACE}]+")
_PRINTABLE = "".join(map(chr, range(0x21, 0x7F)))


def _to_number(text: str) -> float:
    text = text.strip(WHITESPACE)
    return float(text) if _NUMBER.fullmatch(text) else math.nan


def _parse_integer(text: str) -> float:
    return int(text) if re.fullmatch(CANONICAL_INTEGER, text) and -(2**63) <= int(text) < 2**63 else math.nan


def _plain(digits: str) -> str:
    """A number's text without exponent or trailing zeros."""
    text = format(Decimal(digits), "f")
    return text.rstrip("0").rstrip(".") if "." in text else text


def _number_text(number: float) -> str:
    if math.isinf(number):
        return "Infinity" if number > 0 else "-Infinity"
    if abs(number) <= EXACT_INTEGERS and number == int(number):
        return str(int(number))
    # Between 1 and 10 libxslt writes 15 digits after the point, and elsewhere 15 in all.
    return _plain(f"{number:.15f}" if 1 < abs(number) < 10 else f"{number:.14e}")


def _exact_text(number: float) -> str:
    return _plain(repr(float(number))) if number and math.isfinite(number) else _number_text(number)


def _divide(a: float, b: float) -> float:
    return a / b if b else a * math.copysign(math.inf, b)


def _modulo(a: float, b: float) -> float:
    return math.fmod(a, b) if b and math.isfinite(a) else math.nan


def _integral(rounding: Callable[[float], int]) -> Callable[[float], float]:
    return lambda n: math.copysign(rounding(n), n) if math.isfinite(n) else n


def _nearest(number: float) -> int:
    below = math.floor(number)
    return below + (number - below >= 0.5)


def _before(text: str, mark: str) -> str:
    return text[: max(text.find(mark), 0)]


def _after(text: str, mark: str) -> str:
    return text.partition(mark)[2] if mark else text


def _translate(text: str, old: str, new: str) -> str:
    table: dict[int, str] = {}
    for index, character in enumerate(old):
        table.setdefault(ord(character), new[index : index + 1])
    return text.translate(table)


def _round_to(number: float, unit: float) -> float:
    """The magnitude, rounded to a multiple of the unit in the steps that libxslt takes."""
    raised = abs(number) + unit / 2
    return raised - _modulo(raised, unit)


def _trim_zeros(text: str, most: int) -> str:
    """Without at most so many zeros at the end, nor a point that is left there."""
    return (text[:-most] + text[-most:].rstrip("0")).removesuffix(".")


def _group_digits(digits: str, size: int) -> str:
    return re.sub(f"(?<=.)(?=(?:.{{{size}}})+$)", ",", digits)


def _strict(result: Type, function: Callable[..., Any]) -> Primitive:
    null = math.nan if result in (Type.NUMBER, Type.INTEGER) else None

    def evaluate(*arguments: Any) -> Any:
        if any(argument is None or argument != argument for argument in arguments):
            return null
        return function(*arguments)

    return Primitive(result, evaluate)


_OPERATIONS: dict[Type, dict[str, Callable[..., Any]]] = {
    Type.NUMBER: {
        "to_number": _to_number,
        "to_double": float,
        "reread": lambda n: _to_number(_number_text(n)),  # of a finite number
        # For finite operands and results; `quotient` also needs a divisor that is not zero.
        "add": operator.add,
        "subtract": operator.sub,
        "multiply": operator.mul,
        "quotient": _divide,
        # For any operands.
        "negate": lambda n: -float(n),
        "ieee_add": operator.add,
        "ieee_subtract": operator.sub,
        "ieee_multiply": operator.mul,
        "divide": _divide,
        "modulo": _modulo,
        "floor": _integral(math.floor),
        "ceiling": _integral(math.ceil),
        "round": _integral(_nearest),
        "round_to": _round_to,
        "abs": abs,
        "least": min,
        "greatest": max,
        "power_of_ten": lambda i: float(f"1e{int(i)}"),
    },
    Type.INTEGER: {
        "to_integer": int,
        "parse_integer": _parse_integer,
        "integer_add": operator.add,
        "integer_subtract": operator.sub,
        "integer_multiply": operator.mul,
        "integer_modulo": lambda i, j: int(math.fmod(i, j)) if j else math.nan,
        "integer_divide": lambda i, j: i // j if j else math.nan,
        "length": len,
        "find": lambda s, t: s.find(t) + 1,
        "code": lambda s: ord(s[0]) if s else math.nan,
    },
    Type.BOOLEAN: {
        "contains": operator.contains,
        "starts_with": str.startswith,
        "is_name": lambda s: re.fullmatch(_ASCII_QNAME if s.isascii() else QNAME, s) is not None,
    },
    Type.STRING: {
        "number_text": _number_text,
        "ieee_number_text": _number_text,
        "exact_text": _exact_text,
        "integer_text": lambda i: str(int(i)),
        "fixed": lambda n, digits: f"{abs(n):.{int(digits)}f}",
        "grouped": lambda n, digits: f"{abs(n):,.{int(digits)}f}",
        "group_digits": _group_digits,
        "pad_zeros": lambda s, width: s.rjust(width, "0"),
        "trim_zeros": _trim_zeros,
        "before": _before,
        "after": _after,
        "substring": lambda s, start, length: s[int(start) - 1 : int(start + length) - 1],
        "substring_from": lambda s, start: s[int(start) - 1 :],
        "translate": _translate,
        "normalize_space": lambda s: _SPACES.sub(" ", s).strip(" "),
        "replace": str.replace,
        "repeat": lambda s, i: s * int(i),
        "hex": lambda s: s.encode().hex().upper(),
        "lower": str.lower,
        "character": lambda i: chr(int(i)),
        "json_string": lambda s: json.dumps(s, ensure_ascii=False),
        # A packed list of the pieces between marks. The mark is not empty.
        "split": lambda s, t: json.dumps(
            [[x] for x in s.split(t)], ensure_ascii=False, separators=(",", ":")
        ),
        "escape_uri": lambda s: quote(s.lstrip(WHITESPACE), safe=_PRINTABLE),
    },
}

PRIMITIVES: dict[str, Primitive] = {
    name: _strict(result, function)
    for result, functions in _OPERATIONS.items()
    for name, function in functions.items()
}
