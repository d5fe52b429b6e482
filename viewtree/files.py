"""Finding and parsing a view."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from lxml import etree

from viewtree.engines.catalogue import Catalogue
from viewtree.errors import Place, ViewError
from viewtree.model import View
from viewtree.names import VIEW_NAMESPACE, suggest
from viewtree.presets import PRESETS, preset_text
from viewtree.presets.selection import Selection
from viewtree.reader.elements import Reader

MAX_BYTES = 16 << 20
MAX_DEPTH = 100


def read_view(
    source: str | os.PathLike[str] | etree._Element,
    catalogue: Catalogue,
    *,
    tables: Sequence[str] = (),
    query: str | None = None,
) -> View:
    """Read a view file, a preset or an element, and check it against the catalogue.

    `tables` or `query` chooses the rows of a preset.
    """
    if isinstance(source, str) and source in PRESETS:
        tables = (tables,) if isinstance(tables, str) else tuple(tables)
        return read_preset(source, Selection(catalogue, tables, query))
    if tables or query is not None:
        raise ViewError(
            "tables and a query choose the rows of a preset, and this view is not one",
            hint="a view file chooses its rows with v:from",
        )
    if isinstance(source, etree._Element):
        root, file = source, source.getroottree().docinfo.URL or "<view>"
    else:
        file = os.fspath(source)
        root = _parse(_load(file), file)
    return _read(root, file, catalogue)


def read_preset(preset: str, selection: Selection) -> View:
    file = f"<{preset} preset>"
    return _read(_parse(preset_text(preset, selection).encode(), file), file, selection.catalogue)


def _read(root: etree._Element, file: str, catalogue: Catalogue) -> View:
    depth = 0
    for event, node in etree.iterwalk(root, events=("start", "end")):
        depth += 1 if event == "start" else -1
        if depth > MAX_DEPTH:
            raise ViewError(f"elements are nested more than {MAX_DEPTH} deep", Place(file, node.sourceline))
    return Reader(catalogue, file).view(root)


def _load(file: str) -> bytes:
    try:
        with Path(file).open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except FileNotFoundError:
        if Path(file).suffix or os.sep in file:
            raise ViewError(
                "the view file does not exist", Place(file), "`xslt2sql view` prints one to start from"
            ) from None
        raise ViewError(
            f"{file} is neither a file nor a preset", hint=suggest(file, PRESETS, "presets")
        ) from None
    except (OSError, ValueError) as error:
        raise ViewError(f"cannot read the view: {getattr(error, 'strerror', error)}", Place(file)) from None
    if len(data) > MAX_BYTES:
        raise ViewError(f"the view is larger than {MAX_BYTES >> 20} MB", Place(file))
    return data


def _parse(data: bytes, file: str) -> etree._Element:
    parser = etree.XMLParser(resolve_entities="internal", no_network=True, load_dtd=False)
    try:
        return etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        first = next(iter(parser.error_log.filter_from_errors()), None)
        reason = first.message.strip() if first else error.msg
        hint = None
        if "Namespace prefix v " in reason:
            hint = f'add xmlns:v="{VIEW_NAMESPACE}" to the outermost element'
        elif "'<'" in reason or "StartTag" in reason or "EntityRef" in reason:
            hint = "in SQL as in any text, write &lt; for < and &amp; for &"
        elif "Invalid bytes" in reason or "not proper UTF-8" in reason:
            hint = 'save it as UTF-8, or name its encoding: <?xml version="1.0" encoding="windows-1252"?>'
        elif "Entity" in reason:
            hint = "a view can use only the entities that it defines itself"
        place = Place(file, first.line, first.column) if first else Place(file)
        raise ViewError(f"the view is not well-formed XML: {reason}", place, hint) from None
