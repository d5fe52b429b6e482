"""MariaDB and MySQL, through PyMySQL."""

from __future__ import annotations

import sqlalchemy as sa

from publishing.engines.driver import Driver


class MySQL(Driver):
    name = "mysql"
    schemes = ("mysql", "mariadb")
    scheme = "mysql+pymysql"

    def create_engine(self, url: sa.URL, write: bool) -> sa.Engine:
        return sa.create_engine(
            url.set(query={**url.query, "charset": "utf8mb4"}),
            max_overflow=-1,
            pool_pre_ping=True,
            connect_args={} if write else {"init_command": "SET SESSION TRANSACTION READ ONLY"},
        )

    def message(self, error: BaseException) -> str:
        return str(error.args[-1]) if error.args else ""
