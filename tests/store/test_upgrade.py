"""A store of format 1 is read as it is, and upgraded by its first write."""

import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa

from publishing import Store
from publishing.store import StoreError, backends, schema
from tests.support.store import noted_repeats, on_every_engine, published, put

FIRST, SECOND = "<a><b>1</b><b>2</b><c>3</c></a>", "<a><b>1</b><b>2</b><c>3</c><c>4</c></a>"
EVERY_PATH = {"/a", "/a/b", "/a/b/text", "/a/c", "/a/c/text"}


@pytest.fixture
def old(url, query):
    """A store of format 1, with two versions of one document and one of another."""
    with Store(url) as store:
        put(store, FIRST)
        put(store, "<x><y/></x>", "other")
        with store.edit("doc") as edit:
            edit.append("/a", "<c>4</c>")
    for column in schema.ADDED_COLUMNS:
        query(f"ALTER TABLE {column.table.name} DROP COLUMN {column.name}")
    query("UPDATE xslt2sql_store SET format = 1")
    with Store(url) as store:
        yield store


def check(store, query, upgraded):
    store.close()  # DuckDB opens a file in one way at a time
    assert query("SELECT format FROM xslt2sql_store") == [(2 if upgraded else 1,)]
    assert [published(store, version=number) for number in (1, 2)] == [FIRST, SECOND]
    assert noted_repeats(store.document("doc", 2)) == ({"/a/b", "/a/c"} if upgraded else EVERY_PATH)


@on_every_engine
@pytest.mark.parametrize("write", ["load", "edit", "remove", "vacuum"])
def test_the_first_write_upgrades(old, query, write):
    opened = old.document("doc")
    check(old, query, upgraded=False)
    if write == "load":
        put(old, "<z/>", "other")
    elif write == "edit":
        with old.edit("other") as edit:
            edit.append("/x", "<y/>")
            assert published(old) == SECOND  # a reader does not wait for the upgrade
        assert noted_repeats(old.document("other")) == {"/x/y"}
    elif write == "remove":
        old.remove("other")
    else:
        old.vacuum(before="2001-01-01")
    check(old, query, upgraded=True)
    assert opened.xpath("string(/a)") == "1234"


@on_every_engine
def test_a_write_that_fails_does_not_upgrade(old, query, monkeypatch):
    def interrupted(connection):
        upgrade(connection)
        raise KeyboardInterrupt

    upgrade = backends.upgrade
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(backends, "upgrade", interrupted)
        old.remove("other")
    check(old, query, upgraded=False)
    with pytest.raises(StoreError, match="malformed"):
        put(old, "<a>")
    check(old, query, upgraded=False)
    old.remove("other")
    check(old, query, upgraded=True)


@on_every_engine
def test_an_upgrade_goes_on_from_a_column_that_was_added(old, query):
    query("ALTER TABLE xslt2sql_tree ADD COLUMN summarised INTEGER")
    check(old, query, upgraded=False)
    old.remove("other")
    check(old, query, upgraded=True)


@on_every_engine
def test_several_writers_upgrade_at_once(old, url, query):
    def append(_):
        with Store(url) as own, own.edit("other") as edit:
            edit.append("/x", "<y/>")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(append, range(4)))
    check(old, query, upgraded=True)
    assert old.document("other").xpath("count(/x/y[position() > 1])") == 4


@on_every_engine
def test_a_version_from_a_writer_of_format_1_that_was_waiting(store, query):
    put(store, FIRST)
    with store.edit("doc") as edit:
        edit.append("/a", "<c>4</c>")
    store.close()
    query("UPDATE xslt2sql_tree SET summarised = 1")
    query("UPDATE xslt2sql_path SET repeats_from = NULL WHERE repeats_from = 2")
    assert noted_repeats(store.document("doc", 1)) == {"/a/b"}
    assert noted_repeats(store.document("doc", 2)) == EVERY_PATH
    with store.edit("doc") as edit:
        assert edit.delete("/a/c[2]") == 1
    check(store, query, upgraded=True)


@pytest.mark.parametrize("engine", ["mysql"])
def test_a_first_load_completes_tables_that_format_1_left(old, query):
    for table in ("node", "path", "version", "tree", "store"):
        query(f"DELETE FROM xslt2sql_{table}")
    put(old, FIRST)
    assert noted_repeats(old.document("doc")) == {"/a/b"}


def test_reading_changes_no_byte(tmp_path):
    path = Path(shutil.copy(Path(__file__).with_name("format1.sqlite"), tmp_path))
    before = path.read_bytes()
    read_only = sa.create_engine(f"sqlite:///file:{path}?mode=ro&uri=true", poolclass=sa.NullPool)
    for database in (path, read_only):
        with Store(database) as store:
            assert store.document("notes").xpath("string(/)") == " onenew2"
    assert path.read_bytes() == before
    with Store(path) as store:
        store.vacuum(before="2001-01-01")
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("SELECT format FROM xslt2sql_store").fetchall() == [(2,)]
