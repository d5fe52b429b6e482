"""The default preset: `/database/TABLE/row/COLUMN`."""

from __future__ import annotations

from lxml import etree

from viewtree.builder import element
from viewtree.names import XSI_NAMESPACE, xml_name
from viewtree.presets.selection import Rows, Selection
from viewtree.reader.grammar import written
from viewtree.tables import ForeignKey

_MAX_LEVELS = 20


def tables_view(selection: Selection) -> etree._Element:
    return _database([element(xml_name(rows.name), _row(rows)) for rows in selection.rows()])


def nested_view(selection: Selection) -> etree._Element:
    """Each table inside the one that its first foreign key refers to."""
    tables = selection.rows()
    parents = _parents(tables)

    def name(column: str) -> str:
        return written(column, selection.engine)

    def block(rows: Rows, on: str | None = None, where: str | None = None) -> etree._Element:
        row = _row(rows, on, where)
        for child, (parent, key) in parents.items():
            if parent is rows:
                pairs = zip(key.columns, key.targets, strict=True)
                join = " AND ".join(f"{child.alias}.{name(a)} = {rows.alias}.{name(b)}" for a, b in pairs)
                only = len(_keys(child, rows)) + len(_keys(rows, child)) == 1
                row.append(block(child, on=None if only else join))
        return element(xml_name(rows.name), row)

    blocks = []
    for rows in tables:
        if rows not in parents:
            blocks.append(block(rows))
        elif optional := [c for c in parents[rows][1].columns if rows.entry.table.column(c).nullable]:
            # The rows that refer to nothing stay at the top.
            blocks.append(block(rows, where=" OR ".join(f"{name(column)} IS NULL" for column in optional)))
    return _database(blocks)


def _parents(tables: list[Rows]) -> dict[Rows, tuple[Rows, ForeignKey]]:
    """A forest of foreign keys."""
    by_name = {(rows.entry.table.schema, rows.name): rows for rows in tables}
    parents: dict[Rows, tuple[Rows, ForeignKey]] = {}
    heights = dict.fromkeys(tables, 1)
    for rows in tables:
        names = [field.name for field in rows.fields]
        for key in sorted(rows.entry.table.foreign_keys, key=lambda key: names.index(key.columns[0])):
            line = [by_name[key.schema, key.table]] if (key.schema, key.table) in by_name else []
            while line and line[-1] in parents:
                line.append(parents[line[-1]][0])
            if line and len(line) + heights[rows] <= _MAX_LEVELS and all(r.name != rows.name for r in line):
                parents[rows] = line[0], key
                for distance, above in enumerate(line, 1):
                    heights[above] = max(heights[above], heights[rows] + distance)
                break
    return parents


def _keys(source: Rows, target: Rows) -> list[ForeignKey]:
    name = target.entry.table.schema, target.name
    return [key for key in source.entry.table.foreign_keys if (key.schema, key.table) == name]


def _database(blocks: list[etree._Element]) -> etree._Element:
    return element("database", *blocks, null="nil", namespaces={"xsi": XSI_NAMESPACE})


def _row(rows: Rows, on: str | None = None, where: str | None = None) -> etree._Element:
    fields = (element(xml_name(field.name), f"{{{field.sql}}}") for field in rows.fields)
    return element("row", *fields, rows=rows.source, on=on, where=where)
