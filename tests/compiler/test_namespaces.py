"""Which namespaces the elements of a result have, against libxslt."""

import pytest
from lxml import etree

import xslt2sql
from tests.support.library import sheet
from tests.support.oracle import libxslt, stylesheet, template

DECLARED = 'xmlns:a="urn:a" xmlns:b="urn:b" xmlns:unused="urn:unused"'
VIEW = """<library xmlns:v="urn:xslt2sql:view" xmlns:outer="urn:outer" xmlns:mark="urn:mark">
  <author v:from="author" mark:id="{id}" xmlns:own="urn:own"><outer:name>{name}</outer:name><land/></author>
</library>"""


@pytest.mark.parametrize(
    "body",
    [
        "<a:top><b:inner/></a:top>",
        '<xsl:for-each select="//author"><a:row b:id="{@id}"><plain/></a:row></xsl:for-each>',
        '<xsl:if test="//book"><a:row xmlns:own="urn:own" xmlns:b="urn:b"/></xsl:if>',
        '<xsl:element name="made"><plain/><xsl:call-template name="named"/></xsl:element>',
        '<xsl:variable name="v"><a:held/></xsl:variable><xsl:copy-of select="$v"/>',
        '<xsl:if test="//book" xmlns="urn:default" xmlns:c="urn:c"><a:row><cell/></a:row></xsl:if>',
    ],
)
def test_a_literal_element_inherits_namespaces_only_at_the_top_of_a_template(library, place, body):
    named = '<xsl:template name="named" xmlns:t="urn:t"><b:called/></xsl:template>'
    library(place).check(template(body, named, DECLARED))


@pytest.mark.parametrize("select", ["/*", "//author", "//author/*"])
def test_a_shallow_copy_has_the_namespaces_that_it_declares_or_needs(library, place, select):
    start = f'<xsl:template match="/"><out><xsl:apply-templates select="{select}"/></out></xsl:template>'
    copy = '<xsl:copy><xsl:apply-templates select="@*|node()"/></xsl:copy>'
    rule = f'<xsl:template match="@*|node()">{copy}</xsl:template>'
    library(place, VIEW).check(stylesheet(start + rule))


def declaring(name, nodes="namespace::*", each="//author[land]"):
    """The way to make a namespace node in XSLT 1.0: build an element that needs it, and copy that."""
    return f"""<xsl:for-each select="{each}">
        <xsl:variable name="e"><xsl:element name="{name}" namespace="urn:&amp;{{@id}}"/></xsl:variable>
        <xsl:copy-of select="exsl:node-set($e)/*/{nodes}"/></xsl:for-each>"""


def bindings(result):
    return [(each.tag, each.nsmap) for each in etree.XML(result).iter()]


LANDED = "//author[land != '']"


@pytest.mark.parametrize(
    "body",
    [
        declaring("p{@id}:e"),
        declaring("{land}:e", each=LANDED),
        declaring("{land}:e", "namespace::*[local-name() = current()/land]", LANDED),
        declaring("{land}:e", "namespace::south", LANDED),
        declaring("{land}:e", each="//author[@id = 2]"),
        f'<north:own xmlns:north="urn:n">{declaring("{land}:e", each=LANDED)}<north:in/></north:own>',
        f'<o xmlns:south="urn:s"><hides>{declaring("p{@id}:e")}<south:in/></hides></o>',
    ],
    ids=["each", "repeated", "by value", "by name", "single", "taken", "nested"],
)
def test_a_namespace_node_whose_prefix_comes_from_the_data(library, place, body):
    source, holding = sheet(body), library(place)
    assert bindings(holding.run(source)) == bindings(libxslt(source, holding.xml))


def test_a_prefix_from_the_data_changes_no_name_below_it(library, place):
    body = f'<o xmlns:south="urn:s"><hides>{declaring("{land}:e", each=LANDED)}<south:in/></hides></o>'
    assert etree.XML(library(place).run(sheet(body))).find(".//{urn:s}in") is not None


def test_a_prefix_from_the_data_must_be_a_name(library, place):
    with pytest.raises(xslt2sql.StylesheetError, match="not a name"):
        library(place).run(sheet(declaring("{name}:e")))


def test_a_prefix_from_the_data_is_not_read_back(library):
    body = f"""<xsl:variable name="v"><e>{declaring("p{@id}:e")}</e></xsl:variable>
        <xsl:copy-of select="exsl:node-set($v)/*"/>"""
    with pytest.raises(xslt2sql.Unsupported, match="prefix comes from the data"):
        library("sqlite").run(sheet(body))
