"""The document that Oracle's `DBMS_XMLGEN` writes, with its default settings."""

from __future__ import annotations

import re

from lxml import etree

from viewtree.builder import element
from viewtree.errors import ViewError
from viewtree.names import xml_name
from viewtree.presets.selection import Field, Selection
from viewtree.presets.spellings import MOMENTS, Moment
from viewtree.tables import Family


def rowset_view(selection: Selection) -> etree._Element:
    tables = selection.rows()
    if len(tables) != 1:
        raise ViewError(
            "the rowset preset holds one table or query", hint="choose it with --table or --query"
        )
    fields = (_field(field, selection.dialect) for field in tables[0].fields)
    return element("ROWSET", element("ROW", *fields, rows=tables[0].source))


def _field(field: Field, dialect: str) -> etree._Element:
    # Oracle keeps in upper case every name that needs no quotes.
    name = field.name.upper() if re.fullmatch(r"[^\W\d_][\w$#]*", field.name) else field.name
    sql, family = field.sql, field.type.family
    if family in MOMENTS:
        moment = Moment(field, dialect)
        clock = f" || ' ' || {moment.oracle_clock} || '.' || {moment.micros} || ' ' || {moment.half}"
        zone = " || ' +00:00'" * (family is Family.ZONED_TIMESTAMP)
        sql = moment.or_stored(moment.oracle_day + clock * (family is not Family.DATE) + zone)
    return element(xml_name(name), f"{{{sql}}}", type="integer" if family is Family.BOOLEAN else None)
