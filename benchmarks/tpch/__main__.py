"""Time xslt2sql, hand-written SQL, libxslt and Saxon-HE on TPC-H data, and check that they agree."""

from __future__ import annotations

import argparse
import json
import os
import platform
import sys
import tempfile
from dataclasses import asdict
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import sqlalchemy as sa
from lxml import etree

from benchmarks.tpch import startup, tables, works
from benchmarks.tpch.contest import Contest
from benchmarks.tpch.databases import DATA, Database, SetupError, connect, prepare
from benchmarks.tpch.results import Findings, Overhead
from benchmarks.tpch.targets import verdicts

ENGINES = ("sqlite", "postgresql", "mysql", "duckdb")
SERVERS = {
    "postgresql": "postgresql+psycopg://postgres@127.0.0.1/postgres",
    "mysql": "mysql+pymysql://root@127.0.0.1/?charset=utf8mb4",
}


def _positive(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise argparse.ArgumentTypeError("must be above zero")
    return float(text)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tpch", description=__doc__)
    add = parser.add_argument
    add("--scale", type=_positive, default=0.1, help="the scale factor, 0.01 or more (default: 0.1)")
    add("--engine", action="append", choices=ENGINES, help="repeatable (default: sqlite and postgresql)")
    for engine, url in SERVERS.items():
        variable = f"XSLT2SQL_BENCHMARK_{engine.upper()}"
        text = f"the server on which to create databases (default: ${variable}, or {url})"
        add(f"--{engine}", metavar="URL", default=os.environ.get(variable, url), help=text)
    add("--only", action="append", default=[], metavar="WORK,...", help="works or groups, such as q3,report")
    add("--no-peers", action="store_true", help="leave out libxslt, Saxon-HE and query_to_xml")
    add("--ten-times", action="store_true", help="also run some works on ten times the data")
    add("--repeat", type=int, default=3, metavar="N", help="runs, of which the best counts (default: 3)")
    add("--timeout", type=_positive, default=120, metavar="SECONDS", help="for one run (default: 120)")
    add("--json", type=Path, metavar="FILE", help="save every timing and verdict")
    add("--chart", type=Path, metavar="FILE", help="save an SVG chart")
    add("--prepare", action="store_true", help="load the databases and stop")
    args = parser.parse_args()
    try:
        args.only = works.select([name for names in args.only for name in names.split(",")])
    except ValueError as error:
        parser.error(str(error))
    if args.scale < 0.01:
        parser.error("below scale 0.01 the generator repeats primary keys")
    if args.repeat < 1:
        parser.error("--repeat must be at least 1")
    if args.chart and set(args.only) <= set(works.STARTUP):
        parser.error("--chart needs a work that reads rows")
    for file in (args.json, args.chart):
        if file and not file.parent.is_dir():
            parser.error(f"there is no folder {file.parent}")
    for module, needed in (("saxonche", not args.no_peers and not args.prepare), ("matplotlib", args.chart)):
        if needed and find_spec(module) is None:
            parser.error(f"{module} is missing: install the extra `benchmark`")
    return args


def _machine(databases: list[Database], peers: bool) -> dict[str, str]:
    facts = {
        platform.system(): f"{platform.machine()}, {os.cpu_count()} cores",
        "Python": platform.python_version(),
    }
    for database in databases:
        try:
            with connect(database.server or f"{database.engine}:///:memory:") as connection:
                query = "SELECT sqlite_version()" if database.engine == "sqlite" else "SELECT version()"
                text = connection.exec_driver_sql(query).scalar_one()
        except (ImportError, sa.exc.NoSuchModuleError) as error:
            raise SetupError(f"{error}: install the extra `{database.engine}`") from error
        facts[database.engine] = text.removeprefix("PostgreSQL ").split()[0]
    if peers:
        facts |= {"libxslt": ".".join(map(str, etree.LIBXSLT_VERSION)), "Saxon-HE": version("saxonche")}
    return facts


def _run(contest: Contest, databases: list[Database], names: list[str], findings: Findings) -> None:
    def say(line: str) -> None:
        print(line.rstrip(), file=sys.stderr, flush=True)

    def note(overhead: Overhead) -> None:
        findings.overheads.append(overhead)
        times = f"{tables.duration(overhead.product)} and {tables.duration(overhead.baseline)}"
        say(f"{overhead.engine:11}{overhead.work:16}{overhead.subject}: {times}  {overhead.product.detail}")

    for database in databases:
        for work in works.WORKS:
            if work.name in names:
                findings.results.append(contest.run(work, database))
                say(tables.line(findings.results[-1]))
        if "reuse" in names:
            findings.reuses.append(reuse := startup.reuse(contest, database))
            times = f"again {tables.duration(reuse.repeated)}, compiling {tables.duration(reuse.compile)}"
            say(f"{database.engine:11}{'reuse':16}{times}  {reuse.repeated.detail}")
        for overhead in startup.catalogue(contest, database) if "catalogue" in names else ():
            note(overhead)
    if "command" in names:
        note(startup.command(contest))
    if "compile" in names:
        for name, timing in startup.compiles(contest):
            findings.compiles[name] = timing
            say(f"{'compile':11}{name:20}{tables.duration(timing)}  {timing.detail}")
    if "help" in names:
        findings.help = startup.help_imports()
        say(f"{'help':11}{tables.duration(findings.help)}  {findings.help.detail}")


def _benchmark(args: argparse.Namespace) -> int:
    engines = dict.fromkeys(args.engine or ENGINES[:2])
    databases = [Database(engine, args.scale, getattr(args, engine, None)) for engine in engines]
    findings = Findings(args.scale, _machine(databases, not args.no_peers and not args.prepare))
    if args.prepare:
        for database in databases:
            prepare(database)
            prepare(Database(database.engine, database.scale, database.server, indexed=False))
        return 0
    DATA.mkdir(exist_ok=True)
    # Not the system's temporary folder, which may be in memory: an export is 3 GB at scale 1.
    with tempfile.TemporaryDirectory(prefix="answers_", dir=DATA) as folder:
        contest = Contest(Path(folder), args.repeat, args.timeout, not args.no_peers, args.ten_times)
        _run(contest, databases, args.only, findings)
    print(tables.markdown(findings))
    if args.json:
        record = asdict(findings) | {"targets": [asdict(verdict) for verdict in verdicts(findings)]}
        args.json.write_text(json.dumps(record, indent=1) + "\n")
    if args.chart:
        from benchmarks.tpch.chart import draw

        draw(findings, args.chart)
    ours = [timing for label, timing in findings.timings() if "xslt2sql" in label]
    return 0 if all(timing.status == "ok" for timing in ours) else 1


def main() -> int:
    try:
        return _benchmark(_arguments())
    except (SetupError, sa.exc.SQLAlchemyError, OSError) as error:
        print(f"error: {getattr(error, 'orig', error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
