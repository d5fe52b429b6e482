"""Fixtures for the whole suite: scratch databases on each engine, and the optional reference suites."""

import importlib.util
import os
import uuid
from pathlib import Path

import pytest
import sqlalchemy as sa

from tests.support.library import Library

os.environ.setdefault("XSLT2SQL_VERIFY", "1")

SERVERS = {
    "postgresql": os.environ.get(
        "XSLT2SQL_TEST_POSTGRESQL", "postgresql+psycopg://postgres@127.0.0.1/postgres"
    ),
    "mysql": os.environ.get("XSLT2SQL_TEST_MYSQL", "mysql+pymysql://root@127.0.0.1/?charset=utf8mb4"),
}
DRIVERS = {"postgresql": "psycopg", "mysql": "pymysql", "duckdb": "duckdb_sqlalchemy"}


def absent(reason):
    """Skip for want of an engine, except in CI, where every engine must be there."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture
def scratch(tmp_path):
    """A function from an engine's name to the URL of a new, empty database on it."""
    yield from databases(tmp_path)


@pytest.fixture(scope="session")
def lasting(tmp_path_factory):
    """Like `scratch`, for a database that several tests read."""
    yield from databases(tmp_path_factory.mktemp("lasting"))


@pytest.fixture(scope="session")
def library(lasting):
    holdings = Library(lasting)
    yield holdings
    holdings.close()


@pytest.fixture(params=["sqlite", "stored", "postgresql", "mysql", "duckdb"])
def place(request):
    return request.param


def databases(tmp_path):
    created = []

    def create(engine):
        name = f"xslt2sql_{uuid.uuid4().hex[:12]}"
        if engine in DRIVERS and importlib.util.find_spec(DRIVERS[engine]) is None:
            absent(f"the {engine} extra is not installed")
        if engine not in SERVERS:
            return f"{engine}:///{tmp_path / name}.{engine}"
        server = sa.create_engine(SERVERS[engine], isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
        try:
            connection = server.connect()
        except sa.exc.OperationalError:
            absent(f"no {engine} server at {server.url}; set XSLT2SQL_TEST_{engine.upper()}")
        with connection:
            connection.exec_driver_sql(
                f"CREATE DATABASE {name}" + " CHARACTER SET utf8mb4" * (engine == "mysql")
            )
        created.append((server, f"DROP DATABASE {name}" + " WITH (FORCE)" * (engine == "postgresql")))
        return server.url.set(database=name).render_as_string(hide_password=False)

    yield create
    for server, drop in created:
        with server.connect() as connection:
            connection.exec_driver_sql(drop)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference suites beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "check").is_dir():
        pytest.skip("the reference suites are not in ../shared")
    return folder
