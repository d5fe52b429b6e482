"""The rules of PostgreSQL's types and SQL."""

from __future__ import annotations

from sqlglot import exp
from sqlglot.dialects.postgres import Postgres as Grammar

from viewtree.engines.base import DateParts, Engine, without_line_breaks
from viewtree.tables import Family

_LAYOUTS = DateParts("YYYY-MM-DD", "HH24:MI:SS", "US", "DD-MON-YY", "HH12.MI.SS", "AM")


class _ViewGrammar(Grammar):
    NULL_ORDERING = "nulls_are_small"


class PostgreSQL(Engine):
    grammar = Grammar()
    view_grammar = _ViewGrammar()
    sqlalchemy_types = "postgresql"

    single_precision = ("real", "float4")

    quoted_names_are_case_sensitive = True
    alias_names_function_column = True
    integer_division_truncates = True
    division_is_decimal = True
    has_table_to_xml = True

    def cast(self, value: exp.Expr, source: Family, target: Family, type_name: str) -> exp.Expr:
        if source is Family.BOOLEAN and target is not Family.TEXT:
            value = exp.Cast(this=value, to=exp.DataType.build("int"))  # the only number that it casts to
        return super().cast(value, source, target, "decimal" if target is Family.DECIMAL else type_name)

    def date_parts(self, value: str, family: Family) -> DateParts:
        zoned = family is Family.ZONED_TIMESTAMP
        return _LAYOUTS.formatted("TO_CHAR", f"{value} AT TIME ZONE 'UTC'" if zoned else value)

    def base64(self, value: str) -> str:
        return without_line_breaks(f"ENCODE({value}, 'base64')")
