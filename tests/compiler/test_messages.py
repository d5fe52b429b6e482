"""Warnings, errors and refusals say where and why, and `explain` shows each stage."""

import pytest

import xslt2sql
from tests.support.library import sheet
from xslt2sql.statement import STAGES


def compiled(library, body, declarations="", **options):
    return xslt2sql.compile(sheet(body, declarations), library("sqlite").document.view, **options)


@pytest.mark.parametrize(
    ("select", "hint"),
    [
        ("library/autor", "did you mean `author`?"),
        ("//book/Title", "did you mean `title`?"),
        ("//book/id", "did you mean `@id`?"),
        ("library/loan", "there is /library/author/book/loan"),
    ],
)
def test_a_path_that_matches_nothing(library, select, hint):
    (notice,) = compiled(library, f'\n<xsl:value-of select="{select}"/>').warnings
    assert (notice.place.line, notice.hint) == (2, hint)


def test_no_warning_where_a_path_matches_from_some_nodes(library):
    assert not compiled(
        library, '<xsl:for-each select="//*"><xsl:value-of select="title"/></xsl:for-each>'
    ).warnings


def test_a_pattern_and_a_parameter_that_match_nothing(library):
    found = compiled(
        library, "x", '<xsl:param name="year"/><xsl:template match="books"/>', params={"yaer": 1}
    )
    assert [notice.hint for notice in found.warnings] == ["did you mean `book`?", "did you mean `year`?"]


@pytest.mark.parametrize(
    ("select", "kind", "reason"),
    [
        ("format-number(1, //title)", xslt2sql.Unsupported, "pattern that depends on the data"),
        ("document(//title)", xslt2sql.Unsupported, "name that depends on the data"),
        ("math:random()", xslt2sql.Unsupported, "the extension function math:random()"),
        ("count(1 + 1)", xslt2sql.StylesheetError, "is a number, not a node-set"),
    ],
)
def test_errors_and_refusals(library, select, kind, reason):
    with pytest.raises(kind) as raised:
        compiled(library, f'\n\n<xsl:value-of select="{select}"/>')
    assert reason in raised.value.reason
    assert raised.value.place.line == 3


def test_data_cannot_become_a_name(library, place):
    with pytest.raises(xslt2sql.StylesheetError, match="is not a name"):
        library(place).run(sheet('<xsl:for-each select="//title"><xsl:element name="{.}"/></xsl:for-each>'))


def test_a_plan_past_the_limit_is_refused(library):
    body = "x"
    for _ in range(6):
        body = f'<xsl:for-each select="//*"><e>{body}</e></xsl:for-each>'
    with pytest.raises(xslt2sql.Unsupported, match="larger than the limit"):
        compiled(library, body)


def test_messages_come_in_order_also_from_variables(library, place):
    body = """<xsl:for-each select="//author[@id &lt; 3]"><xsl:variable name="unused"><xsl:message>
        <xsl:value-of select="name"/></xsl:message></xsl:variable></xsl:for-each>
        <xsl:message>end</xsl:message>"""
    seen = []
    library(place).run(sheet(body), on_message=seen.append)
    assert seen == ["Alder", "Birch & Co", "end"]


def test_explain_shows_each_stage(library):
    onward = '<xsl:apply-templates select="following-sibling::book[1]"/>'
    rule = f'<xsl:template match="book">{onward}.</xsl:template>'
    statement = compiled(library, '<xsl:apply-templates select="//book[price > 5]"/>', rule)
    wanted = [
        "else if . is book\n    call `book`",
        "(in a cycle)",
        "QTree `book` (a cycle)",
        "frames of apply",
        "WITH RECURSIVE",
    ]
    for stage, text in zip(STAGES, wanted, strict=True):
        assert text in statement.explain(stage)


@pytest.mark.parametrize("mistake", ["$missing", "$text/title"])
def test_an_error_in_a_branch_is_raised_only_if_the_rows_take_it(library, place, mistake):
    def source(pages):
        mistaken = f'<xsl:value-of select="{mistake}"/>'
        branch = f'<xsl:if test="pages = {pages}">{mistaken}</xsl:if>'
        body = f'<xsl:for-each select="//book">{branch}.</xsl:for-each>'
        return sheet(body, """<xsl:variable name="text" select="'text'"/>""")

    library(place).check(source(1))
    with pytest.raises(xslt2sql.StylesheetError, match=r"\$missing|not a node-set") as raised:
        library(place).run(source(95))
    assert not isinstance(raised.value, xslt2sql.Unsupported)


@pytest.mark.parametrize("budget", ["-1", "1000"], ids=["shared", "inlined"])
@pytest.mark.parametrize("test", ["$p and $p/title", "not($p) or $p/title"])
def test_a_path_on_a_string_is_an_error_only_past_its_guard(library, place, monkeypatch, budget, test):
    def source(pages):
        given = f'<xsl:with-param name="p" select="string(pages[. = {pages}])"/>'
        calls = f'<xsl:call-template name="t"/><xsl:call-template name="t">{given}</xsl:call-template>'
        body = f'<xsl:param name="p"/><t><xsl:if test="{test}">yes</xsl:if></t>'
        loop = f'<xsl:for-each select="//book">{calls}</xsl:for-each>'
        return sheet(loop, f'<xsl:template name="t">{body}</xsl:template>')

    monkeypatch.setenv("XSLT2SQL_INLINING_BUDGET", budget)
    library(place).check(source(1))
    with pytest.raises(xslt2sql.StylesheetError, match="not a node-set") as raised:
        library(place).run(source(95))
    assert not isinstance(raised.value, xslt2sql.Unsupported)


def test_an_error_in_a_shared_template_is_raised_only_if_it_is_called(library, place, monkeypatch):
    def source(pages):
        calls = '<xsl:call-template name="t"/>' * 2
        loop = f'<xsl:for-each select="//book[pages = {pages}]">{calls}</xsl:for-each>'
        body = '<xsl:param name="p"/><t><xsl:value-of select="$p/title"/></t>'
        return sheet(loop, f'<xsl:template name="t">{body}</xsl:template>')

    monkeypatch.setenv("XSLT2SQL_INLINING_BUDGET", "-1")
    library(place).check(source(1))
    with pytest.raises(xslt2sql.StylesheetError, match="not a node-set") as raised:
        library(place).run(source(95))
    assert not isinstance(raised.value, xslt2sql.Unsupported)
