"""format-number() with a constant pattern.

The pattern is read as JDK 1.1 reads it. Rounding, and the recovery from a malformed pattern, are libxslt's.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

from viewtree.errors import Place
from xslt2sql.errors import Unsupported
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.logic import case, coalesce, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import bind, double, op, text
from xslt2sql.qtree.terms import EMPTY, ONE, ZERO, Term, const
from xslt2sql.syntax.declarations import DecimalFormat
from xslt2sql.translate.formats.numbering import digits_from, grouped, padded, translated

# Up to this many decimals a number is printed in one piece. Beyond, engines would differ in the noise.
_PRINTED_DECIMALS = 12
_MOST_DECIMALS = 100

# Over the roles of a subpattern's characters, where `x` is a literal one.
_SUBPATTERN = re.compile(
    r"(?P<prefix>[x%]*)(?P<whole>[#,]*[0,]*)(?P<fraction>\.[0,]*[#,]*)?(?P<suffix>[x%]*)"
)
_NEGATIVE = re.compile(r"(?P<prefix>[x%]*)[#0,.]*(?P<suffix>[x%]*)")


@dataclass(frozen=True)
class _Affixes:
    prefix: str = ""
    suffix: str = ""
    multiplier: int = 1


@dataclass(frozen=True)
class _Digits:
    whole: int  # at least this many before the point
    group: int  # 0 for no grouping
    least: int  # decimals
    most: int
    point: bool  # written even with no decimals after it


_RECOVERY = _Digits(whole=1, group=0, least=1, most=5, point=True)


def format_number(value: Term, pattern: str, symbols: DecimalFormat, place: Place | None) -> Term:
    (digits, positive), (negative_digits, negative) = _read(pattern, symbols)
    if digits.most > _MOST_DECIMALS:
        raise Unsupported(f"a format-number() pattern with more than {_MOST_DECIMALS} decimals", place)

    def build(number: Term) -> Term:
        below = native("<", number, ZERO)
        body = _magnitude(number, digits, positive.multiplier, symbols)
        if (negative_digits, negative.multiplier) != (digits, positive.multiplier):
            body = when(below, _magnitude(number, negative_digits, negative.multiplier, symbols), body)
        result = text(
            when(below, const(negative.prefix), const(positive.prefix)),
            body,
            when(below, const(negative.suffix), const(positive.suffix)),
        )
        if number.may_be_infinite:
            infinities = ((math.inf, symbols.infinity), (-math.inf, symbols.minus_sign + symbols.infinity))
            result = case([(native("=", number, const(n)), const(word)) for n, word in infinities], result)
        return result

    return coalesce(bind(value, build, "number"), const(symbols.nan))


def _read(pattern: str, symbols: DecimalFormat) -> list[tuple[_Digits, _Affixes]]:
    """How to write positive numbers, and how to write negative ones."""
    characters, roles = _roles(pattern, symbols)
    minus = _Affixes(symbols.minus_sign)
    first, separator, second = roles.partition(";")
    parts = _SUBPATTERN.fullmatch(first)
    if not parts or first.count("%") > 1:
        return [(_RECOVERY, _Affixes()), (_RECOVERY, minus)]
    digits, positive = _digits(parts["whole"], parts["fraction"] or ""), _affixes(parts, characters, symbols)
    if not separator:
        return [(digits, positive), (digits, replace(positive, prefix=minus.prefix + positive.prefix))]
    parts = _NEGATIVE.fullmatch(second.replace(";", "#"))
    if not parts or second.count("%") > 1:
        return [(digits, positive), (_RECOVERY, minus)]
    negative = _affixes(parts, characters[len(first) + 1 :], symbols)
    if "%" not in second:
        negative = replace(negative, multiplier=positive.multiplier)
    return [(digits, positive), (digits, negative)]


def _roles(pattern: str, symbols: DecimalFormat) -> tuple[str, str]:
    """The pattern without its quotes, and the role of each character in it."""
    special = {
        symbols.percent: "%",
        symbols.per_mille: "%",
        symbols.grouping_separator: ",",
        symbols.zero_digit: "0",
        symbols.digit: "#",
        symbols.decimal_separator: ".",
        symbols.pattern_separator: ";",
    }
    characters = roles = ""
    for token in re.findall(r"''|'(?:[^']|'')+'|'?.", pattern, re.DOTALL):
        if token in special or token == "'":
            characters, roles = characters + token, roles + special.get(token, "?")
        else:
            literal = re.sub("'('?)", r"\1", token)
            characters, roles = characters + literal, roles + "x" * len(literal)
    return characters, roles


def _affixes(parts: re.Match[str], characters: str, symbols: DecimalFormat) -> _Affixes:
    prefix, suffix = (characters[slice(*parts.span(name))] for name in ("prefix", "suffix"))
    sign = parts.string.find("%")
    return _Affixes(prefix, suffix, 1 if sign < 0 else 100 if characters[sign] == symbols.percent else 1000)


def _digits(whole: str, fraction: str) -> _Digits:
    least = fraction.count("0")
    most = least + fraction.count("#")
    if most and not whole.strip(","):
        least = max(least, 1)  # ".##" means ".0#"
    group = len(whole.rpartition(",")[2]) if "," in whole else 0
    return _Digits(max(whole.count("0"), not least), group, least, most, point=bool(fraction))


def _magnitude(number: Term, digits: _Digits, multiplier: int, symbols: DecimalFormat) -> Term:
    """The digits of a finite number, without its sign."""
    if multiplier != 1:
        number = op("multiply", double(number), double(const(multiplier)))
    commas = digits.group == 3 and digits.whole <= 1
    plain = _plain(number, digits.most, "grouped" if commas else "fixed")
    if digits.least < digits.most:
        plain = op("trim_zeros", plain, const(digits.most - digits.least))
    if digits.whole != 1 or (digits.group and not commas):
        plain = bind(plain, lambda known: _widened(known, digits, 0 if commas else digits.group), "digits")
    if digits.point and not digits.most:
        plain = text(plain, ".")
    separators = {".": symbols.decimal_separator, ",": symbols.grouping_separator}
    return translated(plain, digits_from(symbols.zero_digit) | separators)


def _plain(number: Term, decimals: int, printer: str) -> Term:
    """The magnitude with exactly so many decimals."""
    if number.type is Type.INTEGER or not decimals:
        nearest = op("abs", double(number))
        if number.type is not Type.INTEGER:
            nearest = op("floor", op("add", nearest, const(0.5)))
    else:
        nearest = op("round_to", number, const(1 / 10.0**decimals))
    if decimals <= _PRINTED_DECIMALS:
        return op(printer, nearest, const(decimals))

    def in_two_pieces(known: Term) -> Term:
        whole = op("floor", known)
        scaled = op("multiply", op("subtract", known, whole), double(const(10.0**decimals)))
        fraction = op("number_text", op("floor", op("add", scaled, const(0.5))))
        return text(op(printer, whole, ZERO), ".", padded(fraction, decimals))

    return bind(nearest, in_two_pieces, "rounded")


def _widened(plain: Term, digits: _Digits, group: int) -> Term:
    """A number's text with the digits before its point padded and grouped."""
    if not digits.whole and not group:
        return when(op("starts_with", plain, const("0")), op("substring_from", plain, const(2)), plain)
    point = op("find", text(plain, "."), const("."))
    whole = op("substring", plain, ONE, op("integer_subtract", point, ONE))
    if not digits.whole:
        whole = when(op("starts_with", plain, const("0")), EMPTY, whole)
    return text(grouped(padded(whole, digits.whole), group), op("substring_from", plain, point))
