"""One table of customers on each server, and the command that exports it."""

from __future__ import annotations

import random
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal

import sqlalchemy as sa

SERVERS = {
    "mysql": "mysql+pymysql://root@127.0.0.1/?charset=utf8mb4",
    "postgresql": "postgresql+psycopg://postgres@127.0.0.1/postgres",
}
TABLE = "customer"

_WORDS = [
    "Alder",
    "Birch",
    "cedar",
    "Müller",
    "oak",
    "river",
    "North",
    "mill",
    "stone",
    "field",
    "green",
    "Lane",
]
_ODD = ['"Best"', "Smith, Jones", "R&D", "<none>", "O'Neil", "C:\\data", "first\nsecond", "a;b"]
_CUSTOMERS = sa.Table(
    TABLE,
    sa.MetaData(),
    sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("name", sa.String(80), nullable=False),
    sa.Column("company", sa.String(80)),
    sa.Column("email", sa.String(80), nullable=False),
    sa.Column("city", sa.String(80)),
    sa.Column("order_count", sa.Integer, nullable=False),
    sa.Column("balance", sa.Numeric(10, 2)),
    sa.Column("born", sa.Date),
    sa.Column("last_seen", sa.DateTime, nullable=False),
    sa.Column("notes", sa.Text),
)


def _rows(count: int) -> Iterator[dict[str, object]]:
    """One word in twenty needs escaping of some kind."""
    chance = random.Random(count)

    def words(most: int, absent: float = 0) -> str | None:
        chosen = (_ODD if chance.random() < 0.05 else _WORDS for _ in range(chance.randint(1, most)))
        return None if chance.random() < absent else " ".join(map(chance.choice, chosen))

    for number in range(1, count + 1):
        yield {
            "id": number,
            "name": words(3),
            "company": words(3, absent=0.5),
            "email": f"user{number}@example.org",
            "city": words(2, absent=0.1),
            "order_count": chance.randrange(200),
            "balance": Decimal(chance.randrange(-10_000, 500_000)) / 100,
            "born": date(1950, 1, 1) + timedelta(chance.randrange(20_000)),
            "last_seen": datetime(2020, 1, 1) + timedelta(seconds=chance.randrange(10**8)),
            "notes": words(20, absent=0.3),
        }


def loaded(server: sa.URL, rows: int) -> sa.URL:
    """A database with so many rows. It is made on first use, and kept."""
    url, mysql = server.set(database=f"xslt2sql_generic_{rows}"), server.get_backend_name() == "mysql"
    listing = "SHOW DATABASES" if mysql else "SELECT datname FROM pg_database"
    with sa.create_engine(
        server, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool
    ).connect() as connection:
        if url.database not in connection.exec_driver_sql(listing).scalars().all():
            connection.exec_driver_sql(f"CREATE DATABASE {url.database}" + " CHARACTER SET utf8mb4" * mysql)
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        _CUSTOMERS.create(connection, checkfirst=True)
        if not connection.execute(sa.select(sa.func.count()).select_from(_CUSTOMERS)).scalar():
            connection.execute(_CUSTOMERS.insert(), list(_rows(rows)))
            connection.exec_driver_sql(f"ANALYZE {'TABLE ' * mysql}{TABLE}")
    return url


def exporter(url: sa.URL) -> list[str]:
    mysql = url.get_backend_name() == "mysql"
    given = {"host": url.host, "port": url.port, "user" if mysql else "username": url.username}
    options = [f"--{name}={value}" for name, value in given.items() if value]
    if mysql:
        return [
            "mariadb-dump",
            *options,
            "--xml",
            "--default-character-set=utf8mb4",
            str(url.database),
            TABLE,
        ]
    query = f"SELECT table_to_xml('{TABLE}', true, false, '')"
    return ["psql", *options, "--no-psqlrc", "--no-align", "--tuples-only", "-c", query, str(url.database)]
