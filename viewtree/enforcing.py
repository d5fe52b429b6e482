"""A view read from SQLite, as it would be on an engine that enforces the types of its columns."""

from __future__ import annotations

from dataclasses import fields, is_dataclass, replace
from typing import Any

from viewtree import registry
from viewtree.engines import engine_named
from viewtree.model import View
from viewtree.tables import ORDINAL, ValueType


def with_enforced_types(view: View) -> View:
    entry = registry.find(view.dialect)
    if entry is None or engine_named(entry.name).enforces_types:
        return view
    copies: dict[int, Any] = {id(ORDINAL): ORDINAL}  # tables and uses are told apart by identity

    def copy(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(copy, value))
        if isinstance(value, ValueType):
            return replace(value, loose=False, native=None)
        if not is_dataclass(value) or isinstance(value, type):
            return value
        if id(value) not in copies:
            copies[id(value)] = replace(
                value, **{each.name: copy(getattr(value, each.name)) for each in fields(value)}
            )
        return copies[id(value)]

    enforced: View = copy(view)
    return enforced
