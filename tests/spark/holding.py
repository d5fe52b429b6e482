"""Rows as temporary views of a Spark session."""

import datetime
from decimal import Decimal

from lxml import etree

import publishing
from tests.property import data
from tests.property.views import VIEWS
from tests.support.publisher import view_file
from xslt2sql.dialects import dialect_named

_TYPES = {
    int: "INT",
    str: "STRING",
    bool: "BOOLEAN",
    float: "DOUBLE",
    datetime.date: "DATE",
    datetime.datetime: "TIMESTAMP_NTZ",
}


def create_view(spark, table, rows):
    """A temporary view with the columns of a SQLAlchemy table."""

    def cast(value, column):
        kind = column.type
        name = (
            f"DECIMAL({kind.precision}, {kind.scale})"
            if kind.python_type is Decimal
            else _TYPES[kind.python_type]
        )
        return f"CAST({'NULL' if value is None else dialect_named('spark').quote(str(value))} AS {name})"

    values = ", ".join(f"({', '.join(cast(row.get(c.name), c) for c in table.c)})" for row in rows or [{}])
    spark.sql(
        f"CREATE OR REPLACE TEMPORARY VIEW {table.name} ({', '.join(table.c.keys())})"
        f" AS SELECT * FROM (VALUES {values}) WHERE {bool(rows)}"
    )


class Views:
    """Holds the rows of a random case."""

    def __init__(self, spark):
        self.spark = spark
        self.documents = {}

    def document(self, case):
        for table in data.METADATA.tables.values():
            create_view(self.spark, table, case.rows[table.name])
        if case.view not in self.documents:
            view = etree.XML(view_file(VIEWS[case.view]))
            self.documents[case.view] = publishing.Document(self.spark, view, keys=data.METADATA)
        return self.documents[case.view]
