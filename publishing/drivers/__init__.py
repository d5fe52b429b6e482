"""Opening a database. Each engine's connection settings are in the module of its name."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import sqlalchemy as sa

from publishing.drivers.base import Driver
from publishing.errors import DatabaseError, install_hint
from viewtree import registry
from viewtree.errors import Place

Database = str | os.PathLike[str] | sa.URL | sa.Engine

_SECRET_KEY = re.compile(r"pass|pwd|token|secret", re.IGNORECASE)
_HINTS = (
    ("file is not a database|not a valid DuckDB", "DATABASE is a SQLite or DuckDB file, or a URL"),
    ('database ".*" does not exist|Unknown database', "check the name at the end of the URL"),
    ('authentication failed|role ".*" does not exist|Access denied', "check the user and the password"),
    (
        "connection failed|Can't connect|failed to resolve",
        "check the host and the port, and that it is running",
    ),
    (
        "max_allowed_packet|cut by GROUP_CONCAT",
        "one value is too large: raise the server's max_allowed_packet",
    ),
    (
        "^INTERNAL Error|^unordered_map::at",
        "this is a fault in DuckDB's planner: reword the path, or publish the document and transform that",
    ),
)


def open_engine(database: Database, *, write: bool = False) -> sa.Engine:
    """The engine for a URL or a path. Without `write` it is read-only, and never creates a file.

    A caller's own engine is returned as it is.
    """
    if isinstance(database, sa.Engine):
        driver_for(database.url)
        return database
    url = _url(database)
    driver = driver_for(url)
    if "+" not in url.drivername:
        url = url.set(drivername=driver.scheme)
    try:
        with database_errors(url):
            return driver.create_engine(url, write)
    except (ImportError, sa.exc.NoSuchModuleError):
        raise DatabaseError(
            f"the driver for {url.drivername} is not installed",
            hint=install_hint(driver.name)
            + (f", and start the URL with {driver.name}://" if url.drivername != driver.scheme else ""),
        ) from None
    except (TypeError, ValueError, sa.exc.ArgumentError) as error:
        raise database_error(error, url) from None


def driver_for(url: sa.URL) -> Driver:
    scheme, module = url.get_backend_name(), url.drivername.partition("+")[2]
    entry = registry.find(scheme)
    if entry is None or entry.driver is None:
        *others, last = {
            f"{name}://": None
            for each in registry.ENGINES
            if each.driver
            for name in (each.display_name, each.name)
        }
        raise DatabaseError(
            f"{scheme!r} is not a supported database", hint=f"a URL starts with {', '.join(others)} or {last}"
        )
    driver = _driver(entry.driver, entry.name)
    if module and driver.modules and module not in driver.modules:
        raise DatabaseError(
            f"the driver {module!r} is not supported",
            hint=f"{install_hint(driver.name)}, and start the URL with {driver.scheme}://",
        )
    return driver


@cache
def _driver(path: str, name: str) -> Driver:
    driver: Driver = registry.load(path)(name)
    return driver


def describe(url: sa.URL) -> str:
    """A database's name for messages, without secrets."""
    if url.host is None and url.username is None and url.database and driver_for(url).embedded:
        return url.database
    return url.set(drivername=url.get_backend_name(), query={}).render_as_string(hide_password=True)


@contextmanager
def database_errors(database: sa.Engine | sa.URL) -> Iterator[None]:
    """Turn what SQLAlchemy or the driver raises into a short `DatabaseError`."""
    url = database if isinstance(database, sa.URL) else database.url
    errors = () if isinstance(database, sa.URL) else (database.dialect.loaded_dbapi.Error,)
    try:
        yield
    except (sa.exc.NoSuchModuleError, sa.exc.ArgumentError):
        raise
    except (sa.exc.SQLAlchemyError, *errors) as error:
        # The cause is dropped because it quotes the whole statement, and may quote a password.
        raise database_error(error, url) from None


def database_error(error: BaseException, url: sa.URL) -> DatabaseError:
    text = " ".join(driver_for(url).message(getattr(error, "orig", None) or error).split())
    secrets = [url.password] + [
        value for key, values in url.normalized_query.items() if _SECRET_KEY.search(key) for value in values
    ]
    for secret in filter(None, secrets):
        text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, text)), None)
    return DatabaseError(text[:500] or type(error).__name__, Place(describe(url)), hint)


def _url(database: str | os.PathLike[str] | sa.URL) -> sa.URL:
    if isinstance(database, str) and "://" in database:
        try:
            url = sa.make_url(database)
        except (sa.exc.ArgumentError, ValueError):
            url = None
        # An unescaped @ leaves the end of the password in the host, from where it would reach messages.
        if url is None or "@" in f"{url.host}{url.database if url.host else ''}":
            raise DatabaseError(
                "the database URL is malformed",
                hint="write ENGINE://USER:PASSWORD@HOST:PORT/DATABASE, with %40 for an @ in the password",
            )
        return url
    if isinstance(database, sa.URL):
        return database
    path = Path(database)
    if re.search(r":[^/\\]*@|password=", str(path)) and not path.exists():
        raise DatabaseError("the database is neither a file nor a URL", hint="a URL starts with ENGINE://")
    owners = (e for e in registry.ENGINES if e.driver and _driver(e.driver, e.name).owns(path))
    return sa.URL.create(next(owners, registry.DEFAULT).name, database=str(path))
