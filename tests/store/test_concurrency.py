"""Several writers at once, and writers that are killed."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from publishing import Store
from publishing.store import StoreError
from tests.support.store import on_every_engine, published, put


@on_every_engine
def test_concurrent_writers_lose_no_change(store, url):
    def work(writer):
        with Store(url) as own:
            put(own, "<log/>", f"of {writer}")  # the first loads race to create the tables
            if writer == 0:
                put(own, "<log/>")

    def append(writer):
        with Store(url) as own:
            for number in range(4):
                with own.edit("doc") as edit:
                    edit.append("/log", f"<w{writer}>{number}</w{writer}>")

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, range(3)))
        list(pool.map(append, range(3)))
    assert [version.number for version in store.documents()] == [13, 1, 1, 1]
    document = store.document("doc")
    for writer in range(3):
        digits = ", ".join(f"/log/w{writer}[{position}]" for position in range(1, 6))
        assert document.xpath(f"concat({digits})") == "0123"


def test_an_edit_can_insist_on_the_version_that_was_read(store):
    seen = put(store, "<a>1</a>")
    with store.edit("doc", if_version=seen.number) as edit:
        edit.set_value("/a", "2")
    with pytest.raises(StoreError, match="at version 2, not 1"), store.edit("doc", if_version=seen.number):
        pass


@on_every_engine
def test_an_open_edit_is_invisible_and_does_not_wait_for_itself(store):
    put(store, "<a>1</a>")
    with store.edit("doc") as edit:
        edit.set_value("/a", "2")
        assert published(store) == "<a>1</a>"
        with pytest.raises(StoreError, match="still open"):
            put(store, "<b/>")
    assert published(store) == "<a>2</a>"


# Each writes more than SQLite's cache holds, so that the file itself is changed by the time of the kill.
VICTIM = """
import io, sys
from publishing import Store

def pause():
    print("ready", flush=True)
    sys.stdin.read()

class Stalling(io.BytesIO):
    def read(self, size):
        return super().read(size) or pause()
    def seekable(self):
        return False

store, content = Store(sys.argv[1]), f"<b>{'x' * 3000}</b>" * int(sys.argv[3])
if sys.argv[2] == "load":
    store.load(Stalling(f"<a>{content}".encode()), "doc")
else:
    with store.edit("doc") as edit:
        edit.replace("/a/text()", content)
        pause()
"""


@on_every_engine
@pytest.mark.parametrize("work", ["load", "edit"])
def test_a_killed_writer_leaves_the_last_version_whole(store, url, engine, query, work):
    first = put(store, "<a>1</a>")
    command = [sys.executable, "-c", VICTIM, url, work, "7000" if engine == "sqlite" else "300"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as victim:
        assert victim.stdout.readline() == b"ready\n"
        victim.kill()
    with Store(url) as survivor:
        assert survivor.history("doc") == [first]
        assert published(survivor) == "<a>1</a>"
        assert query("SELECT count(*) FROM xslt2sql_node") == [(3,)]
        assert put(survivor, "<a>2</a>").number == 2
