"""Spark's catalogue. It has no keys, so they may be borrowed from another catalogue."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from viewtree.engines.base import Engine
from viewtree.engines.catalogue import Catalogue
from viewtree.engines.describer import Describer, Description
from viewtree.errors import ViewError
from viewtree.names import matches
from viewtree.tables import Column

if TYPE_CHECKING:
    from pyspark.sql import SparkSession
    from pyspark.sql.types import StructField


class SparkDescriber(Describer):
    def __init__(self, engine: Engine, session: SparkSession, keys: Catalogue | None = None) -> None:
        super().__init__(engine)
        self._session = session
        self._keys = keys

    def default_schema(self) -> str:
        with _view_errors("cannot read the catalogue"):
            return self._session.catalog.currentDatabase()

    def schemas(self) -> Sequence[str]:
        with _view_errors("cannot read the catalogue"):
            return [row[0].strip("`") for row in self._session.sql("SHOW NAMESPACES").collect()]

    def names(self, schema: str | None) -> dict[str, bool]:
        # Nothing that a view needs tells a SQL view from a table here, and presets should show both.
        with _view_errors("cannot read the catalogue"):
            rows = self._session.sql("SHOW TABLES" + (f" IN {quoted(schema)}" if schema else "")).collect()
        found = [row.tableName for row in rows if not (schema and row.isTemporary)]
        # Spark lists names in lower case. The keys remember how they were written.
        known = self._declared_names(schema)
        return {next(iter(matches(name, known)), name): False for name in found}

    def table(self, schema: str | None, name: str) -> Description:
        with _view_errors("cannot read the catalogue"):
            fields = self._session.table(".".join(quoted(part) for part in (schema, name) if part)).schema
        columns = tuple(map(self._column, fields))
        if self._keys is None or name not in self._declared_names(schema):
            return Description(columns)
        return _with_keys(columns, self._keys, schema, name)

    def result(self, query: str) -> tuple[Column, ...]:
        with _view_errors("the database rejects the SQL"):
            return tuple(map(self._column, self._session.sql(query).schema))

    def _column(self, field: StructField) -> Column:
        """Always nullable. Spark infers otherwise from a temporary view's rows, which can be replaced."""
        declaration = field.metadata.get("__CHAR_VARCHAR_TYPE_STRING") or field.dataType.simpleString()
        return Column(field.name, self.engine.declared_type(declaration))

    def _declared_names(self, schema: str | None) -> dict[str, bool]:
        if self._keys is None or (schema and schema not in self._keys.describer.schemas()):
            return {}
        return self._keys.names(schema)


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def error_message(error: BaseException) -> str:
    """What Spark said, without the statement, the plan and the Java stack that follow it."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip()] or [type(error).__name__]
    # A failed job wraps its cause in a report on the task.
    coded = (found[0] for line in lines if (found := re.search(r"\[[A-Z_]{5,}[A-Z_.]*\] .*", line)))
    first = lines[1].lstrip(": ") if lines[0].startswith("An error occurred") and lines[1:] else lines[0]
    return next(coded, first).partition(" SQLSTATE")[0][:500]


@contextmanager
def _view_errors(failure: str) -> Iterator[None]:
    from py4j.protocol import Py4JError  # type: ignore[import-untyped]
    from pyspark.errors import PySparkException

    try:
        yield
    except (PySparkException, Py4JError) as error:
        raise ViewError(f"{failure}: {error_message(error)}") from None


def _with_keys(columns: tuple[Column, ...], keys: Catalogue, schema: str | None, name: str) -> Description:
    """Spark's columns with the other catalogue's keys, less those on columns that Spark lacks."""
    table, known = keys.find(name, schema, exact=True).table, [column.name for column in columns]

    def own(names: Sequence[str]) -> tuple[str, ...]:
        found = tuple(match for each in names for match in matches(each, known)[:1])
        return found if len(found) == len(names) else ()

    return Description(
        tuple(replace(c, nullable=False) if c.name in own(table.key) else c for c in columns),
        tuple(
            replace(index, columns=own(index.columns))
            for index in keys.description(schema, name).indexes
            if index.unique and own(index.columns)
        ),
        tuple(replace(key, enforced=False) for key in table.foreign_keys if own(key.columns)),
    )
