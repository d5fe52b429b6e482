import csv

import pytest
from lxml import etree

from tests.support.oracle import XSLT, stylesheet, template
from viewtree.model import Name
from xslt2sql.errors import StylesheetError
from xslt2sql.interface import Output
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax import instructions as i
from xslt2sql.syntax.declarations import DecimalFormat
from xslt2sql.syntax.files import Files
from xslt2sql.syntax.limits import MAX_ELEMENT_DEPTH
from xslt2sql.syntax.stylesheet import read_stylesheet


def read(source):
    return read_stylesheet(source, Files(allowed=True))


def body(*arguments, **options):
    return read(template(*arguments, **options)).rules[None][0].template.body


def test_rules_are_ordered_with_the_last_of_equals_first():
    rules = read(
        stylesheet(
            '<xsl:template match="*|a"/><xsl:template match="b"/><xsl:template match="c" priority="-1"/>'
            '<xsl:template match="d/e"/><xsl:template match="f" mode="m"/>'
        )
    ).rules
    assert [rule.pattern.text for rule in rules[None]] == ["d/e", "b", "a", "*", "c"]
    assert [rule.template.label for rule in rules[Name("m")]] == ["f in mode m"]


@pytest.mark.parametrize(
    ("content", "texts"),
    [
        (" \n ", []),
        ("<xsl:text> </xsl:text> <xsl:text>a<!-- -->b</xsl:text>c", [" abc"]),
        ("a<!-- --> <?pi?>b", ["ab"]),
        ("&#160;", ["\u00a0"]),
        ("<![CDATA[<]]> ", ["< "]),
        ('a<xsl:text disable-output-escaping="yes">b</xsl:text>', ["a", "b"]),
    ],
)
def test_text(content, texts):
    assert [part.text for part in body(content)] == texts


def test_xml_space():
    (outer,) = body('<a xml:space="preserve"> <b xml:space="default"> </b></a>')
    assert (outer.body[0].text, outer.body[1].body) == (" ", ())
    (loop,) = body('<xsl:for-each select="a" xml:space="preserve"> <xsl:sort/>\t</xsl:for-each>')
    assert (len(loop.sorts), loop.body[0].text) == (1, "\t")


def test_namespaces_are_excluded_and_aliased():
    (element,) = body(
        '<a:x xmlns:d="urn:d" xmlns:k="urn:k" xsl:exclude-result-prefixes="d" a:y="1" z="2"/>',
        '<xsl:namespace-alias stylesheet-prefix="a" result-prefix="xsl"/>',
        'xmlns:a="urn:a" xmlns:b="urn:b" xmlns:c="urn:c" exclude-result-prefixes="b" '
        'extension-element-prefixes="c"',
    )
    assert element.name == Name("x", XSLT)
    assert dict(element.namespaces) == {"a": XSLT, "k": "urn:k"}
    assert element.attributes == ((Name("y", XSLT), ("1",)), (Name("z"), ("2",)))


def test_an_attribute_keeps_its_own_prefix():
    (element,) = body('<a xmlns:p="urn:p" xmlns:q="urn:p" q:b="" p:c="" xml:lang=""/>')
    assert [str(name) for name, _ in element.attributes] == ["q:b", "p:c", "xml:lang"]


def test_simplified_stylesheet():
    (rule,) = read(f'<html xsl:version="1.0" xmlns:xsl="{XSLT}">a</html>'.encode()).rules[None]
    (element,) = rule.template.body
    assert (rule.pattern.tree, element.name, element.attributes) == (x.Root(), Name("html"), ())


def test_an_lxml_tree_is_left_unchanged():
    root = etree.XML(template("<!-- c --> <a/> "))
    before = etree.tostring(root)
    assert read(root).rules and read(root.getroottree()).rules
    assert etree.tostring(root) == before


def test_declarations_merge():
    sheet = read(
        stylesheet(
            '<xsl:output method="html" indent="no" cdata-section-elements="a"/>'
            '<xsl:output method="xml" cdata-section-elements="b" xmlns="urn:d"/>'
            '<xsl:decimal-format name="f" NaN="-" minus-sign="~"/>'
            '<xsl:preserve-space elements="a"/><xsl:strip-space elements="*"/>'
            '<xsl:param name="p" select="1"/><xsl:param name="p" select="2"/><xsl:variable name="v"/>'
            '<xsl:attribute-set name="s" use-attribute-sets="unknown"/><xsl:attribute-set name="s"/>'
            '<xsl:key name="k" match="a" use="b"/><xsl:key name="k" match="c" use="d"/>'
        )
    )
    assert sheet.output == Output("xml", indent=False, cdata_section_elements={Name("a"), Name("b", "urn:d")})
    assert sheet.decimal_formats == {None: DecimalFormat(), Name("f"): DecimalFormat(nan="-", minus_sign="~")}
    assert (sheet.strips(Name("a")), sheet.strips(Name("b"))) == (False, True)
    assert sheet.parameters == {Name("p")}
    assert [variable.select.text for variable in sheet.variables.values()] == ["2", "''"]
    assert [part.uses for part in sheet.attribute_sets[Name("s")]] == [(), ()]
    assert [key.use.text for key in sheet.keys[Name("k")]] == ["b", "d"]


def test_forwards_compatible_mode():
    group, fallback, syntax, call = body(
        '<xsl:for-each-group select="a"/>'
        "<xsl:new><xsl:fallback>a</xsl:fallback></xsl:new>"
        '<xsl:value-of select="1 to 3" selects=""/>'
        '<xsl:value-of select="f:own()"/>',
        '<xsl:function name="f:own"><xsl:sequence select="1"/></xsl:function>',
        'xmlns:f="urn:f"',
        version="2.0",
    )
    assert group.reason == "the stylesheet needs XSLT 2.0 or later, for xsl:for-each-group"
    assert fallback.body[0].text == "a"
    assert "XSLT 2.0" in syntax.select.tree.reason
    assert "XSLT 2.0" in call.select.tree.reason


def test_extension_elements():
    document, other = body(
        '<e:document href="{a}.txt" method="text">b</e:document><e:other/>',
        '<f:function xmlns:f="http://exslt.org/functions" name="e:f"/>',
        'xmlns:e="http://exslt.org/common" extension-element-prefixes="e"',
    )
    assert (document.href[1], document.settings) == (".txt", {"method": ("text",)})
    assert isinstance(other, i.Unavailable)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<xsl:valueof select="a"/>', "did you mean `xsl:value-of`?"),
        ('<xsl:apply-templates selct="a"/>', "did you mean `select`?"),
        ("<xsl:if/>", "no `test` attribute"),
        ('<xsl:for-each-group select="a"/>', "needs XSLT 2.0"),
        ('<xsl:call-template name="rows"/>', "did you mean `row`?"),
        ('<xsl:value-of select="$totl"/>', "did you mean `$total`?"),
        ('<a><xsl:variable name="v"/></a><a b="{$v}"/>', "$v is not declared"),
        ('<xsl:variable name="v" select="$v"/>', "$v is not declared"),
        ('<xsl:variable name="v"/><xsl:variable name="v"/>', "already declared"),
        ('<xsl:variable name="v" select="1">2</xsl:variable>', "both `select` and content"),
        ('<xsl:variable name="1"/>', "not a name"),
        ('<xsl:value-of select="f()"/>', "no function f()"),
        ('<a/><xsl:param name="p"/>', "first in xsl:template"),
        ('<xsl:for-each select="a"><a/><xsl:sort/></xsl:for-each>', "first in xsl:for-each"),
        ('<xsl:when test="a"/>', "belongs in xsl:choose"),
        ("<xsl:choose><xsl:otherwise/></xsl:choose>", "has no xsl:when"),
        ('<xsl:choose><xsl:otherwise/><xsl:when test="a"/></xsl:choose>', "last in xsl:choose"),
        ("<xsl:text><b/></xsl:text>", "holds only text"),
        ("<a>" * MAX_ELEMENT_DEPTH + "</a>" * MAX_ELEMENT_DEPTH, "nested deeper"),
    ],
    ids=lambda value: value[:30],
)
def test_error_in_a_template(content, message):
    with pytest.raises(StylesheetError) as caught:
        body(f"\n\n{content}", '<xsl:template name="row"/><xsl:param name="total"/>')
    assert str(caught.value).startswith("<stylesheet>:3: ")
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("<xsl:template/>", "neither `match` nor `name`"),
        ('<xsl:template match="a" priority="nan"/>', "not a number"),
        ('<xsl:template name="t"/><xsl:template name="t"/>', "declared twice"),
        ('<xsl:variable name="a" select="$b"/><xsl:variable name="b" select="$a"/>', "depends on itself"),
        ('<xsl:attribute-set name="s" use-attribute-sets="s"/>', "depends on itself: s → s"),
        ('<xsl:output/><xsl:import href="a"/>', "first in xsl:stylesheet"),
        ('<xsl:output indent="true"/>', "`yes` or `no`"),
        ('<xsl:function name="f"/>', "needs XSLT 2.0"),
        ("<a/>", "has no namespace"),
        ("text", "cannot hold the text"),
    ],
)
def test_error_at_the_top_level(content, message):
    with pytest.raises(StylesheetError) as caught:
        read(stylesheet(content))
    assert message in str(caught.value)


@pytest.mark.parametrize("fault", ['<a b="{q:f()}"/>', '<xsl:call-template name="none"/>'])
def test_an_unknown_name_matters_only_where_it_can_be_reached(fault):
    dead = (
        f'<xsl:template name="t">{fault}</xsl:template>'
        '<xsl:template match="a" mode="m"><xsl:call-template name="t"/></xsl:template>'
    )
    assert body("a", dead)
    with pytest.raises(StylesheetError):
        body('<xsl:apply-templates mode="m"/>', dead)


UNDECLARED = '<xsl:value-of select="$totl"/>'
ARGUMENT = '<xsl:with-param name="p" select="$totl"/>'
OTHERS = (
    f'<xsl:param name="total"/><xsl:template name="faulty">{UNDECLARED}</xsl:template>'
    '<xsl:template name="sound"><xsl:param name="p" select="$totl"/></xsl:template>'
)


@pytest.mark.parametrize(
    ("content", "top"),
    [
        ('<xsl:if test="$totl or a"/>', ""),
        ('<xsl:for-each select="$totl[a]/b"/>', ""),
        ('<xsl:choose><xsl:when test="1 + count($totl)"/></xsl:choose>', ""),
        ('<xsl:if test="a"/><a><xsl:call-template name="faulty"/></a>', ""),
        (f'<xsl:call-template name="sound">{ARGUMENT}</xsl:call-template>', ""),
        ("", '<xsl:variable name="v"><xsl:call-template name="faulty"/></xsl:variable>'),
    ],
)
def test_an_undeclared_variable_is_an_error_where_every_run_reaches_it(content, top):
    with pytest.raises(StylesheetError, match=r"did you mean `\$total`"):
        body(content, OTHERS + top)
    with pytest.raises(etree.XSLTApplyError):
        etree.XSLT(etree.XML(template(content, OTHERS + top)))(etree.XML("<root/>"))


@pytest.mark.parametrize(
    ("content", "top"),
    [
        (f'<xsl:if test="a">{UNDECLARED}</xsl:if>', ""),
        ('<xsl:if test="a and $totl"/>', ""),
        ('<xsl:copy-of select="a[$totl]"/>', ""),
        (f'<xsl:for-each select="a"><xsl:sort select="$totl"/>{UNDECLARED}</xsl:for-each>', ""),
        ('<xsl:choose><xsl:when test="*"/><xsl:when test="$totl"/></xsl:choose>', ""),
        ('<xsl:if test="a"><xsl:call-template name="faulty"/></xsl:if>', ""),
        ('<xsl:call-template name="sound"><xsl:with-param name="p"/></xsl:call-template>', ""),
        (f'<xsl:apply-templates select="a">{ARGUMENT}</xsl:apply-templates>', ""),
        ("<xsl:apply-templates/>", f'<xsl:template match="a">{UNDECLARED}</xsl:template>'),
        ("", f'<xsl:template match="/" priority="-1">{UNDECLARED}</xsl:template>'),
    ],
)
def test_an_undeclared_variable_is_read_where_a_run_may_not_reach_it(content, top):
    source = template(content, OTHERS + top)
    etree.XSLT(etree.XML(source))(etree.XML("<root/>"))
    assert read(source).named[Name("faulty")].body[0].select.tree == x.Reference(Name("totl"))


def test_the_deepest_nesting_allowed_is_read():
    depth = MAX_ELEMENT_DEPTH - 2
    assert body('<xsl:variable name="v">' * depth + "</xsl:variable>" * depth)


def test_a_wrong_namespace_is_named():
    with pytest.raises(StylesheetError, match="namespace of xsl:stylesheet must be"):
        read(b'<xsl:stylesheet xmlns:xsl="http://www.w3.org/TR/WD-xsl"/>')


def test_every_reference_stylesheet_is_read(shared):
    with open(shared / "xslt10/cases.tsv") as manifest:
        paths = [shared / "xslt10" / case["stylesheet"] for case in csv.DictReader(manifest, delimiter="\t")]
    reports = [path for path in shared.glob("chinook/*/*.xsl") if "xslt3" not in path.parent.name]
    for path in [*paths, *reports]:
        assert read(path).place.file == str(path)
