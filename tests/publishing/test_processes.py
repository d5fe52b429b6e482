"""What only a process of its own can show: signals, pipes, terminals, limits and imports."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from tests.support.running import DIGITS, eventually, prepare, running_on_server, text, value

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals, limits and terminals")

_MANY = "n AS a, n AS b, n AS c, n AS d, n AS e, n AS f, n AS g"
ENDLESS = f"""<r xmlns:v="urn:xslt2sql:view"><s v:from="n" v:where="i = 1">{{(SELECT MAX('endless')
  FROM {_MANY} WHERE a.i + b.i + c.i + d.i + e.i + f.i + g.i != n.i + 1000)}}</s></r>"""


@pytest.fixture
def start(here):
    """A function that starts the command, after running some Python in its process."""
    started = []

    def start(*words, first="pass", **streams):
        code = f"{first}; import sys, publishing.cli; sys.exit(publishing.cli.main())"
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
        started.append(subprocess.Popen([sys.executable, "-c", code, *words], **streams))
        return started[-1]

    Path("endless.xml").write_text(ENDLESS)
    yield start
    for process in started:
        with process:
            process.kill()


def wide(rows):
    """The words that publish this many rows of a kilobyte."""
    prepare(
        "sqlite:///wide.db",
        "CREATE TABLE t (id INTEGER PRIMARY KEY)",
        f"WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {rows})"
        " INSERT INTO t SELECT i FROM n",
    )
    Path("wide.xml").write_text(f'<r xmlns:v="urn:xslt2sql:view"><s v:from="t">{"x" * 1000}{{id}}</s></r>')
    return "publish", "wide.db", "--view", "wide.xml"


def processor_time(process):
    return sum(map(int, Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]))


def test_a_signal_cancels_the_query(start, empty):
    Path("out.xml").write_text("old")
    number = signal.SIGTERM if empty.startswith("postgresql") else signal.SIGINT
    heed = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    process = start("publish", prepare(empty, *DIGITS), "--view", "endless.xml", "-o", "out.xml", first=heed)
    eventually(lambda: list(Path().glob(".xslt2sql-*")))
    before = processor_time(process)
    eventually(lambda: running_on_server(empty) or processor_time(process) > before + 30)
    process.send_signal(number)
    assert process.communicate(timeout=30) == (b"", b"xslt2sql: interrupted\n")
    assert process.returncode == 128 + number
    assert (Path("out.xml").read_text(), list(Path().glob(".*"))) == ("old", [])
    eventually(lambda: not running_on_server(empty))


def test_a_time_limit(start, cli, empty):
    run = cli(
        "publish", prepare(empty, *DIGITS), "--view", "endless.xml", "--timeout", "0.1", "-o", "out.xml"
    )
    assert run == (6, "", "xslt2sql: the time limit of 0.1 s was reached\n")
    assert not Path("out.xml").exists()
    eventually(lambda: not running_on_server(empty))


@pytest.mark.parametrize("engine", ["postgresql", "mysql"])
def test_a_lost_connection(start, cli, scratch, engine):
    url = prepare(scratch(engine), *DIGITS)

    def cut():
        (ours,) = eventually(lambda: running_on_server(url, "<r>"))
        prepare(url, f"KILL {ours}" if engine == "mysql" else f"SELECT pg_terminate_backend({ours})")

    threading.Thread(target=cut).start()
    run = cli("publish", url, "--view", "endless.xml", "--timeout", "30", "-o", "out.xml")
    assert (run.code, run.err.count("\n"), Path("out.xml").exists()) == (6, 1, False)
    assert "connection" in run.err.lower()


def test_a_closed_pipe_ends_quietly(start):
    process = start(*wide(2000))
    assert process.stdout.read(5) == b"<?xml"
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_a_full_disk(cli):
    resource, words = pytest.importorskip("resource"), wide(200)
    Path("out.xml").write_text("old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        run = cli(*words, "-o", "out.xml")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert run == (11, "", "xslt2sql: out.xml: cannot write: File too large\n")
    assert (Path("out.xml").read_text(), list(Path().glob(".*"))) == ("old", [])


def test_memory_does_not_grow_with_the_result(start):
    peak = (
        "import atexit, os; atexit.register(lambda: os.system(f'grep VmHWM /proc/{os.getpid()}/status >&2'))"
    )
    process = start(*wide(200_000), first=peak)
    assert sum(map(len, iter(lambda: process.stdout.read(1 << 20), b""))) > 200_000_000
    assert int(process.stderr.read().split()[1]) < 150_000


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(start, cli, monkeypatch, terminal):
    monkeypatch.setattr("publishing.runtime.progress.DELAY", 0.02)
    reader, writer = os.openpty() if terminal else os.pipe()
    if terminal:
        pytest.importorskip("termios").tcsetwinsize(writer, (24, 80))
    os.set_blocking(reader, False)
    words = ("publish", prepare("sqlite:///n.db", *DIGITS), "--view", "endless.xml", "--timeout", "0.5")
    with open(reader, "rb") as screen, open(writer, "w") as stderr, contextlib.redirect_stderr(stderr):
        assert cli(*words, "-o", "out.xml").code == 6
        shown = screen.read().decode()
    if terminal:
        assert re.fullmatch(r"(?s)\rout\.xml: 0.*\r +\rxslt2sql: the time limit[^\r]*\r\n", shown)
    else:
        assert shown == "xslt2sql: the time limit of 0.5 s was reached\n"


@pytest.mark.parametrize("words", [["--help"], ["transform", "--help"], ["transform"]])
def test_help_imports_nothing_heavy(start, words):
    process = start(*words, first="import atexit, sys; atexit.register(lambda: print(*sys.modules))")
    out, err = process.communicate()
    assert b"xslt2sql" in out.split(b"\n")[0] + err
    loaded = set(out.decode().splitlines()[-1].split())
    assert "argparse" in loaded
    assert not loaded & {"sqlalchemy", "sqlglot", "lxml", "networkx", "tqdm", "xslt2sql"}


def test_a_forked_worker_has_little_left_to_import(here):
    Path("a.xsl").write_bytes(text(value("count(//*)")))
    code = """
import os, sys, publishing, xslt2sql
if not os.fork():
    before = set(sys.modules)
    store = publishing.Store("store.db")
    store.load("people.xml")
    print(store.document("people").transform("a.xsl"), *set(sys.modules) - before, flush=True)
    os._exit(0)
os.wait()"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    count, *imported = done.stdout.split()
    assert (count, done.stderr) == ("4", "")
    assert not {name.partition(".")[0] for name in imported} - sys.stdlib_module_names


def test_duckdb_draws_no_progress_bar_where_python_runs_no_script(scratch):
    url = prepare(scratch("duckdb"), "CREATE TABLE t (id INTEGER PRIMARY KEY)", "INSERT INTO t VALUES (1)")
    view = """<r xmlns:v="urn:xslt2sql:view"><t v:from="t">{current_setting('enable_progress_bar')}</t></r>"""
    program = (
        "import sys, publishing; from lxml import etree;"
        "print(publishing.Document(sys.argv[1], etree.XML(sys.argv[2])).xpath('string(/)'))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, url, view], capture_output=True, text=True, check=True
    )
    assert done.stdout == "false\n"
