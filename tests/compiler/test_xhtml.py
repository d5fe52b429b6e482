"""Pages in XHTML's namespace, or under its doctypes, are written as libxslt writes them."""

import pytest

import xslt2sql
from tests.support.library import sheet
from tests.support.oracle import libxslt, template

XHTML = 'xmlns="http://www.w3.org/1999/xhtml"'
OUTPUT = (
    '<xsl:output method="xml" indent="no" encoding="UTF-8" doctype-public="-//W3C//DTD XHTML 1.0 Strict//EN"'
    ' doctype-system="http://www.w3.org/TR/xhtml1/DTD/xhtml1-strict.dtd"/>'
)
META = '<xsl:template name="meta"><meta http-equiv="content-type" content="text/html"/></xsl:template>'
BODY = """<body lang="en"><p/><br/><input checked="" name="n"/><xsl:for-each select="//author">
  <a name="a{@id}"><xsl:if test="@mentor"><xsl:attribute name="id">own</xsl:attribute></xsl:if>.</a>
  <p xml:lang="{land}">.</p></xsl:for-each></body>"""


@pytest.mark.parametrize("budget", ["1000", "-1"])
@pytest.mark.parametrize(
    "page",
    [
        f"<html {XHTML}><head><title>t</title></head>{BODY}</html>",
        f"<html><head/>{BODY}</html>",
        '<html><head><xsl:call-template name="meta"/><xsl:call-template name="meta"/></head></html>',
        '<html><head><xsl:if test="//book[@id = 9]"><xsl:call-template name="meta"/></xsl:if></head></html>',
        "<page><head/></page>",
    ],
)
def test_the_guidelines_for_html_browsers(library, place, page, budget, monkeypatch):
    monkeypatch.setenv("XSLT2SQL_INLINING_BUDGET", budget)
    source, holding = template(f"<!--{budget}-->{page}", OUTPUT + META), library(place)
    assert holding.run(source).replace(b'.dtd">\n', b'.dtd">') == libxslt(source, holding.xml)


def test_a_style_is_not_escaped_in_any_namespace(library, place):
    page = f"<html {XHTML}><head><style>ul &gt; li {{}}</style></head></html>"
    assert b"ul > li" in library(place).run(template(page, '<xsl:output method="html"/>'))


def test_a_prefix_from_the_data_is_not_lost_in_silence(library):
    body = """<xsl:for-each select="//author"><xsl:variable name="made">
        <xsl:element name="{land}:e" namespace="urn:{@id}"><below/></xsl:element></xsl:variable>
        <e><xsl:copy-of select="exsl:node-set($made)/*/below/namespace::*"/></e></xsl:for-each>"""
    with pytest.raises(xslt2sql.Unsupported, match="namespace nodes"):
        library("sqlite").run(sheet(body))
