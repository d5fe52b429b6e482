"""What differs between engines: one table of operations for each, plus a few quirks."""

from __future__ import annotations

from functools import cache
from importlib import import_module

from xslt2sql.dialects.base import Dialect

__all__ = ["NAMES", "Dialect", "dialect_named"]

NAMES = ("sqlite", "postgresql", "mysql", "duckdb", "spark")
_ALIASES = {"postgres": "postgresql", "mariadb": "mysql"}


@cache
def dialect_named(name: str) -> Dialect:
    module = _ALIASES.get(name, name)
    if module not in NAMES:
        raise ValueError(f"unknown dialect {name!r}: choose from {', '.join(NAMES)}")
    dialect: Dialect = import_module(f"{__name__}.{module}").DIALECT
    return dialect
