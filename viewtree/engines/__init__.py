"""What differs between engines for a view. Each has a folder, which `viewtree.registry` points to."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

from viewtree import registry
from viewtree.engines.base import Engine
from viewtree.errors import ViewError
from viewtree.names import suggest

if TYPE_CHECKING:
    import sqlalchemy as sa


@cache
def engine_named(name: str) -> Engine:
    """The engine that `View.dialect` means by a name, which is never an alias."""
    entries = {entry.name: entry for entry in registry.ENGINES}
    if name not in entries:
        raise ViewError(f"unknown dialect {name}", hint=suggest(name, entries, "dialects"))
    engine: Engine = registry.load(entries[name].engine)(name)
    return engine


def identify(dialect: sa.Dialect) -> registry.Registration:
    """The engine that a SQLAlchemy dialect has reached. A variant shows only once it has connected."""
    found = registry.find(dialect.name)
    if found is None or found.driver is None:
        names = {
            n: None for entry in registry.ENGINES if entry.driver for n in (entry.name, entry.display_name)
        }
        raise ViewError(f"{dialect.name} databases are not supported", hint=f"use one of {', '.join(names)}")
    variants = (entry for entry in registry.ENGINES if entry.variant_of == found.name)
    return next((entry for entry in variants if engine_named(entry.name).recognises(dialect)), found)
