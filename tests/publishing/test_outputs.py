"""Messages, and writing a result and its further documents."""

import gzip
import io
import os
import sqlite3

import pytest
import sqlalchemy as sa

from publishing import DatabaseError, OutputError, Terminated
from tests.support.running import DIGITS, XML, prepare, result_of
from xslt2sql.statement import Format

STOP = ("terminate", "enough")


@pytest.fixture
def events(scratch):
    """A function from rows, each some text or (event, text), to their result."""
    url = prepare(scratch("sqlite"), *DIGITS)

    def result(*rows, **options):
        values = [
            f"('{row}', NULL, NULL)" if isinstance(row, str) else "('', '{}', '{}')".format(*row)
            for row in rows
        ]
        formats = (XML, Format("text", "ISO-8859-1", "text/plain"))
        return result_of(url, f"VALUES {', '.join(values)}", formats=formats, **options)

    return result


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


def document(href, text="x"):
    return ("open", f"0 {href}"), ("write", text), ("close", "")


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_messages_go_to_the_callback_or_the_log(events, caplog):
    rows, seen = ("a", ("message", "one"), ("message", "two"), "b"), []
    assert bytes(events(*rows, on_message=seen.append)) == b"ab"
    assert str(events(*rows)) == "ab"
    assert seen == caplog.messages == ["one", "two"]


def test_a_file_is_replaced_only_on_success(events, out):
    (out / "a.xml").write_text("old")
    (out / "a.xml").chmod(0o640)
    (out / "b.xml").write_text("old too")
    with pytest.raises(Terminated, match="enough"):
        events("new", *document("b.xml"), *document("deep/c.xml"), STOP).write(out / "a.xml")
    assert contents(out) == {"a.xml": b"old", "b.xml": b"old too"}
    assert sorted(os.listdir(out)) == ["a.xml", "b.xml"]
    events("new").write(out / "a.xml")
    assert ((out / "a.xml").read_text(), (out / "a.xml").stat().st_mode & 0o777) == ("new", 0o640)


def test_a_failing_statement_leaves_no_file(scratch, out):
    with pytest.raises(DatabaseError):
        result_of(prepare(scratch("sqlite"), *DIGITS), "SELECT nothing_of_the_kind").write(out / "a.xml")
    assert os.listdir(out) == []


def test_a_link_stays_a_link(events, out):
    (out / "latest.xml").symlink_to("real.xml")
    events("new").write(out / "latest.xml")
    assert (out / "latest.xml").is_symlink()
    assert (out / "real.xml").read_text() == "new"


def test_gz_is_compressed(events, out):
    events("main", *document("part.xml.gz", "part")).write(str(out / "a.xml.gz"))
    assert {name: gzip.decompress(data) for name, data in contents(out).items()} == {
        "a.xml.gz": b"main",
        "part.xml.gz": b"part",
    }


def test_documents_nest_and_have_their_own_encoding(events, out):
    rows = [
        "é",
        ("open", "1 2026/a%20b.txt"),
        ("write", "é"),
        *document("in.xml", "é"),
        ("write", "!"),
        ("close", ""),
        ".",
    ]
    main = io.BytesIO()
    events(*rows).write(main, folder=out / "new")
    assert main.getvalue() == "é.".encode()
    assert contents(out) == {"new/2026/a b.txt": b"\xe9!", "new/2026/in.xml": "é".encode()}


@pytest.mark.parametrize(
    "href",
    [
        "../a",
        "b/../../a",
        "%2E%2E/a",
        "{parent}/a",
        "file://{parent}/a",
        "away/a",
        "",
        ".",
        "a%00",
        "scheme://a/b",
    ],
)
def test_documents_stay_under_the_output_folder(events, out, href):
    (out / "away").symlink_to(out.parent)
    with pytest.raises(OutputError, match="not a file under the output folder"):
        events(*document(href.format(parent=out.parent))).write(out / "main.xml")
    assert os.listdir(out) == ["away"]
    assert not (out.parent / "a").exists()


@pytest.mark.parametrize("second", ["./a.xml", "main.xml"])
def test_no_document_overwrites_another(events, out, second):
    with pytest.raises(OutputError, match="twice"):
        events(*document("a.xml"), *document(second)).write(out / "main.xml")
    assert os.listdir(out) == []


@pytest.mark.parametrize("read", [bytes, str, lambda result: result.write(io.BytesIO())])
def test_documents_need_a_folder(events, read):
    with pytest.raises(OutputError, match="no output folder"):
        read(events(*document("a.xml")))


def test_missing_folders_are_made_only_on_success(events, out):
    with pytest.raises(Terminated):
        events("x", *document("b.xml"), STOP).write(out / "new" / "deep" / "a.xml")
    assert os.listdir(out) == []
    events("x", *document("b.xml")).write(out / "new" / "deep" / "a.xml")
    assert contents(out) == {"new/deep/a.xml": b"x", "new/deep/b.xml": b"x"}


def test_an_unbuffered_file_gets_everything(events):
    class Slow(io.RawIOBase):
        taken = b""

        def write(self, data):
            self.taken += data[:2]
            return len(data[:2])

    events("abcde").write(file := Slow())
    assert file.taken == b"abcde"


def test_what_cannot_be_written(events, out):
    (out / "file").touch()
    with pytest.raises(OutputError, match=r"file/a\.xml: cannot write: Not a directory"):
        events("x").write(out / "file" / "a.xml")
    with pytest.raises(OutputError, match="cannot write: Is a directory"):
        events("x").write(out)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no device that is always full")
def test_a_full_disk(events):
    with pytest.raises(OutputError, match="No space left"):
        events("x").write("/dev/full")


def test_messages_before_a_stop_survive_a_shared_connection():
    engine = sa.create_engine("sqlite://")
    with engine.connect() as connection:
        connection.exec_driver_sql(DIGITS[0])
        connection.connection.dbapi_connection.row_factory = sqlite3.Row
        seen = []
        with pytest.raises(Terminated):
            bytes(
                result_of(
                    connection, "VALUES ('', 'message', 'one'), ('', 'terminate', '')", on_message=seen.append
                )
            )
    assert seen == ["one"]
