"""The rules of MariaDB's types and SQL."""

from __future__ import annotations

from sqlglot import exp
from sqlglot.dialects.mysql import MySQL as Grammar
from sqlglot.parsers.mysql import MySQLParser
from sqlglot.tokenizer_core import TokenType

from viewtree.engines.base import DateParts, Engine, without_line_breaks
from viewtree.tables import Family

_LAYOUTS = DateParts("%Y-%m-%d", "%H:%i:%s", "%f", "%d-%b-%y", "%h.%i.%s", "%p")
_CASTS = {
    Family.TIME: "time(6)",
    Family.TIMESTAMP: "datetime(6)",
    Family.ZONED_TIMESTAMP: "datetime(6)",
    Family.BINARY: "binary",
}


class _ViewGrammar(Grammar):
    class Parser(MySQLParser):
        def _parse_bitwise(self) -> exp.Expr | None:
            # Here `||` binds as it does in PostgreSQL. MySQL's parser would take it later, as OR.
            this = super()._parse_bitwise()
            while self._match(TokenType.DPIPE):
                this = self.expression(exp.DPipe(this=this, expression=super()._parse_bitwise(), safe=True))
            return this

    class Tokenizer(Grammar.Tokenizer):
        QUOTES = ["'"]  # noqa: RUF012
        IDENTIFIERS = ['"', "`"]  # noqa: RUF012
        STRING_ESCAPES = ["'"]  # noqa: RUF012


class MySQL(Engine):
    grammar = Grammar()
    view_grammar = _ViewGrammar()
    sqlalchemy_types = "mysql"

    casts_to_column_types = False
    single_precision = ("float", "float4")
    boolean_is_tinyint = True
    timestamp_is_zoned = True

    reports_exact_result_types = False
    merged_columns_follow_table_order = True
    division_is_decimal = True
    has_mysqldump = True

    def rewrite(self, node: exp.Expr) -> exp.Expr:
        if not isinstance(node, exp.RegexpLike) or node.args.get("flag"):
            return node
        # sqlglot would write REGEXP as REGEXP_LIKE, which MariaDB lacks.
        place = exp.Anonymous(this="REGEXP_INSTR", expressions=[node.this, node.expression])
        found = exp.Paren(this=exp.GT(this=place, expression=exp.Literal.number(0)))
        node.replace(found)
        return found

    def cast(self, value: exp.Expr, source: Family, target: Family, type_name: str) -> exp.Expr:
        if target in (Family.UUID, Family.JSON):
            return value
        return super().cast(value, source, target, _CASTS.get(target, type_name))

    def date_parts(self, value: str, family: Family) -> DateParts:
        return _LAYOUTS.formatted("DATE_FORMAT", value)

    def base64(self, value: str) -> str:
        text = without_line_breaks(f"TO_BASE64({value})")
        return f"CAST({text} AS CHAR)"  # since CHR gives bytes
