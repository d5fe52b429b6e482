"""A contestant runs in a process of its own, whatever becomes of it."""

import time

import pytest

from benchmarks.tpch.contestants import Sql
from benchmarks.tpch.databases import connect
from benchmarks.tpch.timing import measure

SLEEPS = {
    "postgresql": (
        "SELECT pg_sleep(600)::text",
        "SELECT query FROM pg_stat_activity WHERE datname = current_database()",
    ),
    "mysql": (
        "SELECT concat(sleep(600))",
        "SELECT info FROM information_schema.processlist WHERE db = database()",
    ),
}


def test_an_answer_is_left_in_the_file(tmp_path):
    timing = measure(Sql("sqlite://", ["SELECT '<a>'", "SELECT '</a>'"]), tmp_path / "out", 2, 60)
    assert timing.status == "ok"
    assert (tmp_path / "out").read_text() == "<a></a>"


def test_a_failure_is_reported(tmp_path):
    timing = measure(Sql("sqlite://", ["SELECT nothing_here"]), tmp_path / "out", 1, 60)
    assert (timing.status, timing.time) == ("failed", None)
    assert "nothing_here" in timing.detail


@pytest.mark.parametrize("engine", SLEEPS)
def test_a_time_out_ends_the_query_on_the_server(scratch, tmp_path, engine):
    url, (sleep, running) = scratch(engine), SLEEPS[engine]
    assert measure(Sql(url, [sleep]), tmp_path / "out", 1, 0.5).status == "time-out"
    with connect(url) as connection:
        for _ in range(100):
            if sleep not in connection.exec_driver_sql(running).scalars().all():
                return
            time.sleep(0.1)
    pytest.fail("the query is still running")
