"""The rules of Spark's types and SQL."""

from __future__ import annotations

from sqlglot.dialects.spark import Spark as Grammar

from viewtree.engines.base import DateParts, Engine, without_line_breaks
from viewtree.tables import Family

_LAYOUTS = DateParts("yyyy-MM-dd", "HH:mm:ss", "SSSSSS", "dd-MMM-yy", "hh.mm.ss", "a")


class _ViewGrammar(Grammar):
    class Tokenizer(Grammar.Tokenizer):
        QUOTES = ["'"]  # noqa: RUF012
        IDENTIFIERS = ['"', "`"]  # noqa: RUF012
        STRING_ESCAPES = ["'"]  # noqa: RUF012


class Spark(Engine):
    grammar = Grammar()
    view_grammar = _ViewGrammar()
    sqlalchemy_types = "postgresql"

    single_precision = ("float", "real")
    timestamp_is_zoned = True

    keeps_foreign_keys_as_typed = True

    def date_parts(self, value: str, family: Family) -> DateParts:
        return _LAYOUTS.formatted("DATE_FORMAT", value)

    def base64(self, value: str) -> str:
        return without_line_breaks(f"BASE64({value})")
