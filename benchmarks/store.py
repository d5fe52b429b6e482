"""Time the store against its targets: `python -m benchmarks.store`. docs/store.md gives the method."""

from __future__ import annotations

import argparse
import multiprocessing
import os
import platform
import re
import shutil
import sqlite3
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from random import Random
from statistics import median
from typing import TypeVar

from lxml import etree

from publishing import Store

T = TypeVar("T")

EDITS = 1000
WORDS = ("the", "of", "and", "table", "node", "query", "order", "label", "version", "tree", "café", "R&amp;D")
# A few nodes out of millions: chosen by name, by a value on a rare path, and by a value on a common one.
SELECTIVE = ("/library/notice/title", "//notice[@year = 2003]/title")
BY_VALUE = "/library/shelf/book[@id = 'b4321']/title"
AFTER_EDITS = ("count(//title)", "sum(/library/shelf/book/price)", "string(/library/shelf[3]/book[7]/price)")


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float

    def __str__(self) -> str:
        scale, unit = (1, "s") if self.wall >= 1 else (1000, "ms")
        return f"{self.wall * scale:.1f} {unit} (CPU {self.cpu * scale:.1f})"


@dataclass(frozen=True)
class Line:
    what: str
    figure: str
    target: str = ""
    met: bool = True


def generate(file: Path, megabytes: float) -> None:
    """An indented catalogue with attributes and mixed content. A larger one has more shelves."""
    random, books = Random(1), 0

    def words(count: int) -> str:
        return " ".join(random.choices(WORDS, k=count))

    with file.open("w", encoding="utf-8") as out:
        out.write("<library>\n")
        while out.tell() < megabytes * 1e6:
            out.write(f' <shelf id="s{books // 200}">\n')
            for number in range(books, books + 200):
                out.write(
                    f'  <book id="b{number}" year="{random.randint(1900, 2025)}">\n'
                    f"   <title>{words(5)}</title>\n   <author>{words(2)}</author>\n"
                    f"   <price>{random.randint(100, 9999) / 100}</price>\n"
                    f"   <summary>{words(14)} <em>{words(2)}</em> {words(14)}</summary>\n  </book>\n"
                )
            out.write(" </shelf>\n")
            books += 200
        for year in range(2000, 2010):
            out.write(f' <notice year="{year}"><title>{words(5)}</title></notice>\n')
        out.write("</library>\n")


def timed(work: Callable[[], T]) -> tuple[Cost, T]:
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    return Cost(time.perf_counter() - wall, time.process_time() - cpu), result


def side_by_side(
    works: Sequence[Callable[[], object]], rounds: int, pick: Callable[[Iterable[float]], float] = min
) -> list[Cost]:
    """The best run of each, or what else is picked. They take turns, so noise hits them alike."""
    runs = zip(*([timed(work)[0] for work in works] for _ in range(rounds)), strict=True)
    return [Cost(pick(cost.wall for cost in run), pick(cost.cpu for cost in run)) for run in runs]


def apart(function: Callable[..., T], *arguments: object) -> T:
    """Call in a new process, whose memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def load(file: Path, database: Path) -> tuple[Cost, float | None]:
    """The cost, and the peak resident megabytes where the system tells them."""
    with Store(database) as store:
        cost, _ = timed(lambda: store.load(file, "library"))
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return cost, int(peak[1]) * 1024 / 1e6 if peak else None


def parse_and_evaluate(file: Path, paths: Sequence[str]) -> list[tuple[Cost, list[str]]]:
    parsing = min((timed(partial(etree.parse, file))[0] for _ in range(3)), key=lambda cost: cost.wall)
    tree = etree.parse(file)
    found = [timed(partial(tree.xpath, f"{path}/text()", smart_strings=False)) for path in paths]
    return [(Cost(parsing.wall + cost.wall, parsing.cpu + cost.cpu), texts) for cost, texts in found]


def loading(files: Sequence[Path], databases: Sequence[Path]) -> Iterator[Line]:
    rates = []
    for file, database in zip(files, databases, strict=True):
        (cost, peak), size = apart(load, file, database), file.stat().st_size / 1e6
        rates.append(size / cost.wall)
        name, disk = f"{size:.0f} MB", database.stat().st_size / 1e6
        figure = f"{cost}; {rates[-1]:.1f} MB/s (CPU {size / cost.cpu:.1f})"
        yield Line(f"Load {name}", figure, "3 MB/s or more", rates[-1] >= 3)
        if peak:
            yield Line(f"Peak memory, {name}", f"{peak:.0f} MB", "under 150 MB", peak < 150)
        yield Line(f"On disk, {name}", f"{disk:.0f} MB, {disk / size:.1f} × the file")
    growth = rates[0] / rates[1]
    yield Line(
        "Time for each MB, large over small", f"{growth:.2f} ×", "linear: 1.25 × at most", growth <= 1.25
    )


def selecting(file: Path, database: Path) -> Iterator[Line]:
    def ask(path: str) -> object:
        with Store(database) as store:  # nothing is kept: each run opens, reads the summary and compiles
            return store.document("library").xpath(f"{path}/text()")

    paths = (*SELECTIVE, BY_VALUE)
    for path, (peer, texts) in zip(paths, apart(parse_and_evaluate, file, paths), strict=True):
        if not texts or ask(path) != texts:
            raise SystemExit(f"{path}: the store and lxml disagree, or select nothing")
        (cost,) = side_by_side([partial(ask, path)], 25)
        lead = peer.wall / cost.wall
        yield Line(f"`{path}`", f"{cost}; lxml {peer}; {lead:.0f} × sooner", "100 × or more", lead >= 100)


def change(store: Store, random: Random) -> None:
    """One transaction that sets, inserts or deletes, among books that every size of file has."""
    book = f"/library/shelf[{random.randint(1, 20)}]/book[{random.randint(1, 150)}]"
    with store.edit("library") as edit:
        match random.randrange(4):
            case 0:
                edit.insert_after(book, '<book id="new"><title>New</title><price>1</price></book>')
            case 1:
                edit.delete(book)
            case _:
                edit.set_value(f"{book}/price", str(random.randint(100, 9999)))


def editing(databases: Sequence[Path]) -> Iterator[Line]:
    unedited = shutil.copy(databases[0], databases[0].with_name("unedited.sqlite"))
    with ExitStack() as stack:
        small, large, before = (stack.enter_context(Store(file)) for file in (*databases, unedited))
        costs = side_by_side([partial(change, store, Random(2)) for store in (small, large)], EDITS, median)
        ratio = costs[1].wall / costs[0].wall
        figure = f"{costs[0]}, {costs[1]}; {ratio:.2f} ×"
        yield Line("One edit, small and large", figure, "the same: 1.25 × at most", ratio <= 1.25)
        documents = [store.document("library") for store in (before, small)]
        for path in AFTER_EDITS:
            costs = side_by_side([partial(document.xpath, path) for document in documents], 25)
            ratio = costs[1].wall / costs[0].wall
            what = f"`{path}` before and after {EDITS:,} edits"
            yield Line(what, f"{costs[0]}, {costs[1]}; {ratio:.2f} ×", "1.2 × at most", ratio <= 1.2)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.store", description=__doc__)
    text = "of the two documents, in MB (default: 10 100)"
    parser.add_argument(
        "--sizes", nargs=2, type=float, default=(10, 100), metavar=("SMALL", "LARGE"), help=text
    )
    sizes = parser.parse_args().sizes
    if not 2 <= sizes[0] <= sizes[1]:
        parser.error("SMALL must be at least 2, and LARGE no smaller")
    print(
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores,"
        f" Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}, lxml {etree.__version__}\n"
    )
    print("| Measure | Result | Target | Met |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("small.xml", "large.xml")]
        databases = [file.with_suffix(".sqlite") for file in files]
        for file, size in zip(files, sizes, strict=True):
            generate(file, size)
        for part in (loading(files, databases), selecting(files[1], databases[1]), editing(databases)):
            for line in part:
                verdict = ("yes" if line.met else "no") if line.target else ""
                print(f"| {line.what} | {line.figure} | {line.target} | {verdict} |", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
