"""What MariaDB would otherwise lose in silence."""

import pytest
from lxml import etree
from sqlglot import exp

import publishing
from tests.support.engines import connected
from tests.support.library import TABLES, VIEW, Holding, sheet
from tests.support.running import prepare
from viewtree.tables import Family, ValueType
from xslt2sql.qtree.primitives import Type

TEXT = ValueType(Family.TEXT)


@pytest.fixture
def engine(scratch):
    with connected("mysql", scratch) as engine:
        yield engine


def test_a_large_group_is_whole_or_gives_a_warning(engine):
    dialect = engine.dialect
    ((packet,),) = engine.execute("SELECT @@max_allowed_packet")

    def size(megabytes):
        piece = dialect.apply("repeat", dialect.literal("x"), dialect.literal(10_000))
        joined = dialect.join(piece, dialect.ordered(exp.column("seq"), True, None))
        return engine.rows(exp.select(dialect.apply("length", joined)).from_(f"seq_1_to_{megabytes}00"))[0][0]

    assert size(3) == 3_000_000
    if packet > 20_000_000:
        assert size(20) == 20_000_000
    else:
        with pytest.raises(AssertionError, match="cut by GROUP_CONCAT"):
            size(20)


@pytest.mark.parametrize("limit", ["", " LIMIT 3"])
def test_keys_that_differ_late(engine, limit):
    dialect = engine.dialect
    engine.create("t", "LONGTEXT", [f"concat(repeat('😀', 16000), '{last}')" for last in "baCc"])
    key = dialect.render(dialect.sortable(exp.column("v"), TEXT))
    keys = ", ".join(key.replace("v", f"concat(v, {i})", 1) for i in range(20))
    assert [i for (i,) in engine.execute(f"SELECT i FROM t ORDER BY {keys}{limit}")][:3] == [2, 1, 0]
    ranks = engine.execute(f"SELECT ROW_NUMBER() OVER (ORDER BY {key}) FROM t ORDER BY i")
    assert [rank for (rank,) in ranks] == [3, 2, 1, 4]
    assert engine.execute(f"SELECT GROUP_CONCAT(i ORDER BY {key}) FROM t") == (("2,1,0,3",),)


@pytest.mark.parametrize("collation", ["utf8mb4_general_ci", "utf8mb4_unicode_ci", "latin1_swedish_ci"])
def test_an_index_serves_text_equal(engine, collation):
    dialect = engine.dialect
    engine.execute(f"CREATE TABLE t (v VARCHAR(9) COLLATE {collation}, w INT, KEY (v))")
    engine.execute("INSERT INTO t SELECT concat('k', seq), seq FROM seq_1_to_500")
    others = [dialect.literal("k7")]
    if collation.startswith("utf8mb4"):
        others += [dialect.parameter("p", Type.STRING), dialect.spell(exp.column("v", "u"), TEXT)]
    for other in others:
        test = dialect.render_bound(dialect.text_equal(other, dialect.spell(exp.column("v", "t"), TEXT)))
        plan = engine.execute(f"EXPLAIN SELECT t.w FROM t AS u STRAIGHT_JOIN t WHERE {test}", {"p": "k7"})
        assert plan[1][3] in ("ref", "range")


def test_a_subquery_tells_outer_values_apart(engine):
    dialect = engine.dialect
    engine.create("t", "VARCHAR(9)", ["'a'", "'A'", "'A'"])
    test = dialect.render(dialect.text_equal(*(dialect.spell(exp.column("v", t), TEXT) for t in "tu")))
    counts = engine.execute(f"SELECT (SELECT count(*) FROM t AS u WHERE {test}) FROM t ORDER BY i")
    assert counts == ((1,), (2,), (2,))


@pytest.mark.parametrize("mode", ["", "NO_BACKSLASH_ESCAPES,ANSI_QUOTES"])
def test_literals_do_not_depend_on_sql_mode(engine, mode):
    engine.execute(f"SET sql_mode = '{mode}'")
    text = "\\' \\n ~ \0 \r\n \" \\"
    assert engine.value(engine.dialect.literal(text)) == text


def test_unsigned_integers_can_give_negative_results(engine):
    engine.create("t", "SMALLINT UNSIGNED", ["2"])
    difference = engine.dialect.apply("integer_subtract", engine.dialect.literal(1), exp.column("v"))
    assert engine.rows(exp.select(difference).from_("t")) == [(-1,)]


def test_groups_are_not_made_again_for_each_row_of_a_join_buffer(scratch):
    url = prepare(
        scratch("mysql"),
        *(statement for statement in TABLES if statement.startswith("CREATE")),
        "INSERT INTO author (id, name) VALUES (1, 'a'), (2, 'a'), (5, 'a')",
        """INSERT INTO book (id, author, title, pages)
           VALUES (2, 5, '12', 12), (5, 1, '12', 95), (10, 2, 'a', 12), (13, 5, '', 12),
           (18, 2, 'R', NULL)""",
        "INSERT INTO loan VALUES (5, 5, 7), (10, 2, 1), (16, 13, 30)",
    )
    earlier = '<xsl:value-of select="sum(preceding::book[pages = current()/pages][loan]/pages)"/>,'
    with publishing.Document(url, etree.XML(VIEW)) as document:
        Holding(document).check(sheet(f'<xsl:for-each select="//book">{earlier}</xsl:for-each>'))
