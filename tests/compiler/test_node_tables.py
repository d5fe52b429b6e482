"""Trees that are too large or too irregular for static shapes give libxslt's answer as node tables."""

import pytest
import sqlalchemy as sa
from lxml import etree

import publishing
import xslt2sql
from tests.support.library import TABLES, VIEW, Holding, sheet
from tests.support.running import prepare, value
from xslt2sql.binding import files


def each(select, body):
    return f'<xsl:for-each select="{select}">{body}</xsl:for-each>'


def listed(select):
    return "<l>" + each(select, value("concat(name(), '=', ., '|')")) + "</l>"


def nest(depth):
    return f'<xsl:call-template name="nest"><xsl:with-param name="n" select="{depth}"/></xsl:call-template>'


def built(content, body):
    """`body` with `$t` as the root of a tree."""
    tree = '<xsl:variable name="t" select="exsl:node-set($made)"/>'
    return f'<xsl:variable name="made">{content}</xsl:variable>{tree}{body}'


def nesting(body):
    return f'<xsl:template name="nest"><xsl:param name="n"/>{body}</xsl:template>'


DEEPER = f'<xsl:if test="$n > 0">{nest("$n - 1")}</xsl:if>'
NEST = nesting(
    f"""a"\\&#9;<n at="{{$n}}" b="é😀">{value("substring('xy', $n)")}{DEEPER}{value("$n")}<xsl:comment>c"""
    f"""</xsl:comment><e id="e{{$n}}"/>{value("''")}<xsl:processing-instruction name="p">q"""
    "</xsl:processing-instruction></n>z"
)
IDENTITY = (
    '<xsl:template match="@*|node()" mode="m"><xsl:copy><xsl:apply-templates select="@*|node()" mode="m"/>'
    '</xsl:copy></xsl:template><xsl:template match="n/e" mode="m"><f at="{../@at}"/></xsl:template>'
)
APPLY = '<xsl:apply-templates select="$t" mode="m"/>'
AXES = (
    "child descendant descendant-or-self parent ancestor ancestor-or-self following preceding"
    " following-sibling preceding-sibling self attribute"
)
USES = {
    **{axis: (each("$t//node()", listed(f"{axis}::node()")), "") for axis in AXES.split()},
    "from attributes": (each("$t//@at", listed("..") + listed("ancestor::n/@at") + listed("node()")), ""),
    "strings": (value("$t") + listed("$t//text()") + value("count($t//node())"), ""),
    "positions": (listed("$t//n/node()[2]") + listed("($t//e)[last()]/ancestor::*[2]/@*"), ""),
    "union": (listed("$t//e | $t//@at | $t//n/n | $t//e/.."), ""),
    "copy": ('<xsl:copy-of select="$t"/><c><xsl:copy-of select="$t//n/@*"/></c>', ""),
    "built-in rules": (APPLY, ""),
    "identity": (APPLY, IDENTITY),
    "key": (each("$t", listed("key('k', 1)")), '<xsl:key name="k" match="n" use="@at"/>'),
    "number": (each("$t//e", '<xsl:number level="multiple" count="*"/>,'), ""),
    "same node": (each("$t//n", value("generate-id() = generate-id($t/n)")), ""),
    "second pass": (
        f'<xsl:variable name="next">{APPLY}</xsl:variable>' + listed("exsl:node-set($next)//f/@at"),
        IDENTITY,
    ),
}


@pytest.fixture(params=["inlined", "shared"])
def check(request, library, place, monkeypatch):
    """Compares with libxslt. Only MariaDB and DuckDB, whose recursive queries are limited, may refuse."""
    if request.param == "shared":
        monkeypatch.setenv("XSLT2SQL_INLINING_BUDGET", "-1")

    def compare(source):
        try:
            library(place).check(source + f"<!--{request.param}-->".encode())
        except xslt2sql.Unsupported as refusal:
            if place not in ("mysql", "duckdb"):
                raise
            pytest.skip(refusal.reason)

    return compare


@pytest.mark.parametrize("use", USES)
def test_a_fragment_built_once(check, use):
    body, declarations = USES[use]
    check(sheet(built(nest("count(//loan) - 3") + nest(0), body), NEST + declarations))


@pytest.mark.parametrize("use", ["child", "ancestor", "strings", "union", "copy", "identity", "second pass"])
def test_a_fragment_built_in_a_loop(check, use):
    body, declarations = USES[use]
    check(sheet(each("//author", built(nest("count(book)"), body)), NEST + declarations))


CONTENTS = {
    "loops": "<n>" + each("//author[@id &lt; 3]", f"<a>{value('name')}{DEEPER}</a>,") + "</n>",
    "copies": f'<n><xsl:copy-of select="//book[@id = $n]"/>{DEEPER}</n>',
    "computed names": f'<xsl:element name="n{{$n}}"><xsl:attribute name="a{{$n}}">v</xsl:attribute>{DEEPER}'
    "</xsl:element>",
    "attributes": f'<xsl:attribute name="a">{value("$n")}</xsl:attribute><n b="kept" a="own">{DEEPER}</n>',
    "namespaces": f'<p:n xmlns:p="urn:p" p:a="1"><d xmlns="urn:d"><u xmlns="">{DEEPER}</u></d></p:n>',
}


@pytest.mark.parametrize("content", CONTENTS)
def test_what_a_fragment_holds(check, content):
    described = value("concat(name(), namespace-uri(), count(ancestor::*), count(node()), '|')")
    body = each("$t//* | $t//@*", described) + listed("$t//n1") + '<xsl:copy-of select="$t/*/*"/>'
    check(sheet(built(f"<top>{nest('count(//loan) - 3')}</top>", body), nesting(CONTENTS[content])))


def test_a_top_level_fragment_in_several_templates(check):
    show = f'<xsl:template name="show">{listed("$t//n[@at = current()/@id]/e/@*")}</xsl:template>'
    body = "".join(each(path, '<xsl:call-template name="show"/>') for path in ("//author", "//book"))
    check(sheet(body, built(nest("count(//loan)"), NEST + show)))


def test_a_recursion_that_is_still_running_is_refused(library):
    body = f"<n>{built(DEEPER, value('count($t//n)'))}</n>"
    with pytest.raises(xslt2sql.Unsupported, match="still running"):
        library("sqlite").run(sheet(nest("count(//loan)"), nesting(body)))


FILE = """<!DOCTYPE top [<!ATTLIST n code ID #IMPLIED>]><!--first--><top xmlns:p="urn:p">a"\\&#9;'%s :x ?
<n at="1" code="c1" b="é😀">x<n p:q="" at="0"><e id="e0"/>y<?p q?></n>z<e id="c2">one<!--c-->two</e></n>
<n code="c2"><d xmlns="urn:d"><p:u at="">other.xml</p:u></d></n></top>"""
FILE_USES = {
    **USES,
    # libxml2 sorts some of the file's text before the elements that precede it.
    "preceding": (each("$t//node()", listed("preceding::*") + listed("preceding::text()")), ""),
    "id": (each("$t", listed("id('c2 e0')") + listed("id('c1')/@b")), ""),
    "namespaces": (each("$t//*", value("concat(name(), namespace-uri(), namespace::p, @at, '|')")), ""),
    "copy of several": ('<xsl:copy-of select="$t/top/node()"/><xsl:copy-of select="$t//n"/>', ""),
    "relative": (value("document('other.xml', $t//e)"), ""),
    "first read in a recursion": (
        each("//author", nest("count(book)")),
        nesting(DEEPER + '<xsl:apply-templates select="$t/*" mode="m"/>') + IDENTITY,
    ),
}


def reading(path):
    return f"""<xsl:variable name="t" select="document('{path.as_uri()}')"/>"""


@pytest.mark.parametrize("use", FILE_USES)
def test_a_file(check, use, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_MOST_SHAPES", 5)
    (tmp_path / "file.xml").write_text(FILE, encoding="utf-8")
    (tmp_path / "other.xml").write_text("<other>found</other>")
    body, declarations = FILE_USES[use]
    check(sheet(body, reading(tmp_path / "file.xml") + declarations))


def test_a_file_without_text(check, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_MOST_SHAPES", 0)
    (tmp_path / "file.xml").write_text("<a><a/><a/></a>")
    body = each("$t//a", listed("following::text()") + listed("preceding::node()")) + APPLY
    check(sheet(body, reading(tmp_path / "file.xml") + IDENTITY))


def test_a_key_on_a_large_irregular_file(check, tmp_path):
    def word(number):
        values = "".join(f'<in lang="l{n}">word {number} in {n}</in>' for n in range(number % 4 + 1))
        return f'<word key="{number}">{values}</word>'

    (tmp_path / "words.xml").write_text(f"<words>{''.join(map(word, range(1500)))}</words>")
    lookup = each("$t", value("key('k', $id * 7)/in[@lang = 'l2']") + ",")
    body = each("//book", f'<xsl:variable name="id" select="@id"/>{lookup}')
    check(sheet(body, reading(tmp_path / "words.xml") + '<xsl:key name="k" match="word" use="@key"/>'))


def test_mariadb_refuses_to_repeat_a_file_beyond_its_packet(library, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_MOST_SHAPES", 0)
    (tmp_path / "long.xml").write_text(f"<a><b>{'x' * 1_000_000}</b><b/></a>")
    body = "".join(value(f"contains($t/a/b, {number})") for number in range(20))
    with pytest.raises(xslt2sql.Unsupported, match="longer than the limit"):
        library("mysql").run(sheet(body, reading(tmp_path / "long.xml")))


def test_a_walk_waits_for_its_table_on_duckdb(scratch, monkeypatch):
    """On one thread it would always start too early, and find no children."""
    monkeypatch.setenv("XSLT2SQL_INLINING_BUDGET", "-1")
    source = sheet(built(nest("count(//loan) - 3") + nest(0), APPLY), nesting(f"a<n>{DEEPER}b</n>z"))
    engine = sa.create_engine(prepare(scratch("duckdb"), *TABLES), connect_args={"config": {"threads": 1}})
    with publishing.Document(engine, etree.XML(VIEW)) as document:
        Holding(document).check(source)
    engine.dispose()
