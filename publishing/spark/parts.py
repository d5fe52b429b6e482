"""The executors write the result, a file for each partition, to be joined in the order of their names."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import closing
from encodings import normalize_encoding
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from publishing.errors import OutputError
from publishing.runtime.characters import Forbidden, checked
from publishing.runtime.control import Control
from publishing.runtime.outputs import output_errors
from publishing.runtime.pieces import terminated
from publishing.runtime.query import Query
from publishing.spark.run import SparkRun
from viewtree.errors import Place
from xslt2sql.statement import Event, InvalidChars

_REPORT = "partition INT, kind STRING, text STRING"  # what a task tells the driver: an event, or one of these
_FILE, _FORBIDDEN, _FAILED = "file", "forbidden", "failed"


def write_parts(
    query: Query, folder: Path, control: Control, on_message: Callable[[str], object]
) -> list[Path]:
    _check_writable(query)
    target = Path(os.path.realpath(folder))
    staging = target.with_name(f".xslt2sql-{secrets.token_hex(6)}")
    with output_errors(folder):
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise OutputError("part files need a new or empty folder", Place(str(folder)))
        (staging / "done").mkdir(parents=True)
    try:
        files = list(_written(query, staging, control, on_message))
        # A task may have run twice. Only the attempt that Spark accepted has reported its file.
        names = [f"part-{n:0{max(5, len(str(len(files))))}}" for n in range(len(files))]
        with output_errors(folder):
            for file, name in zip(files, names, strict=True):
                (staging / file).rename(staging / "done" / name)
            (staging / "done").replace(target)
        return [folder / name for name in names]
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _check_writable(query: Query) -> None:
    if len(query.statement.formats) > 1:
        raise OutputError("a stylesheet with exsl:document cannot write part files")
    # Other encodings carry a byte order mark, a shift or an open CDATA section from one part to the next.
    if normalize_encoding(query.format.encoding).lower() not in ("utf_8", "utf8"):
        raise OutputError(
            f"part files cannot be in {query.format.encoding}", hint='write encoding="UTF-8" in xsl:output'
        )


def _written(
    query: Query, staging: Path, control: Control, on_message: Callable[[str], object]
) -> Iterator[str]:
    task = partial(_write_partition, str(staging), query.invalid_chars)
    with query.session(control) as session:
        assert isinstance(session, SparkRun)
        run = session.run(
            *query.statement.bind(query.params),
            query.statement.settings,
            lambda frame: [frame.mapInArrow(task, _REPORT).collect()],
        )
        with query.faults(), closing(run):
            (reports,) = run
        control.check()
        for _, kind, text in sorted(reports, key=lambda report: report[0]):
            if kind == _FILE:
                yield text
            elif kind == _FORBIDDEN:
                checked(text, "error")
            elif kind == _FAILED:
                hint = "every executor must see the folder under the same path, and be allowed to write there"
                raise OutputError(f"an executor cannot write: {text}", Place(str(staging.parent)), hint)
            elif kind == Event.TERMINATE:
                raise terminated(checked(text, query.invalid_chars))
            else:
                on_message(checked(text, query.invalid_chars))


def _write_partition(staging: str, invalid_chars: InvalidChars, batches: Iterator[Any]) -> Iterator[Any]:
    """This runs on an executor."""
    from pyspark import TaskContext

    pyarrow = import_module("pyarrow")  # by name, since it has no types
    context = TaskContext.get()
    assert context is not None
    name, reports = f"attempt-{context.taskAttemptId()}", []
    try:
        with open(os.path.join(staging, name), "xb") as file:
            for batch in batches:
                texts, *events = (column.to_pylist() for column in batch.columns)
                reports += [(kind, text or "") for kind, text in zip(*events, strict=True) if kind]
                file.write(checked("".join(filter(None, texts)), invalid_chars).encode())
            if file.tell():
                reports.append((_FILE, name))
    except Forbidden as found:
        reports.append((_FORBIDDEN, found.before + found.character + found.after))
    except OSError as error:
        reports.append((_FAILED, error.strerror or str(error)))
    if reports:
        numbers = pyarrow.array([context.partitionId()] * len(reports), pyarrow.int32())
        columns = [numbers, *map(pyarrow.array, zip(*reports, strict=True))]
        yield pyarrow.record_batch(columns, ["partition", "kind", "text"])
