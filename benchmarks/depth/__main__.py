"""python -m benchmarks.depth URL: the URL is that of an empty database, in which it makes one table."""

from __future__ import annotations

import argparse
import time

import sqlalchemy as sa
from lxml import etree

import publishing
import xslt2sql
from benchmarks.depth.families import FAMILIES, TABLES, VIEW


def measure(document: publishing.Document, source: bytes, timeout: float) -> str:
    start = time.process_time()
    try:
        size = len(xslt2sql.compile(source, document.view).bind({})[0])
    except xslt2sql.Unsupported as refusal:
        return f"refused in {time.process_time() - start:.2f} s: {refusal.reason}"
    compiling = time.process_time() - start
    result = document.transform(source, strict=True, timeout=timeout)
    try:
        start = time.perf_counter()
        result.plan()
        preparing = time.perf_counter() - start
        ours = etree.tostring(etree.XML(bytes(result)), method="c14n")
    except publishing.DatabaseError as error:
        return f"failed: {error.reason[:80]}"
    expected = etree.XSLT(etree.XML(source))(etree.XML(bytes(document.publish())))
    verdict = "" if ours == etree.tostring(expected, method="c14n") else " WRONG"
    return f"{size / 1000:.0f} KB, {compiling:.2f} s, {preparing:.2f} s{verdict}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("url")
    parser.add_argument("--depths", type=int, nargs="+", default=[5, 10, 20, 40])
    parser.add_argument("--only", default="", help="the families whose name holds this")
    parser.add_argument("--timeout", type=float, default=20, help="seconds for one statement")
    args = parser.parse_args()
    engine = sa.create_engine(args.url, poolclass=sa.NullPool)
    with engine.begin() as connection:
        for statement in TABLES:
            connection.exec_driver_sql(statement)
    try:
        with publishing.Document(args.url, etree.XML(VIEW)) as document:
            print("Size of the SQL, time to compile, time to prepare, at depths", *args.depths)
            for family in (each for each in FAMILIES if args.only in each.__name__):
                cells = [measure(document, family(depth), args.timeout) for depth in args.depths]
                print(f"| {family.__name__} | {' | '.join(cells)} |", flush=True)
    finally:
        with engine.begin() as connection:
            connection.exec_driver_sql("DROP TABLE part")


if __name__ == "__main__":
    main()
