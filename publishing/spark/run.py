"""Running statements on Spark."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeVar

from publishing.drivers.base import Arguments, Batches, fetch
from publishing.spark.job import Job
from publishing.spark.sessions import Spark

T = TypeVar("T")


class SparkRun:
    """A `Session` on a private copy of the caller's."""

    def __init__(self, spark: Spark) -> None:
        self._spark = spark
        self._job: Job[Any] | None = None

    def batches(self, sql: str, arguments: Arguments = None, settings: Sequence[str] = ()) -> Batches:
        def stream(frame: Any) -> Iterator[Any]:
            rows = frame.toLocalIterator(prefetchPartitions=True)
            return fetch(lambda count: list(islice(rows, count)))

        return self.run(sql, arguments, settings, stream)

    def run(
        self, sql: str, arguments: Arguments, settings: Sequence[str], action: Callable[[Any], Iterable[T]]
    ) -> Generator[T, None, None]:
        """What `action` makes of the statement's DataFrame."""

        def work() -> Iterable[T]:
            for setting in settings:
                self._spark.sql(setting)
            return action(self._spark.sql(sql, arguments or None))

        self._job = job = Job(self._spark, work)
        return job.results()

    def plan(self, sql: str, arguments: Arguments, settings: Sequence[str], analyse: bool) -> str:
        batches = self.batches(f"EXPLAIN FORMATTED {sql}", arguments, settings)
        return "\n".join(row[0] for batch in batches for row in batch)

    def contains(self, column: str, character: str) -> str:
        text = f"CAST({column} AS STRING) COLLATE UTF8_BINARY"
        return f"contains({text}, CAST(X'{character.encode(errors='replace').hex()}' AS STRING))"

    def interrupt(self) -> None:
        if self._job:
            self._job.stop()
