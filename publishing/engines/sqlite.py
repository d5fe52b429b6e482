"""SQLite, through the standard library."""

from __future__ import annotations

import sqlite3
from typing import Any

import sqlalchemy as sa

from publishing.engines.driver import Driver, database_file


class SQLite(Driver):
    name = "sqlite"
    schemes = ("sqlite",)
    scheme = "sqlite"
    embedded = True

    def create_engine(self, url: sa.URL, write: bool) -> sa.Engine:
        if url.database in (None, "", ":memory:"):
            return sa.create_engine(url, poolclass=sa.StaticPool, connect_args={"check_same_thread": False})
        assert url.database
        target = None
        if "uri" not in url.query:
            target = database_file(url.database, write).as_uri() + ("?mode=rwc" if write else "?mode=ro")
        engine = sa.create_engine(url, poolclass=sa.QueuePool, max_overflow=-1)

        @sa.event.listens_for(engine, "do_connect")
        def connect(dialect: object, record: object, args: list[str], options: dict[str, Any]) -> object:
            name = target or args[0]
            if not write and "mode=" not in name:
                name += ("&" if "?" in name else "?") + "mode=ro"
            connection = sqlite3.connect(name, **{"timeout": 30, **options, "uri": True})
            # The cache also bounds each sort's memory. No mmap: mapped pages would count against the process.
            connection.execute("PRAGMA cache_size = -16000")
            return connection

        return engine
