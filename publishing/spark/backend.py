"""The backend for Spark."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any, TypeVar

import sqlalchemy as sa

from publishing.drivers import Database
from publishing.drivers.base import Arguments, Batches, fetch
from publishing.runtime.database import SqlBackend
from publishing.spark.files import Data, FileTable, file_tables
from publishing.spark.job import Job
from publishing.spark.sessions import Spark, copied, open_session, spark_errors, stop_session
from viewtree.engines.catalogue import Catalogue
from viewtree.engines.spark.describer import Spark as Describer

T = TypeVar("T")
Keys = sa.MetaData | Database


class SparkBackend:
    shared = False

    def __init__(self, spark: Spark, data: Data = (), keys: Keys | None = None) -> None:
        tables = file_tables(data)
        self._keys = keys if keys is None or isinstance(keys, sa.MetaData) else SqlBackend(keys)
        self._spark, own = open_session(spark) if isinstance(spark, str) else (spark, False)
        # At the latest on exit: a Connect client that is left to the interpreter's last sweep can hang it.
        self._stop = weakref.finalize(self, stop_session, self._spark) if own else None
        self._tables: list[FileTable] = []
        if tables:
            with self._copy() as copy, spark_errors():
                self._tables = [table.inferred(copy) for table in tables]

    @contextmanager
    def catalogue(self) -> Iterator[Catalogue]:
        with ExitStack() as stack:
            keys = None
            if isinstance(self._keys, sa.MetaData):
                keys = Catalogue.from_metadata(self._keys, "spark")
            elif self._keys:
                keys = stack.enter_context(self._keys.catalogue())
            yield Catalogue(Describer(stack.enter_context(self._copy()), keys))

    @contextmanager
    def session(self) -> Iterator[SparkRun]:
        with self._copy() as copy:
            yield SparkRun(copy)

    def close(self) -> None:
        if isinstance(self._keys, SqlBackend):
            self._keys.close()
        if self._stop:
            self._stop()

    @contextmanager
    def _copy(self) -> Iterator[Spark]:
        with ExitStack() as stack:
            with spark_errors():
                copy = stack.enter_context(copied(self._spark))
                # Set before any file is read: a CSV reader keeps the zone that it was made in.
                copy.conf.set("spark.sql.session.timeZone", "UTC")
                for table in self._tables:
                    table.register(copy)
            yield copy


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
