"""The slow cases, on a cluster of two executors."""

import os
import signal
import subprocess
import sys
import threading
import time

import pytest
import sqlalchemy as sa
from lxml import etree

import publishing
from tests.support.oracle import canonical, libxslt, template

pytestmark = pytest.mark.usefixtures("full")

REPORTS = """built-in-rules catalogue conversions feed generic-csv invoice-lines longer-than neighbours
one-customer redact sales-by-country top-albums quoted-csv split-composers"""


def over(spark, query):
    spark.sql(f"CREATE OR REPLACE TEMPORARY VIEW t AS {query}")
    return publishing.Document(spark, etree.XML('<r xmlns:v="urn:xslt2sql:view"><n v:from="t">{v}</n></r>'))


def test_ctrl_c_cancels_the_job(spark):
    result = over(spark, "SELECT max(hash(id)) AS v FROM range(1000000000000000)").publish(timeout=60)
    tracker = spark.sparkContext.statusTracker()

    def until(running):
        deadline = time.monotonic() + 50
        while bool(tracker.getActiveJobsIds()) != running:
            assert time.monotonic() < deadline
            time.sleep(0.1)

    # Spark's own handler would cancel every job, and so hide a failure to cancel this one.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        threading.Thread(target=lambda: (until(True), os.kill(os.getpid(), signal.SIGINT))).start()
        with pytest.raises(KeyboardInterrupt):
            bytes(result)
    finally:
        signal.signal(signal.SIGINT, previous)
    until(False)


def test_a_process_ends_with_its_document_open(address):
    script = f"""import publishing
document = publishing.Document({address!r}, query="SELECT 1 AS n")
print(document.xpath("string(//n)"))"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=90)
    assert done.stdout == "1\n", done.stderr


def test_a_number_from_a_subquery(spark):
    assert over(spark, "SELECT 1 AS v UNION ALL SELECT 2").xpath("string(sum(//n) div 8)") == "0.375"


def test_failed_parts_leave_nothing(spark, tmp_path):
    document = over(spark, "SELECT 'a' || chr(1) AS v")
    with pytest.raises(publishing.DataError, match=r"table t, column v.*U\+0001"):
        document.publish().write_parts(tmp_path / "out")
    stop = template('<xsl:if test="//n"><xsl:message terminate="yes">enough</xsl:message></xsl:if>')
    with pytest.raises(publishing.Terminated, match="enough"):
        document.transform(stop, strict=True).write_parts(tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def chinook(spark, shared, tmp_path_factory):
    import pyarrow
    import pyarrow.parquet

    folder, source = tmp_path_factory.mktemp("chinook"), shared / "chinook" / "chinook.sqlite"
    engine = sa.create_engine(f"sqlite:///file:{source}?mode=ro&uri=true", poolclass=sa.NullPool)
    metadata = sa.MetaData()
    metadata.reflect(engine)
    with engine.connect() as connection:
        for table in metadata.tables.values():
            rows = [dict(row) for row in connection.execute(table.select()).mappings()]
            pyarrow.parquet.write_table(pyarrow.Table.from_pylist(rows), folder / f"{table.name}.parquet")
    return publishing.Document(spark, shared / "chinook" / "store.view.xml", data=folder, keys=source)


@pytest.mark.parametrize("name", REPORTS.split())
def test_report(chinook, shared, name):
    (path,) = shared.glob(f"chinook/reports*/{name}.xsl")
    output = etree.parse(path).find("{*}output")
    options = {} if output is None else output.attrib
    form = options.get("method", "xml"), options.get("indent") == "yes", options.get("encoding", "utf-8")
    expected = libxslt(path, shared / "chinook" / "store.xml")
    assert canonical(bytes(chinook.transform(path, strict=True)), *form) == canonical(expected, *form)
