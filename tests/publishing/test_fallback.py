"""The fallback to libxslt, and `verify`, which compares with it."""

import re
import socket
from importlib import import_module
from pathlib import Path

import pytest
import sqlalchemy as sa

import publishing
import xslt2sql
from publishing import Document, FallbackWarning
from publishing.runtime.compare import tree_difference
from tests.support.oracle import stylesheet, template
from tests.support.running import EXSL, ON_PEOPLE, PEOPLE, prepare, text, value
from xslt2sql.statement import Format

DYN = 'xmlns:dyn="http://exslt.org/dynamic"'
REFUSED = value("dyn:evaluate(string(//person[1]/@id))")  # prints 1


def refused(body, declarations="", attributes=""):
    return text(REFUSED + body, declarations, f"{DYN} {attributes}")


def test_it_uses_the_same_view_and_parameters(cli, empty):
    names = ("path", "number", "nodes")
    body = "".join(f"|{value(each)}" for each in ("dyn:evaluate($path)", "$number * 2", "count($nodes)"))
    sheet = refused(body, "".join(f'<xsl:param name="{name}"/>' for name in names))
    words = ["transform", sheet, prepare(empty, *PEOPLE), "--view", "people.xml", "--param", "number", "-1.5"]
    words += [
        "--stringparam",
        "path",
        "//person[pet = 'Ivy' or pet = \"\"]/name",
        "--param",
        "nodes",
        "//pet",
    ]
    run = cli(*words)
    assert run[:2] == (0, "1|Bö & Co|-3|3")
    assert re.fullmatch(r"xslt2sql: warning: a\.xsl:1: .*dyn:evaluate.*falling back to libxslt.*\n", run.err)
    run = cli(*words, "--strict")
    assert run[:2] == (5, "")
    assert re.match(r"xslt2sql: a\.xsl:1: .*dyn:evaluate", run.err)


def test_in_python(here):
    params = {"s": "'\"", "n": float("inf"), "b": False}
    sheet = refused(value("concat($s, $n, $b)"), "".join(f'<xsl:param name="{name}"/>' for name in params))
    people = Document("people.db", "people.xml")
    with pytest.warns(FallbackWarning, match="dyn:evaluate"):
        result = people.transform(sheet, params)
    assert (str(result), result.media_type, len(result.warnings)) == ("1'\"Infinityfalse", "text/plain", 1)
    with pytest.raises(xslt2sql.Unsupported):
        people.transform(sheet, strict=True)


@pytest.mark.parametrize("strict", [[], ["--strict"]])
@pytest.mark.parametrize("body", ['<xsl:for-each-group select="*" group-by="."/>', value("upper-case('a')")])
def test_xslt_2_is_told_so(cli, body, strict):
    run = cli("transform", template(f"\n<r>{body}</r>", version="2.0"), "people.db", *strict)
    assert run[:2] == (5, "")
    assert re.search(r"(?m)^xslt2sql: a\.xsl:2: the stylesheet needs XSLT 2\.0", run.err)


def test_an_instruction_is_never_passed_over(cli):
    run = cli("transform", template(f"{REFUSED}<xsl:sequence/>", "", DYN, "2.0"), *ON_PEOPLE)
    assert run[:2] == (5, "")


def test_messages_and_limits(cli):
    stop = refused('<xsl:message>one</xsl:message><xsl:message terminate="yes">two</xsl:message>')
    run = cli("transform", stop, *ON_PEOPLE)
    assert (run.code, run.out, run.err.splitlines()[1:]) == (10, "", ["one", "xslt2sql: two"])
    deep = refused('<xsl:apply-templates select="*"/>')
    assert cli("transform", deep, *ON_PEOPLE, "--maxdepth", "2").code == 5
    assert cli("transform", deep, *ON_PEOPLE).code == 0


def test_it_writes_no_file(cli):
    run = cli("transform", refused('<exsl:document href="b.txt"/>', "", EXSL), *ON_PEOPLE, "-o", "out.txt")
    assert run.code == 5
    assert "the fallback writes no files" in run.err
    assert not list(Path().glob("*.txt"))


@pytest.mark.parametrize("start", ["1", REFUSED], ids=["compiled", "fallback"])
class TestReading:
    def test_files_can_be_denied(self, cli, start):
        Path("b.xml").write_text("<b>secret</b>")
        Path("b.xsl").write_bytes(stylesheet('<xsl:variable name="b" select="\'secret\'"/>'))
        for sheet in (
            text(start + value("document('b.xml')"), "", DYN),
            text(start + value("$b"), '<xsl:include href="b.xsl"/>', DYN),
            b'<!DOCTYPE a [<!ENTITY b SYSTEM "b.xml">]>' + text(f"{start}&b;", "", DYN),
        ):
            assert cli("transform", sheet, *ON_PEOPLE).out == "1secret"
            run = cli("transform", sheet, *ON_PEOPLE, "--no-files")
            assert run[:2] == (5, "")
            assert re.search(r"may not read `.*b\.x[ms]l`", run.err)
        own = text(start + value("document('')/*/@version"), "", DYN)
        assert cli("transform", own, *ON_PEOPLE, "--no-files").out == "11.0"

    def test_the_network_is_not_read(self, cli, start):
        with socket.create_server(("127.0.0.1", 0)) as server:
            url = f"http://127.0.0.1:{server.getsockname()[1]}/b.xml"
            for sheet in (
                text(start + value(f"document('{url}')"), "", DYN),
                text(start, f'<xsl:include href="{url}"/>', DYN),
            ):
                assert cli("transform", sheet, *ON_PEOPLE, "--timeout", "5")[:2] == (5, "")
            server.setblocking(False)
            with pytest.raises(BlockingIOError):
                server.accept()


def test_a_file_that_cannot_be_read_is_named(cli):
    sheet = refused(value("document('b.xml')"))
    assert re.search(r"there is no file .*b\.xml", cli("transform", sheet, *ON_PEOPLE).err)
    Path("b.xml").write_text("<b>\n</c>")
    assert re.search(r"b\.xml:2: not well-formed", cli("transform", sheet, *ON_PEOPLE).err)


def test_a_name_from_the_data_is_relative_to_the_current_folder(cli):
    Path("Ann").write_text("<b>found</b>")
    assert cli("transform", text(value("document(//person[1]/name)")), *ON_PEOPLE)[:2] == (0, "found")


def test_a_statement_past_the_limit_is_refused(cli, monkeypatch):
    monkeypatch.setattr("xslt2sql.dialects.base.Dialect.most_nodes", 5)
    monkeypatch.setattr("xslt2sql.sql.assembly._NODES_PER_VIEW_NODE", 0)
    run = cli("transform", text(value("sum(//@age)")), *ON_PEOPLE, "--strict")
    assert run[:2] == (5, "")
    assert re.match(r"xslt2sql: a\.xsl:1: the statement would be larger than the limit of 5 ", run.err)


@pytest.mark.filterwarnings("ignore::publishing.FallbackWarning")
def test_a_stored_document_is_where_it_was_loaded_from(here):
    (folder := here / "my book").mkdir()
    (folder / "book.xml").write_text(
        '<!DOCTYPE book [<!ATTLIST part key ID #IMPLIED>]><book><part key="a">one.xml</part></book>'
    )
    (folder / "one.xml").write_text("<part>First</part>")
    with publishing.Store("store.db") as store:
        store.load(folder / "book.xml")
        sheet = text(value("document(id('a'))"))
        assert str(store.document("book").transform(sheet)) == "First"
        with pytest.raises(xslt2sql.StylesheetError, match="may not read") as caught:
            bytes(store.document("book").transform(sheet, files=False))
    assert "book" not in str(caught.value)


def test_verify_shows_the_first_difference(cli):
    sheet = template(
        '<r><xsl:for-each select="//pet[@age]"><n><xsl:value-of select="$p div @age"/></n>'
        "</xsl:for-each></r>",
        '<xsl:param name="p"/>',
    )
    run = cli("verify", sheet, *ON_PEOPLE, "--param", "p", "21")
    assert run == (0, "The results are identical: 46 bytes.\n", "")
    # libxslt writes a small number with an exponent, which XPath does not allow.
    run = cli("verify", sheet, *ON_PEOPLE, "--param", "p", "0.000000021")
    assert run.code == 1
    assert re.search(r"at /r\[1\]/n\[1\]:\n  xslt2sql: '0\.000000007'\n  libxslt:  '7e-09'", run.out)
    assert cli("verify", refused(""), *ON_PEOPLE).code == 5


def test_verify_uses_one_snapshot(here, empty, monkeypatch):
    if empty.startswith("sqlite"):
        prepare(empty, "PRAGMA journal_mode = WAL")
    engine = sa.create_engine(prepare(empty, *PEOPLE), poolclass=sa.NullPool)
    people, module = Document(engine, "people.xml"), import_module("publishing.runtime.verify")
    parse = module.parse

    def write_first(*arguments):
        prepare(empty, "DELETE FROM pet")
        return parse(*arguments)

    monkeypatch.setattr(module, "parse", write_first)
    assert people.verify(text(value("count(//pet)")))
    assert people.xpath("count(//pet)") == 0


@pytest.mark.parametrize(
    ("method", "ours", "theirs", "where"),
    [
        ("xml", '<a x="1" y="é"></a>', '<?xml version="1.0"?>\n<a y="&#xE9;" x="1"/>\n', None),
        ("xml", "<a><b/><b>1</b></a>", "<a><b/><b>2</b></a>", "/a[1]/b[2]"),
        ("xml", "<a> </a>", "<a/>", "/a[1]"),
        ("xml", '<a xmlns="urn:a"/>', "<a/>", "/a[1]"),
        ("xml", "<a><!--x--></a>", "<a><!--y--></a>", "/a[1]"),
        ("xml", '<!DOCTYPE a SYSTEM "a"><a/>', "<a/>", "/"),
        ("xml", "<a>&</a>", "<a>&&</a>", "line 1, column 5"),
        (
            "html",
            '<!DOCTYPE html SYSTEM "about:legacy-compat"><p>é</p>',
            "<!DOCTYPE html>\n<p>&eacute;</p>",
            None,
        ),
        ("html", "<p>a b</p>", "<p>ab</p>", "/html[1]/body[1]/p[1]"),
        ("text", "a\nbc", "a\nbd", "line 2, column 2"),
    ],
)
def test_what_counts_as_a_difference(method, ours, theirs, where):
    found = tree_difference(ours.encode(), theirs.encode(), Format(method, "UTF-8", ""), indented=False)
    assert (found and found.partition(":\n")[0]) == (where and f"at {where}")
