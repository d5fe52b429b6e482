"""The documents of ADO.NET's `DataSet.WriteXml` and of Access: a row is named after its table."""

from __future__ import annotations

from lxml import etree

from viewtree.builder import element
from viewtree.engines.base import Engine
from viewtree.names import xml_name
from viewtree.presets.selection import DATES, Field, Rows, Selection
from viewtree.tables import Family


def dataset_view(selection: Selection) -> etree._Element:
    return element("NewDataSet", *_rows(selection, "Table", access=False))


def access_view(selection: Selection) -> etree._Element:
    namespaces: dict[str | None, str] = {"od": "urn:schemas-microsoft-com:officedata"}
    return element("dataroot", *_rows(selection, "Query1", access=True), namespaces=namespaces)


def _rows(selection: Selection, query_name: str, *, access: bool) -> list[etree._Element]:
    return [
        element(
            xml_name(rows.name, dotnet=True) if rows.entry.stored else query_name,
            *(_field(field, rows, selection.engine, access=access) for field in rows.fields),
            rows=rows.source,
        )
        for rows in selection.rows()
    ]


def _field(field: Field, rows: Rows, engine: Engine, *, access: bool) -> etree._Element:
    sql, family = field.sql, field.type.family
    if family in DATES:
        parts = engine.date_parts(sql, family)
        rest = "" if access else f" || {parts.fraction} || '+00:00'"
        sql = engine.or_stored(f"{parts.day} || 'T' || {parts.clock}{rest}", sql)
    elif family is Family.BINARY:
        sql = engine.base64(f"{rows.alias}.{sql}")
    type = "integer" if access and family is Family.BOOLEAN else None
    return element(xml_name(field.name, dotnet=True), f"{{{sql}}}", type=type)
