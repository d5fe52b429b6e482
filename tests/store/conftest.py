import pytest
import sqlalchemy as sa

from publishing import Store


@pytest.fixture
def engine():
    """SQLite, unless a test is parametrised with `on_every_engine`."""
    return "sqlite"


@pytest.fixture
def url(engine, scratch):
    return scratch(engine)


@pytest.fixture
def store(url):
    with Store(url) as store:
        yield store


@pytest.fixture
def query(url):
    """Run SQL on the store's database, behind its back."""

    def run(sql):
        with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
            result = connection.exec_driver_sql(sql)
            return [tuple(row) for row in result] if result.returns_rows else None

    return run
