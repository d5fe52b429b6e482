"""Parquet and CSV files as tables."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from publishing.errors import DatabaseError
from publishing.runtime.backend import Data
from publishing.spark.sessions import Spark
from viewtree.engines.spark.describer import quoted
from viewtree.errors import Place

_NAME = re.compile(r"([^/\\]+)\.(parquet|csv)(?:\.gz)?/?$", re.IGNORECASE)
# RFC 4180 with a header. By default Spark would turn a row that it cannot read into NULLs.
_CSV = {"header": "true", "inferSchema": "true", "multiLine": "true", "escape": '"', "mode": "FAILFAST"}


@dataclass(frozen=True)
class FileTable:
    name: str
    format: str
    path: str
    schema: Any = None

    def inferred(self, session: Spark) -> FileTable:
        return replace(self, schema=self._read(session).schema)

    def register(self, session: Spark) -> None:
        self._read(session).createOrReplaceTempView(quoted(self.name))

    def _read(self, session: Spark) -> Any:
        options = _CSV if self.format == "csv" else {}
        return session.read.load(self.path, self.format, self.schema, **options)


def file_tables(data: Data) -> list[FileTable]:
    tables: dict[str, FileTable] = {}
    for given in [data] if isinstance(data, str | os.PathLike) else data:
        found = list(_tables(os.fspath(given)))
        if not found:
            hint = "give NAME.parquet or NAME.csv, or a folder that holds such files"
            raise DatabaseError("no Parquet or CSV data here", Place(os.fspath(given)), hint)
        for table in found:
            if (other := tables.setdefault(table.name.lower(), table)) != table:
                raise DatabaseError(f"{other.path} and {table.path} are both the table {table.name}")
    return list(tables.values())


def _tables(given: str) -> Iterator[FileTable]:
    path = given if "://" in given else os.path.abspath(given)
    paths = [path] if _NAME.search(path) else sorted(map(str, Path(path).glob("[!._]*")))
    for each in paths:
        if named := _NAME.search(each):
            yield FileTable(named[1], named[2].lower(), each)
