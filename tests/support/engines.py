"""A bare connection to each engine, for running the trees that a dialect builds."""

import contextlib
import math
import os

import pytest
import sqlalchemy as sa
from sqlglot import exp

from xslt2sql.dialects import dialect_named
from xslt2sql.qtree.primitives import Type

# Spark starts slowly, so it runs only on request.
ENGINES = ["sqlite", "postgresql", "mysql", "duckdb"] + ["spark"] * bool(
    os.environ.get("XSLT2SQL_TEST_SPARK")
)

# The engines on which whole stylesheets are compared with libxslt.
TRANSFORM_ENGINES = ["sqlite", "postgresql", "mysql", "duckdb"]


class Engine:
    def __init__(self, name, execute):
        self.name = name
        self.dialect = dialect_named(name)
        self.execute = execute
        for setting in self.dialect.settings:
            execute(setting)

    def rows(self, query, parameters=None):
        return [tuple(row) for row in self.execute(self.dialect.render_bound(query), parameters or {})]

    def value(self, tree, parameters=None):
        return self.rows(exp.Select(expressions=[tree]), parameters)[0][0]

    def create(self, name, declaration, values):
        """A table with a row number `i`, and a column `v` of that type with those SQL values."""
        if self.name == "spark":
            rows = ", ".join(f"({i}, CAST({value} AS {declaration}))" for i, value in enumerate(values))
            self.execute(f"CREATE OR REPLACE TEMPORARY VIEW {name} (i, v) AS VALUES {rows}")
            return
        self.execute(f"CREATE TABLE {name} (i INTEGER, v {declaration})")
        for i, value in enumerate(values):
            self.execute(f"INSERT INTO {name} VALUES ({i}, {value})")

    def constant(self, value, kind):
        return self.dialect.null(kind) if value is None else self.dialect.literal(value)

    def table(self, rows, kinds):
        """A FROM clause for the table `t`, with a row number `i` and the columns `c0`, `c1`…"""
        trees = [[self.dialect.literal(i), *map(self.constant, row, kinds)] for i, row in enumerate(rows)]
        query = self.dialect.values(trees, ["i", *(f"c{i}" for i in range(len(kinds)))])
        return exp.From(this=exp.Subquery(this=query, alias=exp.TableAlias(this=exp.to_identifier("t"))))

    def map(self, function, rows, kinds):
        """The value, for each row, of the tree that `function` makes of its columns."""
        tree = function(*(exp.column(f"c{i}", "t") for i in range(len(kinds))))
        query = exp.Select(
            expressions=[exp.column("i", "t"), tree.as_("v", copy=False)], from_=self.table(rows, kinds)
        )
        if self.name == "mysql":  # it cuts a value to the width that it expected, but only in a table
            query = exp.select("*").from_(
                query.limit(10**6, copy=False).subquery("m", copy=False), copy=False
            )
        return [value for _, value in sorted(self.rows(query), key=lambda row: row[0])]

    def comparable(self, value, kind):
        """A Python or a database value, in a form where NaN equals NULL and the zeros differ."""
        if value is None or kind is Type.STRING:
            return value
        if kind is Type.BOOLEAN:
            return bool(value)
        if kind is Type.INTEGER:
            return None if value != value else value
        if self.name == "mysql":  # it has no infinity, and loses the sign of zero in a table
            value = math.copysign(1.7976931348623157e308, value) if math.isinf(value) else value + 0
        return None if value != value else repr(value)


@contextlib.contextmanager
def connected(name, scratch):
    if name == "spark":
        builder = pytest.importorskip("pyspark.sql").SparkSession.builder.master("local[1]")
        for key, value in {
            "driver.host": "127.0.0.1",
            "driver.bindAddress": "127.0.0.1",
            "ui.enabled": "false",
            "ui.showConsoleProgress": "false",
            "sql.shuffle.partitions": "1",
        }.items():
            builder = builder.config(f"spark.{key}", value)
        session = builder.getOrCreate()
        yield Engine(name, lambda sql, parameters=None: session.sql(sql, parameters or None).collect())
        return
    database = sa.create_engine(scratch(name), poolclass=sa.NullPool)
    with contextlib.closing(database.raw_connection()) as connection:
        if name == "postgresql":
            connection.driver_connection.rollback()
            connection.driver_connection.autocommit = True
        cursor = connection.cursor()

        def execute(sql, *parameters):
            cursor.execute(sql, *parameters)
            rows = cursor.fetchall() if cursor.description else []
            assert not getattr(cursor, "warning_count", 0), connection.show_warnings()[:3]
            return rows

        yield Engine(name, execute)
