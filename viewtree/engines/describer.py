"""What a catalogue needs from an engine."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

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

    def __init__(self, engine: Engine, connection: sa.Connection) -> None:
        super().__init__(engine)
        self.connection = connection

    def rows(self, query: str, **parameters: object) -> Sequence[Any]:
        try:
            return self.connection.execute(sa.text(query), parameters).all()
        except sa.exc.DBAPIError as error:
            raise ViewError(f"cannot read the catalogue: {error_message(error)}") from error

    def run(self, query: str) -> sa.CursorResult[Any]:
        """Run SQL in which colons and percent signs mean nothing to the driver."""
        try:
            return self.connection.exec_driver_sql(
                query, execution_options={"no_parameters": True, "stream_results": False}
            )
        except sa.exc.DBAPIError as error:
            raise ViewError(f"the database rejects the SQL: {error_message(error)}") from error


def quoted(*parts: str | None, mark: str = '"') -> str:
    """A qualified name in SQL, without the parts that are None."""
    return ".".join(mark + part.replace(mark, mark * 2) + mark for part in parts if part)


def error_message(error: sa.exc.DBAPIError) -> str:
    """The first line of what the engine said."""
    arguments = getattr(error.orig, "args", ())
    return str(arguments[-1] if arguments else error.orig).strip().partition("\n")[0]
