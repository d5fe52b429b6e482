"""What the store takes on each engine. Each has a module, which `viewtree.registry` points to."""

from __future__ import annotations

import time
from functools import cache

import sqlalchemy as sa

from publishing.store import schema
from publishing.store.backends.base import Backend, stored_format
from publishing.store.errors import StoreError
from publishing.store.upgrade import upgrade
from viewtree import registry
from viewtree.engines import identify

LOCK_TIMEOUT = 600  # seconds that a writer waits for another


def backend_for(connection: sa.Connection | sa.Engine) -> Backend:
    return _backend(identify(connection.dialect))


@cache
def _backend(entry: registry.Registration) -> Backend:
    if entry.store is None:
        raise StoreError(f"{entry.display_name} databases cannot store documents")
    backend: Backend = registry.load(entry.store)(entry.name)
    return backend


def connect_locked(engine: sa.Engine, create: bool) -> sa.Connection:
    """A connection in a transaction that holds the store's lock. Waits for other writers.

    A store of an earlier format is upgraded in that transaction, and so only if the write is committed.
    """
    deadline = time.monotonic() + LOCK_TIMEOUT
    while True:
        connection = None
        try:
            connection = engine.connect()
            backend = backend_for(connection)
            backend.lock(connection, create)
            if stored_format(connection) != schema.FORMAT:
                backend.add_columns(connection)
                if stored_format(connection) != schema.FORMAT:  # another writer may have had a turn
                    upgrade(connection)
        except BaseException as error:
            if connection is not None:
                connection.close()
            if not backend_for(engine).is_busy(str(error)) or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
        else:
            return connection
