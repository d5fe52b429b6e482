"""What the product costs before any row is read: starting, reading the catalogue and compiling."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from benchmarks.tpch.contest import Contest
from benchmarks.tpch.contestants import Compile, Repeated
from benchmarks.tpch.databases import Database, connect, prepare
from benchmarks.tpch.results import Overhead, Reuse
from benchmarks.tpch.timing import Timing
from benchmarks.tpch.works import STYLESHEETS, VIEW

CHECKOUT = Path(__file__).resolve().parents[2]
CHINOOK = CHECKOUT.parent / "shared" / "chinook"
SHOP = CHECKOUT / "samples" / "shop"
HEAVY = {"duckdb", "lxml", "networkx", "psycopg", "pymysql", "pyspark", "sqlalchemy", "sqlglot"}
COMMAND = ("-m", "publishing")
WIDE, OTHER_TABLES = "xslt2sql_tpch_catalogue", 300
COLUMNS = "id INTEGER PRIMARY KEY, name VARCHAR(40), price DECIMAL(10,2), day DATE, note TEXT, amount INTEGER"
COUNTS = {"tables": "count(/*/wanted/*)", "mysqldump": "count(/*/*/table_data[@name = 'wanted']/row)"}


def compiles(contest: Contest) -> Iterator[tuple[str, Timing]]:
    """The Chinook reports if they are beside the checkout, and otherwise the sample shop's."""
    if CHINOOK.is_dir():
        file, view = CHINOOK / "chinook.sqlite", CHINOOK / "store.view.xml"
        stylesheets = CHINOOK.glob("reports*/*.xsl")
    else:
        file, view, stylesheets = SHOP / "shop.db", SHOP / "shop.view.xml", SHOP.glob("*.xsl")
    for stylesheet in sorted(stylesheets):
        contestant = Compile(f"sqlite:///{file}", view, stylesheet, "sqlite")
        yield stylesheet.stem, contest.time(contestant, contest.folder / "got")


def reuse(contest: Contest, database: Database) -> Reuse:
    """A transform that takes less time than compiling does cannot have compiled."""
    prepare(database)
    stylesheet, out = STYLESHEETS / "customer.xsl", contest.folder / "got"
    return Reuse(
        database.engine,
        contest.time(Compile(database.url, VIEW, stylesheet, database.engine), out),
        contest.time(Repeated(database.url, VIEW, stylesheet, "customer"), out),
    )


def command(contest: Contest) -> Overhead:
    """The README's first command."""
    words = ["transform", SHOP / "report.xsl", SHOP / "shop.db", "--view", SHOP / "shop.view.xml"]
    times = _in_turn(contest, [*COMMAND, *map(str, words)], ["-c", "import lxml.etree, sqlalchemy, sqlglot"])
    return Overhead("command", "", "the README's ÷ a bare import", *times)


def catalogue(contest: Contest, database: Database) -> Iterator[Overhead]:
    """Counting the rows of one table among many."""
    with _empty(contest, database) as url:
        with connect(url) as connection:
            for name in ("wanted", *(f"other_{number}" for number in range(OTHER_TABLES))):
                connection.exec_driver_sql(f"CREATE TABLE {name} ({COLUMNS})")
            connection.exec_driver_sql("INSERT INTO wanted (id) VALUES (1), (2), (3)")
        for preset, expression in COUNTS.items():
            words = [*COMMAND, "xpath", expression, url, "--view", preset]
            times = _in_turn(contest, words, [*words, "--table", "wanted"], want="3\n")
            yield Overhead("catalogue", database.engine, f"{preset} ÷ the same with --table", *times)


@contextmanager
def _empty(contest: Contest, database: Database) -> Iterator[str]:
    if database.server is None:
        yield f"{database.engine}:///{contest.folder / WIDE}.{database.engine}"
        return
    with connect(database.server) as server:
        server.exec_driver_sql(f"DROP DATABASE IF EXISTS {WIDE}")
        server.exec_driver_sql(f"CREATE DATABASE {WIDE}")
        try:
            yield sa.make_url(database.server).set(database=WIDE).render_as_string(hide_password=False)
        finally:
            server.exec_driver_sql(f"DROP DATABASE {WIDE}")


def _in_turn(contest: Contest, *commands: list[str], want: str | None = None) -> list[Timing]:
    """The best times of Python processes, which take turns so that a change in the load hits each.

    Their bytecode is kept, as an installed package's is. A first round writes it.
    """
    settings = os.environ | {
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(contest.folder / "pyc"),
    }
    times: list[list[float]] = [[] for _ in commands]
    for _ in range(1 + 3 * contest.repeat):
        for words, own in zip(commands, times, strict=True):
            start = time.perf_counter()
            try:
                done = subprocess.run(
                    [sys.executable, *words],
                    capture_output=True,
                    text=True,
                    env=settings,
                    timeout=contest.timeout,
                )
            except subprocess.TimeoutExpired:
                return [Timing("time-out", contest.timeout)] * len(commands)
            own.append(time.perf_counter() - start)
            if done.returncode:
                return [Timing("failed", detail=" ".join(done.stderr.split())[-300:])] * len(commands)
            if want not in (None, done.stdout):
                return [Timing("wrong", detail=f"it printed {done.stdout[:40]!r}")] * len(commands)
    return [Timing("ok", min(own[1:])) for own in times]


def help_imports() -> Timing:
    command = [sys.executable, "-X", "importtime", "-m", "publishing", "--help"]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    seconds, lines = time.perf_counter() - start, done.stderr.splitlines()
    if done.returncode:
        return Timing("failed", detail=lines[-1])
    if heavy := HEAVY & {line.rpartition("|")[2].strip() for line in lines}:
        return Timing("wrong", seconds, detail=f"imports {', '.join(sorted(heavy))}")
    return Timing("ok", seconds)
