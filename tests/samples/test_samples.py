import csv
import io
import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path

import pytest
import sqlalchemy as sa
from lxml import etree

import publishing
import xslt2sql
from tests.support.oracle import canonical, libxslt

SAMPLES = Path(__file__).resolve().parents[2] / "samples"
RUNS = [
    ("persons/older-than-john.xsl", {}, "xml"),
    ("shop/report.xsl", {}, "html"),
    ("shop/report.xsl", {"year": 1999, "top": 5}, "html"),
    ("shop/report.xsl", {"year": 2025, "top": 2}, "html"),
    ("shop/feed.xsl", {"site": "https://a.example/?b&c"}, "xml"),
    ("shop/orders-csv.xsl", {}, "text"),
    ("shop/orders-csv.xsl", {"status": "open"}, "text"),
]


def file(sample, suffix):
    return SAMPLES / sample / f"{sample}.{suffix}"


@cache
def document(sample, database=None):
    return publishing.Document(database or file(sample, "db"), view=file(sample, "view.xml"))


@pytest.mark.parametrize("sample", ["persons", "shop"])
def test_the_database_is_what_its_script_makes(sample):
    with (
        closing(sqlite3.connect(":memory:")) as made,
        closing(sqlite3.connect(f"{file(sample, 'db').as_uri()}?mode=ro", uri=True)) as committed,
    ):
        made.executescript(file(sample, "sql").read_text("utf-8"))
        assert list(committed.iterdump()) == list(made.iterdump())


def test_every_stylesheet_is_run():
    assert {SAMPLES / name for name, _, _ in RUNS} == set(SAMPLES.glob("*/*.xsl"))


@pytest.mark.parametrize(
    ("engine", "name", "params", "method"),
    [("sqlite", *run) for run in RUNS]
    + [("postgresql", *run) for run in {run[0]: run for run in RUNS}.values()],
)
def test_the_result_is_that_of_libxslt(scratch, engine, name, params, method):
    sample, url = Path(name).parent.name, None
    if engine != "sqlite":
        with sa.create_engine(url := scratch(engine), poolclass=sa.NullPool).begin() as connection:
            connection.exec_driver_sql(file(sample, "sql").read_text("utf-8"))
    expected = libxslt(SAMPLES / name, bytes(document(sample).publish()), params)
    actual = (document(sample, url) if url else document(sample)).transform(
        SAMPLES / name, params, strict=True
    )
    assert canonical(actual, method, indent=True) == canonical(expected, method, indent=True)


def test_the_parents_of_children_older_than_john():
    result = document("persons").transform(SAMPLES / "persons/older-than-john.xsl", strict=True)
    assert etree.XML(bytes(result)).xpath("parent/text()") == [
        "Ada Example",
        "Chloé Specimen",
        "Edith O'Mock",
    ]


def test_the_csv_reads_back():
    result = document("shop").transform(SAMPLES / "shop/orders-csv.xsl", strict=True)
    records = list(csv.DictReader(io.StringIO(str(result), newline=""), strict=True))
    assert {"Made-Up Books, Ltd", 'The "Pretend" Pantry'} <= {record["customer"] for record in records}
    assert "Ring first.\nClosed on Mondays." in {record["note"] for record in records}


@pytest.mark.parametrize(("dialect", "most"), [("sqlite", 900), ("postgresql", 900), ("duckdb", 1500)])
def test_the_report_stays_short_enough_to_read(dialect, most):
    with publishing.Document(SAMPLES / "shop/shop.db", view=SAMPLES / "shop/shop.view.xml") as shop:
        assert xslt2sql.compile(SAMPLES / "shop/report.xsl", shop.view, dialect).sql.count("\n") < most
