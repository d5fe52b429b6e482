"""What a document needs from wherever its rows live. `database.py` has the one for SQLAlchemy."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

import sqlalchemy as sa

from publishing.drivers import Database
from publishing.drivers.base import Arguments, Batches
from viewtree.engines.catalogue import Catalogue
from viewtree.registry import Registration

Data = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]  # files to read as tables
Keys = sa.MetaData | Database  # where the keys of tables that have none are declared


class Session(Protocol):
    """One read-only snapshot, which runs one statement at a time. Failures are `DatabaseError`s."""

    def batches(self, sql: str, arguments: Arguments = None, settings: Sequence[str] = ()) -> Batches:
        """The statement's rows, a bounded number at a time. Closing the generator stops the statement."""

    def plan(self, sql: str, arguments: Arguments, settings: Sequence[str], analyse: bool) -> str:
        """The engine's own account of how it runs the statement."""

    def contains(self, column: str, character: str) -> str:
        """SQL for a condition that holds when the column's text has this character."""

    def interrupt(self) -> None:
        """Stop the statement that is running, if any. Any thread may call this."""


class Backend(Protocol):
    shared: bool  # others use the same connection, so a session must not stay open while they have control

    def catalogue(self) -> AbstractContextManager[Catalogue]: ...

    def session(self) -> AbstractContextManager[Session]: ...

    def close(self) -> None: ...


class NativeBackend(Backend, Protocol):
    """The backend of an engine that SQLAlchemy does not reach."""

    def __init__(self, entry: Registration, database: Any, data: Data, keys: Keys | None) -> None: ...

    @staticmethod
    def accepts(database: object) -> bool:
        """Whether what the caller gave as the database means this engine."""
