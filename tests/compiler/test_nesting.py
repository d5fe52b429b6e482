"""Where the engine limits the length of a value, the statement chooses between its two plans as it runs."""

from contextlib import closing

import pytest
from lxml import etree

import publishing
import xslt2sql
from tests.support.library import sheet
from tests.support.oracle import canonical
from tests.support.running import prepare

VIEW = """<r xmlns:v="urn:xslt2sql:view"><box v:from="box" id="{id}">
  <item v:from="item" id="{id}"><part v:from="part">{note}</part></item></box></r>"""
TABLES = (
    "CREATE TABLE box (id INTEGER PRIMARY KEY)",
    "CREATE TABLE item (id INTEGER PRIMARY KEY, box INTEGER NOT NULL REFERENCES box (id))",
    "CREATE TABLE part (id INTEGER PRIMARY KEY, item INTEGER NOT NULL REFERENCES item (id), note LONGTEXT)",
    "INSERT INTO box VALUES (1), (2), (3)",
    "INSERT INTO item VALUES (1, 2), (2, 2), (3, 1)",
)


@pytest.mark.parametrize("where", ["", ' v:where="id &lt; 9"', None], ids=["whole", "view", "filtered"])
@pytest.mark.parametrize("length", [1, 1000])
def test_a_parent_longer_than_a_packet_is_written_whole(scratch, where, length):
    """Only once it is escaped is the text too long: 4 MB become 20."""
    notes = f"INSERT INTO part SELECT seq, 1 + seq MOD 2, repeat('&', {length}) FROM seq_1_to_4000"
    url = prepare(scratch("mysql"), *TABLES, notes)
    view = etree.XML(VIEW.replace('v:from="box"', f'v:from="box"{where or ""}'))
    select = "/r/box[@id != 7]" if where is None else "/r/box"
    source = sheet(f'<xsl:copy-of select="{select}"/>')
    parts = f"<part>{'&amp;' * length}</part>" * 2000
    expected = (
        '<out><box id="1"><item id="3"/></box>'
        f'<box id="2"><item id="1">{parts}</item><item id="2">{parts}</item></box><box id="3"/></out>'
    )
    with closing(publishing.Document(url, view)) as document:
        assert "GROUP_CONCAT" in xslt2sql.compile(source, document.view).sql
        assert canonical(bytes(document.transform(source, strict=True))) == canonical(expected.encode())


def test_one_row_needs_no_second_plan(library):
    source = sheet('<xsl:copy-of select="/library/author[@id = 3]"/>')
    assert "@@max_allowed_packet /" not in xslt2sql.compile(source, library("mysql").document.view).sql


@pytest.mark.parametrize("order", ["ascending", "descending"])
@pytest.mark.parametrize("key", ["pages - 200", "pages * -1", "tags"])
def test_an_inner_loop_sorts_what_is_missing_below_the_rest(library, place, key, order):
    sort = f'<xsl:sort select="{key}" order="{order}" data-type="{"text" if key == "tags" else "number"}"/>'
    books = f'<xsl:for-each select="book">{sort}<xsl:value-of select="@id"/></xsl:for-each>'
    library(place).check(sheet(f'<xsl:for-each select="//author"><a>{books}</a></xsl:for-each>'))


def test_many_loops_stay_within_the_limit_on_derived_tables(library):
    books = '<xsl:for-each select="book"><xsl:value-of select="@id"/></xsl:for-each>'
    source = sheet(f'<xsl:for-each select="//author"><a>{books}</a></xsl:for-each>' * 190)
    assert xslt2sql.compile(source, library("mysql").document.view).sql.count("`book` AS") == 190
