"""DuckDB, through duckdb-sqlalchemy."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import sqlalchemy as sa

from publishing.engines.driver import Driver, database_file


class DuckDB(Driver):
    name = "duckdb"
    schemes = ("duckdb",)
    scheme = "duckdb"
    embedded = True

    @staticmethod
    def owns(path: Path) -> bool:
        """Whether a file is DuckDB's: by its header or, if it is yet to be made, by its name."""
        try:
            with path.open("rb") as file:
                return file.read(12)[8:] == b"DUCK"
        except OSError:
            return path.suffix in (".duckdb", ".ddb")

    def create_engine(self, url: sa.URL, write: bool) -> sa.Engine:
        if not url.database or url.database.startswith(":memory:"):
            return sa.create_engine(url, poolclass=sa.NullPool if not write else sa.StaticPool)
        path = database_file(url.database, write)
        # No pool: an idle connection would keep every other process from writing the file.
        engine = sa.create_engine(url, poolclass=sa.NullPool)

        @sa.event.listens_for(engine, "do_connect")
        def connect(dialect: Any, record: object, args: list[str], options: dict[str, Any]) -> object:
            options = {**options, "database": str(path)}
            try:
                return dialect.connect(**options, read_only=not write)
            except dialect.loaded_dbapi.Error as error:
                if write or "different configuration" not in str(error):
                    raise
                # This process has the file open for writing, and DuckDB allows it one mode at a time.
                return dialect.connect(**options)

        return engine
