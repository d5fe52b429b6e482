"""What a rewrite may ask about the engine, to tell whether it pays. `dialects.base` explains each."""

from __future__ import annotations

from typing import ClassVar, Protocol


class Abilities(Protocol):
    correlated_ranges: ClassVar[bool]
    correlated_subqueries: ClassVar[bool]
    correlated_tables: ClassVar[bool]
    definitions: ClassVar[bool]
    hash_joins: ClassVar[bool]
    indexed: ClassVar[bool]
    lateral: ClassVar[bool]
    prefers_stored_order: ClassVar[bool]
    running_extremes: ClassVar[bool]
    sequential_windows: ClassVar[bool]
