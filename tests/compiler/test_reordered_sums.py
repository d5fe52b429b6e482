"""A sum is added in any order only where that cannot show. Where it might, it is added in order."""

import pytest
from lxml import etree

import publishing
import xslt2sql
from tests.compiler.shapes import each, value
from tests.support.engines import TRANSFORM_ENGINES
from tests.support.library import Holding, sheet
from tests.support.running import prepare

VIEW = """<rows xmlns:v="urn:xslt2sql:view">
  <row v:from="entry" v:order="place" kind="{kind}" exact="{exact}" any="{loose}"/>
</rows>"""
# In each kind but the first, the order of the rows decides the sum, or its sign, or its rounding.
KINDS = {
    "plain": ("1.25", "2.50", "-0.75", "4.00"),
    "huge": ("9000000000000000.00", "0.25", "0.25", "-9000000000000000.00", "0.50"),
    "whole": ("9007199254740992.00", "1.00", "1.00", "1.00"),
    "cancelling": ("0.25", "-0.25", "0.50", "-0.50"),
}
HALVES = ("0.125", "0.25", "0.0625", "0.0625", "0.375")
SUMS = (
    "format-number(sum(following::row[@kind = current()/@kind]/@{}), '0.00')",
    "format-number(sum(following::row/@{}) - @exact, '#,##0.00')",
    "format-number(sum(following::row[@kind = current()/@kind]/@{}), '0')",
    "format-number(sum(//row[@kind = current()/@kind]/@{}), '0.00')",
    "sum(following::row[@kind = current()/@kind]/@{}) mod 1000",
)


@pytest.fixture(scope="module", params=TRANSFORM_ENGINES)
def entries(request, lasting):
    rows = [(kind, number, number) for kind, numbers in KINDS.items() for number in numbers]
    rows += [("halves", "1.00", number) for number in HALVES] + [
        ("absent", "2.00", "x"),
        ("absent", "3.00", "1"),
    ]
    values = ", ".join(
        f"({len(rows) - n}, {n}, '{kind}', {exact}, '{loose}')" for n, (kind, exact, loose) in enumerate(rows)
    )
    url = prepare(
        lasting(request.param),
        "CREATE TABLE entry (id INTEGER PRIMARY KEY, place INTEGER NOT NULL, kind VARCHAR(20) NOT NULL,"
        " exact DECIMAL(20, 2) NOT NULL, loose VARCHAR(30) NOT NULL)",
        f"INSERT INTO entry VALUES {values}",
    )
    with publishing.Document(url, etree.XML(VIEW)) as document:
        yield Holding(document)


@pytest.mark.parametrize("column", ["exact", "any"])
@pytest.mark.parametrize("total", SUMS)
def test_the_answer_is_that_of_document_order(entries, total, column):
    source = sheet(each("//row", value(total.format(column))))
    assert entries.run(source) == in_order(entries, source)


def in_order(entries, source):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("xslt2sql.passes.reorder_sums", reorder_sums)
        return entries.run(source + b"<!-- another plan -->")


def reorder_sums(items, _):
    return items


@pytest.mark.parametrize(
    ("total", "engine", "fires"),
    [
        (SUMS[0], "sqlite", True),
        (SUMS[3], "postgresql", True),
        (SUMS[3], "sqlite", False),  # any value may be in its columns
        ("sum(//row[@kind = current()/@kind]/@{})", "postgresql", False),
        ("format-number(sum(//row[@kind = current()/@kind]/@{}), '0.0')", "postgresql", False),
    ],
)
def test_it_fires_where_it_pays(scratch, total, engine, fires):
    table = (
        "CREATE TABLE entry (place INTEGER PRIMARY KEY, kind TEXT, exact DECIMAL(9, 2) NOT NULL, loose TEXT)"
    )
    with publishing.Document(prepare(scratch(engine), table), etree.XML(VIEW)) as document:
        plan = xslt2sql.compile(sheet(each("//row", value(total.format("exact")))), document.view).explain(
            "qtrees"
        )
    assert ("reorder_sums" in plan) == fires
    assert "quadratic" not in plan
