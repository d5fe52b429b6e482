"""A table that refers to itself has every axis."""

import pytest

import viewtree
import xslt2sql
from tests.support.library import SHELVES, sheet
from tests.support.oracle import canonical
from tests.support.running import ENGINES

AXES = """ancestor ancestor-or-self child descendant descendant-or-self following following-sibling parent
preceding preceding-sibling""".split()  # noqa: SIM905


@pytest.mark.parametrize("engine", ENGINES)
def test_it_publishes_to_any_depth(library, engine):
    def shelf(number, name, *under):
        return f'<shelf id="{number}"><name>{name}</name><under>{"".join(under)}</under><foot/></shelf>'

    top = shelf(1, "top", shelf(3, "a", shelf(4, "deep", shelf(6, "deeper"))), shelf(2, "b"))
    assert canonical(library(engine, SHELVES).xml) == canonical(f"<room>{shelf(5, 'end')}{top}</room>")


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("engine", ENGINES)
def test_axis(library, engine, axis):
    inner = f'<xsl:for-each select="{axis}::*"><xsl:value-of select="concat(name(), @id)"/>,</xsl:for-each>'
    nearest = f'<xsl:value-of select="{axis}::shelf[1]/@id"/>'
    body = f'<xsl:for-each select="//shelf | //shelf[@id = 4]/name"><s>{inner}{nearest}</s></xsl:for-each>'
    if engine == "mysql" and axis in ("following", "preceding"):
        with pytest.raises(xslt2sql.Unsupported, match="the limit for MariaDB"):
            library(engine, SHELVES).check(sheet(body))
    else:
        library(engine, SHELVES).check(sheet(body))


@pytest.mark.parametrize("engine", ENGINES)
def test_templates_follow_it_down(library, engine):
    rules = (
        '<xsl:template match="@*|node()"><xsl:copy><xsl:apply-templates select="@*|node()"/></xsl:copy>'
        "</xsl:template>"
        '<xsl:template match="under/shelf/name"><n><xsl:value-of select="count(ancestor::shelf)"/></n>'
        "</xsl:template>"
        '<xsl:template match="foot"><xsl:value-of select=".."/></xsl:template>'
    )
    library(engine, SHELVES).check(sheet("", rules))


@pytest.mark.parametrize("engine", ENGINES)
def test_rows_that_nest_too_deeply_stop_with_an_error(library, engine):
    document = library(engine, SHELVES).document
    with pytest.raises(viewtree.ViewError, match="deeper than 2 levels"):
        bytes(document.transform(sheet('<xsl:value-of select="count(//shelf)"/>'), strict=True, maxdepth=2))


@pytest.mark.parametrize("engine", ["sqlite", "postgresql"])
def test_numbering_follows_the_levels(library, engine):
    body = '<xsl:for-each select="//name"><n><xsl:number level="multiple" count="shelf"/></n></xsl:for-each>'
    assert "'2.1.1.1'" in library(engine, SHELVES).check(sheet(body))


def test_an_order_that_builds_on_the_label_of_an_outer_row(library):
    first = '<v><xsl:value-of select="*[1]/name//.."/></v>'
    library("sqlite", SHELVES).check(sheet(f'<xsl:for-each select="//*">{first}</xsl:for-each>'))
