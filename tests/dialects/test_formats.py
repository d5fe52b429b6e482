"""format-number() and xsl:number against libxslt, with each term folded to a constant."""

import math
import random

import pytest
from lxml import etree

from xslt2sql.qtree.terms import const
from xslt2sql.syntax.declarations import DecimalFormat
from xslt2sql.translate.formats.decimal import format_number
from xslt2sql.translate.formats.numbering import format_integer, split_format

seeded = random.Random(7)
NUMBERS = [0, -0.0, 7, -1234567, 0.5, -0.001, 1.005, 0.995, 999.9995, 1e12, math.nan, math.inf, -math.inf]
NUMBERS += [round(seeded.uniform(-1, 1) * 10 ** seeded.randrange(7), seeded.randrange(5)) for _ in range(150)]
PATTERNS = """0.00 #,##0.00 # #.# #.## .00 .## #.00 #,###.00 #,##.0 0. #. abc 0% %0 0.0‰ 0''x a'b'c0
    #,##0.00;(#) 0;0
    0;-0 0; 0;x 00,00 000,000.0## #, 0# 0.#0 0.0.0 0%% 0.0,0 0E0 -0 0;(0%) 0%;(0) ,### 0;0;0 0' 0.0%x #,#,##0
    0;(0)0 $#,##0 PRE##00.000###POST 0.000000""".split()  # noqa: SIM905


def libxslt(instruction, values, declarations=""):
    """The instruction's output for each value, which it reads as `t:value()` so that no text is parsed."""
    remaining = iter(values)
    stylesheet = f"""
        <x:stylesheet version="1.0" xmlns:x="http://www.w3.org/1999/XSL/Transform" xmlns:t="urn:t">
          <x:output method="text" encoding="utf-8"/>{declarations}
          <x:template match="v">{instruction}|</x:template>
        </x:stylesheet>"""
    extensions = {("urn:t", "value"): lambda _: float(next(remaining))}
    transform = etree.XSLT(etree.XML(stylesheet), extensions=extensions)
    return str(transform(etree.XML(f"<r>{'<v/>' * len(values)}</r>"))).split("|")[:-1]


def formatted(number, pattern, **symbols):
    return format_number(const(number), pattern, DecimalFormat(**symbols), None).value


@pytest.mark.parametrize("pattern", PATTERNS)
def test_patterns(pattern):
    expected = libxslt(f'<x:value-of select="format-number(t:value(), &quot;{pattern}&quot;)"/>', NUMBERS)
    assert [formatted(number, pattern) for number in NUMBERS] == expected


def test_symbols():
    symbols = {"decimal_separator": ",", "grouping_separator": ".", "minus_sign": "~", "zero_digit": "a"}
    symbols |= {"digit": "!", "infinity": "lots"}
    attributes = " ".join(f'{name.replace("_", "-")}="{value}"' for name, value in symbols.items())
    instruction = """<x:value-of select="format-number(t:value(), '!.!!a,a!')"/>"""
    expected = libxslt(instruction, NUMBERS, f"<x:decimal-format {attributes}/>")
    assert [formatted(number, "!.!!a,a!", **symbols) for number in NUMBERS] == expected


def test_quotes_enclose_special_characters():
    assert formatted(5, "'#'0") == "#5"
    assert formatted(5, "0' %; o''clock'") == "5 %; o'clock"


def test_many_decimals_show_no_noise():
    assert formatted(0.3, "0." + "#" * 20) == "0.3"
    assert formatted(1234.0625, "#,##0." + "0" * 16) == "1,234.0625000000000000"


@pytest.mark.parametrize("token", ["1", "001", "0", "02", "11", "a", "A", "ab", "i", "I", "x", "α", "٠١"])
@pytest.mark.parametrize("grouping", [None, (".", 2)])
def test_number_tokens(token, grouping):
    values = [*range(-1, 60), 444, 702, 703, 999, 1994, 5000, 5001, 18278, 18279, 123456789012]
    attributes = 'grouping-separator="." grouping-size="2"' if grouping else ""
    expected = libxslt(f'<x:number value="t:value()" format="{token}" {attributes}/>', values)
    assert [format_integer(const(value), token, grouping).value for value in values] == expected


def test_split_format():
    assert split_format("") == ("", ["1"], ["."], "")
    assert split_format("-") == ("-", ["1"], ["."], "")
    assert split_format("(01.a - I) ") == ("(", ["01", "a", "I"], [".", ".", " - "], ") ")
