"""Run stylesheets on a database: `Document` is the database as XML, and `Store` keeps XML in tables."""

from importlib import import_module
from typing import TYPE_CHECKING

from publishing.preload import preload_before_fork

if TYPE_CHECKING:
    from publishing.errors import (
        Cancelled,
        DatabaseError,
        DataError,
        FallbackWarning,
        OutputError,
        StylesheetWarning,
        Terminated,
        TimedOut,
    )
    from publishing.runtime.document import Document
    from publishing.runtime.result import Result
    from publishing.runtime.verify import Verdict
    from publishing.store import Store
    from viewtree.errors import Error

__all__ = [
    "Cancelled",
    "DataError",
    "DatabaseError",
    "Document",
    "Error",
    "FallbackWarning",
    "OutputError",
    "Result",
    "Store",
    "StylesheetWarning",
    "Terminated",
    "TimedOut",
    "Verdict",
]

_MODULES = {
    "Document": "runtime.document",
    "Result": "runtime.result",
    "Store": "store",
    "Verdict": "runtime.verify",
}


def __getattr__(name: str) -> object:
    # Names load on first use, so that `xslt2sql --help` does not wait for SQLAlchemy and sqlglot.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"publishing.{_MODULES.get(name, 'errors')}"), name)


def __dir__() -> list[str]:
    return __all__


preload_before_fork()
