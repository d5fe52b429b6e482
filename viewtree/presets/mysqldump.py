"""The documents of `mysqldump --xml` and, for a query, of `mysql --xml`."""

from __future__ import annotations

from collections.abc import Iterator

from lxml import etree

from viewtree.builder import element
from viewtree.engines.base import Engine
from viewtree.names import XSI_NAMESPACE
from viewtree.presets.selection import Field, Rows, Selection
from viewtree.reader.grammar import written
from viewtree.reader.templates import escape
from viewtree.tables import Family, ValueType

_ATTRIBUTES = ("Field", "Type", "Null", "Key", "Default", "Extra", "Comment")
_TYPES = {
    Family.INTEGER: "bigint",
    Family.FLOAT: "double",
    Family.BOOLEAN: "tinyint(1)",
    Family.DATE: "date",
    Family.TIME: "time",
    Family.TIMESTAMP: "datetime",
    Family.ZONED_TIMESTAMP: "timestamp",
    Family.BINARY: "blob",
    Family.JSON: "json",
}
# UTF-8 without control characters, in hex.
_TEXT = "^(?:[2-7].|0[9AD]|(?:C[2-F]|D.)[89AB].|E.[89AB].[89AB].|F[0-4][89AB].[89AB].[89AB].)*+$"


def mysqldump_view(selection: Selection) -> etree._Element:
    namespaces: dict[str | None, str] = {"xsi": XSI_NAMESPACE}
    tables = selection.rows(views=True)
    if selection.query is not None:
        statement = {"statement": escape(selection.query.strip().removesuffix(";"))}
        row = _row(tables[0], selection)
        return element("resultset", row, attributes=statement, null="nil", namespaces=namespaces)
    databases: dict[str | None, list[etree._Element]] = {} if tables else {None: []}
    for rows in tables:
        schema, name = rows.entry.table.schema, {"name": escape(rows.name)}
        fields = (element("field", attributes=attributes) for attributes in _structure(rows, selection))
        content = databases.setdefault(schema, [])
        content.append(element("table_structure", *fields, attributes=name))
        # It dumps no rows for a view. One that was asked for by name is surely wanted.
        if selection.tables or not selection.catalogue.names(schema)[rows.name]:
            content.append(element("table_data", _row(rows, selection), attributes=name))
    default = selection.catalogue.default_schema or "main"
    blocks = (
        element("database", *content, attributes={"name": escape(schema or default)})
        for schema, content in databases.items()
    )
    return element("mysqldump", *blocks, null="nil", namespaces=namespaces)


def _structure(rows: Rows, selection: Selection) -> Iterator[dict[str, str]]:
    table, describer = rows.entry.table, selection.catalogue.describer
    definitions = describer.definitions(table.schema, table.name)
    if definitions is not None:
        columns = [row[: len(_ATTRIBUTES)] for row in definitions]
    else:
        keys = {index[0]: "MUL" for index in table.indexes}
        keys |= {index[0]: "UNI" for index in rows.entry.uniques if len(index) == 1}
        keys |= dict.fromkeys(rows.entry.primary, "PRI")
        columns = [
            (f.name, _type_name(f.type), "YES" if f.nullable else "NO", keys.get(f.name, ""), None, "", "")
            for f in rows.fields
        ]
    for column in columns:
        yield {
            name: escape(value) for name, value in zip(_ATTRIBUTES, column, strict=True) if value is not None
        }


def _type_name(type: ValueType) -> str:
    if type.family is Family.DECIMAL:
        return "decimal" if type.scale is None else f"decimal(65,{type.scale})"
    return _TYPES.get(type.family, "text")


def _row(rows: Rows, selection: Selection) -> etree._Element:
    describer, table = selection.catalogue.describer, rows.entry.table
    order, zero_filled = None, set()
    if rows.entry.stored and (definitions := describer.definitions(table.schema, table.name)):
        zero_filled = {
            row[0] for row in definitions if row[1].endswith("zerofill") or row[1].startswith("year")
        }
        # InnoDB keeps rows in the order of their key, by its collation.
        collations = {row[0]: f" COLLATE {row[-1]}" for row in definitions if row[-1]}
        if collations.keys() & set(table.key):
            order = ", ".join(
                written(name, selection.engine) + collations.get(name, "") for name in table.key
            )
    fields = (_field(field, selection.engine, field.name in zero_filled) for field in rows.fields)
    return element("row", *fields, rows=rows.source, order=order)


def _field(field: Field, engine: Engine, zero_filled: bool) -> etree._Element:
    sql, family = field.sql, field.type.family
    attributes = {"name": escape(field.name)}
    if family is Family.BINARY and engine.has_mysqldump:
        # It writes the bytes as they are, which is XML only when they are text.
        is_text = f"HEX({sql}) REGEXP '{_TEXT}'"
        attributes["encoding"] = f"{{CASE WHEN NOT {is_text} THEN 'hex' END}}"
        sql = f"CASE WHEN {is_text} THEN CAST({sql} AS CHAR) ELSE HEX({sql}) END"
    elif engine.has_mysqldump:
        alike = family in (Family.TEXT, Family.INTEGER, Family.BOOLEAN, Family.OTHER) or field.type.scale
        sql = sql if alike and not zero_filled else f"CAST({sql} AS CHAR)"
    elif family in (Family.TIMESTAMP, Family.ZONED_TIMESTAMP):
        parts = engine.date_parts(sql, family)
        sql = engine.or_stored(f"{parts.day} || ' ' || {parts.clock} || {parts.fraction}", sql)
    type = "integer" if family is Family.BOOLEAN else None
    return element("field", f"{{{sql}}}", attributes=attributes, type=type)
