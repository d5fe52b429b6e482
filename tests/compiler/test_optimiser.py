"""Each pass fires, gives the statement the intended shape, and leaves the answer as it is."""

import re
import sqlite3
from contextlib import closing

import pytest
import sqlalchemy as sa
from lxml import etree

import publishing
import xslt2sql
from tests.support.engines import TRANSFORM_ENGINES
from tests.support.library import Holding, sheet
from tests.support.oracle import canonical
from tests.support.running import prepare

BY_LAND = '<xsl:key name="land" match="author" use="land"/>'
BY_ID = '<xsl:key name="id" match="author" use="@id"/>'
BY_MENTOR = '<xsl:key name="mentor" match="author" use="@mentor"/>'
BY_SHAPE = """<xsl:key name="shape" match="book" use="concat(pages, '|', price)"/>"""
FIRST_OF_LAND = "//author[generate-id() = generate-id(key('land', land)[1])]"


def each(select, body):
    return f'<xsl:for-each select="{select}">{body}</xsl:for-each>'


def value(select):
    return f'<v><xsl:value-of select="{select}"/></v>'


def scans(sql, table):
    return len(re.findall(f'"{table}" AS', sql))


# The pass, the engine, the stylesheet, and what must hold of its SQL.
CASES = [
    (
        "drop_unused",
        "sqlite",
        sheet(each("//book", '<xsl:if test="false() and position()">x</xsl:if>y')),
        lambda sql: "numbered" not in sql,
    ),
    (
        "inline_values",
        "postgresql",
        sheet(each("//author", '<xsl:variable name="n" select="normalize-space(name)"/>' + value("$n"))),
        lambda sql: sql.count("OFFSET") == 1,
    ),
    ("drop_guards", "postgresql", sheet(each("//book/tags", value("."))), lambda sql: "COALESCE" not in sql),
    (
        "push_limits",
        "sqlite",
        sheet(each("(//book)[position() &lt;= 2]", value("title"))),
        lambda sql: "LIMIT 2" in sql and "OVER" not in sql,
    ),
    (
        "join_semi_joins",
        "sqlite",
        sheet(each("//author[/library/author[land]/@mentor = book/@id]", value("name"))),
        lambda sql: sql.count("EXISTS") < 2,
    ),
    (
        "remove_self_joins",
        "postgresql",
        sheet(each("//author", value("/library/author[@id = current()/@id]/name"))),
        lambda sql: scans(sql, "author") == 1,
    ),
    (
        "remove_joins",
        "postgresql",
        sheet(value("count(//book[pages > 100])")),
        lambda sql: scans(sql, "author") == 0,
    ),
    (
        "drop_order_keys",
        "postgresql",
        sheet(value("//author[@id = '2']/name")),
        lambda sql: "ORDER BY" not in sql,
    ),
    (
        "nest_loops",
        "sqlite",
        sheet(each("//author", "<a>" + each("book", value("title")) + "</a>")),
        lambda sql: "GROUP_CONCAT" in sql and scans(sql, "author") == 1,
    ),
    (
        "unnest_subqueries",
        "sqlite",
        sheet(each("//book", value("count(loan)") + value("sum(loan/@days)"))),
        lambda sql: "GROUP BY" in sql and scans(sql, "loan") == 1,
    ),
    (
        "unnest_subqueries",
        "sqlite",
        sheet(each("//author[generate-id() = generate-id(key('land', land)[1])]", value("land")), BY_LAND),
        lambda sql: "EXISTS" not in sql,
    ),
    (
        "unnest_subqueries",
        "sqlite",
        sheet(each("//author[count(. | key('land', land)[1]) = 1]", value("name")), BY_LAND),
        lambda sql: "EXISTS" not in sql,
    ),
    (
        "unnest_subqueries",
        "postgresql",
        sheet(each("//author[not(land = preceding-sibling::author/land)]", value("name"))),
        lambda sql: "EXISTS" not in sql,
    ),
    (
        "unnest_subqueries",
        "postgresql",
        sheet(each("//pages[not(. = preceding::pages)]", value("."))),
        lambda sql: "GROUP BY" in sql,
    ),
    (
        "unnest_subqueries",
        "postgresql",
        sheet(each("//book", value("count(loan[@days > current()/@id])"))),
        lambda sql: "GROUP BY" in sql,
    ),
    (
        "unnest_subqueries",
        "sqlite",
        sheet(
            each(
                "//author",
                value("count(preceding-sibling::author)") + value("count(following-sibling::author)"),
            )
        ),
        lambda sql: "ROW_NUMBER" in sql,
    ),
    (
        "unnest_subqueries",
        "sqlite",
        sheet(
            each("//book", value("following-sibling::book[1]/@id") + value("preceding-sibling::book[1]/@id"))
        ),
        lambda sql: "ROW_NUMBER" in sql,
    ),
    (
        "start_from_groups",
        "sqlite",
        sheet(each("//author[generate-id() = generate-id(key('land', land)[1])]", value("@id")), BY_LAND),
        lambda sql: scans(sql, "author") == 1,
    ),
    (
        "start_from_groups",
        "sqlite",
        sheet(each(FIRST_OF_LAND, value("name")), BY_LAND),
        lambda sql: re.search(r"AS groups_1\s+CROSS JOIN", sql),
    ),
    (
        "start_from_groups",
        "sqlite",
        sheet(
            each(
                "//author[not(name = preceding-sibling::author/name)]",
                "<xsl:sort select='name'/>" + value("name"),
            )
        ),
        lambda sql: scans(sql, "author") == 1,
    ),
    (
        "merge_groups",
        "postgresql",
        sheet(
            each(
                FIRST_OF_LAND,
                value("count(key('land', land)[@mentor])") + value("sum(key('land', land)[@mentor]/@id)"),
            ),
            BY_LAND,
        ),
        lambda sql: sql.count("GROUP BY") == 1,
    ),
    (
        "unnest_subqueries",
        "sqlite",
        sheet(each("//loan", '<xsl:number level="any"/>,')),
        lambda sql: "UNBOUNDED PRECEDING" in sql,
    ),
    (
        "unnest_subqueries",
        "postgresql",
        sheet(each("//book", value("sum(preceding::book/price)"))),
        lambda sql: "UNBOUNDED PRECEDING" in sql,
    ),
    (
        "unnest_subqueries",
        "postgresql",
        sheet(each("//book[not(//book/pages > pages)]", value("@id"))),
        lambda sql: "MAX(" in sql,
    ),
    (
        "push_limits",
        "postgresql",
        sheet(each("//author", each(". | following-sibling::author[position() &lt; 3]", value("@id")))),
        lambda sql: "LIMIT 2" in sql,
    ),
    (
        "seek_first",
        "sqlite",
        sheet(
            each(
                "//author",
                "<a>" + each("following-sibling::author[position() &lt; 3]", value("@id")) + "</a>",
            )
        ),
        lambda sql: "OVER" not in sql,
    ),
    (
        "split_subqueries",
        "stored",
        sheet(each(FIRST_OF_LAND, value("@id")), BY_LAND),
        lambda sql: "GROUP BY" in sql,
    ),
    (
        "split_subqueries",
        "stored",
        sheet(each("//book[not(pages = preceding::book/pages)]", value("@id"))),
        lambda sql: "GROUP BY" in sql,
    ),
    ("unnest_subqueries", "stored", sheet(each("//book", "<xsl:number/>,")), lambda sql: "PRECEDING" in sql),
    (
        "share_subqueries",
        "sqlite",
        sheet(each("//author[name != 'x'][count(book) > 1]", value("count(book)"))),
        lambda sql: scans(sql, "book") == 1,
    ),
    (
        "share_subqueries",
        "sqlite",
        sheet(each("//author", value("count(book)") + value("count(book) * 2"))),
        lambda sql: scans(sql, "book") == 1,
    ),
    (
        "compute_join_keys",
        "sqlite",
        sheet(each("//book", each("key('shape', concat(pages, '|', price))", value("@id"))), BY_SHAPE),
        lambda sql: "apart" in sql,
    ),
    (
        "seek_first",
        "sqlite",
        sheet(each("//author/book[last()]", value("title"))),
        lambda sql: "OVER" not in sql,
    ),
    (
        "use_indexes",
        "postgresql",
        sheet(each("//book[translate(issued, '-', '') &lt; 19980902]", value("@id"))),
        lambda sql: "\"issued\" < CAST('1998-09-02' AS DATE)" in sql,
    ),
    (
        "use_indexes",
        "postgresql",
        sheet(each("//book[price &lt; 10]", value("@id"))),
        lambda sql: '"price" < 10' in sql,
    ),
    (
        "drop_implied_tests",
        "sqlite",
        sheet(each("//author[book[price > 5]]/book[price > 5][pages]", value("title"))),
        lambda sql: "EXISTS" not in sql,
    ),
    (
        "drop_implied_tests",
        "sqlite",
        sheet(each("key('mentor', //author[land]/@id)", value("name")), BY_MENTOR),
        lambda sql: "OVER" not in sql,
    ),
    (
        "narrow_groups",
        "postgresql",
        sheet(each("//author[starts-with(name, 'c')]", value("count(key('land', land)/book)")), BY_LAND),
        lambda sql: " IN (" in sql,
    ),
    (
        "probe_sets",
        "sqlite",
        sheet(each("//author[key('id', @mentor)/land = 'north']", value("name")), BY_ID),
        lambda sql: "EXISTS" not in sql,
    ),
    (
        "start_from_filters",
        "sqlite",
        sheet(value("sum(//book[price > 5]/price)")),
        lambda sql: 'COALESCE(book_1."author", NULL)' in sql,
    ),
    (
        "fuse_aggregates",
        "sqlite",
        sheet(
            value("sum(//book[price > 7]/price) div count(//book[price > 7][pages > 100])")
            + value("sum(//book[pages > 1000]/price)")
        ),
        lambda sql: scans(sql, "book") == 1,
    ),
    (
        "fuse_aggregates",
        "postgresql",
        sheet(
            each("//author[land = 'north']", value("count(book[pages > 99])") + value("count(book[price])"))
        ),
        lambda sql: scans(sql, "book") == 1,
    ),
    (
        "merge_groups",
        "sqlite",
        sheet(each("//book", value("count(loan[@days > 6])") + value("sum(loan[@days &lt; 2]/@days)"))),
        lambda sql: scans(sql, "loan") == 1,
    ),
    (
        "write_plain_values",
        "sqlite",
        sheet(each("//book", '<b id="{@id}" of="100% {../@id}"><xsl:value-of select="title"/></b>')),
        lambda sql: 'of="100%% %d">' in sql,
    ),
    (
        "share_groups",
        "sqlite",
        sheet(each("//book", value("count(loan)")) + each("//book[pages]", value("sum(loan/@days)"))),
        lambda sql: scans(sql, "loan") == 1,
    ),
]


@pytest.mark.parametrize(("name", "engine", "source", "shape"), CASES, ids=[case[0] for case in CASES])
def test_pass(library, monkeypatch, name, engine, source, shape):
    holding = library(engine)
    statement = xslt2sql.compile(source, holding.document.view)
    assert name in statement.explain("qtrees").rpartition("passes that fired:")[2]
    assert shape(statement.sql), statement.sql
    assert not shape(xslt2sql.compile(source, holding.document.view, optimise=False).sql)
    expected = holding.check(source)
    monkeypatch.setenv("XSLT2SQL_OPTIMISE", "0")
    assert canonical(holding.run(source)) == expected


def test_every_engine_keeps_the_answers(library, place):
    for _, _, source, _ in CASES:
        library(place).check(source)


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
