"""The document that Oracle's `DBMS_XMLGEN` writes, with its default settings."""

from __future__ import annotations

import re

from lxml import etree

from viewtree.builder import element
from viewtree.engines.base import Engine
from viewtree.errors import ViewError
from viewtree.names import xml_name
from viewtree.presets.selection import DATES, Field, Selection
from viewtree.tables import Family


def rowset_view(selection: Selection) -> etree._Element:
    tables = selection.rows()
    if len(tables) != 1:
        raise ViewError(
            "the rowset preset holds one table or query", hint="choose it with --table or --query"
        )
    fields = (_field(field, selection.engine) for field in tables[0].fields)
    return element("ROWSET", element("ROW", *fields, rows=tables[0].source))


def _field(field: Field, engine: Engine) -> etree._Element:
    # Oracle keeps in upper case every name that needs no quotes.
    name = field.name.upper() if re.fullmatch(r"[^\W\d_][\w$#]*", field.name) else field.name
    sql, family = field.sql, field.type.family
    if family in DATES:
        parts = engine.date_parts(sql, family)
        clock = f" || ' ' || {parts.oracle_clock} || '.' || {parts.micros} || ' ' || {parts.meridiem}"
        zone = " || ' +00:00'" * (family is Family.ZONED_TIMESTAMP)
        sql = engine.or_stored(parts.oracle_day + clock * (family is not Family.DATE) + zone, sql)
    return element(xml_name(name), f"{{{sql}}}", type="integer" if family is Family.BOOLEAN else None)
