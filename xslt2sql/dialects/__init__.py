"""What differs between engines: one table of operations for each, plus a few quirks."""

from __future__ import annotations

from functools import cache

from viewtree import registry
from xslt2sql.dialects.base import Dialect

__all__ = ["NAMES", "Dialect", "dialect_named"]

NAMES = tuple(entry.name for entry in registry.ENGINES)


@cache
def dialect_named(name: str) -> Dialect:
    entry = registry.find(name)
    if entry is None:
        raise ValueError(f"unknown dialect {name!r}: choose from {', '.join(NAMES)}")
    dialect: Dialect = registry.load(entry.dialect)
    return dialect
