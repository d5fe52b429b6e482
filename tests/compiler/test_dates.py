"""The EXSLT functions of dates and times, against libexslt."""

import time
from datetime import UTC, datetime

import pytest
from lxml import etree

import publishing
import xslt2sql
from tests.support.library import Holding, sheet
from tests.support.running import ENGINES, insert, prepare, value

DATES = """2024-02-29 2023-02-29 1900-02-28T23:59:59.25+05:30 2021-01-03T00:00:07Z 1999-12-31T12:00:00-08:00
    2000-01-31+00:00 -0044-03-15 12345-06 1987Z 0000 01987 987 14:05:09.125 24:00:00 08:60:00 ---17 --11--
    --02-30 2020-13 2020-01-01T10:00:00. 2020-01-01.5 2020-01-01+24:00 2020-1-1 soon""".split()  # noqa: SIM905
DURATIONS = """P1M -P1Y2M P45D PT36H -PT0.25S P1Y1M1DT1H1M1.5S P0D P PT P1DT P1.5D P1D1M 1D P-1D""".split()  # noqa: SIM905
SECONDS = ["0", "59", "-61.5", "86400", "1000000000", "59.9999999999", "many"]
OF_A_DATE = [
    "date time year",
    "month-in-year month-name month-abbreviation day-in-month",
    "week-in-year week-in-month day-in-year day-of-week-in-month",
    "day-in-week day-name day-abbreviation",
    "hour-in-day minute-in-hour second-in-minute",
]
VIEW = """<all xmlns:v="urn:xslt2sql:view">
  <d v:from="given" v:where="kind = 'd'" v="{text}"/><p v:from="given" v:where="kind = 'p'" v="{text}"/>
  <s v:from="given" v:where="kind = 's'" v="{text}"/>
</all>"""


@pytest.fixture(scope="module", params=ENGINES)
def given(request, lasting):
    table = "CREATE TABLE given (id INTEGER PRIMARY KEY, kind CHAR(1) NOT NULL, text VARCHAR(40) NOT NULL)"
    url = prepare(lasting(request.param), table)
    kinds = {"d": [*DATES, "", " 2020"], "p": DURATIONS, "s": SECONDS}
    rows = [(kind, text) for kind, texts in kinds.items() for text in texts]
    insert(url, "given", *[(number, *row) for number, row in enumerate(rows)])
    with publishing.Document(url, etree.XML(VIEW)) as document:
        yield Holding(document)


def each(select, *expressions):
    values = "|".join(map(value, expressions))
    return f'<xsl:for-each select="{select}"><r of="{{@v}}">{values}</r></xsl:for-each>'


@pytest.mark.parametrize("names", OF_A_DATE)
def test_the_parts_of_a_date(given, names):
    given.check(sheet(each("//d", *[f"date:{name}(@v)" for name in names.split()])))


def test_seconds_since_1970(given):
    """libxslt would print some of them with an exponent."""
    given.check(sheet(each("//d", "floor(date:seconds(@v) div 1000)", "date:seconds(@v) mod 1000")))


def test_durations(given):
    given.check(sheet(each("//p", "date:seconds(@v)") + each("//s", "date:duration(@v)")))


@pytest.mark.parametrize(("other", "function"), [("p", "add"), ("d", "difference")])
def test_every_pair(given, other, function):
    inner = each(f"//{other}", f"date:{function}($first, @v)")
    given.check(
        sheet(f'<xsl:for-each select="//d"><xsl:variable name="first" select="@v"/>{inner}</xsl:for-each>')
    )


def test_dates_in_a_filter_and_a_sort(library, place):
    loop = """<xsl:for-each select="//book[date:year(issued) > 1990]">
        <xsl:sort select="date:day-in-week(issued)" data-type="number"/><b id="{@id}"/></xsl:for-each>"""
    assert len(library(place).check(sheet(loop))) == 10


def test_the_current_time(library, place, monkeypatch):
    """The second run has the plan of the first."""
    names = [*" ".join(OF_A_DATE).split(), "date-time", "leap-year", "seconds", "duration"]
    source = sheet(each("//author[1]", *[f"date:{name}()" for name in names]))
    for moment in ("951782400", "1735689599"):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", moment)
        library(place).check(source)


def test_the_time_is_local_and_the_same_for_every_row(library, place, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EAST-5:30")
        time.tzset()
        result = library(place).run(sheet(each("//*", "date:date-time()")))
    time.tzset()
    (written,) = set(etree.XML(result).xpath("r/text()"))
    assert written.endswith("+05:30")
    assert abs((datetime.now(UTC) - datetime.fromisoformat(written)).total_seconds()) < 600


@pytest.mark.parametrize("engine", ENGINES)
def test_printed_sql_reads_the_clock_of_the_database(library, engine):
    statement = xslt2sql.compile(sheet(value("date:date-time()")), library(engine).document.view)
    sql = statement.explain("sql")
    assert str(datetime.now(UTC).year) not in sql
    with library.connect(engine) as connection:
        cursor = connection.connection.cursor()
        cursor.execute(sql)
        written = etree.XML("".join(row[0] for row in cursor.fetchall()).encode()).text
    assert abs((datetime.now(UTC) - datetime.fromisoformat(written)).total_seconds()) < 600


@pytest.mark.parametrize(
    "select", ["date:leap-year(//issued)", "format-number(1, date:date-time())", "date:sum(//issued)"]
)
def test_refusals(library, select):
    with pytest.raises(xslt2sql.Unsupported):
        library("sqlite").run(sheet(value(select)))
