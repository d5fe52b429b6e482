"""Equal spellings get one plan, `explain` names what stays quadratic, and statistics change no answer."""

import pytest
from lxml import etree

import publishing
import xslt2sql
from tests.compiler.shapes import BY_ID, each, value
from tests.support.library import TABLES, VIEW, Holding, sheet
from tests.support.running import prepare
from xslt2sql.errors import InternalError

SPELLINGS = [
    (
        "book",
        "boolean(book)",
        "count(book) &gt; 0",
        "0 &lt; count(book)",
        "count(book) != 0",
        "count(book) &gt;= 1",
    ),
    ("not(book/loan)", "count(book/loan) = 0", "count(book/loan) &lt; 1", "not(count(book/loan))"),
    ("starts-with(name, 'Al')", "substring(name, 1, 2) = 'Al'", "'Al' = substring(name, 1, 2)"),
    ("string(name)", "name != ''", "string-length(name) &gt; 0"),
]


def plan(library, source, place="sqlite"):
    return xslt2sql.compile(source, library(place).document.view)


@pytest.mark.parametrize("tests", SPELLINGS, ids=lambda tests: tests[0])
def test_equal_tests_give_one_statement(library, tests):
    sources = [sheet(each(f"//author[{test}]", value("@id"))) for test in tests]
    sources += [sheet(each("//author", f'<xsl:if test="{test}">{value("@id")}</xsl:if>')) for test in tests]
    assert len({plan(library, source).sql for source in sources}) == 1
    library("sqlite").check(sources[-1])


LINEAR = [
    "count(//book[title = current()/title])",
    "count(//book[title = current()/title][@id != current()/@id])",
    "count(//book[title = current()/title or pages = current()/pages])",
    "count(//book[price &gt; current()/price or (price = current()/price and @id &lt; current()/@id)])",
    "count(//book[pages &gt;= current()/pages - 30 and pages &lt;= current()/pages + 30])",
    "count(//author[@id = current()/loan/@days])",
    "price &lt; //book[pages = current()/pages]/price",
    "sum(//book[../land = current()/../land]/price)",
    "following::book[pages = current()/pages]/title",
    "//book[price &gt; current()/price]/title",
    "format-number(sum(following::book/pages), '0.00')",
    "sum(preceding-sibling::book/price)",
    "count(../book[title = current()/title][1]/preceding-sibling::book)",
    "//author[@id = current()/loan[1]/@days]/name",
    "../book[current()/@id mod 2 + 1]/title",
]


@pytest.mark.parametrize("select", LINEAR)
def test_a_lookup_from_each_row_becomes_a_join(library, place, select):
    source = sheet(each("//book", value(select)))
    library(place).check(source)
    if place in ("sqlite", "postgresql"):
        assert "quadratic" not in plan(library, source, place).explain("qtrees")


@pytest.mark.parametrize(
    "body",
    [
        value("count(//author[contains(current()/title, name)])"),
        each("//author[contains(current()/title, name)]", "x"),
    ],
)
def test_explain_names_a_quadratic_loop(library, body):
    notes = plan(library, sheet(each("//book", body))).explain("qtrees")
    assert "quadratic: `author` is read again for each `book`, since no equality ties them" in notes


def test_the_verifier_rejects_a_lookup_without_an_index(library, monkeypatch):
    def decorrelate(items, _):
        return items

    monkeypatch.setattr("xslt2sql.passes.decorrelate", decorrelate)
    with pytest.raises(InternalError, match="`loan` is read again for each `book`"):
        plan(library, sheet(each("//book", value("count(loan)"))))


@pytest.mark.parametrize(("authors", "as_set"), [(4, True), (1_000_000, False)])
def test_stale_statistics_change_only_the_plan(scratch, authors, as_set):
    stale = f"UPDATE sqlite_stat1 SET stat = '{authors}' WHERE tbl = 'author'"
    with publishing.Document(
        prepare(scratch("sqlite"), *TABLES, "ANALYZE", stale), etree.XML(VIEW)
    ) as document:
        source = sheet(each("//loan[key('id', @days)[land = 'north']]", value("@days")), BY_ID)
        assert ("probe_sets" in xslt2sql.compile(source, document.view).explain("qtrees")) == as_set
        Holding(document).check(source)


@pytest.mark.parametrize("method", ["xml", "text"])
def test_the_text_of_a_whole_table_comes_in_rows(library, place, method):
    source = sheet(value("/library"), f'<xsl:output method="{method}"/>')
    library(place).check(source, method=method)
    assert "stream_strings" in plan(library, source, place).explain("qtrees")
