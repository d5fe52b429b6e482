"""A collation in v:order decides document order wherever that shows."""

from contextlib import closing

import pytest
from lxml import etree

import publishing
from tests.support.engines import TRANSFORM_ENGINES
from tests.support.library import Holding, sheet
from tests.support.running import prepare

CASELESS = {
    "sqlite": "NOCASE",
    "duckdb": "NOCASE",
    "postgresql": '"und-x-icu"',
    "mysql": "utf8mb4_general_ci",
}
BODIES = {
    "//t/b": '<xsl:value-of select="count(preceding::b)"/>-<xsl:number level="any"/>',
    "//t[not(@n = preceding::t/@n)]": '<xsl:value-of select="@id"/>',
    "//t[following::t/@n = 1]": '<xsl:value-of select="@id"/>',
    "//t": '<xsl:for-each select=". | preceding::t[position() &lt; 3]">'
    '<xsl:value-of select="@id"/></xsl:for-each>',
}


@pytest.mark.parametrize("constraint", ["", "NOT NULL"])
@pytest.mark.parametrize("engine", TRANSFORM_ENGINES)
def test_a_collated_order(scratch, engine, constraint):
    url = prepare(
        scratch(engine),
        f"CREATE TABLE t (id INTEGER PRIMARY KEY, k VARCHAR(9) {constraint}, n INTEGER)",
        "CREATE TABLE b (id INTEGER PRIMARY KEY, t INTEGER)",
        "INSERT INTO t VALUES (1, 'b', 1), (2, 'A', 1), (3, 'a', 2), (4, 'B', 2)",
        "INSERT INTO b VALUES (1, 4), (2, 3), (3, 2), (4, 1)",
    )
    view = f"""<r xmlns:v="urn:xslt2sql:view">
      <t v:from="t" v:order='k COLLATE {CASELESS[engine]}' id="{{id}}" n="{{n}}">
        <b v:from="b" v:on="b.t = t.id"/>
      </t>
    </r>"""
    with closing(publishing.Document(url, etree.XML(view))) as document:
        holding = Holding(document)
        assert set(etree.XML(holding.xml).xpath("t[position() < 3]/@id")) == {"2", "3"}
        for select, body in BODIES.items():
            holding.check(sheet(f'<xsl:for-each select="{select}">{body},</xsl:for-each>'))
