"""The plans use indexes, and their shortcuts hold for unusual rows."""

import sqlite3
from contextlib import closing

import pytest
import sqlalchemy as sa
import sqlglot
from lxml import etree
from sqlglot import exp

import publishing
import xslt2sql
from tests.compiler.shapes import BY_ID, each, scans, value
from tests.support.engines import TRANSFORM_ENGINES
from tests.support.library import VIEW, Holding, sheet
from tests.support.running import prepare


@pytest.mark.parametrize("given", [3, 3.0, "3"])
def test_a_parameter_finds_its_row_by_the_key(library, given):
    source = sheet(each("/library/author[@id = $id]", value("name")), '<xsl:param name="id"/>')
    plan = library("sqlite").document.transform(source, {"id": given}, strict=True).plan()
    assert "SEARCH author_1 USING INTEGER PRIMARY KEY" in plan
    assert "'cedar'" in library("sqlite").check(source, {"id": given})


def test_explain_suggests_a_missing_index(library):
    view = library("sqlite").document.view
    assert 'ON "loan" ("book")' in xslt2sql.compile(sheet(each("//loan", "x")), view).explain("qtrees")
    assert "CREATE INDEX" not in xslt2sql.compile(sheet(each("//book", "x")), view).explain("qtrees")


def test_a_descendant_step_is_one_scan_of_a_stored_document(library):
    sql = xslt2sql.compile(
        sheet(value("count(//*[self::name or self::title])")), library("stored").document.view
    ).sql
    assert scans(sql, "xslt2sql_node") == 1


def test_postgresql_never_runs_the_parts_of_a_result_side_by_side(library):
    source = sheet(
        each("//author", value("name")) + each("//book[1]", value("title")) + value("count(//loan)")
    )
    sql = xslt2sql.compile(source, library("postgresql").document.view).sql
    with closing(library.connect("postgresql")) as connection:
        for cost in ("parallel_setup_cost", "parallel_tuple_cost", "min_parallel_table_scan_size"):
            connection.exec_driver_sql(f"SET {cost} = 0")
        plan = "\n".join(connection.exec_driver_sql(f"EXPLAIN {sql}").scalars())
    assert plan.startswith("Append") and "Gather" in plan


def test_a_join_stays_where_its_key_is_tested_before_the_referring_row(scratch):
    url = prepare(
        scratch("postgresql"),
        "CREATE TABLE box (id INTEGER PRIMARY KEY)",
        "CREATE TABLE book (box INTEGER REFERENCES box, id INTEGER, PRIMARY KEY (box, id))",
        "INSERT INTO box VALUES (1), (2)",
        "INSERT INTO book VALUES (1, 5), (2, 3), (2, 4)",
    )
    view = '<r xmlns:v="urn:xslt2sql:view"><box v:from="box"><book v:from="book" id="{id}"/></box></r>'
    walk = """<xsl:template name="walk"><xsl:param name="rest"/><xsl:if test="$rest">
      <xsl:value-of select="$rest/@id"/>
      <xsl:call-template name="walk"><xsl:with-param name="rest" select="$rest[position() > 1]"/>
      </xsl:call-template></xsl:if></xsl:template>"""
    start = '<xsl:call-template name="walk"><xsl:with-param name="rest" select="//book"/></xsl:call-template>'
    with closing(publishing.Document(url, etree.XML(view))) as document:
        assert "'534'" in Holding(document).check(sheet(start, walk))


@pytest.mark.parametrize("engine", TRANSFORM_ENGINES)
def test_an_index_finds_no_number_that_is_only_near(scratch, engine):
    url = prepare(
        scratch(engine),
        "CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER, d DECIMAL(8, 2))",
        "CREATE INDEX t_n ON t (n)",
        "CREATE INDEX t_d ON t (d)",
        "INSERT INTO t VALUES (1, 2, 7.25), (2, 2, 7.25), (3, 5, 1), (4, 6, 2)",
    )
    view = '<r xmlns:v="urn:xslt2sql:view"><t v:from="t" id="{id}" n="{n}" d="{d}"/></r>'
    tests = ("@n = 2.25", "@n = $p", "@id = 2.25", "@d = 7.251", "@n = 2.0", "@d = 7.25")
    with publishing.Document(url, etree.XML(view)) as document:
        assert [document.xpath(f"count(//t[{test}])", {"p": 2.25}) for test in tests] == [0, 0, 0, 0, 2, 2]


def test_a_row_with_an_odd_value_takes_the_long_way(scratch):
    columns = "n INTEGER NOT NULL, d DECIMAL(8, 2) NOT NULL, day DATE NOT NULL, s TEXT NOT NULL"
    usual = ["1", "-2.5", "'2020-01-02'", "'50%s'"]
    odd = ["1.125", "'<'", "x'41'", "-9223372036854775808", "1e300", "''"]
    rows = [usual] + [[*usual[:n], other, *usual[n + 1 :]] for n in range(4) for other in odd]
    values = ", ".join(f"({', '.join(row)})" for row in rows)
    url = prepare(scratch("sqlite"), f"CREATE TABLE t ({columns})", f"INSERT INTO t VALUES {values}")
    view = etree.XML('<r xmlns:v="urn:xslt2sql:view"><t v:from="t" n="{n}" d="{d}" day="{day}">.{s}</t></r>')
    source = sheet('<xsl:copy-of select="//t"/>')
    with (
        publishing.Document(url, view) as document,
        closing(sqlite3.connect(sa.make_url(url).database)) as raw,
    ):
        quick, slow = (xslt2sql.compile(source, document.view, optimise=flag).sql for flag in (True, False))
        assert 'd="%.2f"' in quick and 'd="%.2f"' not in slow
        raw.execute(
            "INSERT INTO t VALUES (1, 1, '2020-01-02' || char(0), 'a'), (1, 1, '2020-01-02', char(0, 66))"
        )
        assert raw.execute(quick).fetchall() == raw.execute(slow).fetchall()


def test_counts_under_a_condition_are_made_only_where_it_holds(library):
    counts = value("count(book[pages > 99])") + value("count(book[price])")
    source = sheet(each("//author[land = 'north']", f'<a><xsl:if test="@id = 1">{counts}</xsl:if></a>'))
    assert "LATERAL" not in xslt2sql.compile(source, library("postgresql").document.view).sql


def test_a_few_rows_look_up_their_own_keys(library):
    source = sheet(each("//author[@id &lt; 3][key('id', @mentor)/land = 'north']", value("name")), BY_ID)
    assert "EXISTS" in xslt2sql.compile(source, library("sqlite").document.view).sql


def test_a_part_of_a_text_is_no_pattern(scratch):
    url = prepare(scratch("postgresql"), "CREATE TABLE t (id INTEGER PRIMARY KEY, s VARCHAR(9), c CHAR(9))")
    texts = ["a%b", "a_b", "a\\b", "axb", "A%b", "b\\", "a\nb", "a ", None]
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        rows = [{"id": number, "s": text} for number, text in enumerate(texts)]
        connection.execute(sa.text("INSERT INTO t VALUES (:id, :s, CAST(:s AS varchar))"), rows)
    view = etree.XML('<r xmlns:v="urn:xslt2sql:view"><t v:from="t" id="{id}" s="{s}" c="{c}"/></r>')
    tests = [
        f"{function}(@{column}, '{part}')"
        for function in ("starts-with", "contains")
        for column in "sc"
        for part in ("a%", "a_", "\\", "%", "a", "a ", "")
    ]
    source = sheet("".join(each(f"//t[{test}]", value("@id")) + "<end/>" for test in tests))
    with publishing.Document(url, view) as document:
        assert " LIKE " in xslt2sql.compile(source, document.view).sql
        Holding(document).check(source)


@pytest.mark.parametrize("where", ["", ' v:where="id &lt; 3"'])
def test_children_are_grouped_only_under_a_whole_table(library, where):
    view = VIEW.replace('v:from="author"', f'v:from="author"{where}')
    source = sheet(each("//author", f"<a>{each('book', value('title'))}</a>"))
    sql = xslt2sql.compile(source, library("postgresql", view).document.view).sql
    assert sql.count("GROUP BY") == (0 if where else 1)
    library("postgresql", view).check(source)


@pytest.mark.parametrize("engine", ["sqlite", "postgresql"])
def test_no_table_of_groups_is_read_for_each_outer_row(library, engine):
    """No index finds the loans, so they are grouped, and then so must the books be."""
    view = VIEW.replace('v:from="author"', 'v:from="author" v:where="id &lt; 3"')
    books = each("book", f"<b>{each('loan', value('@days'))}</b>")
    source = sheet(each("//author", f"<a>{books}</a>"))
    assert xslt2sql.compile(source, library(engine, view).document.view).sql.count("GROUP BY") == 2
    library(engine, view).check(source)


def test_spark_shares_groups_without_a_keyword_that_it_lacks(library):
    source = sheet(each("//book", value("count(loan)")) + each("//book[pages]", value("sum(loan/@days)")))
    sql = xslt2sql.compile(source, library("sqlite").document.view, dialect="spark").sql
    assert "WITH groups_" in sql and "MATERIALIZED" not in sql


def test_spark_gets_no_subquery_in_a_join_condition(library):
    key = '<xsl:key name="k" match="book" use="count(loan)"/>'
    source = sheet(each("//book", value("sum(key('k', count(loan))/pages)")), key)
    sql = xslt2sql.compile(source, library("sqlite").document.view, dialect="spark").sql
    conditions = [join.args["on"] for join in sqlglot.parse(sql, "spark")[-1].find_all(exp.Join) if join.side]
    assert conditions and not any(condition.find(exp.Select) for condition in conditions)


def test_a_filter_on_a_date_leaves_postgresql_free_to_scan_in_parallel(library):
    source = sheet(value("count(//book[translate(issued, '-', '') &gt;= 19980902])"))
    holding = library("postgresql")
    assert "SubPlan" not in holding.document.transform(source, strict=True).plan()
    holding.check(source)


def test_the_postgres_preset_keeps_the_order_of_storage(scratch):
    url = prepare(scratch("postgresql"), "CREATE TABLE t AS SELECT -n AS n FROM generate_series(1, 999) n")
    with publishing.Document(url, view="postgres", tables=["t"]) as document:
        numbers = etree.XML(bytes(document.publish())).xpath("//n/text()")
    assert numbers == [str(-n) for n in range(1, 1000)]
