"""What users kept from a release opens in every later one, and publishes the same bytes.

The folder bears the name of the release that wrote it, and its files must never be written again. The view
files but `handwritten.view.xml` come from its `xslt2sql view`, `store.sqlite` from its `load` and `edit`, and
each `*.expected.xml` from its `publish`. `format2/store.sqlite` holds the same two versions in format 2.
"""

import shutil
from pathlib import Path

import pytest

from publishing import Document, Store

RELEASE = Path(__file__).with_name("a199a69")


@pytest.fixture(params=[RELEASE.name, "format2"])
def store(request, tmp_path):
    with Store(shutil.copy(RELEASE.with_name(request.param) / "store.sqlite", tmp_path)) as store:
        yield store


def expected(name):
    return (RELEASE / f"{name}.expected.xml").read_bytes()


@pytest.mark.parametrize(
    "name", ["handwritten", "tables", "nested", "mysqldump", "postgres", "rowset", "dataset", "access"]
)
def test_a_view_file_publishes_the_same_bytes(name):
    with Document(RELEASE / "shop.sqlite", RELEASE / f"{name}.view.xml") as document:
        assert bytes(document.publish()) == expected(name)


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_document_publishes_the_same_bytes(store, version):
    assert bytes(store.document("notes", version=version).publish()) == expected(f"notes-{version}")


def test_a_stored_document_can_still_be_edited(store):
    with store.edit("notes") as edit:
        edit.set_value("id('c')", "newer")
    assert bytes(store.document("notes").publish()) == expected("notes-2").replace(b">new<", b">newer<")
    assert bytes(store.document("notes", version=2).publish()) == expected("notes-2")


def test_a_stored_document_knows_what_repeats_after_an_edit(store):
    with store.edit("notes") as edit:
        edit.append("//note[1]", "<b>3</b>")
    assert store.document("notes").xpath("concat(count(//b), //b[last()], //note[last()])") == "23new"
    assert store.document("notes", version=2).xpath("concat(count(//b), //b[last()])") == "12"
