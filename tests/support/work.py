"""Count the work that an engine does for a statement, which unlike its time is the same in every run."""

import sqlalchemy as sa

_STEPS = 100  # between two calls of SQLite's progress handler
_DISCARDED = ("Rows Removed by Filter", "Rows Removed by Join Filter", "Rows Removed by Index Recheck")


def work(url, statement, most):
    """SQLite's steps, up to `most`, or the rows that PostgreSQL's plan reads in all its loops."""
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    with engine.connect() as connection:
        count = _steps if engine.name == "sqlite" else _rows
        return count(connection, statement.sql, most)


def _steps(connection, sql, most):
    raw, steps = connection.connection.driver_connection, _STEPS

    def tick():
        nonlocal steps
        steps += _STEPS
        return steps > most

    raw.set_progress_handler(tick, _STEPS)
    try:
        raw.execute(sql).fetchall()
    except raw.OperationalError:
        if steps <= most:
            raise
    return steps


def _rows(connection, sql, _):
    def rows(node):
        own = 1 + node["Actual Rows"] + sum(node.get(name, 0) for name in _DISCARDED)
        return own * node["Actual Loops"] + sum(map(rows, node.get("Plans", ())))

    raw = connection.connection.driver_connection
    raw.execute("SET jit = off; SET max_parallel_workers_per_gather = 0; SET statement_timeout = '60s'")
    raw.execute("SET random_page_cost = 1")  # or it would scan these small tables, as it would no large one
    ((plans,),) = raw.execute(f"EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) {sql}".encode()).fetchall()
    return rows(plans[0]["Plan"])
