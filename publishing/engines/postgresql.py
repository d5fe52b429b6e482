"""PostgreSQL, through psycopg 3."""

from __future__ import annotations

import sqlalchemy as sa

from publishing.engines.driver import Driver


class PostgreSQL(Driver):
    name = "postgresql"
    schemes = ("postgresql", "postgres")
    scheme = "postgresql+psycopg"

    def create_engine(self, url: sa.URL, write: bool) -> sa.Engine:
        url = url.set(drivername=f"postgresql+{url.drivername.partition('+')[2]}")
        defaults = {"client_encoding": "utf8", "connect_timeout": "30", "application_name": "xslt2sql"}
        return sa.create_engine(
            url.set(query={**defaults, **url.query}),
            max_overflow=-1,
            pool_pre_ping=True,
            execution_options={} if write else {"postgresql_readonly": True},
        )

    def message(self, error: BaseException) -> str:
        return getattr(getattr(error, "diag", None), "message_primary", None) or str(error)
