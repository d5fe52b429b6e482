import pytest

import xslt2sql.errors
from publishing.store import StoreError
from tests.support.store import canonical, on_every_engine, published, put

EDITS = [
    ("<a k='1'><b/></a>", ("prepend", "/a", "x<c/>"), "<a k='1'>x<c/><b/></a>"),
    ("<a k='1'/>", ("append", "/a", "<c/><d/>"), "<a k='1'><c/><d/></a>"),
    ("<a>x<b/>y</a>", ("insert_before", "//b", "1<c/>2"), "<a>x1<c/>2<b/>y</a>"),
    ("<a>x<b/>y</a>", ("insert_after", "//b", "1<c/>2"), "<a>x<b/>1<c/>2y</a>"),
    ("<a>x<b/>y<b/>z</a>", ("replace", "//b", "-"), "<a>x-y-z</a>"),
    ("<a>x<b/>y<b/>z</a>", ("delete", "//b"), "<a>xyz</a>"),
    ("<a>x<b/>y</a>", ("delete", "//b | //text()[1]"), "<a>y</a>"),
    ("<a><b><b/></b></a>", ("replace", "//b", "<c><d/></c>"), "<a><c><d/></c></a>"),
    ("<a/>", ("replace", "/a", "\n<!--c--> <b/>\n"), "<!--c--><b/>"),
    ("<a k='1'>x<b/></a>", ("set_value", "/a", "<&"), "<a k='1'>&lt;&amp;</a>"),
    ("<a>x<b/></a>", ("set_value", "//text()", ""), "<a><b/></a>"),
    ("<a k='1'><!--c--><?p d?></a>", ("set_value", "//@k | /a/node()", "2"), "<a k='2'><!--2--><?p 2?></a>"),
    ("<a k='1'><a>x</a></a>", ("set_attribute", "//a", "k", "2"), "<a k='2'><a k='2'>x</a></a>"),
    ("<a xmlns:q='urn:p'/>", ("set_attribute", "/a", "p:k", ""), "<a xmlns:q='urn:p' q:k=''/>"),
    ("<a xmlns:q='urn:p'/>", ("append", "/a", "<q:b q:k=''/>"), "<a xmlns:q='urn:p'><q:b q:k=''/></a>"),
    ("<a xmlns='urn:p'/>", ("append", "/p:a", "<b/><c xmlns=''/>"), "<a xmlns='urn:p'><b/><c xmlns=''/></a>"),
]


@pytest.mark.parametrize(("before", "change", "after"), EDITS)
def test_an_edit_gives_the_nodes_that_a_load_would(store, before, change, after):
    put(store, before)
    with store.edit("doc", namespaces={"p": "urn:p"}) as edit:
        getattr(edit, change[0])(*change[1:])
    assert published(store) == canonical(after)
    assert published(store, version=1) == canonical(before)
    assert put(store, after) == edit.version


REFUSED = [
    (("delete", "//nothing"), "selects nothing"),
    (("delete", "/"), "cannot delete the root"),
    (("delete", "/a"), "one top element"),
    (("insert_after", "/a", "<b/>"), "one top element"),
    (("insert_after", "/a", "text"), "outside the top element"),
    (("insert_after", "//@k", "<b/>"), "cannot insert after an attribute"),
    (("append", "//text()", "<b/>"), "cannot insert inside text"),
    (("append", "/a", "<b>\n<c></b>"), "<fragment>:2:6: malformed XML"),
    (("append", "/a", "<q:b/>"), "<fragment>:1:1: .*unbound prefix"),
    (("append", "/a", "</fragment><fragment>"), "malformed XML"),
    (("append", "/a", "<b>" * 256 + "</b>" * 256), "nest more than 256"),
    (("set_value", "/a", "\x00"), "U\\+0000"),
    (("set_value", "//comment()", "a--b"), "comment cannot hold"),
    (("set_value", "//processing-instruction()", "?>"), "instruction cannot hold"),
    (("set_attribute", "/a", "k k='1'", "1"), "cannot name an attribute"),
    (("set_attribute", "/a", "xmlns:q", "urn:q"), "cannot name an attribute"),
    (("set_attribute", "/a", "q:k", "1"), "not declared"),
]


@pytest.mark.parametrize(("change", "message"), REFUSED)
def test_a_refused_change_undoes_the_whole_edit(store, change, message):
    xml = "<a k='1'>x<!--c--><?p?></a>"
    first = put(store, xml)
    with pytest.raises(StoreError, match=message), store.edit("doc") as edit:
        edit.append("/a", "<fine/>")
        getattr(edit, change[0])(*change[1:])
    assert put(store, xml) == first


@pytest.mark.parametrize("xpath", ["count(/a)", "/a[", "/a/namespace::*"])
def test_an_address_must_select_stored_nodes(store, xpath):
    put(store, "<a/>")
    refusals = (StoreError, xslt2sql.errors.StylesheetError, xslt2sql.errors.Unsupported)
    with pytest.raises(refusals), store.edit("doc") as edit:
        edit.delete(xpath)


def test_an_edit_goes_on_only_after_a_failure_that_wrote_nothing(store):
    put(store, "<a/>")
    with store.edit("doc") as edit:
        with pytest.raises(StoreError):
            edit.delete("//nothing")
        edit.append("/a", "x")
    with pytest.raises(StoreError, match="half way"), store.edit("doc") as edit, pytest.raises(StoreError):
        edit.delete("/a")
    with pytest.raises(StoreError, match="is over"):
        edit.append("/a", "y")
    assert published(store) == "<a>x</a>"


def test_no_change_makes_no_version(store):
    first = put(store, "<a k='1'>x</a>")
    with store.edit("doc", missing_ok=True) as edit:
        assert (edit.delete("//b"), edit.set_value("/a", "x"), edit.set_attribute("/a", "k", "1")) == (
            0,
            1,
            1,
        )
    assert store.history("doc") == [first] == [edit.version]


@on_every_engine
def test_only_the_nodes_concerned_are_written(store, query):
    put(store, "<a><b>1</b><b>2</b><b>3</b></a>")
    rows = "SELECT label, parent_size, path, value FROM xslt2sql_node WHERE born = 1 ORDER BY label"
    before = query(rows)
    with store.edit("doc") as edit:
        edit.insert_after("/a/b[1]", "<c>draft</c><gone/>")
        edit.set_value("/a/c", "new")
        edit.delete("/a/gone")
        edit.set_value("/a/b[3]", "three")
    assert query(rows) == before
    assert query("SELECT value FROM xslt2sql_node WHERE born = 2 ORDER BY label") == [
        (None,),
        ("new",),
        ("three",),
    ]
    assert query("SELECT value FROM xslt2sql_node WHERE died = 2") == [("3",)]


def test_inserts_at_one_spot_keep_order_and_short_labels(store, query):
    put(store, "<a><first/><last/></a>")
    with store.edit("doc") as edit:
        for number in range(10_000):
            edit.insert_after("/a/first", f"<n>{number}</n>")
    values = query("SELECT value, length(label) FROM xslt2sql_node WHERE value IS NOT NULL ORDER BY label")
    assert [int(value) for value, _ in values] == list(reversed(range(10_000)))
    assert max(size for _, size in values) <= 8


def test_new_elements_have_the_ids_that_the_dtd_declared(store):
    put(store, "<!DOCTYPE a [<!ATTLIST b key ID #IMPLIED>]><a/>")
    with store.edit("doc") as edit:
        edit.append("/a", "<b key='one'>1</b><c key='two'>2</c><c>3</c>")
        edit.set_attribute("//c[2]", "xml:id", "three")
    assert store.document("doc").xpath("concat(id('one'), id('two'), id('three'))") == "13"
