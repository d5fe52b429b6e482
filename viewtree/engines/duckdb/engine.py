"""The rules of DuckDB's types and SQL."""

from __future__ import annotations

import re

from sqlglot.dialects.duckdb import DuckDB as Grammar

from viewtree.engines.base import DateParts, Engine, without_line_breaks
from viewtree.tables import Family

_DATA_FILE = re.compile(r".+\.(parquet|csv|tsv|json|jsonl|ndjson)(\.gz|\.zst)?", re.IGNORECASE)
_LAYOUTS = DateParts("%Y-%m-%d", "%H:%M:%S", "%f", "%d-%b-%y", "%I.%M.%S", "%p")


class _ViewGrammar(Grammar):
    NULL_ORDERING = "nulls_are_small"


class DuckDB(Engine):
    grammar = Grammar()
    view_grammar = _ViewGrammar()
    sqlalchemy_types = "postgresql"

    pads_char = False
    single_precision = ("float", "real", "float4")

    keeps_foreign_keys_as_typed = True
    comma_binds_like_join = True
    merged_columns_stay_in_place = True

    def reads_as_file(self, name: str) -> bool:
        return bool(_DATA_FILE.fullmatch(name))

    def date_parts(self, value: str, family: Family) -> DateParts:
        zoned = family is Family.ZONED_TIMESTAMP
        return _LAYOUTS.formatted("STRFTIME", f"{value} AT TIME ZONE 'UTC'" if zoned else value)

    def base64(self, value: str) -> str:
        return without_line_breaks(f"TO_BASE64({value})")
