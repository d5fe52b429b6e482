"""MariaDB and MySQL, through PyMySQL."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import sqlalchemy as sa

from publishing.drivers.base import Arguments, Batches, Driver, execute, fetch, native

IN_TRANSACTION = 1  # a bit of the server's status

# The server drops a client that has not read for a minute, as when a pager waits for a key.
SET_WRITE_TIMEOUT = "SET SESSION net_write_timeout = 86400"


class MySQL(Driver):
    scheme = "mysql+pymysql"
    modules = ("pymysql",)

    def create_engine(self, url: sa.URL, write: bool) -> sa.Engine:
        return sa.create_engine(
            url.set(query={**url.query, "charset": "utf8mb4"}),
            max_overflow=-1,
            pool_pre_ping=True,
            connect_args={} if write else {"init_command": "SET SESSION TRANSACTION READ ONLY"},
        )

    @contextmanager
    def snapshot(self, connection: sa.Connection) -> Iterator[None]:
        raw = native(connection)
        charset, collation = raw.charset, raw.collation
        if charset != "utf8mb4":  # or the server would send ? for the characters that it lacks
            raw.set_character_set("utf8mb4")
        undo = self.restoring(connection, SET_WRITE_TIMEOUT)
        execute(connection, SET_WRITE_TIMEOUT)  # also refreshes the status, which rows do not carry
        if not raw.server_status & IN_TRANSACTION:
            execute(connection, "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            execute(connection, "START TRANSACTION READ ONLY, WITH CONSISTENT SNAPSHOT")
            undo.insert(0, "ROLLBACK")
        try:
            yield
        finally:
            for statement in undo:
                execute(connection, statement)
            if charset != "utf8mb4":
                raw.set_character_set(charset, collation)

    def batches(self, connection: sa.Connection, sql: str, arguments: Arguments) -> Batches:
        import pymysql

        cursor = native(connection).cursor(pymysql.cursors.SSCursor)
        try:
            cursor.execute(sql, arguments)
            yield from fetch(cursor.fetchmany)
        except BaseException as error:
            # Otherwise the server works on, and closing the cursor reads every row that is left.
            with suppress(pymysql.Error, sa.exc.SQLAlchemyError):
                if not isinstance(error, pymysql.Error) or not native(connection).open:
                    self.interrupt(connection)
            if not native(connection).open and cursor._result:
                cursor._result.unbuffered_active = False  # or PyMySQL's finalisers complain on standard error
            with suppress(Exception):
                cursor.close()
            raise
        warned = cursor.warning_count
        cursor.close()
        if warned:
            # A value cut short, or a recursion given up, is no more than a warning here.
            warnings = execute(connection, "SHOW WARNINGS")
            problems = [text for level, _, text in warnings if level != "Note"]
            if problems or len(warnings) < warned:
                raise pymysql.DataError("; ".join(dict.fromkeys(problems)) or "the statement gave warnings")

    def interrupt(self, connection: sa.Connection) -> None:
        # A pool of its own, because the engine's may have no connection to spare.
        pool = connection.engine.pool.recreate()
        try:
            with closing(pool.connect()) as other, closing(other.cursor()) as cursor:
                cursor.execute(f"KILL QUERY {native(connection).thread_id():d}")
        finally:
            pool.dispose()

    def restoring(self, connection: sa.Connection, setting: str) -> list[str]:
        names = re.findall(r"(\w+)\s*=", re.sub(r"'[^']*'", "''", setting))
        if re.match(r"SET\s+NAMES", setting, re.IGNORECASE):
            names += ["character_set_client", "character_set_results", "collation_connection"]
        if not names:
            return []
        (values,) = execute(connection, "SELECT " + ", ".join(f"@@SESSION.{name}" for name in names))
        escape = native(connection).escape
        pairs = zip(names, values, strict=True)
        return ["SET SESSION " + ", ".join(f"{name} = {escape(value)}" for name, value in pairs)]

    def explain(self, sql: str, analyse: bool) -> str:
        return f"{'ANALYZE' if analyse else 'EXPLAIN'} FORMAT=JSON {sql}"

    def contains(self, column: str, character: str) -> str:
        code = character.encode(errors="surrogatepass").hex()
        return f"INSTR(CAST(CONVERT({column} USING utf8mb4) AS BINARY), X'{code}') > 0"

    def message(self, error: BaseException) -> str:
        return str(error.args[-1]) if error.args else ""
