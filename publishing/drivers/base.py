"""What one engine needs beyond SQLAlchemy. Rows are read from the DB-API driver, which is much quicker."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from publishing.errors import DatabaseError
from viewtree.errors import Place

Arguments = Mapping[str, object] | Sequence[object] | None
Batch = Sequence[Sequence[Any]]
Batches = Generator[Batch, None, None]

BATCH_CHARACTERS = 1 << 17
BATCH_ROWS = 2048

# Set while a document is made for one command, which may lock its file until it ends.
SHORT_LIVED = ContextVar("SHORT_LIVED", default=False)


class Driver(ABC):
    scheme: str  # with the driver that the extra installs
    modules: tuple[str, ...] = ()  # the DB-API drivers that can stream, where the engine has a choice
    embedded = False

    def __init__(self, name: str) -> None:
        self.name = name  # of the engine and of the extra

    def owns(self, path: Path) -> bool:
        """Whether a database file, which may be yet to be made, is this engine's."""
        return False

    @abstractmethod
    def create_engine(self, url: sa.URL, write: bool) -> sa.Engine: ...

    @abstractmethod
    def snapshot(self, connection: sa.Connection) -> AbstractContextManager[None]:
        """Hold a read-only transaction. One that is already open is joined, and left as it was."""

    @abstractmethod
    def batches(self, connection: sa.Connection, sql: str, arguments: Arguments) -> Batches:
        """Stream the rows of a statement. Closing the generator stops the statement."""

    @abstractmethod
    def interrupt(self, connection: sa.Connection) -> None:
        """Stop the running statement, from another thread."""

    @abstractmethod
    def restoring(self, connection: sa.Connection, setting: str) -> list[str]:
        """The statements that will undo a setting that is about to be made."""

    def swallowed_interrupt(self, error: BaseException) -> bool:
        """Whether this is the error that the driver raises in place of `KeyboardInterrupt`."""
        return False

    def explain(self, sql: str, analyse: bool) -> str:
        return f"EXPLAIN {'ANALYZE ' * analyse}{sql}"

    def plan(self, rows: Batch) -> str:
        """The rows of `explain` as text."""
        return "\n".join(row[-1] for row in rows)

    def contains(self, column: str, character: str) -> str:
        """A condition that holds when the column's text has this character."""
        return f"strpos(CAST({column} AS TEXT), chr({ord(character)})) > 0"

    def message(self, error: BaseException) -> str:
        """The part of the driver's error that a person needs. It never quotes the statement."""
        return str(error)


def native(connection: sa.Connection) -> Any:
    """The DB-API connection underneath."""
    return connection.connection.dbapi_connection


def execute(connection: sa.Connection, sql: str) -> Batch:
    """Run a small statement without SQLAlchemy's knowing, so that it begins no transaction of its own."""
    cursor = native(connection).cursor()
    try:
        cursor.execute(sql)
        return cursor.fetchall() if cursor.description else ()
    finally:
        cursor.close()


def fetch(fetchmany: Callable[[int], Batch]) -> Iterator[Batch]:
    """Batches of about the same size in memory, whether rows are short fragments or whole sections."""
    count = 8
    while rows := fetchmany(count):
        sample = rows[:: len(rows) // 16 + 1]
        size = sum(len(value) for row in sample for value in row if isinstance(value, str | bytes))
        count = min(BATCH_CHARACTERS * len(sample) // (size + 1) + 1, count * 4, BATCH_ROWS)
        yield rows


def database_file(name: str, write: bool) -> Path:
    """The absolute path of an embedded database, which must exist unless it is to be written."""
    path = Path(name)
    if path.is_dir():
        raise DatabaseError("this is a folder, not a database", Place(name))
    if write and not path.parent.is_dir():
        raise DatabaseError("the folder for this database does not exist", Place(name))
    if not write and not path.exists():
        raise DatabaseError(
            "no such database file",
            Place(name),
            "give the path of a SQLite or DuckDB file, or a URL such as postgresql://user@host/shop",
        )
    return path.absolute()
