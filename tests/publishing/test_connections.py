"""Streaming, stopping and sharing connections, on every engine."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from publishing import Cancelled, DatabaseError, TimedOut
from publishing.runtime.database import SqlBackend
from tests.support.running import (
    DIGITS,
    ENDLESS_ROWS,
    ENDLESS_WORK,
    ENGINES,
    eventually,
    prepare,
    result_of,
    running_on_server,
)
from xslt2sql.errors import StylesheetError

COUNT = "SELECT 'x' FROM n"


@pytest.fixture(params=ENGINES)
def url(request, scratch):
    return prepare(scratch(request.param), *DIGITS)


@pytest.fixture
def engine(url):
    engine = sa.create_engine(url)
    yield engine
    engine.dispose()


def test_rows_are_joined_and_nulls_skipped(url):
    sql = "SELECT CASE i WHEN 0 THEN 'é' WHEN 1 THEN '' WHEN 3 THEN '😀' END FROM n ORDER BY i"
    result = result_of(url, sql)
    assert (str(result), bytes(result), b"".join(result)) == ("é😀", "é😀".encode(), "é😀".encode())
    assert "n" in result.plan()
    assert result.plan(analyse=True)


def test_a_statement_cannot_write(url, engine):
    for database in (url, engine) if engine.name != "sqlite" else (url,):
        with pytest.raises(DatabaseError, match=r"(?i)read.?only"):
            bytes(result_of(database, "DELETE FROM n"))
    assert len(bytes(result_of(url, COUNT))) == 100


def test_abandoning_an_endless_result_frees_its_connection(url, engine):
    chunks = iter(result_of(engine, ENDLESS_ROWS))
    assert next(chunks).startswith(b"endless")
    assert engine.pool.checkedout() == 1
    del chunks
    assert engine.pool.checkedout() == 0
    eventually(lambda: not running_on_server(url))
    assert len(bytes(result_of(engine, COUNT))) == 100


@pytest.mark.parametrize("sql", [ENDLESS_WORK, ENDLESS_ROWS], ids=["work", "rows"])
def test_a_time_limit_stops_the_statement(url, sql):
    backend = SqlBackend(url)
    with pytest.raises(TimedOut, match=r"0\.1 s"):
        for _ in result_of(backend, sql, timeout=0.1):
            pass
    eventually(lambda: not running_on_server(url))
    assert len(bytes(result_of(backend, COUNT))) == 100


def test_another_thread_can_cancel(url):
    result = result_of(url, ENDLESS_WORK)
    threading.Timer(0.1, result.cancel).start()
    for _ in range(2):
        with pytest.raises(Cancelled):
            bytes(result)
    eventually(lambda: not running_on_server(url))


@pytest.mark.parametrize("name", ["postgresql", "mysql"])
def test_a_lost_connection_is_an_error(scratch, name):
    url = prepare(scratch(name), *DIGITS)
    backend = SqlBackend(url)
    chunks = iter(result_of(backend, ENDLESS_ROWS))
    next(chunks)
    (ours,) = running_on_server(url)
    prepare(url, f"KILL {ours}" if name == "mysql" else f"SELECT pg_terminate_backend({ours})")
    with pytest.raises(DatabaseError, match=r"(?i)connection"):
        for _ in chunks:
            pass
    assert len(bytes(result_of(backend, COUNT))) == 100


def test_a_session_is_one_snapshot(url, engine):
    if engine.name == "sqlite":
        with engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
    with SqlBackend(engine).session() as session:
        before = sum(map(len, session.batches(COUNT)))
        prepare(url, "DELETE FROM n WHERE i > 9")
        assert sum(map(len, session.batches(COUNT))) == before == 100
    assert len(bytes(result_of(engine, COUNT))) == 10


def test_threads_share_a_result(url, engine):
    with engine.connect() as connection, ThreadPoolExecutor(6) as threads:
        for database in (url, connection):
            result = result_of(database, "SELECT 'x' FROM n a, n b")
            assert set(threads.map(bytes, [result] * 12)) == {b"x" * 10_000}


def test_a_callers_transaction_goes_on(engine):
    with engine.connect() as connection:
        connection.exec_driver_sql("DELETE FROM n WHERE i > 59")
        chunks = iter(result_of(connection, COUNT))
        first = next(chunks)
        connection.exec_driver_sql("DELETE FROM n WHERE i > 49")
        assert len(first + b"".join(chunks)) == 60
        if engine.name != "duckdb":  # which has no savepoints
            with pytest.raises(DatabaseError):
                bytes(result_of(connection, "SELECT nothing_of_the_kind FROM n"))
            with pytest.raises(TimedOut):
                bytes(result_of(connection, ENDLESS_WORK, timeout=0.1))
        assert len(bytes(result_of(connection, COUNT))) == 50
        connection.rollback()
        assert len(bytes(result_of(connection, COUNT))) == 100


@pytest.mark.parametrize("options", [{}, {"isolation_level": "AUTOCOMMIT"}], ids=["idle", "autocommit"])
def test_a_callers_idle_connection_stays_idle(url, engine, options):
    with engine.connect().execution_options(**options) as connection:
        result = result_of(connection, COUNT)
        assert len(bytes(result)) == 100
        assert not connection.in_transaction()
        prepare(url, "DELETE FROM n WHERE i > 9")
        assert len(bytes(result)) == 10
        connection.exec_driver_sql("DELETE FROM n")
        connection.commit()
    assert bytes(result_of(url, COUNT)) == b""


def test_a_callers_settings_come_back(engine):
    setting, question = {
        "sqlite": ("PRAGMA automatic_index = 0", "SELECT '' || automatic_index FROM pragma_automatic_index"),
        "postgresql": ("SET TimeZone = 'Asia/Tokyo'", "SELECT current_setting('TimeZone')"),
        "mysql": (
            "SET SESSION max_sort_length = 5000, sql_mode = 'ANSI', optimizer_switch = 'mrr=on'",
            "SELECT concat(@@max_sort_length, @@sql_mode, @@optimizer_switch, @@net_write_timeout)",
        ),
        "duckdb": ("SET TimeZone = 'Asia/Tokyo'", "SELECT current_setting('TimeZone')"),
    }[engine.name]
    with engine.connect() as connection:
        before = connection.exec_driver_sql(question).scalar()
        assert str(result_of(connection, question, settings=(setting,))) != before
        assert connection.exec_driver_sql(question).scalar() == before


def test_a_marked_failure_is_the_statements_fault(url, engine):
    sql = {
        "sqlite": "SELECT json_extract('{}', 'xslt2sql#' || i || '#') FROM n WHERE i = 1",
        "mysql": "SELECT concat(CAST(concat('xslt2sql#', i, '#') AS INTEGER)) FROM n WHERE i = 1",
    }.get(engine.name, "SELECT CAST('xslt2sql#' || i || '#' AS INTEGER) FROM n WHERE i = 1")
    faults = (StylesheetError("first"), StylesheetError("second"))
    with pytest.raises(StylesheetError, match="second"):
        bytes(result_of(url, sql, faults=faults))
    with pytest.raises(DatabaseError):
        bytes(result_of(url, "SELECT 'xslt2sql#0#', nothing_of_the_kind FROM n", faults=faults))


def test_mariadb_may_not_cut_a_value_short(scratch):
    url = prepare(scratch("mysql"), *DIGITS)
    settings = ("SET SESSION group_concat_max_len = 10",)
    with pytest.raises(DatabaseError, match="cut"):
        bytes(result_of(url, "SELECT group_concat(i) FROM n", settings=settings))


def test_mariadb_gives_every_character_to_a_latin1_connection(scratch):
    url = sa.make_url(prepare(scratch("mysql"), *DIGITS)).update_query_dict({"charset": "latin1"})
    with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
        assert str(result_of(connection, "SELECT '😀'")) == "😀"
        assert connection.exec_driver_sql("SELECT @@character_set_results").scalar() == "latin1"


def test_postgresql_streams_from_a_cursor_with_an_older_libpq(scratch, monkeypatch):
    url = prepare(scratch("postgresql"), *DIGITS)
    monkeypatch.setattr("psycopg.capabilities.has_stream_chunked", lambda check=False: False)
    assert next(iter(result_of(url, ENDLESS_ROWS))).startswith(b"endless")
    assert "Scan" in result_of(url, COUNT).plan()
    with pytest.raises(TimedOut):
        bytes(result_of(url, ENDLESS_WORK, timeout=0.1))


def test_long_rows_come_in_small_batches(url):
    wide = "x" * 20_000
    assert max(map(len, result_of(url, f"SELECT '{wide}' FROM n a, n b WHERE a.i < 5"))) < 400_000
