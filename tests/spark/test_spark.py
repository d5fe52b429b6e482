"""The cases that always run. They are few, and the command line's go through Spark Connect."""

import sys
import time

import pytest
from lxml import etree

import publishing
from publishing.cli import main
from tests.property import data
from tests.spark.holding import create_view
from tests.support.library import sheet
from tests.support.oracle import canonical, libxslt, template

VIEW = """<r xmlns:v="urn:xslt2sql:view">
  <team v:from="team" id="{id}"><item v:from="item" id="{id}">{code}</item></team></r>"""
ITEMS = [(10, 2, "a&b"), (9, 2, "é😀"), (3, 1, "${x}'")]
XML = """<r><team id="1"><item id="3">${x}'</item></team>
<team id="2"><item id="9">é😀</item><item id="10">a&amp;b</item></team><team id="3"/></r>""".replace("\n", "")
REPORT = template(
    """<o><xsl:message>hello</xsl:message><xsl:for-each select="//team"><xsl:sort select="count(item)"/>
       <t n="{count(item)}" p="{$p}"><xsl:copy-of select="item"/></t></xsl:for-each></o>""",
    '<xsl:param name="p"/>',
)


@pytest.fixture
def teams(spark):
    tables = data.METADATA.tables
    create_view(spark, tables["team"], [{"id": n, "pos": 0} for n in (2, 3, 1)])
    create_view(spark, tables["item"], [{"id": i, "team_id": t, "code": code} for i, t, code in ITEMS])
    return publishing.Document(spark, etree.XML(VIEW), keys=data.METADATA)


def test_a_null_that_arrives_later(spark, teams):
    create_view(spark, data.METADATA.tables["item"], [{"id": 3, "team_id": 1, "code": None}])
    assert b'<team id="1"><item id="3"></item></team>' in bytes(teams.publish()).replace(b"/>", b"></item>")


def test_streams_and_writes_parts(spark, teams, tmp_path):
    settings, messages, params = spark.conf.getAll, [], {"p": "'${y}\\"}
    result = teams.transform(REPORT, params, strict=True, on_message=messages.append)
    streamed = bytes(result)
    assert canonical(streamed) == canonical(libxslt(REPORT, XML, params))
    parts = result.write_parts(tmp_path / "out")
    assert len(parts) > 1 and parts == sorted(tmp_path.glob("*/*"))
    assert b"".join(part.read_bytes() for part in parts) == streamed
    assert messages == ["hello", "hello"]
    assert spark.conf.getAll == settings
    with pytest.raises(publishing.OutputError, match="new or empty"):
        result.write_parts(tmp_path / "out")


def test_a_time_limit_cancels_the_job(spark):
    query = "SELECT max(hash(id)) AS n FROM range(1000000000000000)"
    spark.sql(f"CREATE OR REPLACE TEMPORARY VIEW endless AS {query}")
    document = publishing.Document(
        spark, etree.XML('<r xmlns:v="urn:xslt2sql:view"><n v:from="endless"/></r>')
    )
    with pytest.raises(publishing.TimedOut):
        bytes(document.publish(timeout=3))
    tracker, deadline = spark.sparkContext.statusTracker(), time.monotonic() + 30
    while tracker.getActiveJobsIds():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_command_line_on_csv(address, tmp_path, capfd):
    (tmp_path / "Note.csv").write_text('id,text,at\n10,"a ""b""\nc",2024-02-29T23:00:00Z\n9,<,\n')
    view = tmp_path / "view.xml"
    view.write_text('<r xmlns:v="urn:xslt2sql:view"><n v:from="Note" v:key="id" at="{at}">{text}</n></r>')
    words = ["publish", address, "--view", str(view), "--data", str(tmp_path)]
    assert main(words) == 0
    expected = '<r><n>&lt;</n><n at="2024-02-29T23:00:00Z">a "b"\nc</n></r>'
    assert canonical(capfd.readouterr().out) == canonical(expected)
    assert main([*words, "--parts", str(tmp_path / "out")]) == 0
    assert canonical(b"".join(p.read_bytes() for p in sorted(tmp_path.glob("out/*")))) == canonical(expected)


def test_a_missing_pyspark_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyspark.sql", None)
    with pytest.raises(publishing.DatabaseError, match=r"\.\[spark\]"):
        publishing.Document("local[1]")


def test_data_must_be_there(tmp_path):
    with pytest.raises(publishing.DatabaseError, match="no Parquet or CSV"):
        publishing.Document("local[1]", data=tmp_path)


def test_splitting_takes_the_mark_literally(teams):
    loops = (
        f"""<xsl:for-each select="str:split(concat(., '.\\E.'), '{mark}')"><p><xsl:value-of select="."/></p>
            </xsl:for-each>"""
        for mark in (".", "\\E", "${", "😀", "a&amp;")
    )
    source = sheet(f'<xsl:for-each select="//item">{"".join(loops)}</xsl:for-each>')
    assert canonical(bytes(teams.transform(source, strict=True))) == canonical(libxslt(source, XML))
