"""Small databases and stylesheets for the tests of what runs, and ways to watch it run."""

import time
from dataclasses import replace
from typing import NamedTuple

import sqlalchemy as sa

from publishing.runtime.database import SqlBackend
from publishing.runtime.query import Query
from publishing.runtime.result import Result
from tests.support.oracle import template
from viewtree import read_view
from xslt2sql.compiler import compile_xpath
from xslt2sql.statement import Format

ENGINES = ("sqlite", "postgresql", "mysql", "duckdb")
XML = Format("xml", "UTF-8", "application/xml")

# Tables of two digits, and ever more of their combinations.
DIGITS = (
    "CREATE TABLE n (i INTEGER PRIMARY KEY)",
    "INSERT INTO n VALUES " + ", ".join(f"({i})" for i in range(100)),
)
_HUGE = "FROM n a, n b, n c, n d, n e, n f, n g"
ENDLESS_ROWS = f"SELECT 'endless rows of text' {_HUGE}"
ENDLESS_WORK = f"SELECT max('endless') {_HUGE} WHERE a.i + b.i + c.i + d.i + e.i + f.i + g.i <> 1000"

PEOPLE = (
    "CREATE TABLE person (id INTEGER PRIMARY KEY, name VARCHAR(200) NOT NULL)",
    "CREATE TABLE pet (id INTEGER PRIMARY KEY, owner INTEGER NOT NULL, name VARCHAR(20), age INTEGER,"
    " FOREIGN KEY (owner) REFERENCES person (id))",
    "INSERT INTO person VALUES (1, 'Ann'), (2, 'Bö & Co')",
    "INSERT INTO pet VALUES (1, 1, 'Rex', 3), (2, 1, 'Tom', NULL), (3, 2, 'Ivy', 7)",
)
PEOPLE_VIEW = """<people xmlns:v="urn:xslt2sql:view">
  <person v:from="person" id="{id}"><name>{name}</name><pet v:from="pet" age="{age}">{name}</pet></person>
</people>"""
ON_PEOPLE = ("people.db", "--view", "people.xml")
EXSL = 'xmlns:exsl="http://exslt.org/common" extension-element-prefixes="exsl"'


class Run(NamedTuple):
    code: int
    out: str
    err: str


def text(body, declarations="", attributes=""):
    """A stylesheet with text output whose rule for the root has this body."""
    return template(body, f'<xsl:output method="text"/>{declarations}', attributes)


def value(select):
    return f'<xsl:value-of select="{select}"/>'


def insert(url, table, *rows):
    """Add rows whose values are bound, so that they can hold any character."""
    marks = ", ".join(f":v{number}" for number in range(len(rows[0])))
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        for row in rows:
            values = {f"v{number}": each for number, each in enumerate(row)}
            connection.execute(sa.text(f"INSERT INTO {table} VALUES ({marks})"), values)
    return url


def prepare(url, *statements):
    """Run statements in a transaction of their own, and give the URL back."""
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    with engine.begin() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)
    return url


def result_of(database, sql, *, formats=(XML,), settings=(), faults=(), invalid_chars="error", **options):
    """The result of hand-written SQL, so that a guard is tested whatever the compiler would write."""
    backend = database if isinstance(database, SqlBackend) else SqlBackend(database)
    with backend.catalogue() as catalogue:
        view = read_view("tables", catalogue)
    statement = replace(
        compile_xpath("1", view),
        formats=formats,
        settings=settings,
        faults=faults,
        _bind=lambda params: (sql, None),
    )
    return Result(Query(backend, view, statement, {}, invalid_chars), **options)


def running_on_server(url, mark="endless"):
    """The ids of the connections that are running a statement with this mark in the URL's database."""
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    sql = {
        "postgresql": "SELECT pid, query FROM pg_stat_activity"
        " WHERE state = 'active' AND datname = current_database() AND backend_type = 'client backend'",
        "mysql": "SELECT id, info FROM information_schema.processlist WHERE db = database()",
    }.get(engine.dialect.name)
    if sql is None:
        return []
    with engine.connect() as connection:
        return [number for number, query in connection.exec_driver_sql(sql) if mark in (query or "")]


def eventually(condition):
    """Wait for another thread or process to bring something about."""
    for _ in range(1500):
        if found := condition():
            return found
        time.sleep(0.02)
    raise AssertionError("it never happened")
