"""The default preset: `/database/TABLE/row/COLUMN`."""

from __future__ import annotations

from lxml import etree

from viewtree.builder import element
from viewtree.grammar import written
from viewtree.names import XSI_NAMESPACE, xml_name
from viewtree.presets.selection import Selection


def tables_view(selection: Selection) -> etree._Element:
    root = element("database", null="nil", namespaces={"xsi": XSI_NAMESPACE})
    dialect = selection.catalogue.dialect
    for rows in selection.rows:
        fields = [element(xml_name(c.name), f"{{{written(c.name, dialect)}}}") for c in rows.table.columns]
        root.append(element(xml_name(rows.table.name), element("row", *fields, rows=rows.source)))
    return root
