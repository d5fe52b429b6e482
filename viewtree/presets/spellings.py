"""SQL, as a view file holds it, for the spellings that exporters use."""

from __future__ import annotations

import string

from viewtree.presets.selection import Field
from viewtree.tables import Family

MOMENTS = (Family.DATE, Family.TIMESTAMP, Family.ZONED_TIMESTAMP)

# The layouts are: day, clock, microseconds, and Oracle's day, clock and half of the day.
_FORMATS = {
    "postgresql": ("TO_CHAR", "YYYY-MM-DD", "HH24:MI:SS", "US", "DD-MON-YY", "HH12.MI.SS", "AM"),
    "mysql": ("DATE_FORMAT", "%Y-%m-%d", "%H:%i:%s", "%f", "%d-%b-%y", "%h.%i.%s", "%p"),
    "duckdb": ("STRFTIME", "%Y-%m-%d", "%H:%M:%S", "%f", "%d-%b-%y", "%I.%M.%S", "%p"),
    "spark": ("DATE_FORMAT", "yyyy-MM-dd", "HH:mm:ss", "SSSSSS", "dd-MMM-yy", "hh.mm.ss", "a"),
}


class Moment:
    """The parts of a date or timestamp, each as a SQL expression for its text. Zoned values are in UTC."""

    def __init__(self, field: Field, dialect: str) -> None:
        self._column = value = field.sql
        self._loose = dialect == "sqlite"
        if dialect == "sqlite":
            # Without the fraction, which SQLite would round.
            whole = f"SUBSTR({value}, 1, 19) || LTRIM(SUBSTR({value}, 20), '.0123456789')"
            hour = f"CAST(STRFTIME('%H', {whole}) AS INTEGER)"
            month = f"SUBSTR('JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC', STRFTIME('%m', {whole}) * 3 - 2, 3)"
            self.day, self.clock = f"STRFTIME('%Y-%m-%d', {whole})", f"STRFTIME('%H:%M:%S', {whole})"
            self.micros = f"SUBSTR(PRINTF('%.9f', CAST('0' || SUBSTR({value}, 20) AS REAL)), 3, 6)"
            self.oracle_day = f"STRFTIME('%d-', {whole}) || {month} || '-' || SUBSTR({self.day}, 3, 2)"
            self.oracle_clock = f"PRINTF('%02d', ({hour} + 11) % 12 + 1) || STRFTIME('.%M.%S', {whole})"
            self.half = f"CASE WHEN {hour} >= 12 THEN 'PM' ELSE 'AM' END"
        else:
            if field.type.family is Family.ZONED_TIMESTAMP and dialect in ("postgresql", "duckdb"):
                value = f"{value} AT TIME ZONE 'UTC'"
            function, *layouts = _FORMATS[dialect]
            self.day, self.clock, self.micros, day, self.oracle_clock, self.half = (
                f"{function}({value}, '{layout}')" for layout in layouts
            )
            self.oracle_day = f"UPPER({day})"
        self.fraction = f"RTRIM(RTRIM('.' || {self.micros}, '0'), '.')"

    def or_stored(self, text: str) -> str:
        """`text`, or the value as the engine holds it where that is no moment of the calendar."""
        if not self._loose:
            return f"COALESCE({text}, CAST({self._column} AS TEXT))"
        # SQLite would read a number as a Julian day.
        return f"COALESCE(CASE WHEN {self._column} LIKE '____-__-__%' THEN {text} END, {self._column})"


def base64(value: str, dialect: str) -> str:
    """Base 64 on one line. `value` must be qualified by its table."""
    if dialect == "sqlite":
        return _sqlite_base64(value)
    function = {"postgresql": "ENCODE({}, 'base64')", "spark": "BASE64({})"}.get(dialect, "TO_BASE64({})")
    text = f"REPLACE(REPLACE({function.format(value)}, CHR(10), ''), CHR(13), '')"
    return f"CAST({text} AS CHAR)" if dialect == "mysql" else text  # where CHR gives bytes


def _sqlite_base64(value: str) -> str:
    """SQLite has no function for it. Every three hex digits make two letters, and JSON_EACH counts them."""
    letters = f"'{string.ascii_uppercase}{string.ascii_lowercase}{string.digits}+/'"
    size = f"LENGTH({value})"
    steps = f"JSON_EACH('[0' || REPLACE(HEX(ZEROBLOB({size} * 2 / 3)), '00', ',0') || ']') AS b64"
    digits = f"SUBSTR(HEX(SUBSTR({value}, b64.key / 2 * 3 + 1, 3)) || '000000', b64.key % 2 * 3 + 1, 3)"
    bits = " + ".join(f"INSTR('123456789ABCDEF', SUBSTR(h, {i + 1}, 1)) * {16 ** (2 - i)}" for i in range(3))
    pairs = f"SUBSTR({letters}, n / 64 + 1, 1) || SUBSTR({letters}, n % 64 + 1, 1)"
    numbers = f"(SELECT {bits} AS n FROM (SELECT {digits} AS h FROM {steps}))"
    text = f"(SELECT GROUP_CONCAT({pairs}, '') FROM {numbers})"
    padded = f"SUBSTR({text}, 1, ({size} * 4 + 2) / 3) || SUBSTR('==', 1, (3 - {size} % 3) % 3)"
    return f"CASE WHEN TYPEOF({value}) = 'blob' THEN {padded} ELSE {value} END"
