"""What one engine needs beyond SQLAlchemy."""

from __future__ import annotations

from abc import ABC, abstractmethod
from pathlib import Path

import sqlalchemy as sa

from publishing.errors import DatabaseError
from viewtree.errors import Place


class Driver(ABC):
    name: str  # of the dialect and of the extra
    schemes: tuple[str, ...]  # the URL schemes that mean this engine
    scheme: str  # with the driver that the extra installs
    embedded = False

    @abstractmethod
    def create_engine(self, url: sa.URL, write: bool) -> sa.Engine: ...

    def message(self, error: BaseException) -> str:
        """The part of the driver's error that a person needs."""
        return str(error)


def database_file(name: str, write: bool) -> Path:
    """The absolute path of an embedded database, which must exist unless it is to be written."""
    path = Path(name)
    if path.is_dir():
        raise DatabaseError("this is a folder, not a database", Place(name))
    if write and not path.parent.is_dir():
        raise DatabaseError("the folder for this database does not exist", Place(name))
    if not write and not path.exists():
        raise DatabaseError(
            "no such database file",
            Place(name),
            "give the path of a SQLite or DuckDB file, or a URL such as postgresql://user@host/shop",
        )
    return path.absolute()
