"""What the product costs before any row is read: compiling, a repeated transform, and `--help`."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.tpch.contest import Contest
from benchmarks.tpch.contestants import Compile, Repeated
from benchmarks.tpch.databases import Database, prepare
from benchmarks.tpch.results import Reuse
from benchmarks.tpch.timing import Timing
from benchmarks.tpch.works import STYLESHEETS, VIEW

CHECKOUT = Path(__file__).resolve().parents[2]
CHINOOK = CHECKOUT.parent / "shared" / "chinook"
SHOP = CHECKOUT / "samples" / "shop"
HEAVY = {"duckdb", "lxml", "psycopg", "pymysql", "pyspark", "sqlalchemy", "sqlglot"}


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
