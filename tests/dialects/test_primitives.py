"""Every primitive on every engine, against its meaning in Python."""

import itertools
import math
import random
from functools import partial

from xslt2sql.qtree.primitives import PRIMITIVES, Type

S, N, I = Type.STRING, Type.NUMBER, Type.INTEGER  # noqa: E741
seeded = random.Random(2002)

TEXTS = [
    "",
    " ",
    "a",
    "A",
    "a ",
    "ab",
    "abcabc",
    "bc",
    "é",
    "e",
    "É",
    "ß",
    "😀",
    "a😀b😁",
    "%",
    "_",
    "\\",
    "'",
]
TEXTS += ["  a \t\r\n b  c\n", "\u00a0a\u2003", "a.*", "http://x/?a=b&c=%20#d", " /a b/é€😀\x7f", "$1", None]
NUMERALS = [
    "0",
    "-0",
    "12",
    " 12\n",
    "\t-1.5\r",
    "1.",
    ".5",
    "-.5",
    "007",
    "1e3",
    "1E3",
    "+1",
    "- 1",
    "--1",
    ".",
]
NUMERALS += [
    "-",
    "1.2.3",
    "1 2",
    "12abc",
    "0x10",
    "1_0",
    "1,5",
    "１",
    "NaN",
    "Infinity",
    "inf",
    "1d",
    "1-",
    "1\n2",
]
NUMERALS += ["9007199254740993", "1" + "0" * 30, "9" * 400, "-" + "9" * 400, "0." + "0" * 400 + "1"]
NUMERALS += ["0" * 400 + "7", "0.1234567 ", "\u00a01", "1\x0c"]
NUMERALS += [f"{seeded.uniform(-1000, 1000):.{seeded.randrange(11)}f}" for _ in range(300)]

SMALL = [0.0, -0.0, 1.0, -1.0, 2.0, 3.0, -4.0, 0.1, 0.5, -0.5, 5.5, -2.5, 1e15, 1e22, 1e-7, 12345.678, None]
WIDE = [*SMALL, math.inf, -math.inf]
FINITE = [
    *SMALL,
    0.1 + 0.2,
    1 / 3,
    10 / 3,
    -100 / 3,
    0.49999999999999994,
    1.5,
    -1.5,
    -0.2,
    2.0**52 + 1,
    2.0**53,
]
FINITE += [
    -(2.0**53),
    2.0**53 + 2,
    2.0**63,
    1e21,
    -1.5e100,
    1.25e-100,
    1e-5,
    0.00012,
    999999999999999.9,
    1e14 + 0.25,
]
FINITE += [0.9999999999999999, 9.999999999999998, 99.99999999999999, 123456789012345680.0, 1e7, 12345678.9]
FINITE += [round(seeded.uniform(-1e4, 1e4), 2) * seeded.randrange(1, 50) for _ in range(100)]
FINITE += [
    seeded.randrange(1, 999) / seeded.randrange(1, 999) * 10.0 ** seeded.randrange(-9, 20) for _ in range(100)
]
EVERY = [*FINITE, 2.0**81, math.inf, -math.inf]
INTEGERS = [0, 1, -1, 7, -7, 10, 2**31 - 1, -(2**31), None]
WHOLE = ["9" * 18, "-" + "9" * 18, "1" + "0" * 18, "9" * 19, "-9223372036854775808", "12\n", "12 ", "-12"]
NAMES = ["a:b", "a:b:c", ":a", "a:", ":", "a:1", "a:-", "_a-1.b", "1a", "-a", "a\n", "a b", "a·", "·a", "a×b"]
NAMES += ["é:名", "a\u0301", "\u0301", *(f"a{chr(code)}" for code in range(1, 256)), *map(chr, range(1, 256))]


def each(kind, values):
    return [kind], [(value,) for value in values]


def pairs(kind, left, right):
    return [kind, kind], list(itertools.product(left, right))


CASES = {
    "to_number": each(S, NUMERALS + TEXTS),
    "parse_integer": each(S, WHOLE + NUMERALS + TEXTS),
    "is_name": each(S, NAMES + TEXTS),
    "number_text": each(N, FINITE),
    "reread": each(N, [*SMALL, 0.1 + 0.2, 37.62 + 1e-14, 1234.5678 * 0.97, -20.1 * 3, 99.99999999999999]),
    "hex": each(S, TEXTS),
    "split": pairs(S, ["", "a,b,", 'n"\\n\n', "aaa", None], [",", "n", "\\", "aa"]),
    "json_string": each(S, ["", "é", 'a "b" \\', "[1]", None]),
    "ieee_number_text": each(N, EVERY),
    "exact_text": each(N, EVERY),
    "to_integer": each(N, [0.0, -0.0, -3.0, 2.0**53 - 1, None]),
    **dict.fromkeys(["integer_text", "to_double"], each(I, [*INTEGERS, 2**53 - 1])),
    **dict.fromkeys(["add", "subtract", "multiply"], pairs(N, SMALL, SMALL)),
    "quotient": pairs(N, SMALL, SMALL[2:]),
    **dict.fromkeys(["ieee_add", "ieee_subtract", "ieee_multiply", "divide", "modulo"], pairs(N, WIDE, WIDE)),
    **dict.fromkeys(["least", "greatest"], pairs(N, WIDE[2:], WIDE[2:])),
    **dict.fromkeys(["negate", "floor", "ceiling", "round", "abs"], each(N, EVERY)),
    **dict.fromkeys(["integer_add", "integer_subtract"], pairs(I, INTEGERS, INTEGERS)),
    "integer_multiply": pairs(I, INTEGERS, [0, -3, 100_000, None]),
    "integer_modulo": pairs(I, INTEGERS, INTEGERS[1:]),
    "integer_divide": pairs(I, [0, 1, 7, 2**53 - 1, None], [1, 2, 10, None]),
    "power_of_ten": each(I, [*range(-4, 23), None]),
    **dict.fromkeys(["length", "normalize_space", "code", "escape_uri"], each(S, TEXTS)),
    **dict.fromkeys(["contains", "starts_with", "before", "after", "find"], pairs(S, TEXTS, TEXTS)),
    "substring": (
        [S, I, I],
        list(itertools.product(TEXTS, [1, 2, 2**31 - 1, None], [0, 2, 2**31 - 1, None])),
    ),
    "substring_from": ([S, I], list(itertools.product(TEXTS, [1, 3, 2**31 - 1, None]))),
    "translate": (
        [S] * 3,
        list(itertools.product(TEXTS, ["", "aba", "😀é ", None], ["", "ba", "x😁yz", None])),
    ),
    "replace": ([S] * 3, list(itertools.product(TEXTS, ["a", "bc", "\\", " "], ["", "\\1$1", None]))),
    "repeat": ([S, I], list(itertools.product(["", "0", "é😀", None], [0, 1, 3, None]))),
    "lower": each(S, ["", "AbC-Z", None]),
    "character": each(I, [9, 65, 233, 0x20AC, 0x1F600, None]),
}


def same_text_or_last_digit(engine, op, expected, found):
    """Where 15 digits are too few, engines choose differently among the texts that read back."""
    if op == "exact_text" and expected and found and len(expected.replace(".", "").strip("-0")) > 15:
        return abs(len(expected) - len(found)) <= 1 and float(expected) == float(found)
    return False


def test_every_primitive_agrees_with_python(engine):
    wrong = {}
    for op, (kinds, rows) in CASES.items():
        if op == "translate" and not engine.dialect.has(op):
            continue
        primitive = PRIMITIVES[op]
        if engine.name == "mysql":
            rows = [row for row in rows if "-0.0" not in map(repr, row)]
        found = engine.map(partial(engine.dialect.apply, op), rows, kinds)
        assert all(value == value for value in found), f"{op} gives a native NaN"
        for row, value in zip(rows, found, strict=True):
            expected = primitive.evaluate(*row)
            if engine.comparable(value, primitive.result) != engine.comparable(
                expected, primitive.result
            ) and not same_text_or_last_digit(engine, op, expected, value):
                wrong.setdefault(op, []).append((row, expected, value))
    assert not wrong, "\n".join(f"{op}: {len(rows)} wrong, as {rows[:4]}" for op, rows in wrong.items())


# Operations whose last argument is a constant.
AMOUNTS = [0.0, 0.004, 0.996, 1.0, 12.3, 999.9999999, 1234567.891, 99999999999.99, 1e21, None]
HALVES = [(2 * seeded.randrange(-(10**6), 10**6) + 1) / 2 / 10**digits for digits in [1, 2, 6] * 100]
DIGITS = ["", "1", "12", "1234", "0012345678", None]
WITH_CONSTANT = {
    "fixed": (N, AMOUNTS, [0, 2, 4]),
    "grouped": (N, AMOUNTS, [0, 2, 4]),
    "round_to": (N, AMOUNTS + HALVES, [0.1, 0.01, 1e-6]),
    "group_digits": (S, DIGITS, [1, 2, 4]),
    "pad_zeros": (S, DIGITS, [2, 5]),
    "trim_zeros": (S, ["0.000", "100.000", "1.010", "1,000.125", None], [1, 3]),
}


def test_number_formatting_agrees_with_python(engine):
    for op, (kind, values, constants) in WITH_CONSTANT.items():
        primitive = PRIMITIVES[op]
        for constant in constants:
            last = engine.dialect.literal(constant)
            found = engine.map(
                lambda v, op=op, last=last: engine.dialect.apply(op, v, last), zip(values), [kind]
            )
            expected = [primitive.evaluate(value, constant) for value in values]
            comparable = partial(engine.comparable, kind=primitive.result)
            assert list(map(comparable, found)) == list(map(comparable, expected)), (op, constant)


def test_grouping_does_not_round_a_large_number_up(engine):
    two = engine.dialect.literal(2)
    (text,) = engine.map(lambda v: engine.dialect.apply("grouped", v, two), [(167640122211307.75,)], [N])
    assert text.startswith("167,640,122,211,307.7")


def test_no_primitive_goes_untested():
    assert {*CASES, *WITH_CONSTANT} == set(PRIMITIVES)
