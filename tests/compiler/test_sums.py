"""Fractions are added in document order on every engine, since the order shows in the result."""

import pytest
from lxml import etree

import publishing
from tests.compiler.shapes import each, value
from tests.support.engines import TRANSFORM_ENGINES
from tests.support.library import Holding, sheet
from tests.support.running import prepare

VIEW = """<r xmlns:v="urn:xslt2sql:view"><box v:from="box" id="{id}">
  <item v:from="item" v:order="place" kind="{kind}" n="{n}" odd="{odd}"/></box></r>"""
TABLES = (
    "CREATE TABLE box (id INTEGER PRIMARY KEY)",
    """CREATE TABLE item (id INTEGER PRIMARY KEY, box INTEGER NOT NULL REFERENCES box (id),
       place INTEGER NOT NULL, kind VARCHAR(5) NOT NULL, n DECIMAL(15, 2) NOT NULL, odd TEXT NOT NULL)""",
    "CREATE INDEX item_box ON item (box)",
    "INSERT INTO box VALUES (1), (2), (3)",
    # In the order of their keys the small amounts would lose their last digits to the large ones.
    """INSERT INTO item VALUES (1, 1, 3, 'a', 0.1, '0.1'), (2, 1, 1, 'a', 1000000000, '1000000000'),
       (3, 1, 2, 'a', -1000000000, '-1000000000'), (4, 2, 2, 'b', 0.7, 'x'), (5, 2, 1, 'b', 0.2, '1')""",
)
SUMS = (
    ("/r", "sum(//@n)"),
    ("/r", "concat(sum(//@n), ' ', sum(//item[@kind = 'a']/@odd), ' ', sum(//@odd))"),
    ("//box", "sum(item/@n)"),
    ("//box[@id != 9]", "concat(sum(item/@n), ' ', sum(item/@odd))"),
    ("//item", "sum(//item[@kind = current()/@kind]/@n)"),
    ("//box[sum(item/@n) = 0.1]", "@id"),
)


@pytest.mark.parametrize("engine", TRANSFORM_ENGINES)
def test_sums_follow_the_document(scratch, engine):
    loops = "".join(each(nodes, value(select)) for nodes, select in SUMS)
    with publishing.Document(prepare(scratch(engine), *TABLES), etree.XML(VIEW)) as document:
        assert "'0.1'" in Holding(document).check(sheet(loops))
