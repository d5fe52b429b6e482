"""Files as people save them, malformed files, and the limits."""

import gzip
import io
import os
import threading

import pytest

from publishing.store import StoreError
from tests.support.store import on_every_engine, put

BODY = '<a t="é\né">\n<!--é\n-->é\n</a>'


def declared(encoding, body=BODY):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{body}'


SAVED = {
    "utf-8 mark": BODY.encode("utf-8-sig"),
    "mark against declaration": declared("ISO-8859-1").encode("utf-8-sig"),
    "utf-16 mark": BODY.encode("utf-16"),
    "utf-16 big mark": ("\ufeff" + declared("UTF-16")).encode("utf-16-be"),
    "utf-16 bare": declared("UTF-16LE").encode("utf-16-le"),
    "utf-16 declared, saved as utf-8": declared("utf-16").encode(),
    "utf-32": declared("UTF-32").encode("utf-32"),
    "latin-1": declared("ISO-8859-1").encode("latin-1"),
    "windows": declared("windows-1252").encode("cp1252"),
    "dos": declared("IBM850").encode("cp850"),
    "ebcdic": declared("IBM037").encode("cp037"),
    "crlf": BODY.replace("\n", "\r\n").encode(),
    "cr": BODY.replace("\n", "\r").encode(),
    "gzip": gzip.compress(BODY.replace("\n", "\r\n").encode("utf-16")),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_saved_another_way_is_the_same_document(store, way):
    assert put(store, BODY) == put(store, SAVED[way])


@pytest.mark.parametrize("encoding", ["Shift_JIS", "EUC-JP", "ISO-2022-JP", "GB18030", "Big5", "UTF-16"])
def test_characters_of_several_bytes_across_chunks(store, query, encoding):
    text = "日本x" * 120_000
    put(store, declared(encoding, f"<a>{text}</a>").encode(encoding))
    assert query("SELECT value FROM xslt2sql_node WHERE value IS NOT NULL") == [(text,)]


def test_default_names(store, tmp_path):
    (tmp_path / "one.v2.xml").write_text("<a/>")
    (tmp_path / "two.xml.gz").write_bytes(gzip.compress(b"<a/>"))
    assert [store.load(tmp_path / file).name for file in ("one.v2.xml", "two.xml.gz")] == ["one.v2", "two"]
    with pytest.raises(StoreError, match="needs a name"):
        store.load(io.BytesIO(b"<a/>"))


def test_a_pipe_that_trickles(store):
    first = put(store, BODY)
    reader, writer = os.pipe()

    def trickle():
        with open(writer, "wb", buffering=0) as pipe:
            for byte in SAVED["gzip"]:
                pipe.write(bytes([byte]))

    thread = threading.Thread(target=trickle)
    thread.start()
    with open(reader, "rb", buffering=0) as pipe:
        assert store.load(pipe, "doc") == first
    thread.join()


def entities(count, copies, leaf="x"):
    chain = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * copies}">' for n in range(count))
    return f'<!DOCTYPE a [<!ENTITY e0 "{leaf}">{chain}]>\n'


REFUSED = {
    "mismatch": (b"<a>\n  <b></a>", r":2:8: malformed XML: mismatched tag"),
    "empty": (b"", r":1:1: .* ends before"),
    "cut short": (b"<a>\n<b>", r":2:4: .* ends before"),
    "two roots": (b"<a/><b/>", r":1:5: .*junk"),
    "prefix": (b"<a>\n<p:b/></a>", r":2:1: .*unbound prefix"),
    "undeclared latin-1": (b"<a>\ncaf\xe9 </a>", r"(?s):2:4: .*encoding is utf-8"),
    "hole in a code page": (declared("cp1252", "<a>\x81</a>").encode("latin-1"), r"(?s):2:4: .*cp1252"),
    "unknown encoding": (declared("klingon").encode(), r":1:31: unknown encoding"),
    "codec that is no encoding": (declared("zlib").encode(), "unknown encoding"),
    "damaged gzip": (gzip.compress(b"<a/>")[:-6], "gzip data is damaged"),
    "undeclared entity": (b"<a>&nbsp;</a>", r":1:4: .*undefined entity"),
    "entity of an external DTD": (b'<!DOCTYPE a SYSTEM "a.dtd">\n<a>&nbsp;</a>', r":2:4: .*&nbsp;"),
    "the same in an attribute": (b'<!DOCTYPE a SYSTEM "a.dtd">\n<a t="&nbsp;"/>', r":2:1: .*&nbsp;"),
    "the same in an entity": (b'<!DOCTYPE a SYSTEM "a.dtd" [<!ENTITY e "&nbsp;">]><a t="&e;"/>', "&nbsp;"),
    "circular entity": (b'<!DOCTYPE a [<!ENTITY e "&e;">]><a>&e;</a>', "refers to itself"),
    "exponential": (entities(9, 10, "<b/>") + "<a>&e9;</a>", r":2:4: entities expand"),
    "exponential in an attribute": (entities(9, 10) + '<a t="&e9;"/>', "amplification"),
    "quadratic": (entities(0, 0, "x" * 50_000) + f"<a>{'&e0;' * 50_000}</a>", "entities expand"),
    "nested entities": (entities(40, 1) + "<a>&e40;</a>", "entities nest more than 40"),
    "many entities": (entities(10_000, 1) + "<a/>", "more than 10,000 entities"),
    "deep": ("<a>" * 257 + "</a>" * 257, r":1:\d+: elements nest more than 256"),
    "many paths": ("<a>" + "".join(f"<b{n}/>" for n in range(50_000)) + "</a>", "50,000 distinct paths"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_refusals_say_where_and_why(store, fault):
    xml, message = REFUSED[fault]
    with pytest.raises(StoreError, match=message):
        put(store, xml)
    assert store.documents() == []


def test_what_is_just_within_the_limits_loads(store, query):
    put(store, entities(39, 1) + "<a>" * 256 + "&e39;" + "</a>" * 256)
    assert query("SELECT count(*), max(value) FROM xslt2sql_node") == [(258, "x")]


def test_external_files_are_not_read(store, query, tmp_path):
    (tmp_path / "a.dtd").write_text('<!ATTLIST a outer CDATA "read">')
    (tmp_path / "part.txt").write_text("read")
    file = tmp_path / "a.xml"
    file.write_text(
        '<!DOCTYPE a SYSTEM "a.dtd" [<!ENTITY % more SYSTEM "a.dtd"> %more; <!ATTLIST a inner CDATA "kept">]>'
        "<a><![CDATA[&nbsp;]]></a>"
    )
    store.load(file)
    assert query("SELECT value FROM xslt2sql_node WHERE value > '' ORDER BY label") == [
        ("kept",),
        ("&nbsp;",),
    ]
    file.write_text('<!DOCTYPE a [<!ENTITY e SYSTEM "part.txt">]>\n<a>&e;</a>')
    with pytest.raises(StoreError, match=r"a\.xml:2:\d+: .*external entity 'part\.txt'"):
        store.load(file)


@on_every_engine
def test_a_fault_late_in_a_file_leaves_the_store_as_it_was(store, query):
    put(store, "<a>old</a>")
    tables = [f"SELECT * FROM xslt2sql_{table}" for table in ("store", "tree", "version", "path", "node")]
    before = list(map(query, tables))
    with pytest.raises(StoreError, match="mismatched tag"):
        put(store, "<a>" + f"<b>{'x' * 1000}</b>" * 600 + "</c>")
    assert list(map(query, tables)) == before


def test_a_file_that_cannot_be_read_creates_nothing(store, tmp_path):
    for file, message in (
        (tmp_path / "no.xml", "No such file"),
        (tmp_path, "directory"),
        ("<a/>", "not XML"),
    ):
        with pytest.raises(StoreError, match=message):
            store.load(file, "doc")
    assert not list(tmp_path.iterdir())
