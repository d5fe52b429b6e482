"""Forbidden characters, and output encodings."""

import pytest
from lxml import etree

from publishing import DataError, OutputError, StylesheetWarning
from publishing.runtime.characters import Encoder, Forbidden, checked
from tests.support.oracle import libxslt, template
from tests.support.running import ENGINES, prepare, result_of
from xslt2sql.statement import Format


def encoded(method, encoding, *pieces):
    encoder = Encoder(Format(method, encoding, ""))
    return b"".join(map(encoder.encode, pieces)) + encoder.finish()


def test_exactly_the_characters_outside_xmls_range_are_forbidden():
    for code in [*range(0x100), 0xD7FF, 0xD800, 0xDFFF, 0xE000, 0xFFFD, 0xFFFE, 0xFFFF, 0x10000, 0x10FFFF]:
        text = f"a{chr(code)}b"
        if code in (9, 10, 13) or 0x20 <= code <= 0xD7FF or 0xE000 <= code <= 0xFFFD or code >= 0x10000:
            assert checked(text, "error") == text
        else:
            assert (checked(text, "strip"), checked(text, "replace")) == ("ab", "a\ufffdb")
            with pytest.raises(Forbidden):
                checked(text, "error")


@pytest.mark.parametrize("name", ENGINES)
def test_the_error_names_table_column_and_row(scratch, name):
    url = prepare(
        scratch(name),
        "CREATE TABLE notes (shelf VARCHAR(9), id INTEGER, title TEXT, body TEXT, PRIMARY KEY (shelf, id))",
        "INSERT INTO notes VALUES ('a', 1, 'not\vshown', 'nor\vthis'), ('a', 2, 'fine', 'form\vfeed')",
    )
    with pytest.raises(
        DataError, match=r"table notes, column body, row shelf = 'a', id = 2 holds .* U\+000B"
    ):
        bytes(result_of(url, "SELECT body FROM notes WHERE id = 2"))
    with pytest.raises(DataError, match=r"the result holds the character U\+0007, .* after 'ring'"):
        bytes(result_of(url, "SELECT 'ring\a'"))


@pytest.mark.parametrize(("stored", "named"), [("00", r"U\+0000"), ("E9", "byte 0xE9, which is not UTF-8")])
def test_what_only_sqlite_stores(scratch, stored, named):
    url = prepare(
        scratch("sqlite"),
        "CREATE TABLE t (id INTEGER PRIMARY KEY, v TEXT)",
        f"INSERT INTO t VALUES (7, CAST(X'61{stored}62' AS TEXT))",
    )
    with pytest.raises(DataError, match=f"table t, column v, row id = 7 holds the .*{named}"):
        bytes(result_of(url, "SELECT v FROM t"))
    assert str(result_of(url, "SELECT v FROM t", invalid_chars="strip")) == "ab"
    assert str(result_of(url, "SELECT v FROM t", invalid_chars="replace")) == "a\ufffdb"


@pytest.mark.parametrize("method", ["xml", "html"])
def test_markup_refers_to_what_its_encoding_lacks(method):
    assert encoded(method, "ISO-8859-1", "<a>é€", "😀</a>") == b"<a>\xe9&#8364;&#128512;</a>"


def test_a_reference_never_stands_in_cdata():
    pieces = ["<a><!-- <![CDATA[ -->€", "<![CDATA[", "€<?é", "]]>", "€</a>"]
    content = encoded("xml", "US-ASCII", *pieces)
    assert etree.fromstring(content).xpath("string()") == "€€<?é€"


def test_text_has_the_references_that_libxslt_writes_and_one_warning():
    source = template("é€😀", '<xsl:output method="text" encoding="ISO-8859-1"/>')
    with pytest.warns(StylesheetWarning, match="ISO-8859-1 has no '€', so the text holds &#8364;") as notes:
        assert encoded("text", "ISO-8859-1", "é", "€", "😀") == libxslt(source, "<a/>")
    assert len(notes) == 1


@pytest.mark.parametrize("encoding", ["UTF-16", "ISO-2022-JP"])
def test_an_encoding_with_state_spans_the_pieces(encoding):
    assert encoded("text", encoding, "a日", "本") == "a日本".encode(encoding)
    assert encoded("text", encoding) == b""


@pytest.mark.parametrize("encoding", ["klingon", "hex"])
def test_an_unknown_encoding(encoding):
    with pytest.raises(OutputError, match="unknown"):
        encoded("xml", encoding)
