"""Random stylesheets on random rows give what libxslt gives. XSLT2SQL_PROPERTY_SCALE multiplies the cases."""

from contextlib import closing, nullcontext
from random import Random

import pytest

from tests.property import data
from tests.property.cases import Case, generate
from tests.property.running import SCALE, Stored, Tables, judge, report, sharing, shrink
from tests.property.views import VIEWS
from tests.support.engines import TRANSFORM_ENGINES
from tests.support.oracle import canonical

MOST_REFUSED = {"mysql": 0.4}  # the share of cases; a tenth on other engines
SLOW_TO_PREPARE = ("mysql", "duckdb")  # in memory and in time, and no time limit stops either

pytestmark = pytest.mark.parametrize("engine", TRANSFORM_ENGINES)


def test_publish(scratch, engine):
    with closing(Tables(scratch(engine))) as holder:
        for seed in range(3 * SCALE):
            rows = data.tables(Random(seed))
            for view in VIEWS:
                case = Case(seed, view, rows, None, {}, "xml")
                assert canonical(holder.document(case).publish()) == canonical(case.document), (seed, view)


@pytest.mark.parametrize(("holding", "cases"), [(Tables, 10), (Stored, 5)], ids=["tables", "stored"])
@pytest.mark.parametrize("setting", [nullcontext, sharing], ids=["as usual", "shared"])
def test_transform(scratch, engine, holding, cases, setting):
    if setting is sharing and engine in SLOW_TO_PREPARE:
        pytest.skip("sharing everything makes statements that this engine may not survive preparing")
    refusals = []
    cases *= 3 if engine == "sqlite" else 1
    with setting(), closing(holding(scratch(engine))) as holder:
        for seed in range(cases * SCALE):
            case = generate(seed)
            verdict = judge(case, holder)
            if verdict.failed:
                pytest.fail(report(*shrink(case, verdict, holder)), pytrace=False)
            if verdict.kind == "refused":
                refusals.append(f"seed {seed}: {verdict.detail}")
    assert len(refusals) <= MOST_REFUSED.get(engine, 0.1) * cases * SCALE, "\n".join(refusals)
