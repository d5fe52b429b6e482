"""Each SQL type has one spelling, and one number, on every engine."""

from functools import partial

import pytest
from sqlglot import exp

from viewtree.engines import engine_named
from viewtree.tables import Family, ValueType
from xslt2sql.qtree.primitives import PRIMITIVES, Type

ALL = "sqlite postgresql mysql duckdb spark"


def same(*texts):
    return {f"'{text}'": text for text in texts}


def numbers(*texts):
    return {text: text for text in texts}


DOUBLES = {
    "3e0": "3",
    "0e0": "0",
    "-2.5e0": "-2.5",
    "0.1e0": "0.1",
    "0.30000000000000004e0": "0.30000000000000004",
    "12345678.5e0": "12345678.5",
    "1e21": "1" + "0" * 21,
    "-1.5e-7": "-0.00000015",
}
SINGLES = {"0.1": "0.1", "1234567": "1234567", "1.2345678": "1.2345678", "1e10": "10000000000"}
MOMENTS = {
    "'2024-02-29 10:20:00'": "2024-02-29T10:20:00",
    "'2024-02-29 00:00:00.250'": "2024-02-29T00:00:00.25",
    "'1999-12-31 23:59:59.000001'": "1999-12-31T23:59:59.000001",
}
TIMES = {"'10:20:00'": "10:20:00", "'00:00:00.50'": "00:00:00.5"}
UUID = "123e4567-e89b-12d3-a456-426614174000"

# The engines, the type, and the text of each SQL value.
CASES = [
    (ALL, "VARCHAR(20)", same("", "a ", "É😀", " 12 ", "1e3")),
    ("postgresql mysql spark", "CHAR(5)", {"'ab'": "ab", "' 7'": " 7"}),
    (ALL, "BIGINT", numbers("0", "-7", "9007199254740993", "9223372036854775807")),
    (ALL, "DECIMAL(10, 2)", {"3": "3.00", "-0.5": "-0.50", "0": "0.00", "12345678.9": "12345678.90"}),
    (ALL, "DECIMAL(2, 2)", {"0.5": "0.50", "-0.25": "-0.25"}),
    (ALL, "DECIMAL(12, 10)", {"0": "0.0000000000", "0.0000000001": "0.0000000001"}),
    (ALL, "DECIMAL(10, 0)", numbers("100", "0")),
    ("postgresql mysql duckdb spark", "DECIMAL(38, 9)", numbers("12345678901234567890123456789.123456789")),
    ("postgresql mysql duckdb spark", "DECIMAL(38, 38)", {"0.5": "0.5" + "0" * 37}),
    ("sqlite postgresql mysql duckdb", "DOUBLE PRECISION", DOUBLES),
    ("spark", "DOUBLE", DOUBLES),
    ("postgresql duckdb", "FLOAT8", same("Infinity", "-Infinity", "NaN")),
    ("spark", "DOUBLE", same("Infinity", "-Infinity", "NaN")),
    ("sqlite", "REAL", {"9e999": "Infinity", "'n/a'": "n/a"}),
    ("postgresql duckdb spark", "REAL", SINGLES | same("Infinity", "NaN")),
    ("mysql", "FLOAT", SINGLES),
    (ALL, "BOOLEAN", {"TRUE": "true", "FALSE": "false"}),
    ("sqlite mysql", "BOOLEAN", {"2": "2"}),
    (ALL, "DATE", same("2024-02-29", "0987-01-01")),
    ("postgresql duckdb", "DATE", same("infinity")),
    ("sqlite postgresql duckdb", "TIME", TIMES),
    ("mysql", "TIME(6)", TIMES | same("-100:00:00")),
    ("mysql", "TIME", same("10:20:00")),
    ("sqlite postgresql duckdb", "TIMETZ", {"'01:20:00.5+02:00'": "23:20:00.5Z"}),
    ("sqlite postgresql duckdb", "TIMESTAMP", MOMENTS),
    ("postgresql", "TIMESTAMP", {"'0044-03-15 12:00:00 BC'": "0044-03-15T12:00:00 BC"}),
    ("duckdb", "TIMESTAMP", {"'0044-03-15 (BC) 12:00:00'": "0044-03-15T12:00:00 BC"}),
    ("duckdb", "TIMESTAMP_NS", {"'2024-02-29 10:20:00.123456789'": "2024-02-29T10:20:00.123456789"}),
    ("spark", "TIMESTAMP_NTZ", MOMENTS),
    ("mysql", "DATETIME(6)", MOMENTS | {"'0000-00-00'": "0000-00-00T00:00:00"}),
    ("mysql", "DATE", same("0000-00-00")),
    ("sqlite postgresql duckdb", "TIMESTAMPTZ", {"'2024-03-01 01:00:00.5+02:00'": "2024-02-29T23:00:00.5Z"}),
    ("postgresql duckdb", "TIMESTAMPTZ", same("infinity", "-infinity")),
    ("spark", "TIMESTAMP", {"'2024-03-01 01:00:00.5+02:00'": "2024-02-29T23:00:00.5Z"}),
    ("mysql", "TIMESTAMP(3) NULL", {"FROM_UNIXTIME(86400.5)": "1970-01-02T00:00:00.5Z"}),
    (
        "postgresql duckdb",
        "INTERVAL",
        {
            "'14 months 3 days 04:05:06.5'": "P1Y2M3DT4H5M6.5S",
            "'0 days'": "PT0S",
            "'-90 minutes'": "PT-1H-30M",
            "'100 hours 10 seconds'": "PT100H10S",
            "'-14 months'": "P-1Y-2M",
        },
    ),
    ("spark", "INTERVAL YEAR TO MONTH", {"'1-2'": "P1Y2M", "'-1-2'": "P-1Y-2M"}),
    ("spark", "INTERVAL DAY TO SECOND", {"'3 04:05:06.5'": "P3DT4H5M6.5S", "'-0 01:30:00'": "PT-1H-30M"}),
    ("sqlite mysql", "BLOB", {"X'00ff10'": "00FF10", "X''": "", "X'12'": "12"}),
    ("spark", "BINARY", {"X'00ff10'": "00FF10"}),
    ("postgresql", "BYTEA", {r"'\x00ff10'": "00FF10"}),
    ("duckdb", "BLOB", {r"'\x00\xff\x10'": "00FF10"}),
    ("sqlite postgresql mysql duckdb", "UUID", same(UUID)),
    ("sqlite postgresql mysql duckdb", "JSON", same('{"b": [1,2], "a": null}', "12")),
    ("postgresql duckdb", "TEXT[]", {"ARRAY['a\"', NULL]": '["a\\"",null]'}),
    ("spark", "ARRAY<STRING>", {"array('a\"', NULL)": '["a\\"",null]'}),
    ("mysql duckdb", "ENUM('b', 'a')", same("a", "b")),
    ("postgresql mysql", "BIT(4)", {"B'0101'": "0101"}),
    ("mysql", "INT(5) ZEROFILL", numbers("42")),
    ("mysql", "DECIMAL(6, 2) ZEROFILL", numbers("4.20")),
    ("mysql", "DOUBLE(10, 2)", {"4.2": "4.2"}),
    ("mysql", "BIGINT UNSIGNED", numbers("18446744073709551615")),
    ("mysql", "VARCHAR(5) CHARACTER SET latin1", same("é€")),
    ("duckdb", "HUGEINT", numbers("1" + "0" * 30)),
]
MYSQL_NAMES = {"BOOLEAN": "tinyint(1)", "TIMESTAMP(3) NULL": "timestamp(3)"}


def test_spelling_and_number(engine):
    dialect, wrong = engine.dialect, []
    for index, (engines, declaration, texts) in enumerate(CASES):
        if engine.name not in engines:
            continue
        values = {**texts, "NULL": None}
        engine.create(f"t{index}", declaration, values)
        reported = MYSQL_NAMES.get(declaration, declaration) if engine.name == "mysql" else declaration
        kind = engine_named(engine.name).declared_type(reported)
        value = exp.column("v")
        query = exp.select(dialect.spell(value, kind), dialect.number_of(value, kind), copy=False)
        rows = engine.rows(query.from_(f"t{index}", copy=False).order_by("i", copy=False))
        number = partial(engine.comparable, kind=Type.NUMBER)
        found = [(text, number(value)) for text, value in rows]
        expected = [(text, number(PRIMITIVES["to_number"].evaluate(text))) for text in values.values()]
        wrong += [(declaration, *pair) for pair in zip(found, expected, strict=True) if pair[0] != pair[1]]
    assert not wrong


def test_a_stated_scale_pads_and_never_rounds(engine):
    engine.create("amounts", "DECIMAL(10, 3)", ["1.125"])
    texts = [engine.dialect.spell(exp.column("v"), ValueType(Family.DECIMAL, scale)) for scale in (2, 5)]
    assert engine.rows(exp.Select(expressions=texts).from_("amounts")) == [("1.125", "1.12500")]


CASE_BLIND = {
    "sqlite": "TEXT COLLATE NOCASE",
    "postgresql": "TEXT COLLATE blind",
    "mysql": "VARCHAR(9) CHARACTER SET latin1 COLLATE latin1_swedish_ci",
    "duckdb": "TEXT COLLATE NOCASE",
    "spark": "STRING COLLATE UTF8_LCASE",
}
WORDS = ["b", "a ", "€", "a", "é", "B", "A", "ÿ", "e", "a\t"]


@pytest.fixture
def word(engine):
    """The text of the column `v` of the table `words`, whose collation ignores case."""
    if engine.name == "postgresql":
        engine.execute(
            "CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level1', deterministic = false)"
        )
    engine.create("words", CASE_BLIND[engine.name], [f"'{word}'" for word in WORDS])
    return exp.column("v"), engine_named(engine.name).declared_type("TEXT")


def test_text_sorts_by_code_point(engine, word):
    dialect = engine.dialect
    order = exp.Order(expressions=dialect.ordered(dialect.sortable(*word), False, True))
    rows = engine.rows(exp.Select(expressions=[dialect.spell(*word)], order=order).from_("words"))
    assert [text for (text,) in rows] == sorted(WORDS)


def test_text_compares_exactly(engine, word):
    dialect = engine.dialect
    for text in ["a", "A", "a ", "é", "😀", "\\"]:
        for other in dialect.literal(text), dialect.parameter("p", Type.STRING):
            parameters = {} if other.is_string else {"p": text}
            for test, expected in [
                (dialect.text_equal(other, dialect.spell(*word)), [w for w in WORDS if w == text]),
                (dialect.apply("contains", dialect.spell(*word), other), [w for w in WORDS if text in w]),
            ]:
                query = exp.select("v").from_("words").where(test, copy=False).order_by("i", copy=False)
                assert [found for (found,) in engine.rows(query, parameters)] == expected
