"""Presets: view files written from the catalogue."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from lxml import etree

from viewtree.engines.catalogue import Catalogue
from viewtree.errors import ViewError
from viewtree.names import suggest
from viewtree.presets.microsoft import access_view, dataset_view
from viewtree.presets.mysqldump import mysqldump_view
from viewtree.presets.postgres import postgres_view
from viewtree.presets.rowset import rowset_view
from viewtree.presets.selection import Selection
from viewtree.presets.tables import nested_view, tables_view

PRESETS: dict[str, Callable[[Selection], etree._Element]] = {
    "tables": tables_view,
    "mysqldump": mysqldump_view,
    "postgres": postgres_view,
    "rowset": rowset_view,
    "dataset": dataset_view,
    "access": access_view,
}
# The presets that hold any number of tables, each with whether SQL views are among them.
SHOWS_VIEWS = {"tables": False, "mysqldump": True, "postgres": True, "dataset": False, "access": False}


def view_text(
    catalogue: Catalogue,
    preset: str = "tables",
    *,
    nest: bool = False,
    tables: Sequence[str] = (),
    query: str | None = None,
) -> str:
    """The view file that a preset stands for.

    `tables` or `query` chooses the rows; the default is every table. With `nest`, a row is inside the one
    that it refers to.
    """
    tables = (tables,) if isinstance(tables, str) else tuple(tables)
    return preset_text(preset, Selection(catalogue, tables, query), nest=nest)


def preset_text(preset: str, selection: Selection, *, nest: bool = False) -> str:
    tables, query = selection.tables, selection.query
    if preset not in PRESETS:
        raise ViewError(f"unknown preset {preset}", hint=suggest(preset, PRESETS, "presets"))
    if nest and (preset != "tables" or query is not None):
        raise ViewError("only the tables preset can be nested, and only without a query")
    if tables and query is not None:
        raise ViewError("choose the rows with tables or with a query, not with both")
    try:
        root = (nested_view if nest else PRESETS[preset])(selection)
    except RecursionError:
        raise ViewError("the query is nested too deeply") from None
    etree.indent(root)
    return etree.tostring(root, encoding="unicode") + "\n"
