"""SQLite's shorter spellings give the long ones' answers, whatever a column holds."""

from contextlib import closing
from pathlib import Path

import pytest
from lxml import etree

import publishing
import xslt2sql
from tests.support.library import Holding, sheet
from tests.support.running import prepare, value

SHOP = Path(__file__).resolve().parents[2] / "samples" / "shop"
VALUES = "0 1 2 -7 2.5 1e-7 -1.5e-7 'true' 'TRUE' 'false' 'a<&>' '12x' '2026-01-02' X'3132' X'74727565' X''"
VIEW = """<r xmlns:v="urn:xslt2sql:view">
  <t v:from="t" id="{id}" flag="{flag}" day="{day}" n="{n}" twice="{n * id}">
    <a>{a}</a><b>{b}</b><c>{c}</c>
    <u v:from="u" n="{n}"><p>{n * id}</p></u>
  </t>
</r>"""
SUM = '<xsl:variable name="sum" select="sum(//t/@id)"/>'


@pytest.fixture(scope="module")
def check(lasting):
    """Compares a stylesheet with libxslt, and gives its SQL on one line."""
    rows = [
        f"({i}, {x}, {x}, {x}, coalesce({x}, ''), 'b', 'c')" for i, x in enumerate([*VALUES.split(), "NULL"])
    ]
    url = prepare(
        lasting("sqlite"),
        "CREATE TABLE t (id INTEGER PRIMARY KEY, flag BOOLEAN COLLATE NOCASE, day DATE, n INTEGER,"
        " a TEXT NOT NULL, b TEXT NOT NULL, c TEXT NOT NULL)",
        "CREATE TABLE u (id INTEGER PRIMARY KEY, t INTEGER NOT NULL REFERENCES t, n INTEGER)",
        f"INSERT INTO t VALUES {', '.join(rows)}",
        "INSERT INTO u VALUES (1, 1, 5), (2, 1, NULL), (3, 2, 7)",
    )
    with closing(publishing.Document(url, etree.XML(VIEW))) as document:
        holding = Holding(document)

        def checked(body, declarations=""):
            source = sheet(body, declarations)
            holding.check(source)
            return xslt2sql.compile(source, document.view).bind({})[0]

        yield checked


def each(select, *bodies):
    return f'<xsl:for-each select="{select}">{"".join(bodies)},</xsl:for-each>'


@pytest.mark.parametrize(("dialect", "most"), [("sqlite", 900), ("postgresql", 900), ("duckdb", 1500)])
def test_the_length_of_the_shop_report(scratch, dialect, most):
    url = SHOP / "shop.db"
    if dialect != "sqlite":
        url = prepare(scratch(dialect), (SHOP / "shop.sql").read_text("utf-8"))
    with publishing.Document(url, SHOP / "shop.view.xml") as document:
        assert xslt2sql.compile(SHOP / "report.xsl", document.view).sql.count("\n") < most


@pytest.mark.parametrize("test", ["@flag = 'true'", "@flag = 'false'", "not(@flag = 'true')"])
def test_a_boolean_is_compared_without_its_spelling(check, test):
    assert "odd_text" not in check(each(f"//t[{test}]", value("@id")))


def test_a_boolean_is_spelled_for_any_other_word(check):
    assert "odd_text" in check(each("//t[@flag = '3132' or @flag = 'TRUE']", value("@id")))


def test_a_negated_equality_is_one_comparison(check):
    assert "IS NOT 'true'" in check(each("//t[not(a = 'true')]", value("@id")))


def test_a_relation_spells_a_column_once(check):
    loops = [each("$rows", value(f"substring(@day, {n}, 4)")) for n in range(1, 21)]
    sql = check("".join(loops), '<xsl:variable name="rows" select="//t[contains(b, c) or b != a]"/>')
    assert sql.count("FROM odd_text_0") == 1 and "1000000000" not in sql


def test_a_stored_value_is_read_as_a_number(check):
    assert "TYPEOF" not in check(each("//t[@n > 1]", value("@id")))


def test_a_row_that_is_not_ordinary_is_tested_once(check):
    sql = check(each("//t", *(f"<i>{value(name)}</i>" for name in "abc")))
    assert sql.count("= 'text'") == 3 and sql.count("SELECT") <= 4 and "ELSE CASE" not in sql


def test_a_test_for_null_needs_no_derived_table():
    with publishing.Document(SHOP / "shop.db", SHOP / "shop.view.xml") as document:
        assert "passes_" not in xslt2sql.compile(SHOP / "report.xsl", document.view).sql


def test_a_definition_is_compared_by_its_name(check):
    sql = check('<xsl:if test="$sum = 136">a</xsl:if><xsl:if test="$sum = 1">b</xsl:if>', SUM)
    assert sql.count(" IN sum_1") == 2


def test_a_definition_without_a_row_is_still_an_argument(check):
    first = '<xsl:variable name="first" select="number(//t[@id > 99]/@n)"/>'
    check(value("format-number($first, '#,##0.00')") + value("$first = 1") + value("$first != 1"), first)


def test_finite_and_infinite_numbers_share_a_format(check):
    formats = [value(f"format-number({x}, '#,##0.00')") for x in ("$sum", "$mean")]
    total = '<xsl:variable name="sum" select="sum(//u/@n)"/>'
    sql = check("".join(formats), total + '<xsl:variable name="mean" select="$sum div count(//u)"/>')
    assert sql.count("< 1e18") == 1 and "FROM sum_1 AS call_" in sql


def test_the_first_rows_are_sorted_where_their_key_is_computed(check):
    sort = '<xsl:sort select="sum(u/@n)" data-type="number" order="descending"/>'
    body = f'<xsl:if test="position() &lt;= 3">{value("@id")},</xsl:if>'
    sql = check(f'<xsl:for-each select="//t">{sort}{body}</xsl:for-each>')
    assert "ORDER BY sort_key_ DESC" in sql


@pytest.mark.parametrize("engine", ["sqlite"], indirect=True)
def test_long_numbers_are_grouped_without_recursion(engine):
    dialect = engine.dialect
    for number in [1.2345678901234567 * 10.0**power for power in (18, 19, 20, 21, 40, 308)] + [1e18, 9.99e18]:
        tree = dialect.apply("grouped", dialect.literal(number), dialect.literal(2))
        digits = engine.value(dialect.apply("fixed", dialect.literal(number), dialect.literal(0)))
        assert engine.value(tree) == f"{int(digits):,}.00"
        assert "RECURSIVE" not in dialect.render(tree)
