"""The statement grows with the stylesheet, and not with the number of its paths."""

import pytest
from lxml import etree

import publishing
import xslt2sql
from benchmarks.depth.families import FAMILIES, TABLES, VIEW
from tests.support.library import Holding, sheet
from tests.support.running import ENGINES, prepare, value


@pytest.fixture(scope="module", params=ENGINES)
def parts(request, lasting):
    with publishing.Document(prepare(lasting(request.param), *TABLES), etree.XML(VIEW)) as document:
        yield request.param, Holding(document)


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_twice_the_depth_is_about_twice_the_statement(parts, family, monkeypatch):
    monkeypatch.delenv("XSLT2SQL_VERIFY", raising=False)
    engine, holding = parts
    short, long = (
        len(xslt2sql.compile(family(depth), holding.document.view, engine).bind({})[0]) for depth in (12, 24)
    )
    assert long < 2.5 * short


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_a_deep_stylesheet_is_right(parts, family):
    parts[1].check(family(9))


def test_a_recursion_with_many_call_sites(library, place):
    """MariaDB would exhaust its memory in preparing a recursive term for each."""

    def call(select):
        return f'<xsl:call-template name="t"><xsl:with-param name="n" select="{select}"/></xsl:call-template>'

    cases = "".join(
        f'<xsl:when test="$n mod 14 = {n}"><xsl:for-each select="/library/author[@id = {n % 3 + 1}]">'
        f"{value('name')}{n}{call(f'$n - {n + 1}')}</xsl:for-each></xsl:when>"
        for n in range(14)
    )
    body = f'<xsl:param name="n"/><xsl:choose><xsl:when test="$n &lt; 1">.</xsl:when>{cases}</xsl:choose>'
    loop = f'<xsl:for-each select="//book[pages &lt; 200]">{call("number(pages)")}</xsl:for-each>'
    library(place).check(sheet(loop, f'<xsl:template name="t">{body}</xsl:template>'))


@pytest.mark.parametrize("use", ["concat({0})", "self::*[concat({0}) > 0]/@id", "loan/@days"])
def test_a_heavy_key_that_is_called_often(library, place, use):
    counts = ", ".join(f"count(../book[pages > {n * 50}]/loan)" for n in range(8))
    key = f'<xsl:key name="k" match="book" use="{use.format(counts)}"/>'
    wanted = ["'7'", "'30'", "'22222200'", "@id", f"concat({counts})"] * 4
    calls = "".join(
        f"""<xsl:for-each select="key('k', {one})">{value("@id")}</xsl:for-each>;""" for one in wanted
    )
    source, holding = sheet(f'<xsl:for-each select="//book">{calls}</xsl:for-each>', key), library(place)
    holding.check(source)
    stages = xslt2sql.compile(source, holding.document.view).explain("qtrees")
    assert ("relation `k`" in stages) == ("{" in use)


def test_endless_branching_in_a_shared_template_reaches_the_depth_limit(library, monkeypatch):
    monkeypatch.setenv("XSLT2SQL_INLINING_BUDGET", "-1")
    call = '<xsl:call-template name="t"><xsl:with-param name="n" select="{}"/></xsl:call-template>'.format
    body = f'<xsl:param name="n"/>a<xsl:if test="$n > 0">{call("$n + 1") * 2}</xsl:if>'
    source = sheet(call("count(//book)") * 2, f'<xsl:template name="t">{body}</xsl:template>')
    with pytest.raises(xslt2sql.StylesheetError, match="deep"):
        library("sqlite").run(source, maxdepth=200, timeout=20)
