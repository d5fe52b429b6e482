"""The three-level TPC-H report on Spark, compiled and by hand: python -m benchmarks.spark --scale 1"""

from __future__ import annotations

import argparse
import hashlib
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path

import sqlalchemy as sa
from pyspark.sql import SparkSession

import publishing
from benchmarks.tpch.schema import TABLES

TPCH = Path(__file__).parent / "tpch"

# An ordered union, as the compiler writes. It relies on what the compiler cannot know: that no value is NULL
# or needs escaping, and that every order has a customer.
BY_HAND = """
SELECT text FROM (
  SELECT '<report>' AS text, -1 AS c, 0 AS o, 0 AS l
  UNION ALL
  SELECT inline(array(
    ('<customer id="' || c_custkey || '"><name>' || c_name || '</name>', c_custkey, -1L, 0),
    ('</customer>', c_custkey, 9223372036854775807L, 0))) FROM customer
  UNION ALL
  SELECT '<order id="' || o_orderkey || '" date="' || o_orderdate || '" total="' || o_totalprice || '">',
    o_custkey, o_orderkey, 0 FROM orders
  UNION ALL
  SELECT '<line part="' || l_partkey || '" quantity="' || l_quantity || '">' || l_extendedprice || '</line>',
    o_custkey, o_orderkey, l_linenumber FROM orders JOIN lineitem ON l_orderkey = o_orderkey
  UNION ALL
  SELECT '</order>', o_custkey, o_orderkey, 2147483647 FROM orders
  UNION ALL
  SELECT '</report>', 9223372036854775807L, 0, 0
) ORDER BY c, o, l"""


def keys() -> sa.MetaData:
    metadata, known = sa.MetaData(), {table.name: table.key.split(", ") for table in TABLES}
    for table in TABLES:
        sa.Table(
            table.name,
            metadata,
            *(sa.Column(name, sa.Integer) for name in table.columns),
            sa.PrimaryKeyConstraint(*known[table.name]),
            *(
                sa.ForeignKeyConstraint(own.split(", "), [f"{target}.{name}" for name in known[target]])
                for own, target in table.references.items()
            ),
        )
    return metadata


def digest(path: Path) -> tuple[str, int]:
    """Of the root element in a file or in a folder of parts, without the declaration and the line ends."""
    found, size = hashlib.sha256(), 0
    for part in sorted(path.iterdir()) if path.is_dir() else [path]:
        with part.open("rb") as file:
            while data := file.read(1 << 22):
                data = data.replace(b"\n", b"")
                data = data if size else data[data.index(b"<report>") :]
                found.update(data)
                size += len(data)
    return found.hexdigest(), size


def measure(spark: SparkSession, data: Path, work: Path, only: Iterable[str]) -> bool:
    for table in TABLES:
        spark.read.parquet(str(data / f"{table.name}.parquet")).createOrReplaceTempView(table.name)
    document = publishing.Document(spark, TPCH / "tpch.view.xml", keys=keys())
    spark.sql("SELECT count(*) FROM orders JOIN lineitem ON l_orderkey = o_orderkey").collect()  # a warm-up

    def compiled() -> publishing.Result:
        return document.transform(TPCH / "stylesheets" / "report.xsl", strict=True)

    def by_hand(path: Path) -> None:
        # Spark's own writer ends each row with a newline.
        spark.sql(BY_HAND).write.text(str(path))
        for extra in (path / "_SUCCESS", *path.glob(".*")):
            extra.unlink()

    def by_hand_streamed(path: Path) -> None:
        rows = spark.sql(BY_HAND).toLocalIterator(prefetchPartitions=True)
        with path.open("w", encoding="utf-8") as file:
            while text := "".join([row[0] for row in islice(rows, 2048)]):
                file.write(text)

    ways: dict[str, dict[str, Callable[[Path], object]]] = {
        "parts": {"compiled": lambda path: compiled().write_parts(path), "by hand": by_hand},
        "stream": {"compiled": lambda path: compiled().write(path), "by hand": by_hand_streamed},
    }
    answers = set()
    for way in only:
        for name, run in ways[way].items():
            start = time.perf_counter()
            run(path := work / f"{way} {name}")
            seconds = time.perf_counter() - start
            answers.add(answer := digest(path))
            print(f"{way:7}{name:9}{seconds:7.1f} s {answer[1]:,} bytes {answer[0][:12]}", flush=True)
    print("the results agree" if len(answers) == 1 else "THE RESULTS DIFFER")
    return len(answers) == 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", default="1")
    parser.add_argument("--data", type=Path, help="Parquet files that tpchgen-cli has written already")
    parser.add_argument("--master", default="local[2]")
    parser.add_argument("--only", choices=("parts", "stream"), help="one way of delivering the result")
    args = parser.parse_args()
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": "4g",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "16",
    }
    with tempfile.TemporaryDirectory() as work:
        data = args.data or Path(work, "data")
        if args.data is None:
            program = Path(sysconfig.get_path("scripts"), "tpchgen-cli")
            subprocess.run([program, "parquet", "--quiet", "-s", args.scale, "-o", data], check=True)
        with SparkSession.builder.master(args.master).config(map=settings).getOrCreate() as spark:
            return not measure(spark, data, Path(work), [args.only] if args.only else ["parts", "stream"])


if __name__ == "__main__":
    sys.exit(main())
