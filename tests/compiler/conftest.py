import pytest

from tests.support.library import Library


@pytest.fixture(scope="session")
def library(lasting):
    holdings = Library(lasting)
    yield holdings
    holdings.close()


@pytest.fixture(params=["sqlite", "stored", "postgresql", "mysql", "duckdb"])
def place(request):
    return request.param
