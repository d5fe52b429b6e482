"""Random stylesheets, views and rows: each is right or refused."""

import pytest

from tests.property.cases import generate
from tests.property.running import judge, report
from tests.spark.holding import Views

pytestmark = pytest.mark.usefixtures("full")


@pytest.fixture(scope="module")
def views(spark):
    return Views(spark)


# Seeds 3, 5 and 6 give statements of 0.2 to 1 MB, which Spark does not finish within the time limit.
@pytest.mark.parametrize("seed", [0, 1, 2, 4])
def test_random_case(views, seed):
    verdict = judge(case := generate(seed), views)
    assert not verdict.failed, report(case, verdict)
