"""The tables of operations, and how they become trees."""

import pytest
import sqlglot
from sqlglot import exp

from xslt2sql.dialects import NAMES, dialect_named
from xslt2sql.dialects.nodes import string
from xslt2sql.dialects.rendering import generator_class
from xslt2sql.qtree.primitives import PRIMITIVES


def words(sql, dialect):
    tokens = sqlglot.tokenize(f"SELECT {sql}", dialect.grammar)
    return [t.text if t.token_type.name == "STRING" else t.text.lower() for t in tokens]


@pytest.mark.parametrize("name", NAMES)
def test_sqlglot_rewrites_no_template(name):
    dialect = dialect_named(name)
    # With sqlglot's own quoting, since a dialect may write a literal as a call.
    generator = generator_class(dialect.grammar, lambda text: string(text).sql(dialect.grammar), "")
    for op, source in dialect.operations.items():
        written = generator(dialect=dialect.grammar).generate(dialect.templates.parse(op))
        assert words(written, dialect) == words(source, dialect), op


@pytest.mark.parametrize("name", NAMES)
def test_every_dialect_has_every_primitive(name):
    assert {op for op in PRIMITIVES if not dialect_named(name).has(op)} <= {"translate"}


def test_names():
    assert dialect_named("postgres") is dialect_named("postgresql")
    with pytest.raises(ValueError, match="choose from sqlite"):
        dialect_named("oracle")


def test_parentheses_only_where_needed():
    sqlite = dialect_named("sqlite")
    x, y = exp.column("x"), exp.column("y")
    total, product = sqlite.apply("add", x, y), sqlite.apply("multiply", x, y)
    assert sqlite.render(sqlite.apply("add", total, product)) == "x + y + x * y"
    assert sqlite.render(sqlite.apply("subtract", x, total)) == "x - (x + y)"
    assert sqlite.render(sqlite.apply("quotient", total, product)) == "(x + y) / (x * y)"
    assert sqlite.render(sqlite.apply("ceiling", total)) == "CEIL(x + y)"
    assert sqlite.render(sqlite.exact(sqlite.concat([x, y]))) == "(x || y) COLLATE BINARY"
    assert sqlite.render(sqlite.not_true(exp.EQ(this=x, expression=y))) == "(x = y) IS NOT 1"
    postgresql = dialect_named("postgresql")
    assert postgresql.render(postgresql.apply("negate", postgresql.literal(-1))) == "-(-1)"


def test_repeated_arguments_are_counted_through_other_templates():
    sqlite = dialect_named("sqlite")
    assert sqlite.repeated("contains") == set()
    assert sqlite.repeated("before") == {0}
    assert sqlite.repeated("after") == {0, 1}
