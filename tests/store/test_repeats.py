"""Which paths repeat under one parent: what the store notes, and what the compiler makes of it."""

import pytest
from lxml import etree

from tests.support.store import noted_repeats, on_every_engine, parse, put
from xslt2sql.compiler import compile_xpath


@pytest.mark.parametrize(
    ("xml", "repeats"),
    [
        ("<a><b k='1'>x</b><c><b/></c></a>", set()),
        ("<a><b><c>x</c></b><d/><b><c>y</c></b></a>", {"/a/b"}),
        ("<a><b><c/></b><b><c/><c/></b></a>", {"/a/b", "/a/b/c"}),
        ("<a>x<b/> </a>", set()),
        ("<a>x<b/>y</a>", {"/a/text"}),
        ("<a> <b/> </a>", {"/a/blank"}),
        ("<a>x<![CDATA[y]]>&amp;z</a>", set()),
        ("<!--1--><a><?p?><?q?><?p?></a><!--2-->", {"/comment", "/a/?p"}),
        ("<a xmlns:p='urn:p'><b/><b xmlns:p='urn:p'/></a>", {"/a/b"}),
    ],
)
def test_a_load_notes_what_repeats(store, xml, repeats):
    put(store, xml)
    assert noted_repeats(store.document("doc")) == repeats


@pytest.mark.parametrize(
    ("change", "repeats"),
    [
        (("append", "/a", "<b/>"), {"/a/b"}),
        (("append", "/a", "<d/><d/>"), {"/a/d"}),
        (("append", "/a/*", "<d><e/></d>"), set()),
        (("append", "/a", "<d><e/><e/></d>"), {"/a/d/e"}),
        (("insert_after", "/a/*", "<d/>"), {"/a/d"}),
        (("replace", "/a/b", "<b>new</b>"), set()),
        (("replace", "/a/c", "<b/>"), {"/a/b"}),
        (("append", "/a/b", "joined"), set()),
        (("append", "/a/b", "<d/>apart"), {"/a/b/text"}),
        (("set_value", "/a/b", "new"), set()),
        (("set_value", "/a/c/text()[2]", "y"), {"/a/c/text"}),
        (("set_value", "/a/c/text()[1]", " "), {"/a/c/blank"}),
        (("set_attribute", "/a", "xml:space", "preserve"), {"/a/c/text"}),
        (("delete", "//i"), set()),
        (("prepend", "/", "<!--2-->"), {"/comment"}),
    ],
)
def test_an_edit_notes_what_it_makes_repeat(store, change, repeats):
    put(store, "<!--1--><a><b>x</b><c>x<i/> </c></a>")
    with store.edit("doc") as edit:
        getattr(edit, change[0])(*change[1:])
    assert noted_repeats(store.document("doc")) == repeats
    assert noted_repeats(store.document("doc", 1)) == set()


@on_every_engine
def test_a_change_sees_what_the_one_before_made_repeat(store):
    put(store, "<a><b>1</b></a>")
    before = store.document("doc")
    with store.edit("doc") as edit:
        assert edit.set_attribute("/a/b[last()]", "k", "x") == 1
        assert edit.set_attribute("/a/b[last()]", "k", "x") == 1
        edit.append("/a", "<b>2</b>")
        assert edit.set_attribute("/a/b[last()]", "k", "y") == 1
    assert store.document("doc").xpath("concat(/a, /a/b[1]/@k, /a/b[2]/@k)") == "12xy"
    assert before.xpath("concat(/a, count(/a/b))") == "11"


def test_a_single_step_needs_no_order(store):
    put(store, "<a><b><c>1</c></b><b><c>2</c></b><d><e>3</e></d></a>")
    view = store.document("doc").view
    for expression in ("string(/a/d/e)", "string(//e)", "string(/a/d)", "count(/a/b[c = /a/d/e])"):
        sql = compile_xpath(expression, view).sql.upper()
        assert "ORDER BY" not in sql and "GROUP_CONCAT" not in sql, expression


def test_single_children_in_a_union_are_one_scan(store):
    put(store, "<a><b><c/><d/></b><b><d/><c/></b></a>")
    statement = compile_xpath("count(/a/b[name((c | d)[1]) = 'd'])", store.document("doc").view)
    assert statement.sql.count("xslt2sql_node") == 2


# No path repeats but /a/s/s and /a/n/m, and yet most steps select several nodes.
LOOKALIKES = """<a xmlns:p="urn:p" xmlns:q="urn:p"><b>1</b><b xmlns:r="urn:r">2</b><p:c>3</p:c><q:c>4</q:c>\
<t>5<i/> </t><s><v>6</v><s><v>7</v></s><s><v>8</v></s></s><n><m><w>9</w></m><m><w>0</w></m></n></a>"""


@on_every_engine
def test_paths_that_look_alike_are_not_single(store, tmp_path):
    put(store, LOOKALIKES)
    selections = [
        *("/a/b", "/a/p:c", "/a/t/text()", "/a/t", "/a/s//v", "//s/v", "//s[1]//v", "/a/n//w", "/a/n/m/w"),
        *("/a/*[1]", "//t/descendant-or-self::*", "/a/t | /a/n", "//*[self::m/w = 0]", "//*[self::m][w = 9]"),
    ]
    body = "".join(
        f"<xsl:value-of select=\"concat(count({path}), ':', {path}, ':', ({path})[last()])\"/>"
        f'<xsl:for-each select="{path}">[<xsl:value-of select="."/>]</xsl:for-each>;'
        for path in selections
    )
    stylesheet = tmp_path / "sheet.xsl"
    stylesheet.write_text(
        '<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:p="urn:p">'
        f'<xsl:output method="text"/><xsl:template match="/">{body}'
        '<xsl:apply-templates select="//*"/></xsl:template>'
        '<xsl:template match="m[w = 9]">nine<xsl:value-of select="concat(w, w, w)"/></xsl:template>'
        '<xsl:template match="m[w != 9]"><xsl:value-of select="w + w"/></xsl:template>'
        '<xsl:template match="*"/></xsl:stylesheet>'
    )
    want = etree.XSLT(etree.parse(stylesheet))(parse(LOOKALIKES))
    assert str(store.document("doc").transform(stylesheet, strict=True)) == str(want)
