"""Loading, listing and removing, and what comes back."""

import csv
import re
import runpy
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from lxml import etree

from publishing import DatabaseError, Store
from publishing.store import StoreError
from tests.support.store import canonical, on_every_engine, parse, published, put
from viewtree.model import Kind
from xslt2sql.compiler import compile_xpath

EVERYTHING = """<?first one?><!DOCTYPE book [
<!-- not in the tree --><?nor this?>
<!ENTITY % more "<!ENTITY who 'the <b>author</b>'>"> %more;
<!ATTLIST part key ID #IMPLIED state CDATA "draft">
<!NOTATION png SYSTEM "png"><!ENTITY cover SYSTEM "https://example.org/cover.png" NDATA png>
]><!--before-->
<book z="1" a="" m="tab&#9;line&#10;" xmlns:p="urn:p" xmlns:q="urn:p">
  <part key=" one ">By &who;, <![CDATA[<raw> ]]>&amp; 𝄞&#13; \\ '0'<!----><?empty?>0</part>
  <part xml:id="two" state="done" p:k="1" q:n="2" xml:space="preserve"> <i> </i>
  <i xml:space="default"> </i></part>
  <p:note xmlns="urn:d"><in xmlns:p="urn:other"><p:x/><out xmlns=""/></in></p:note>
</book><!--after-->"""


@on_every_engine
def test_nothing_is_lost(store):
    put(store, "<other><part/></other>", "other")
    put(store, EVERYTHING)
    document = store.document("doc")
    assert published(store) == canonical(EVERYTHING)
    assert parse(bytes(document.publish())).getroot().keys() == ["z", "a", "m"]
    assert document.xpath("concat(id('one')/@state, id('two')/@state, count(//part))") == "draftdone2"
    assert document.xpath("count(//part[1]/text())") == 3


def test_the_summary_is_the_viewtree(store):
    put(store, EVERYTHING)
    view = store.document("doc").view
    named = {str(node.name): node for node in view.root.walk() if node.name}
    assert [name for name, node in named.items() if node.is_id] == ["key", "xml:id"]
    assert named["in"].namespaces == (("q", "urn:p"), ("", "urn:d"), ("p", "urn:other"))
    assert named["out"].namespaces == (("q", "urn:p"), ("p", "urn:other"))
    assert [(node.kind, node.blank) for node in named["i"].children] == [
        (Kind.ATTRIBUTE, False),
        (Kind.TEXT, False),
        (Kind.TEXT, True),
    ]
    assert view.entities == {"cover": "https://example.org/cover.png"}


def test_every_source_of_the_suites_comes_back(store, shared):
    with open(shared / "xslt10" / "cases.tsv") as manifest:
        files = [shared / "xslt10" / case["source"] for case in csv.DictReader(manifest, delimiter="\t")]
    for xml in dict.fromkeys(file.read_bytes() for file in [*files, shared / "chinook" / "store.xml"]):
        put(store, xml)
        assert published(store) == canonical(xml)


def test_the_reports_on_the_stored_document(store, shared):
    source = shared / "chinook" / "store.xml"
    store.load(source)
    document, tree = store.document("store"), etree.parse(source)
    reports = sorted((shared / "chinook" / "reports").glob("*.xsl"))
    assert len(reports) == 12
    compare = runpy.run_path(shared / "check" / "compare.py")
    for report in reports:
        want = bytes(etree.XSLT(etree.parse(report))(tree))
        got = bytes(document.transform(report, strict=True))
        assert compare["difference"](got, want, compare["Output"].of(report, want)) is None, report.name


@on_every_engine
def test_listing_and_removing_beside_the_users_tables(store, query):
    query("CREATE TABLE node (n INTEGER)")
    assert store.documents() == []
    for name in ("b", "B", "b ", "ü'%"):
        put(store, f"<a>{name}</a>", name)
    put(store, "<again/>", "b")
    assert [(v.name, v.number) for v in store.documents()] == [("B", 1), ("b", 2), ("b ", 1), ("ü'%", 1)]
    for name in ("b", "b ", "ü'%"):
        store.remove(name)
    assert published(store, "B") == "<a>B</a>"
    with pytest.raises(StoreError, match=r"(?s)no stored document is named 'b'.*has 'B'"):
        store.remove("b")
    store.remove("B")
    for table in ("xslt2sql_tree", "xslt2sql_version", "xslt2sql_path", "xslt2sql_node", "node"):
        assert query(f"SELECT * FROM {table}") == []


@on_every_engine
def test_only_a_load_creates_anything(store, url, tmp_path):
    assert store.documents() == []
    for attempt in (
        lambda: store.document("doc"),
        lambda: store.history("doc"),
        lambda: store.remove("doc"),
        lambda: store.vacuum(before="2030-01-01"),
        lambda: store.edit("doc").__enter__(),
    ):
        with pytest.raises(DatabaseError, match=r"no such database file|no stored documents"):
            attempt()
    assert not list(tmp_path.iterdir())
    assert sa.inspect(sa.create_engine(url, poolclass=sa.NullPool)).get_table_names() == []


@pytest.mark.parametrize("name", ["", "a\nb", "\0", "x" * 256])
def test_bad_names(store, name):
    with pytest.raises(StoreError, match="cannot name a document"):
        put(store, "<a/>", name)


@on_every_engine
def test_a_callers_engine_that_autocommits(url, engine):
    own = sa.create_engine(url, isolation_level="AUTOCOMMIT")
    store = Store(own)
    put(store, "<a/>")
    with pytest.raises(ZeroDivisionError), store.edit("doc") as edit:
        edit.append("/a", "<b/>")
        raise ZeroDivisionError
    with store.edit("doc") as edit:
        edit.append("/a", "<c/>")
    assert published(store) == "<a><c></c></a>"
    own.dispose()


@pytest.mark.parametrize("memory", ["sqlite://", "duckdb:///:memory:"])
def test_a_store_in_memory(memory, scratch):
    scratch(memory.partition(":")[0])  # skips if the driver is missing
    store = Store(memory)
    put(store, "<a>1</a>")
    with store.edit("doc") as edit:
        edit.set_value("/a", "2")
    assert [published(store, version=n) for n in (1, 2)] == ["<a>1</a>", "<a>2</a>"]


def test_a_store_of_format_1_opens(tmp_path):
    path = shutil.copy(Path(__file__).with_name("format1.sqlite"), tmp_path)
    store = Store(path)
    assert [(version.number, version.cause) for version in store.history("notes")] == [
        (1, "load"),
        (2, "edit"),
    ]
    assert store.history("notes")[0].end.year == 2026
    head = '<?style plain?>\n<notes xmlns:p="urn:p"> <note key="a" p:by="me">one</note>'
    assert published(store, "notes", version=1) == f'{head}<!--c--><note key="b">two</note></notes>'
    assert (
        published(store, "notes") == f'{head}<note key="c">new</note><!--c--><note key="b">2</note></notes>'
    )
    with store.edit("notes") as edit:
        edit.insert_before("id('c')", "<note>newer</note>")
    assert store.document("notes").xpath("string(/)") == " onenewernew2"


def test_a_newer_format_is_refused_untouched(tmp_path):
    path = Path(shutil.copy(Path(__file__).with_name("format1.sqlite"), tmp_path))
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript("UPDATE xslt2sql_store SET format = 3; DROP TABLE xslt2sql_path")
    before, store = path.read_bytes(), Store(path)
    for attempt in (
        store.documents,
        lambda: put(store, "<a/>"),
        lambda: store.document("notes"),
        lambda: store.remove("notes"),
        lambda: store.vacuum(before="2100-01-01"),
        lambda: store.edit("notes").__enter__(),
    ):
        with pytest.raises(StoreError, match="has format 3"):
            attempt()
    assert path.read_bytes() == before


def test_a_document_knows_where_its_file_was_last_loaded_from(store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, xml in (("first.xml", "<a/>"), ("moved.xml", "<a/>"), ("saved again.xml", "<a></a>")):
        Path(name).write_text(xml)
        assert store.load(name, "doc").number == 1
        assert store.document("doc").view.base == str(tmp_path / name)
    put(store, "<b/>")
    assert store.document("doc").view.base is None


def test_a_name_on_many_paths_is_one_scan(store):
    put(store, "<a>" + "".join(f"<b{n}><x/></b{n}>" for n in range(30)) + "</a>")
    document = store.document("doc")
    assert compile_xpath("count(//x)", document.view).sql.count("xslt2sql_node") == 1
    assert document.xpath("count(//x)") == 30


def test_an_attributes_value_is_found_by_index(store, query):
    put(store, "<a><b k='x'>1<b k='x'>2</b></b><b k='y' n='x'>3</b></a>")
    with store.edit("doc") as edit:
        edit.set_attribute("/a", "k", "x")
    document, path = store.document("doc"), "//*[@k = 'x']/text()"
    assert document.xpath(path) == ["1", "2"]
    assert "xslt2sql_node_value" in str(query(f"EXPLAIN QUERY PLAN {compile_xpath(path, document.view).sql}"))


@pytest.mark.parametrize("axis", ["descendant", "following", "preceding"])
def test_long_axes_are_index_ranges(store, query, axis):
    put(store, "<a><x/><b><x/></b><x/></a>")
    statement = compile_xpath(f"count(/a/b[1]/{axis}::x)", store.document("doc").view)
    steps = [row[-1] for row in query(f"EXPLAIN QUERY PLAN {statement.sql}") if " x_" in row[-1]]
    assert steps
    assert all(re.search(r"INDEX \w+ \(path=\? AND label[<>]", step) for step in steps), steps
