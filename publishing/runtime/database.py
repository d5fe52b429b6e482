"""The backend for databases that SQLAlchemy reaches."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext, suppress

import sqlalchemy as sa

from publishing.drivers import Database, database_errors, driver_for, open_engine
from publishing.drivers.base import Arguments, Batches, Driver, execute
from viewtree.engines.catalogue import Catalogue

# By connection or pool, because several documents may be given the same one.
_LOCKS: weakref.WeakKeyDictionary[object, threading.RLock] = weakref.WeakKeyDictionary()


class SqlBackend:
    def __init__(self, database: Database | sa.Connection) -> None:
        self._borrowed = database if isinstance(database, sa.Connection) else None
        self._engine = open_engine(database.engine if isinstance(database, sa.Connection) else database)
        self._driver = driver_for(self._engine.url)
        self._own = not isinstance(database, sa.Engine | sa.Connection)
        if self._own:
            weakref.finalize(self, self._engine.dispose)
        pool = self._engine.pool
        self.shared = bool(self._borrowed) or isinstance(pool, sa.StaticPool | sa.SingletonThreadPool)
        self._lock = (
            _LOCKS.setdefault(self._borrowed or pool, threading.RLock()) if self.shared else nullcontext()
        )

    @contextmanager
    def catalogue(self) -> Iterator[Catalogue]:
        with self._connect() as connection:
            if connection.in_transaction():
                with _guarded(connection, self._driver.snapshot(connection)):
                    yield Catalogue.reflect(connection)
            else:
                try:
                    yield Catalogue.reflect(connection)
                finally:
                    connection.rollback()

    @contextmanager
    def session(self) -> Iterator[SqlSession]:
        with self._connect() as connection, _guarded(connection, self._driver.snapshot(connection)):
            yield SqlSession(connection, self._driver)

    def close(self) -> None:
        if self._own:
            self._engine.dispose()

    @contextmanager
    def _connect(self) -> Iterator[sa.Connection]:
        with (
            self._lock,
            database_errors(self._engine),
            nullcontext(self._borrowed) if self._borrowed else self._engine.connect() as connection,
        ):
            yield connection


class SqlSession:
    def __init__(self, connection: sa.Connection, driver: Driver) -> None:
        self._connection = connection
        self._driver = driver
        self._lock = threading.Lock()
        self._running = False
        self._interrupted = False

    def batches(self, sql: str, arguments: Arguments = None, settings: Sequence[str] = ()) -> Batches:
        connection, driver = self._connection, self._driver
        with (
            database_errors(connection.engine),
            _guarded(connection, self._applied(settings)),
            closing(driver.batches(connection, sql, arguments)) as batches,
        ):
            self._running = True
            try:
                # Not `yield from`, which would close the statement before interruptions are turned off.
                for batch in batches:  # noqa: UP028
                    yield batch
            except Exception as error:
                if driver.swallowed_interrupt(error) and not self._interrupted:
                    raise KeyboardInterrupt from None
                raise
            finally:
                with self._lock:
                    self._running = False

    def plan(self, sql: str, arguments: Arguments, settings: Sequence[str], analyse: bool) -> str:
        batches = self.batches(self._driver.explain(sql, analyse), arguments, settings)
        return self._driver.plan([row for batch in batches for row in batch])

    def contains(self, column: str, character: str) -> str:
        return self._driver.contains(column, character)

    def interrupt(self) -> None:
        # Under the lock, so that it cannot hit whoever has the connection next. If the server is out of
        # reach, the statement fails by itself.
        with self._lock, suppress(Exception):
            if self._running:
                self._interrupted = True
                self._driver.interrupt(self._connection)

    @contextmanager
    def _applied(self, settings: Sequence[str]) -> Iterator[None]:
        with ExitStack() as undo:
            for setting in settings:
                for statement in self._driver.restoring(self._connection, setting):
                    undo.callback(execute, self._connection, statement)
                execute(self._connection, setting)
            yield


@contextmanager
def _guarded(connection: sa.Connection, state: AbstractContextManager[None]) -> Iterator[None]:
    """Hold some state on a connection. If it cannot be undone, discard the connection.

    The error that matters is then the first one, such as the lost connection, not the failed clean-up.
    """
    state.__enter__()
    try:
        yield
    finally:
        try:
            state.__exit__(None, None, None)
        except Exception:
            if not connection.closed:
                connection.invalidate()
