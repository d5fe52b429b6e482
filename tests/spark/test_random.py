"""Random stylesheets, views and rows: each is right or refused."""

import pytest

from tests.property.cases import generate
from tests.property.running import judge, report
from tests.spark.holding import Views

pytestmark = pytest.mark.usefixtures("full")


@pytest.fixture(scope="module")
def views(spark):
    return Views(spark)


@pytest.mark.parametrize("seed", range(20))
def test_random_case(views, seed):
    verdict = judge(case := generate(seed), views, timeout=300)
    assert not verdict.failed, report(case, verdict)
