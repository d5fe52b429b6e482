"""The documents of PostgreSQL's `table_to_xml`, `query_to_xml` and `schema_to_xml`."""

from __future__ import annotations

from lxml import etree

from viewtree.builder import element
from viewtree.engines.base import Engine
from viewtree.names import XSI_NAMESPACE, xml_name
from viewtree.presets.selection import Field, Rows, Selection
from viewtree.tables import Family

# PostgreSQL writes these as it prints them, which is not always as a view spells them.
_PRINTED = (Family.FLOAT, Family.INTERVAL, Family.ZONED_TIME, Family.OTHER)


def postgres_view(selection: Selection) -> etree._Element:
    tables = selection.rows(views=True)
    engine = selection.engine
    if selection.query is not None or len(selection.tables) == 1:
        name = tables[0].name if selection.tables else "table"
        content = [_row(tables[0], engine)]
    else:
        schema = selection.catalogue.default_schema if engine.has_table_to_xml else None
        name = schema or "public"
        content = [element(xml_name(rows.name), _row(rows, engine)) for rows in tables]
    return element(xml_name(name), *content, null="nil", namespaces={"xsi": XSI_NAMESPACE})


def _row(rows: Rows, engine: Engine) -> etree._Element:
    fields = [
        _array(field, rows, engine)
        if field.type.family is Family.ARRAY and engine.has_table_to_xml
        else element(xml_name(field.name), f"{{{_spelled(field, rows.alias, engine)}}}")
        for field in rows.fields
    ]
    # It reads a table in the order of storage.
    order = "ctid" if engine.has_table_to_xml and rows.entry.row_id else None
    return element("row", *fields, rows=rows.source, order=order)


def _spelled(field: Field, alias: str, engine: Engine) -> str:
    sql, type = field.sql, field.type
    if type.family is Family.ZONED_TIMESTAMP:
        parts = engine.date_parts(sql, type.family)
        return engine.or_stored(f"{parts.day} || 'T' || {parts.clock} || {parts.fraction} || '+00:00'", sql)
    if type.family is Family.BINARY:
        text = engine.base64(f"{alias}.{sql}")
        lines = f"REGEXP_REPLACE({text}, '(.{{72}})(?=.)', '\\1' || CHR(10), 'g')"
        return lines if engine.has_table_to_xml else text
    unscaled = type.family is Family.DECIMAL and type.scale is None
    if engine.has_table_to_xml and (type.family in _PRINTED or type.padded or unscaled):
        return f"CASE WHEN {sql} IS DISTINCT FROM NULL THEN FORMAT('%s', {sql}) END"
    return sql


def _array(field: Field, rows: Rows, engine: Engine) -> etree._Element:
    """An `element` for each item that is not NULL. A row finds its items by the text of the whole array."""
    column = f"{rows.alias}.{field.sql}"
    type = engine.declared_type((field.type.native or "").removesuffix("[]"))
    item = _spelled(Field("item", "item", type, True), "items", engine)
    item = f"CAST({item} AS TEXT)" if type.family is Family.JSON else item  # json has no equality
    whole = f'CAST({column} AS TEXT) COLLATE "C"'
    source = (
        f"(SELECT DISTINCT {whole} AS whole, items.place, {item} AS spelled FROM {rows.source}"
        f" CROSS JOIN UNNEST({column}) WITH ORDINALITY AS items (item, place)"
        " WHERE items.item IS DISTINCT FROM NULL) AS array_items"
    )
    nil = {f"{{{XSI_NAMESPACE}}}nil": f"{{CASE WHEN {field.sql} IS NULL THEN 'true' END}}"}
    items = element(
        "element", "{spelled}", rows=source, on=f"array_items.whole = {whole}", key="place", null="empty"
    )
    return element(xml_name(field.name), items, attributes=nil, namespaces={"xsi": XSI_NAMESPACE})
