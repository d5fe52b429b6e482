"""Presets: view files written from the catalogue."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from lxml import etree

from viewtree.catalogue import Catalogue
from viewtree.errors import ViewError
from viewtree.names import suggest
from viewtree.presets.selection import Selection
from viewtree.presets.tables import tables_view

PRESETS: dict[str, Callable[[Selection], etree._Element]] = {"tables": tables_view}


def view_text(
    catalogue: Catalogue,
    preset: str = "tables",
    *,
    nest: bool = False,
    tables: Sequence[str] = (),
    query: str | None = None,
) -> str:
    """The view file that a preset stands for.

    `tables` or `query` chooses the rows; the default is every table. `nest` puts rows inside those they refer to.
    """
    if preset not in PRESETS:
        raise ViewError(f"unknown preset {preset}", hint=suggest(preset, PRESETS, "presets"))
    root = PRESETS[preset](Selection.choose(catalogue, tables, query))
    etree.indent(root)
    return etree.tostring(root, encoding="unicode") + "\n"
