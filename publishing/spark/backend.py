"""The backend for Spark."""

from __future__ import annotations

import os
import re
import sys
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import sqlalchemy as sa

from publishing.runtime.backend import Data, Keys
from publishing.runtime.control import Control
from publishing.runtime.database import SqlBackend
from publishing.runtime.query import Query
from publishing.spark.files import FileTable, file_tables
from publishing.spark.parts import write_parts
from publishing.spark.run import SparkRun
from publishing.spark.sessions import Spark, copied, open_session, spark_errors, stop_session
from viewtree import registry
from viewtree.engines import engine_named
from viewtree.engines.catalogue import Catalogue

_ADDRESS = re.compile(r"local(-cluster)?\[.*\]|(sc|spark|k8s)://.*")


class SparkBackend:
    shared = False

    def __init__(self, entry: registry.Registration, spark: Spark, data: Data, keys: Keys | None) -> None:
        self._entry = entry
        tables = file_tables(data)
        self._keys = keys if keys is None or isinstance(keys, sa.MetaData) else SqlBackend(keys)
        self._spark, own = open_session(spark) if isinstance(spark, str) else (spark, False)
        # At the latest on exit: a Connect client that is left to the interpreter's last sweep can hang it.
        self._stop = weakref.finalize(self, stop_session, self._spark) if own else None
        self._tables: list[FileTable] = []
        if tables:
            with self._copy() as copy, spark_errors():
                self._tables = [table.inferred(copy) for table in tables]

    @staticmethod
    def accepts(database: object) -> bool:
        """Whether this is a session, a master or a Spark Connect address."""
        if isinstance(database, str):
            named = database in ("local", "yarn") and not os.path.exists(database)
            return named or bool(_ADDRESS.fullmatch(database))
        modules = (sys.modules.get(name) for name in ("pyspark.sql.session", "pyspark.sql.connect.session"))
        return any(module and isinstance(database, module.SparkSession) for module in modules)

    @contextmanager
    def catalogue(self) -> Iterator[Catalogue]:
        with ExitStack() as stack:
            keys = None
            if isinstance(self._keys, sa.MetaData):
                keys = Catalogue.from_metadata(self._keys, self._entry.name)
            elif self._keys:
                keys = stack.enter_context(self._keys.catalogue())
            describer, engine = registry.load(self._entry.describer), engine_named(self._entry.name)
            yield Catalogue(describer(engine, stack.enter_context(self._copy()), keys))

    @contextmanager
    def session(self) -> Iterator[SparkRun]:
        with self._copy() as copy:
            yield SparkRun(copy)

    def write_parts(
        self, query: Query, folder: Path, control: Control, on_message: Callable[[str], object]
    ) -> list[Path]:
        return write_parts(query, folder, control, on_message)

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
