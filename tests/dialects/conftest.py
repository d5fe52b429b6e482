import pytest

from tests.support.engines import ENGINES, connected


@pytest.fixture(params=ENGINES)
def engine(request, scratch):
    with connected(request.param, scratch) as engine:
        yield engine
