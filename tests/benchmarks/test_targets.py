"""A target is met only by right answers that were measured."""

import pytest

from benchmarks.tpch import tables, works
from benchmarks.tpch.results import Findings, Result
from benchmarks.tpch.targets import verdicts
from benchmarks.tpch.timing import Timing


def ok(seconds):
    return Timing("ok", seconds)


def outcomes(*results):
    return {verdict.subject: verdict.met for verdict in verdicts(Findings(0.1, {}, list(results)))}


@pytest.mark.parametrize(
    ("product", "met"),
    [
        (ok(1.1), True),
        (ok(1.2), False),
        (Timing("wrong", 0.1), False),
        (Timing("refused"), False),
        (Timing("unchecked", 0.1), None),
    ],
)
def test_the_report_against_sql(product, met):
    assert outcomes(Result("report", "reports", "sqlite", product, ok(1))) == {"report ÷ SQL": met}


@pytest.mark.parametrize(
    ("engine", "peers", "met"),
    [
        ("sqlite", (ok(7), ok(20)), True),
        ("duckdb", (ok(7), ok(20)), False),
        ("sqlite", (ok(5), Timing("time-out", 60)), False),
        ("sqlite", (Timing("failed"), Timing("time-out", 60)), True),
        ("sqlite", (Timing("failed"), Timing("time-out", 2)), None),
        ("sqlite", (Timing("failed"), Timing("wrong", 60)), None),
    ],
)
def test_the_report_against_the_better_peer(engine, peers, met):
    result = Result("report", "reports", engine, ok(1), ok(1), dict(zip("ab", peers, strict=True)))
    assert outcomes(result)["report: better peer ÷ xslt2sql"] is met


def test_a_refused_query_spoils_the_mean_and_is_shown():
    quick = Result("q1", "queries", "sqlite", ok(1), ok(1))
    refused = Result("q2", "queries", "sqlite", Timing("refused", detail="q02.xsl:7: why"), ok(1))
    assert set(outcomes(quick).values()) == {True}
    assert set(outcomes(quick, refused).values()) == {False}
    assert "q2, xslt2sql: refused: q02.xsl:7: why" in tables.markdown(Findings(0.1, {}, [quick, refused]))


def test_works_are_chosen_by_name_or_group():
    assert works.select(["q3", "startup", "report"]) == ["report", "q3", *works.STARTUP]
    with pytest.raises(ValueError, match="no work is called 'q23'"):
        works.select(["q23"])
