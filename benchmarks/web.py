"""Load `xslt2sql serve` on loopback, and report its rate, latency and memory: `python -m benchmarks.web`.

The server is started here, on the shop sample. Each answer is compared with the library's. The exit status is
1 if a request failed or the server's memory kept growing.
"""

from __future__ import annotations

import argparse
import re
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import urlencode

from tqdm import tqdm

from publishing import Document

SHOP = Path(__file__).resolve().parents[1] / "samples" / "shop"
MAX_REQUESTS = 100_000  # of one client
FLAT = 1.05  # the most that memory may grow from the middle third of the run to the last


@dataclass(frozen=True)
class Call:
    route: str
    query: str
    body: bytes | None
    expected: bytes


@dataclass(frozen=True)
class Outcome:
    route: str
    seconds: float
    failure: str | None


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.web", description=__doc__)
    parser.add_argument("--clients", type=int, default=32, help="default: 32")
    parser.add_argument("--seconds", type=int, default=30, help="default: 30")
    args = parser.parse_args()
    if args.clients < 1 or args.seconds < 3:
        parser.error("it needs at least 1 client and 3 seconds")

    calls, memory = _calls(), []
    with _server() as (pid, port), ThreadPoolExecutor(args.clients) as pool:
        with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            first = [_request(connection, call) for call in calls]  # these compile
        started = time.perf_counter()
        clients = [pool.submit(_client, port, calls, n, started + args.seconds) for n in range(args.clients)]
        for second in tqdm(range(1, args.seconds + 1), unit="s", disable=None, leave=False):
            time.sleep(max(started + second - time.perf_counter(), 0))
            memory.append(_resident(pid))
        outcomes = [outcome for client in clients for outcome in client.result()]
        elapsed = time.perf_counter() - started

    failures = [outcome for outcome in first + outcomes if outcome.failure]
    print(f"{args.clients} clients for {elapsed:.1f} s: {len(outcomes):,} requests, ", end="")
    print(f"{len(outcomes) / elapsed:,.0f} a second, {len(failures)} failed\n")
    print("| Route | Requests | Median, ms | 95%, ms | 99%, ms | Longest, ms |\n" + "| --- " * 6 + "|")
    for route in dict.fromkeys(call.route for call in calls):
        _row(f"`{route}`", [outcome for outcome in outcomes if outcome.route == route])
    _row("All", outcomes)
    third = len(memory) // 3
    early, middle, late = map(statistics.median, (memory[:third], memory[third:-third], memory[-third:]))
    print(
        f"\nThe server's resident memory in each third: {early:.1f}, {middle:.1f} and {late:.1f} MiB", end=""
    )
    print(f"; at most {max(memory):.1f}. It is {'flat' if late <= middle * FLAT else 'growing'}.")
    for outcome in failures[:10]:
        print(f"{outcome.route}: {outcome.failure}", file=sys.stderr)
    return int(bool(failures) or late > middle * FLAT)


def _calls() -> list[Call]:
    with Document(SHOP / "shop.db", SHOP / "shop.view.xml") as shop:

        def call(name: str, posted: bool = False, **params: str | int) -> Call:
            path = SHOP / f"{name}.xsl"
            route, body = ("/preview", path.read_bytes()) if posted else (f"/transform/{name}", None)
            return Call(route, urlencode(params), body, bytes(shop.transform(path, params, strict=True)))

        return [
            *(call("report", year=year) for year in (2025, 2026)),
            *(call("orders-csv", status=status) for status in ("open", "shipped")),
            *(call("feed", posted) for posted in (False, True)),
            Call("/document", "", None, bytes(shop.publish())),
        ]


@contextmanager
def _server() -> Iterator[tuple[int, int]]:
    command = [sys.executable, "-m", "publishing", "serve", f"{SHOP}/shop.db", "--port", "0"]
    command += ["--view", f"{SHOP}/shop.view.xml", "--stylesheets", str(SHOP)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr
            line = process.stderr.readline()
            if not (found := re.search(r"http://127\.0\.0\.1:(\d+)", line)):
                sys.exit(line + process.stderr.read())
            log = threading.Thread(target=sys.stderr.writelines, args=[process.stderr], daemon=True)
            log.start()
            yield process.pid, int(found[1])
            process.terminate()
            log.join(10)
        finally:
            process.kill()


def _client(port: int, calls: Sequence[Call], number: int, end: float) -> list[Outcome]:
    """One connection, which asks again as soon as it has its answer."""
    outcomes: list[Outcome] = []
    with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        while time.perf_counter() < end and len(outcomes) < MAX_REQUESTS:
            outcomes.append(_request(connection, calls[(number + len(outcomes)) % len(calls)]))
    return outcomes


def _request(connection: HTTPConnection, call: Call) -> Outcome:
    started, failure = time.perf_counter(), None
    try:
        connection.request("POST" if call.body else "GET", f"{call.route}?{call.query}", call.body)
        response = connection.getresponse()
        if (body := response.read()) != call.expected or response.status != 200:
            failure = f"status {response.status} with {body[:200]!r}"
    except (OSError, HTTPException) as error:
        connection.close()
        failure = repr(error)
    return Outcome(call.route, time.perf_counter() - started, failure)


def _resident(pid: int) -> float:
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(pid)])) / 1024


def _row(label: str, outcomes: Sequence[Outcome]) -> None:
    if times := sorted(outcome.seconds * 1000 for outcome in outcomes):
        cells = (f"{times[round(share * (len(times) - 1))]:.0f}" for share in (0.5, 0.95, 0.99, 1))
        print(f"| {label} | {len(times):,} | {' | '.join(cells)} |")


if __name__ == "__main__":
    sys.exit(main())
