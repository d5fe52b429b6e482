"""The store on the command line."""

import gzip
import io
import sys
from pathlib import Path

import pytest

from publishing.cli import main
from tests.support.store import on_every_engine

STYLESHEET = """<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:output method="text"/><xsl:template match="b">[<xsl:value-of select="."/>]</xsl:template>
</xsl:stylesheet>"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Gives the rows of standard output or, when another exit code is expected, standard error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("XSLT2SQL_DATABASE", raising=False)
    Path("doc.xml").write_text("<a><b>1</b></a>")
    Path("show.xsl").write_text(STYLESHEET)

    def run(*words, code=0):
        try:
            got = main(words)
        except SystemExit as exit:
            got = exit.code
        out, err = capsys.readouterr()
        assert got == code, err
        return err if code else [line.split("\t") for line in out.splitlines()]

    return run


def heads(rows):
    return [" ".join(row[:3]) for row in rows]


@on_every_engine
def test_the_life_of_a_document(run, url):
    Path("other.xml.gz").write_bytes(gzip.compress(b"<c/>"))
    assert heads(run("load", "doc.xml", "other.xml.gz", url)) == ["doc 1 load", "other 1 load"]
    changes = [
        "--append",
        "/a",
        "<b/>",
        "--set-value",
        "//b[2]",
        "--delete",
        "--set-attribute",
        "/a",
        "k",
        "-v",
    ]
    assert heads(run("edit", "doc", *changes, url)) == ["doc 2 edit"]
    assert heads(run("list", url)) == ["doc 2 edit", "other 1 load"]
    first, second = run("history", "doc", url)
    assert (first[4], second[4]) == (second[3], "-")

    stored = (url, "--document", "doc")
    assert run("publish", *stored)[-1] == ['<a k="-v"><b>1</b><b>--delete</b></a>']
    assert run("transform", "show.xsl", *stored, "--strict", "--revision", "1") == [["[1]"]]
    assert [run("xpath", "count(//b)", *stored, "--at", row[3]) for row in (first, second)] == [
        [["1"]],
        [["2"]],
    ]

    assert heads(run("vacuum", url, "--before", second[3])) == ["doc 1 load"]
    assert "removed by a vacuum" in run("publish", *stored, "--revision", "1", code=6)
    assert run("remove", "doc", url) == []
    assert heads(run("list", url)) == ["other 1 load"]


def test_the_printed_statement_reads_the_chosen_version(run, url, query):
    run("load", "doc.xml", url)
    run("edit", "doc", url, "--replace", "//b", "<b>2</b>")
    for choice, want in ((["--revision", "1"], "[1]"), ([], "[2]")):
        run("sql", "show.xsl", url, "--document", "doc", *choice, "-o", "show.sql")
        assert "".join(row[0] for row in query(Path("show.sql").read_text())) == want
    assert "xslt2sql_node" in str(run("explain", "show.xsl", url, "--document", "doc"))


def test_one_expression_on_each_version(run, url):
    run("load", "doc.xml", url)
    ((*_, start, _),) = run("edit", "doc", url, "--prepend", "/a", "<b xmlns='urn:p'>x\ty\n</b>")

    def values(expression, *more):
        return [row[5:] for row in run("history", "doc", url, "--xpath", expression, *more)]

    assert values("//text()") == [["1"], [r"x\ty\n", "1"]]
    assert values("boolean(//p:b)", "--namespace", "p", "urn:p") == [["false"], ["true"]]
    assert values("count(//*)", "--since", start) == [["3"]]
    for number, text in (
        ("0.1 + 0.2", "0.3"),
        ("-1 div 0", "-Infinity"),
        ("number('x')", "NaN"),
        ("-0", "0"),
    ):
        assert values(number, "--until", start) == [[text]]


def test_standard_input_and_the_default_database(run, monkeypatch):
    monkeypatch.setenv("XSLT2SQL_DATABASE", "store.db")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"<piped/>")))
    Path("more.xml").write_text("<more/>")
    run("load", "-", "--name", "piped")
    run("load", "doc.xml", "more.xml")
    assert heads(run("list", "store.db")) == ["doc 1 load", "more 1 load", "piped 1 load"]


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ("load doc.xml", 2, "give a DATABASE"),
        ("load doc.xml new.xml", 2, "give a DATABASE"),
        ("load doc.xml show.xsl s.db --name x", 2, "single file"),
        ("load doc.xml sub/doc.xml s.db", 2, "both be named 'doc'"),
        ("load - s.db", 2, "needs --name"),
        ("load doc.xml show.xsl", 6, "not a database"),
        ("load bad.xml s.db", 6, "bad.xml:2:3: malformed XML"),
        ("list typo.db", 6, "no such database file"),
        ("remove dog s.db", 6, "has 'doc'"),
        ("edit doc s.db", 2, "at least one of"),
        ("edit doc s.db --delete //b --delete //b", 6, "selects nothing"),
        ("edit doc s.db --delete //b[", 5, "<xpath>"),
        ("edit doc s.db --delete //b --if-revision 2", 6, "at version 1"),
        ("history doc s.db --since soon", 2, "--since: 'soon' is not a time"),
        ("edit doc s.db --delete //b --append /* <x", 6, "change 2 (--append)"),
        ("edit doc s.db --delete //x:b", 5, "--namespace PREFIX URI"),
        ("edit doc typo.db --delete //b", 6, "no such database file"),
        ("publish s.db", 6, "--document NAME"),
        ("vacuum s.db", 2, "--before, --every"),
        ("vacuum s.db --every 0d", 2, "such as 12h"),
    ],
)
def test_mistakes_are_named_and_change_nothing(run, words, code, message):
    Path("bad.xml").write_text("<a>\n</b>")
    before = run("load", "doc.xml", "s.db")
    assert message in run(*words.split(), code=code)
    assert run("list", "s.db") == before
