"""Generate the data and load it, once for each engine and scale."""

from __future__ import annotations

import csv
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from benchmarks.tpch.schema import KEYS, TABLES, Table

DATA = Path(__file__).resolve().parents[1] / "data"

# Created last, so that a server's database whose load was interrupted is loaded again.
MARKER = "load_complete"


class SetupError(Exception):
    """The benchmark cannot start."""


@dataclass(frozen=True)
class Database:
    engine: str
    scale: float
    server: str | None = None  # the URL of the server, for an engine that has one
    indexed: bool = True  # otherwise only the primary keys have an index

    @property
    def name(self) -> str:
        return f"xslt2sql_tpch_{self.scale:g}".replace(".", "_") + ("" if self.indexed else "_unindexed")

    @property
    def file(self) -> Path:
        return DATA / f"{self.name}.{self.engine}"

    @property
    def url(self) -> str:
        if self.server is None:
            return f"{self.engine}:///{self.file}"
        return sa.make_url(self.server).set(database=self.name).render_as_string(hide_password=False)


@contextmanager
def connect(url: str) -> Iterator[sa.Connection]:
    """A connection that leaves nothing open behind it: DuckDB lets one process at a time have a file."""
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    with engine.connect() as connection:
        if engine.name in ("postgresql", "mysql", "mariadb"):
            connection.execution_options(isolation_level="AUTOCOMMIT")
        yield connection
        connection.commit()


def prepare(database: Database) -> None:
    """Load the database, unless an earlier run did."""
    if database.server is None:
        if not database.file.exists():
            DATA.mkdir(exist_ok=True)
            partial = database.file.with_stem("partial_" + database.name)
            for leftover in DATA.glob(partial.name + "*"):
                leftover.unlink()
            _load(database, f"{database.engine}:///{partial}")
            partial.rename(database.file)
        return
    listing = {"postgresql": "SELECT datname FROM pg_database", "mysql": "SHOW DATABASES"}[database.engine]
    with connect(database.server) as server:
        if database.name in server.exec_driver_sql(listing).scalars().all():
            with connect(database.url) as connection:
                if sa.inspect(connection).has_table(MARKER):
                    return
            server.exec_driver_sql(f"DROP DATABASE {database.name}")
        charset = " CHARACTER SET utf8mb4" if database.engine == "mysql" else ""
        server.exec_driver_sql(f"CREATE DATABASE {database.name}{charset}")
    _load(database, database.url)


def _generate(scale: float) -> Path:
    folder = DATA / f"csv_{scale:g}"
    if not folder.exists():
        program = shutil.which("tpchgen-cli", path=sysconfig.get_path("scripts")) or shutil.which(
            "tpchgen-cli"
        )
        if program is None:
            raise SetupError("tpchgen-cli is missing: install the extra `benchmark`")
        partial = folder.with_name("partial_" + folder.name)
        shutil.rmtree(partial, ignore_errors=True)
        subprocess.run([program, "csv", "--quiet", "-s", f"{scale:g}", "-o", partial], check=True)
        partial.rename(folder)
    return folder


def _load(database: Database, url: str) -> None:
    print(f"loading {database.name} into {database.engine}", file=sys.stderr, flush=True)
    folder, engine = _generate(database.scale), database.engine
    with connect(url) as connection:
        run = connection.exec_driver_sql
        if engine == "mysql":
            run("SET foreign_key_checks = 0")
        for table in TABLES:
            columns = [f"{name} {kind} NOT NULL" for name, kind in table.columns.items()]
            references = _foreign_keys(database, table)
            # PostgreSQL checks a finished table much faster than row by row; the others cannot or need not.
            early, late = ([], references) if engine == "postgresql" else (references, [])
            run(f"CREATE TABLE {table.name} ({', '.join([*columns, f'PRIMARY KEY ({table.key})', *early])})")
            _copy(connection, engine, table, folder / f"{table.name}.csv")
            for index in table.indexes if database.indexed else ():
                run(f"CREATE INDEX {table.name}_by_{index.split(',')[0]} ON {table.name} ({index})")
            for reference in late:
                run(f"ALTER TABLE {table.name} ADD {reference}")
            analyse = {"postgresql": "VACUUM ANALYZE", "mysql": "ANALYZE TABLE"}.get(engine, "ANALYZE")
            run(f"{analyse} {table.name}").close()
        if database.server is not None:
            run(f"CREATE TABLE {MARKER} (id INTEGER PRIMARY KEY)")


def _foreign_keys(database: Database, table: Table) -> list[str]:
    # These engines index every foreign key that is declared.
    undeclared = not database.indexed and database.engine in ("mysql", "duckdb")
    return [
        f"FOREIGN KEY ({columns}) REFERENCES {target} ({KEYS[target]})"
        for columns, target in table.references.items()
        if table.key.startswith(columns) or not undeclared
    ]


def _copy(connection: sa.Connection, engine: str, table: Table, file: Path) -> None:
    if engine == "duckdb":
        connection.exec_driver_sql(
            f"INSERT INTO {table.name} FROM read_csv(?, all_varchar=true)", (str(file),)
        )
        return
    cursor: Any = connection.connection.cursor()
    with file.open(newline="") as source:
        if engine == "postgresql":
            with cursor.copy(f"COPY {table.name} FROM STDIN (FORMAT csv, HEADER)") as copy:
                while block := source.read(1 << 20):
                    copy.write(block)
            return
        marks = ", ".join(["?" if engine == "sqlite" else "%s"] * len(table.columns))
        rows = islice(csv.reader(source), 1, None)
        while batch := list(islice(rows, 10_000)):
            cursor.executemany(f"INSERT INTO {table.name} VALUES ({marks})", batch)
