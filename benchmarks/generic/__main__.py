"""python -m benchmarks.generic: each side is a whole process, or a pipe of two, that writes a file."""

from __future__ import annotations

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import sqlalchemy as sa

from benchmarks.generic.databases import SERVERS, TABLE, exporter, loaded

STYLESHEETS = Path(__file__).parent / "stylesheets"
PRESETS = {"mysql": "mysqldump", "postgresql": "postgres"}


def timed(commands: list[list[str]], out: Path, timeout: float, password: str | None) -> float:
    """The seconds that a pipe takes, which are infinite if it fails or runs out of time."""
    secrets = dict.fromkeys(("PGPASSWORD", "MYSQL_PWD"), password) if password else {}
    start, processes = time.perf_counter(), list[subprocess.Popen[bytes]]()
    with ExitStack() as stack:
        file = stack.enter_context(out.open("wb"))
        for command in commands:
            source = processes[-1].stdout if processes else None
            target = file if command is commands[-1] else subprocess.PIPE
            process = subprocess.Popen(
                command, stdin=source, stdout=target, stderr=subprocess.DEVNULL, env=os.environ | secrets
            )
            processes.append(stack.enter_context(process))
            stack.callback(process.terminate)
        try:
            failed = any(process.wait(timeout) for process in reversed(processes))
        except subprocess.TimeoutExpired:
            failed = True
    return math.inf if failed else time.perf_counter() - start


def contest(url: sa.URL, stylesheet: Path, repeat: int, timeout: float, folder: Path) -> tuple[str, bool]:
    """The cells of one line, and whether the answers agree. The two sides take turns."""
    options = ["--view", PRESETS[url.get_backend_name()], "--table", TABLE, "--strict"]
    address = url.render_as_string(hide_password=False)
    ours = [[sys.executable, "-m", "publishing", "transform", str(stylesheet), address, *options]]
    theirs = [exporter(url), ["xsltproc", "--huge", str(stylesheet), "-"]]
    sides = {folder / "ours": ours, folder / "theirs": theirs}
    runs = [[timed(pipe, out, timeout, url.password) for out, pipe in sides.items()] for _ in range(repeat)]
    own, other = map(min, zip(*runs, strict=True))
    right = own + other < math.inf and len({out.read_bytes().strip() for out in sides}) == 1
    verdict = f"{other / own:.1f}" if right else "wrong" if own + other < math.inf else "unfinished"
    return f"{own:.2f} | {other:.2f} | {verdict}", right


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--engine", action="append", choices=list(SERVERS))
    for engine, server in SERVERS.items():
        default = os.environ.get(f"XSLT2SQL_BENCHMARK_{engine.upper()}", server)
        parser.add_argument(f"--{engine}", default=default, metavar="URL")
    parser.add_argument("--only", default="", help="the stylesheets whose name holds this")
    parser.add_argument("--repeat", type=int, default=3)
    parser.add_argument("--timeout", type=float, default=60, help="seconds for one run")
    args = parser.parse_args()
    print("| Preset | Stylesheet | xslt2sql, s | Exporter and xsltproc, s | Times faster |")
    print("| --- | --- | --- | --- | --- |")
    status = 0
    with tempfile.TemporaryDirectory() as folder:
        for engine in args.engine or SERVERS:
            url = loaded(sa.make_url(getattr(args, engine)), args.rows)
            for stylesheet in sorted(x for x in STYLESHEETS.glob("*.xsl") if args.only in x.stem):
                cells, right = contest(url, stylesheet, args.repeat, args.timeout, Path(folder))
                print(f"| `{PRESETS[engine]}` | `{stylesheet.stem}` | {cells} |", flush=True)
                status |= not right
    return status


if __name__ == "__main__":
    sys.exit(main())
