"""XSLT and XPath, feature by feature, against libxslt."""

import pytest

from tests.support.library import sheet
from tests.support.oracle import stylesheet, template

EXPRESSIONS = [
    "count(//book[price > 7.25])",
    "//book[price != 7.25]/@id",
    "//book[not(price = 7.25)]/@id",
    "sum(//price) div count(//book)",
    "sum(//title)",
    "//book[title = 12]/@id + 1 div 0",
    "//book[title = 'ROOTS']/@id",
    "//pages = //price * 100",
    "//book[pages = preceding::pages]/title",
    "(//title | //name)[4]",
    "name((//book/*)[last()])",
    "count(//book/ancestor::* | //loan/..)",
    "count(//book/*/../*/ancestor::*)",
    "//loan[@days = 30]/../preceding-sibling::*[2]",
    "count(//book[generate-id() = generate-id(//book[@id = 4])])",
    "generate-id(//book[@id = 4]) != string(generate-id(//book[@id = 5]))",
    "count(//book[count(. | //author[3]/book) = count(//author[3]/book)])",
    "format-number(sum(//price), '#,##0.0')",
    "concat(round(-2.5 * count(/*)), ' ', 5.5 mod (count(/*) + 1), ' ', 0.1 * count(/*) + 0.2)",
    "substring(//name, 1.5, count(//author) - 1.4)",
    "translate(//author[2]/name, //book[@id = 3]/title, 'xy')",
    "count(//book[translate(issued, '-', '') &lt; 19980902])",
    "count(set:distinct(//price))",
    "concat(math:min(//pages), ' ', math:max(//price), ' ', math:max(//title), ' ', math:min(//none))",
    "count(str:tokenize(//book[@id = 3]/tags, ', '))",
    "str:split(//book[@id = 1]/tags, ',')[last()]",
    "str:replace(//author[2]/name, '&amp;', 'and')",
    "str:padding(count(//loan), 'ab')",
    "count(set:difference(//book, //book[loan]))",
    "count(/*/namespace::*)",
]


@pytest.mark.parametrize("first", range(0, len(EXPRESSIONS), 5))
def test_expressions(library, place, first):
    values = "".join(f'<v><xsl:value-of select="{each}"/></v>' for each in EXPRESSIONS[first : first + 5])
    library(place).check(sheet(values))


TABLE = "".join(f'<m:land code="{code}">{code.upper()}</m:land>' for code in [*"abcdefgh", "north", "south"])
CASES = {
    "sorts": (
        """<xsl:for-each select="//book"><xsl:sort select="price" data-type="number" order="descending"/>
           <xsl:sort select="../@id" order="descending"/><b at="{position()}/{last()}" id="{@id}"/>
           </xsl:for-each>""",
        "",
    ),
    "identity with overrides": (
        "",
        """<xsl:template match="@*|node()"><xsl:copy><xsl:apply-templates select="@*|node()"/>
           </xsl:copy></xsl:template>
           <xsl:template match="book[2]/title/text()">second</xsl:template>
           <xsl:template match="book[not(price)]"/>
           <xsl:template match="@days"><xsl:attribute name="weeks"><xsl:value-of select=". div 7"/>
           </xsl:attribute></xsl:template>""",
    ),
    "numbering": (
        """<xsl:for-each select="//loan"><n>
           <xsl:number level="multiple" count="author|book|loan" format="1.a-i"/>
           <xsl:number level="any" from="author"/><xsl:number value="@days" format="I"/></n>
           </xsl:for-each>""",
        "",
    ),
    "attributes replace each other": (
        """<e a="1" xsl:use-attribute-sets="s"><xsl:for-each select="//book">
           <xsl:attribute name="p{pages}"><xsl:value-of select="@id"/></xsl:attribute></xsl:for-each>
           <xsl:if test="//loan"><xsl:attribute name="a">2</xsl:attribute></xsl:if></e>""",
        '<xsl:attribute-set name="s"><xsl:attribute name="a">0</xsl:attribute></xsl:attribute-set>',
    ),
    "namespaces from the data": (
        """<xsl:for-each select="//author[land]"><xsl:element name="{land}" namespace="urn:{land}">
           <xsl:attribute name="a" namespace="urn:{@id}">1</xsl:attribute><plain/></xsl:element>
           </xsl:for-each>""",
        "",
    ),
    "a second pass over a fragment": (
        """<xsl:variable name="rows"><xsl:for-each select="//book[price]"><row p="{price * 2}">
           <xsl:copy-of select="title"/></row></xsl:for-each></xsl:variable>
           <xsl:for-each select="exsl:node-set($rows)/row[not(@p = following-sibling::row/@p)]">
           <xsl:sort select="@p" data-type="number"/><xsl:copy-of select="."/></xsl:for-each>""",
        "",
    ),
    "text that joins in a fragment": (
        """<xsl:variable name="f"><xsl:for-each select="//book"><xsl:value-of select="tags"/>
           <xsl:if test="loan"><l/>.</xsl:if></xsl:for-each></xsl:variable>
           <xsl:for-each select="exsl:node-set($f)/node()"><n at="{position()}"><xsl:copy-of select="."/></n>
           </xsl:for-each><xsl:copy-of select="exsl:node-set($f)"/>""",
        "",
    ),
    "the first of many ways to one node": (
        '<xsl:for-each select="(//author/..)[1]"><a/></xsl:for-each><b/>',
        "",
    ),
    "numbers sort as they print": (
        """<xsl:for-each select="//book">
           <xsl:sort select="(@id * 0.1 + 11.2) - @id * 0.1" data-type="number"/>
           <xsl:sort select="@id div count(loan)" data-type="number"/><b id="{@id}"/></xsl:for-each>""",
        "",
    ),
    "a constant from the first row": (
        '<xsl:for-each select="//author"><n of="{name(book)}"/></xsl:for-each>',
        "",
    ),
    "the previous item of a list": (
        """<xsl:variable name="all" select="//book"/><xsl:for-each select="$all">
           <xsl:variable name="p" select="position()"/>
           <xsl:if test="pages != $all[$p - 1]/pages"><b id="{@id}"/>
           </xsl:if></xsl:for-each>""",
        "",
    ),
    "comments and instructions": (
        """<xsl:for-each select="//book"><xsl:comment><xsl:value-of select="title"/></xsl:comment>
           <xsl:processing-instruction name="p{@id}"><xsl:value-of select="tags"/>
           </xsl:processing-instruction>
           </xsl:for-each>""",
        "",
    ),
    "character data": (
        '<xsl:for-each select="//title"><t><xsl:value-of select="."/>]]&gt;</t></xsl:for-each>',
        '<xsl:output cdata-section-elements="t" indent="no"/>',
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_instructions(library, place, case):
    assert len(library(place).check(sheet(*CASES[case]))) > 3


def test_a_lookup_table_in_the_stylesheet(library, place, tmp_path):
    body = """<o><xsl:for-each select="//land">
           <xsl:value-of select="document('')/*/m:land[@code = current()]"/>
        </xsl:for-each></o>"""
    (tmp_path / "lookup.xsl").write_bytes(template(body, TABLE, 'xmlns:m="urn:m"'))
    assert "'NORTHSOUTHNORTH'" in library(place).check(tmp_path / "lookup.xsl")


def test_html(library, place):
    body = """<html><head><title>t</title></head><body><xsl:for-each select="//book">
        <a href="?q={title} é"><xsl:value-of select="title"/></a><br/><input checked="checked"/>
        <script><xsl:value-of select="title"/></script></xsl:for-each></body></html>"""
    library(place).check(template(body), method="html")
    assert b"<br><input checked><script>Leaves <1></script>" in library(place).run(template(body))


def test_ten_nested_loops(library, place):
    body = '<xsl:value-of select="@id"/>'
    for level in range(10):
        select = "../book[@id >= current()/@id][position() &lt; 3]" if level < 9 else "//author[1]/book"
        body = f'<xsl:for-each select="{select}"><l n="{{position()}}">{body}</l></xsl:for-each>'
    assert len(library(place).check(sheet(body))) > 40


def test_deep_expressions(library, place):
    predicate, text = "@id = 4", "title"
    for level in range(12):
        predicate = f"../book[{predicate}]"
        text = f"substring-after(concat('{level}-', {text}), '-')"
    body = f'<xsl:for-each select="//book[{predicate}]"><t><xsl:value-of select="{text}"/></t></xsl:for-each>'
    assert "'Rings'" in library(place).check(sheet(body))


def test_parameters_of_each_type(library, place):
    declarations = "".join(f'<xsl:param name="{name}"/>' for name in ("id", "land", "all", "pattern"))
    body = """<xsl:for-each select="//author[@id = $id or land = $land or $all]">
        <xsl:value-of select="format-number(@id, $pattern)"/></xsl:for-each>"""
    for params in (
        {"id": 2, "land": "x", "all": False, "pattern": "00"},
        {"id": 9, "land": "north", "all": False, "pattern": "0.0"},
    ):
        assert len(library(place).check(sheet(body, declarations), params)) == 3


def test_white_space_from_the_data_is_stripped(library):
    view = """<r xmlns:v="urn:xslt2sql:view">
        <b v:from="book">{CASE WHEN id = 1 THEN ' ' ELSE title END}</b></r>"""
    source = stylesheet('<xsl:strip-space elements="*"/><xsl:template match="text()"><t/></xsl:template>')
    assert library("sqlite", view).check(source).count("<t>") == 5


@pytest.mark.parametrize("space", ["", '<xsl:strip-space elements="*"/>'])
def test_text_joins_where_nothing_stands_between(library, space):
    view = """<r xmlns:v="urn:xslt2sql:view"><b v:from="book">{tags}<p>{price}</p>{' '}
        <loan v:from="loan" v:on="loan.book = book.id"/>end</b></r>"""
    body = """<xsl:for-each select="//b/node()"><n at="{position()}"><xsl:value-of select="."/></n>
           </xsl:for-each>
        <xsl:copy-of select="//b"/>"""
    library("sqlite", view).check(sheet(body, space))
