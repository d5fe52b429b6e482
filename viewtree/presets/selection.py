"""The rows that a preset publishes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from viewtree.catalogue import Catalogue
from viewtree.grammar import written
from viewtree.tables import Table


@dataclass(frozen=True)
class Rows:
    table: Table
    source: str


@dataclass(frozen=True)
class Selection:
    catalogue: Catalogue
    rows: tuple[Rows, ...]

    @classmethod
    def choose(cls, catalogue: Catalogue, tables: Sequence[str], query: str | None) -> Selection:
        names = tables or [name for name, is_view in catalogue.names().items() if not is_view]
        found = [catalogue.find(name).table for name in names]
        return cls(catalogue, tuple(Rows(t, written(t.name, catalogue.dialect)) for t in found))
