"""What a catalogue needs from an engine."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar

import sqlalchemy as sa

from viewtree.engines.base import Engine
from viewtree.errors import ViewError
from viewtree.tables import Column, ForeignKey


@dataclass(frozen=True)
class Index:
    """An index on plain columns that covers every row."""

    columns: tuple[str, ...]
    unique: bool = False
    primary: bool = False


@dataclass(frozen=True)
class Description:
    """A table as its engine describes it."""

    columns: tuple[Column, ...]
    indexes: tuple[Index, ...] = ()
    foreign_keys: tuple[ForeignKey, ...] = ()  # without `targets`, one refers to the primary key
    row_id: Column | None = None  # a hidden column that identifies a row, in the order of storage
    estimated_rows: int | None = None  # found without a scan


class Describer(ABC):
    """Answers questions about one database. A schema of None is the default one."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine

    @abstractmethod
    def default_schema(self) -> str | None: ...

    @abstractmethod
    def schemas(self) -> Sequence[str]: ...

    @abstractmethod
    def names(self, schema: str | None) -> dict[str, bool]:
        """The tables and SQL views of a schema, each with whether it is a view."""

    @abstractmethod
    def table(self, schema: str | None, name: str) -> Description: ...

    def tables(self, schema: str | None, names: Sequence[str]) -> dict[str, Description]:
        """Several tables, if it is quicker to ask for them together. It may leave any out."""
        return {}

    def column_names(self) -> dict[str, list[str]]:
        """By table of the default schema, all in one query. It may leave any table out."""
        return {}

    def result(self, query: str) -> tuple[Column, ...] | None:
        """The columns that a query would give, or None if the engine cannot be asked."""
        return None

    def definitions(self, schema: str | None, name: str) -> Sequence[Any] | None:
        """What SHOW COLUMNS says of a table, where the engine has it.

        That is each column's name, type, nullability, key, default, extras, comment and collation.
        """
        return None


class Connected(Describer):
    """A describer that asks over a SQLAlchemy connection."""

    every_column: ClassVar[str]  # a query for the pairs of a table's name and a column's, in `:schema`

    def __init__(self, engine: Engine, connection: sa.Connection) -> None:
        super().__init__(engine)
        self.connection = connection

    def rows(self, query: str, **parameters: object) -> Sequence[Any]:
        with catalogue_errors():
            return self.connection.execute(sa.text(query), parameters).all()

    def column_names(self) -> dict[str, list[str]]:
        found = grouped(self.rows(self.every_column, schema=None))
        return {table: [name for (name,) in rows] for table, rows in found.items()}

    def run(self, query: str) -> sa.CursorResult[Any]:
        """Run SQL in which colons and percent signs mean nothing to the driver."""
        try:
            return self.connection.exec_driver_sql(
                query, execution_options={"no_parameters": True, "stream_results": False}
            )
        except sa.exc.DBAPIError as error:
            raise ViewError(f"the database rejects the SQL: {error_message(error)}") from error


@contextmanager
def catalogue_errors() -> Iterator[None]:
    try:
        yield
    except sa.exc.DBAPIError as error:
        raise ViewError(f"cannot read the catalogue: {error_message(error)}") from error


def grouped(rows: Iterable[Sequence[Any]]) -> Mapping[Any, list[Sequence[Any]]]:
    """Rows by their first column, without it. Any other key has no rows."""
    found: dict[Any, list[Sequence[Any]]] = defaultdict(list)
    for row in rows:
        found[row[0]].append(row[1:])
    return found


def quoted(*parts: str | None, mark: str = '"') -> str:
    """A qualified name in SQL, without the parts that are None."""
    return ".".join(mark + part.replace(mark, mark * 2) + mark for part in parts if part)


def error_message(error: sa.exc.DBAPIError) -> str:
    """The first line of what the engine said."""
    arguments = getattr(error.orig, "args", ())
    return str(arguments[-1] if arguments else error.orig).strip().partition("\n")[0]
