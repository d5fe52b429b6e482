"""Constants, aggregates, order and failure, on every engine."""

import math

import pytest
from sqlglot import exp

from xslt2sql.qtree.primitives import Type

S, N, I = Type.STRING, Type.NUMBER, Type.INTEGER  # noqa: E741
AWKWARD = [
    "",
    "'",
    '"',
    "\\",
    "\\'~",
    "%s %(p)s 100%",
    ":p $p ${p} ?",
    "a\r\nb\t",
    "]]> -- /*",
    "é😀",
    "null",
]
ROW, FIRST = exp.column("i", "t"), exp.column("c0", "t")


def test_literals_and_parameters_stay_as_they_are(engine):
    dialect = engine.dialect
    numbers = [0.1, -1e300, 5e-324, 3.0, math.inf, -math.inf, math.nan]
    for kind, values in [(S, AWKWARD), (N, numbers), (Type.BOOLEAN, [True, False])]:
        expected = [engine.comparable(value, kind) for value in values]
        inlined = exp.Select(expressions=[dialect.literal(value) for value in values])
        bound = exp.Select(expressions=[dialect.parameter(f"p{i}", kind) for i in range(len(values))])
        parameters = {f"p{i}": dialect.parameter_value(value) for i, value in enumerate(values)}
        for (row,) in (
            engine.rows(inlined),
            engine.execute(dialect.render(inlined, pretty=True)),
            engine.rows(bound, parameters),
        ):
            assert [engine.comparable(value, kind) for value in row] == expected


def test_concat(engine):
    dialect = engine.dialect
    parts = [str(i) for i in range(1200)]
    assert engine.value(dialect.concat([dialect.literal(part) for part in parts])) == "".join(parts)
    assert engine.value(dialect.concat([dialect.literal("a"), dialect.null(S)])) is None


def test_translate_constant(engine):
    texts = ["", "abcABC", "é😀a\\", None]
    letters = {chr(code): chr(code - 32) for code in range(97, 123)}
    for mapping in [{"a": "b", "b": "a"}, {"a": "", "😀": "é", "\\": "/"}, {"c": ""}, letters]:
        found = engine.map(
            lambda text, m=mapping: engine.dialect.translate_constant(text, m), zip(texts), [S]
        )
        assert found == [text and text.translate(str.maketrans(mapping)) for text in texts]


def test_clean(engine):
    texts = ["a\tb\n😀", "\x01a\x1f\uffff", None] + ["a\0b"] * (engine.name != "postgresql")
    for mark in ["", "\ufffd", "\\", "$"]:
        found = engine.map(lambda text, mark=mark: engine.dialect.clean(text, mark), zip(texts), [S])
        assert found == ["a\tb\n😀", f"{mark}a{mark}{mark}", None, f"a{mark}b"][: len(texts)]


def test_null_in_logic_and_order(engine):
    dialect = engine.dialect
    constant = dialect.ordered(dialect.literal(1), False, None)
    rows = [(1, 1), (1, 2), (None, 1), (None, None)]
    assert list(map(bool, engine.map(dialect.same, rows, [I, I]))) == [True, False, False, True]
    differs = engine.map(lambda a, b: dialect.not_true(exp.EQ(this=a, expression=b)), rows, [I, I])
    assert list(map(bool, differs)) == [False, True, True, True]
    for descending, nulls_first, expected in [
        (False, True, [None, 1, 2]),
        (False, False, [1, 2, None]),
        (True, True, [None, 2, 1]),
        (True, False, [2, 1, None]),
    ]:
        order = dialect.ordered(FIRST, descending, nulls_first)
        table = engine.table([(2,), (None,), (1,)], [I])
        query = exp.Select(expressions=[FIRST], from_=table, order=exp.Order(expressions=order))
        assert [value for (value,) in engine.rows(query)] == expected
        if dialect.ordered_aggregates:
            joined = dialect.join(dialect.apply("integer_text", ROW), constant + order)
            positions = "".join(str([2, None, 1].index(value)) for value in expected)
            assert engine.rows(exp.Select(expressions=[joined], from_=table)) == [(positions,)]


def test_total(engine):
    total = engine.dialect.total(FIRST, engine.dialect.ordered(ROW, False, None))
    table = engine.table([(0.5,), (None,), (2.25,)], [N])
    assert engine.rows(exp.Select(expressions=[total], from_=table)) == [(2.75,)]
    assert engine.rows(exp.Select(expressions=[total], from_=table).where("t.i < 0")) == [(None,)]


@pytest.mark.parametrize("condition", ["t.i >= 0", "t.i < 0"])
def test_unpack_undoes_pack(engine, condition):
    dialect = engine.dialect
    rows = [(text, 2**53 - i) for i, text in enumerate([*AWKWARD, "[1]", "x" * 70_000])] + [(None, None)]
    packed = dialect.pack([FIRST, exp.column("c1", "t")], dialect.ordered(ROW, False, None))
    lists = exp.Select(expressions=[packed.as_("items")], from_=engine.table(rows, [S, I])).where(condition)
    table, position, members, size = dialect.unpack(exp.column("items", "p"), "u", [S, I])
    query = exp.Select(expressions=[position, size, *members], joins=[exp.Join(this=table, kind="CROSS")])
    expected = [(i, len(rows), *row) for i, row in enumerate(rows, 1) if ">" in condition]
    assert sorted(engine.rows(query.from_(lists.subquery("p")))) == expected


@pytest.mark.parametrize("kind", [S, N, I, Type.BOOLEAN])
def test_fail_raises_only_when_reached(engine, kind):
    def guarded(value):
        failure = engine.dialect.fail("xslt2sql#7#", value, kind)
        return exp.Case(ifs=[exp.If(this=value > 5, true=failure)])

    assert engine.map(guarded, [(1,), (2,)], [I]) == [None, None]
    with pytest.raises(Exception, match="xslt2sql#7#"):
        engine.map(guarded, [(1,), (9,)], [I])


def test_recursive_columns_can_grow(engine):
    dialect = engine.dialect
    steps = 30 if engine.name == "spark" else 1500
    text, count = (dialect.render(dialect.cast(dialect.literal(v), kind)) for v, kind in [("", S), (0, I)])
    longer = dialect.render(dialect.concat([exp.column("s"), dialect.literal("é" * 20)]))
    rows = engine.execute(
        f"WITH RECURSIVE r(s, n) AS (SELECT {text}, {count} UNION ALL SELECT {longer}, n + 10000000000"
        f" FROM r WHERE n < {steps}0000000000) SELECT s FROM r WHERE n = {steps}0000000000"
    )
    assert [tuple(row) for row in rows] == [("é" * 20 * steps,)]
