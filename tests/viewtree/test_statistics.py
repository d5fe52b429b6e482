"""The catalogue's estimates of how many rows a table has."""

import pytest
import sqlalchemy as sa

from viewtree import Catalogue


def estimates(connection):
    catalogue = Catalogue.reflect(connection)
    return {name: catalogue.find(name).table.estimated_rows for name in catalogue.names()}


@pytest.mark.parametrize("engine", ["sqlite", "postgresql", "mysql", "duckdb"])
def test_an_analysed_table_has_an_estimate_and_a_sql_view_has_none(scratch, engine):
    with sa.create_engine(scratch(engine), poolclass=sa.NullPool).connect() as connection:
        connection.exec_driver_sql("CREATE TABLE t (id integer PRIMARY KEY)")
        connection.exec_driver_sql("CREATE VIEW v AS SELECT id FROM t")
        connection.exec_driver_sql("INSERT INTO t VALUES (10), (20), (30)")
        connection.commit()
        connection.exec_driver_sql("ANALYZE TABLE t" if engine == "mysql" else "ANALYZE t")
        assert estimates(connection) == {"t": 3, "v": None}


def test_without_statistics_sqlite_gives_the_span_of_the_rowids():
    with sa.create_engine("sqlite://").begin() as connection:
        connection.exec_driver_sql("CREATE TABLE empty (a)")
        connection.exec_driver_sql("CREATE TABLE keyed (a PRIMARY KEY) WITHOUT ROWID")
        connection.exec_driver_sql('CREATE TABLE "a "":b" (id integer PRIMARY KEY, rowid)')
        connection.exec_driver_sql('INSERT INTO "a "":b" VALUES (-2, 500), (7, 900)')
        assert estimates(connection) == {"empty": 0, "keyed": None, 'a ":b': 10}
