"""The rules of SQLite's types and SQL."""

from __future__ import annotations

import re
import string

from sqlglot.dialects.sqlite import SQLite as Grammar

from viewtree.engines.base import DateParts, Engine
from viewtree.tables import Family, ValueType


class SQLite(Engine):
    grammar = view_grammar = Grammar()
    sqlalchemy_types = "sqlite"

    enforces_types = False
    casts_to_column_types = False
    pads_char = False
    unknown_type = ValueType(Family.ANY, loose=True)

    keeps_foreign_keys_as_typed = True
    subqueries_keep_declared_case = False
    needs_recursive_keyword = False
    comma_binds_like_join = True
    merged_columns_stay_in_place = True
    integer_division_truncates = True

    def declared_type(self, declaration: str) -> ValueType:
        return self.named_type(declaration) or _by_affinity(declaration.lower())

    def date_parts(self, value: str, family: Family) -> DateParts:
        # Without the fraction, which SQLite would round.
        whole = f"SUBSTR({value}, 1, 19) || LTRIM(SUBSTR({value}, 20), '.0123456789')"
        hour = f"CAST(STRFTIME('%H', {whole}) AS INTEGER)"
        month = f"SUBSTR('JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC', STRFTIME('%m', {whole}) * 3 - 2, 3)"
        day = f"STRFTIME('%Y-%m-%d', {whole})"
        return DateParts(
            day=day,
            clock=f"STRFTIME('%H:%M:%S', {whole})",
            micros=f"SUBSTR(PRINTF('%.9f', CAST('0' || SUBSTR({value}, 20) AS REAL)), 3, 6)",
            oracle_day=f"STRFTIME('%d-', {whole}) || {month} || '-' || SUBSTR({day}, 3, 2)",
            oracle_clock=f"PRINTF('%02d', ({hour} + 11) % 12 + 1) || STRFTIME('.%M.%S', {whole})",
            meridiem=f"CASE WHEN {hour} >= 12 THEN 'PM' ELSE 'AM' END",
        )

    def or_stored(self, text: str, column: str) -> str:
        # SQLite would read a number as a Julian day.
        return f"COALESCE(CASE WHEN {column} LIKE '____-__-__%' THEN {text} END, {column})"

    def base64(self, value: str) -> str:
        # SQLite has no function for it. Every three hex digits make two letters, and JSON_EACH counts them.
        letters = f"'{string.ascii_uppercase}{string.ascii_lowercase}{string.digits}+/'"
        size = f"LENGTH({value})"
        steps = f"JSON_EACH('[0' || REPLACE(HEX(ZEROBLOB({size} * 2 / 3)), '00', ',0') || ']') AS b64"
        digits = f"SUBSTR(HEX(SUBSTR({value}, b64.key / 2 * 3 + 1, 3)) || '000000', b64.key % 2 * 3 + 1, 3)"
        bits = " + ".join(
            f"INSTR('123456789ABCDEF', SUBSTR(h, {i + 1}, 1)) * {16 ** (2 - i)}" for i in range(3)
        )
        pairs = f"SUBSTR({letters}, n / 64 + 1, 1) || SUBSTR({letters}, n % 64 + 1, 1)"
        numbers = f"(SELECT {bits} AS n FROM (SELECT {digits} AS h FROM {steps}))"
        text = f"(SELECT GROUP_CONCAT({pairs}, '') FROM {numbers})"
        padded = f"SUBSTR({text}, 1, ({size} * 4 + 2) / 3) || SUBSTR('==', 1, (3 - {size} % 3) % 3)"
        return f"CASE WHEN TYPEOF({value}) = 'blob' THEN {padded} ELSE {value} END"


def _by_affinity(declaration: str) -> ValueType:
    """SQLite takes any name for a type, and looks for these fragments in this order."""
    for fragments, family in (
        ("int", Family.INTEGER),
        ("char|clob|text", Family.TEXT),
        ("blob", Family.BINARY),
        ("real|floa|doub", Family.FLOAT),
    ):
        if re.search(fragments, declaration):
            return ValueType(family, loose=True)
    return ValueType(Family.ANY, loose=True)
