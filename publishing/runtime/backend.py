"""What a document needs from wherever its rows live. `database.py` has the one for SQLAlchemy."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Protocol

from publishing.drivers.base import Arguments, Batches
from viewtree.engines.catalogue import Catalogue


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
