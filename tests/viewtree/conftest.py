import contextlib

import pytest
import sqlalchemy as sa

from tests.viewtree.databases import ENGINES, SHOP, Database


@pytest.fixture
def empty(scratch, tmp_path):
    """A function from an engine's name to an empty database on it."""
    with contextlib.ExitStack() as stack:

        def create(engine):
            connection = stack.enter_context(
                sa.create_engine(scratch(engine), poolclass=sa.NullPool).connect()
            )
            database = Database(connection, tmp_path)
            if engine == "sqlite":
                database.run("PRAGMA synchronous = OFF")
            if engine != "sqlite":
                database.run("SET time_zone = '+00:00'" if engine == "mysql" else "SET TimeZone = 'UTC'")
            return database

        yield create


@pytest.fixture(params=ENGINES)
def db(request, empty):
    return empty(request.param)


@pytest.fixture
def shop(db):
    return db.run(SHOP)


@pytest.fixture
def lite(empty):
    """The shop on SQLite, for what does not depend on the engine."""
    return empty("sqlite").run(SHOP)
