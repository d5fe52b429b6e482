"""Spark SQL 4.3 or later, whether or not it is in ANSI mode."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import ClassVar

from sqlglot import exp

from viewtree.tables import Family, ValueType
from xslt2sql.dialects.base import COMMON, Dialect, Unpacked
from xslt2sql.dialects.nodes import call, number
from xslt2sql.qtree.primitives import CANONICAL_INTEGER, QNAME, Type

_NUMBERS = {
    "infinity": "CAST('Infinity' AS DOUBLE)",
    "to_double": "CAST(a AS DOUBLE)",
    "to_number": r"""
        CASE WHEN regexp_like(_exact(a), '^[ \\t\\r\\n]*-?([0-9]+[.]?[0-9]*|[.][0-9]+)[ \\t\\r\\n]*\\z')
        THEN TRY_CAST(a AS DOUBLE) END""",
    "parse_integer": rf"TRY_CAST(regexp_extract(_exact(a), '^{CANONICAL_INTEGER}\\z') AS BIGINT)",
    "or_null": "nanvl(a, NULL)",
    "ieee_add": "_or_null(a + b)",
    "ieee_subtract": "_or_null(a - b)",
    "ieee_multiply": "_or_null(a * b)",
    "divide": "_or_null(coalesce(try_divide(a, b), a * pow(b, -1)))",
    "modulo": "_or_null(try_mod(a, b))",
    # floor() and ceil() give integers, which are too narrow.
    "floor": "rint(a) - if(rint(a) > a, 1, 0)",
    "ceiling": "-_floor(-a)",
    "integer_divide": "a DIV nullif(b, 0)",
    "power_of_ten": "_to_double('1e' || a)",
    "trimmed": "TRIM(TRAILING '.' FROM TRIM(TRAILING '0' FROM a))",
    "mantissa": "translate(substring_index(a, 'e', 1), '-.', '')",
    "exponent": "TRY_CAST(substring_index(a, 'e', -1) AS INT)",
    "whole": "regexp_replace(a, '[.]0$', '')",
    "plain_once": "element_at(transform(array(replace(a, 'E', 'e')), _t -> _plain(_t)), 1)",
    # format_number() alone rounds from the exact value.
    "number_text": """
        CASE WHEN a = rint(a) AND abs(a) <= 9007199254740992 THEN _text(_bigint(a))
        WHEN abs(a) BETWEEN 1 AND 10 THEN format_number(a, '0.###############')
        WHEN abs(a) = _infinity() THEN _text(a)
        WHEN a <> 0 THEN _plain_once(format_number(a, '0.00000000000000E0')) END""",
    # Before version 19, Java prints some large numbers with too many digits.
    "exact_text": """
        CASE WHEN a = 0 THEN '0'
        WHEN abs(a) > 1e15 AND TRY_CAST(_number_text(a) AS DOUBLE) = a THEN _number_text(a)
        WHEN a <> 0 THEN _plain_once(_text(a)) END""",
    "fixed": "replace(_grouped(a, b), ',', '')",
    "grouped": "format_number(a, b)",
    "group_digits": "reverse(regexp_replace(reverse(a), '(.{' || b || '})(?=.)', '$1,'))",
    "pad_zeros": "repeat('0', b - length(a)) || a",
    "trim_zeros": "TRIM(TRAILING '.' FROM left(a, length(a) - b) || TRIM(TRAILING '0' FROM right(a, b)))",
}

_STRINGS = {
    "text": "CAST(a AS STRING)",
    "exact": "a COLLATE UTF8_BINARY",
    "find": "instr(a, b)",
    "contains": "contains(a, b)",
    "starts_with": "startswith(a, b)",
    "is_name": rf"regexp_like(a, '^{QNAME}\\z')",
    "clock": """concat(
        replace(date_format(to_utc_timestamp(now(), current_timezone()), 'yyyy-MM-dd HH:mm:ss'), ' ', 'T'),
        'Z')""",
    "character": "decode(unhex(lpad(hex(a), 8, '0')), 'UTF-32')",
    "code": "nullif(ascii(a), 0)",
    "normalize_space": r"TRIM(regexp_replace(a, '[ \\t\\r\\n]+', ' '))",
    "escape_uri": r"""
        CASE WHEN regexp_like(a, '[^!-~]') THEN array_join(transform(
          regexp_extract_all(regexp_replace(a, '^[ \\t\\r\\n]+', ''), '[!-~]+|[^!-~]+', 0),
          _t -> if(ascii(_t) BETWEEN 33 AND 126, _t, regexp_replace(hex(_t), '..', '%$0'))
        ), '') ELSE a END""",
    "clean": r"regexp_replace(a, '[\\x00-\\x08\\x0b\\x0c\\x0e-\\x1f\\x{fffe}\\x{ffff}]', b)",
    # sum() adds in whatever order the partitions arrive.
    "sum_of_list": "_or_null(aggregate(split(a, ','), 0e0, (_s, _t) -> _s + _to_double(_t)))",
    "tuple": "to_json(array(a))",
    "decode_number": "TRY_CAST(a AS DOUBLE)",
    "json_string": "nullif(substr(_tuple(a), 2, length(_tuple(a)) - 2), 'null')",
    "bracketed": "'[' || a || ']'",
    "items": "from_json(a, 'array<array<string>>')",
    # Its pattern is a regular expression, in which a backslash makes any sign stand for itself.
    "pieces": r"split(a, regexp_replace(b, '[^a-zA-Z0-9]', '\\\\$0'), -1)",
    "position": "a + 1",
    "fail": "CAST(raise_error(a) AS INT)",
}

_VALUES = {
    # A column's own collation would reach every function of its text.
    "spell_text": "_exact(_text(a))",
    "spell_padded": "rtrim(_spell_text(a))",
    "spell_boolean": "_text(a)",
    "spell_float": "_exact_text(a)",
    "spell_single": "_exact_text(_to_double(_text(a)))",
    "spell_timestamp": "replace(_text(a), ' ', 'T')",
    "spell_timestamptz": "_spell_timestamp(a) || 'Z'",
    "spell_months": "_duration(_bigint(CAST(a AS INTERVAL MONTH)), 0, 0)",
    "microseconds": "_bigint(CAST(CAST(a AS INTERVAL SECOND) AS DECIMAL(19, 6)) * 1000000)",
    "spell_interval": "_duration(0, _microseconds(a) DIV 86400000000, _microseconds(a) % 86400000000)",
    "seconds": "_trimmed(_text(a * 0.000001))",
    "spell_binary": "hex(a)",
    "spell_array": "to_json(a)",
    "number_of_float": "_or_null(a - a * 0)",  # an infinity is published as a word
    "number_of_single": "_number_of_float(_to_double(_text(a)))",
}

# Spark replaces ${name} even inside a literal.
_ESCAPED = re.compile(r"[\\'\0-\x1f]|\$(?=\{)")
_SHORT_ESCAPES = {"\\": "\\\\", "'": "\\'", "\n": "\\n", "\r": "\\r", "\t": "\\t"}


class Spark(Dialect):
    name = "spark"
    title = "Spark"
    grammar = "spark"
    keyword_functions = ("TRIM",)
    operations = COMMON | _NUMBERS | _STRINGS | _VALUES
    types: ClassVar = {
        Type.STRING: "STRING",
        Type.NUMBER: "DOUBLE",
        Type.INTEGER: "BIGINT",
        Type.BOOLEAN: "BOOLEAN",
    }
    symbols: ClassVar = {**Dialect.symbols, exp.IntDiv: "DIV"}
    settings = (
        "SET spark.sql.session.timeZone = UTC",
        "SET spark.sql.parser.escapedStringLiterals = false",
        "SET spark.sql.cteRecursionLevelLimit = -1",
        "SET spark.sql.cteRecursionRowLimit = -1",
        # Inferring constraints fails on a subquery below a union.
        "SET spark.sql.constraintPropagation.enabled = false",
        # The ban is for subqueries in a lambda. Ours stand only in the array that the lambda is applied to.
        "SET spark.sql.analyzer.allowSubqueryExpressionsInLambdasOrHigherOrderFunctions = true",
    )
    # Spark takes only some correlated forms: none that spans two levels, nor an outer value in an aggregate.
    lateral = False
    cheap_subqueries = False
    indexed = False
    materialises = False
    expands_definitions = True
    most_tables = 150, 20_000  # its planner takes minutes over more
    correlated_tables = False
    correlated_subqueries = False
    columns_hide_tables = True

    def any_order(self) -> exp.Order | None:
        return exp.Order(expressions=self.ordered(self.literal(""), False, None))

    def quote(self, text: str) -> str:
        escaped = _ESCAPED.sub(lambda found: _SHORT_ESCAPES.get(found[0], f"\\u{ord(found[0]):04x}"), text)
        return f"'{escaped}'"

    def clean(self, tree: exp.Expr, replacement: str) -> exp.Expr:
        return super().clean(tree, re.sub(r"[\\$]", r"\\\g<0>", replacement))

    def spell(self, tree: exp.Expr, kind: ValueType) -> exp.Expr:
        if kind.family is Family.DECIMAL and kind.scale:
            # A cast may write 1E-10. The optional digits keep a scale that the view states from rounding.
            pattern = "0." + ("0" * kind.scale).ljust(38, "#")
            return call("format_number", tree, self.literal(pattern))
        if kind.family is Family.INTERVAL and re.search("year|month", kind.native or "", re.IGNORECASE):
            return self.apply("spell_months", tree)
        return super().spell(tree, kind)

    def join(self, value: exp.Expr, order: Sequence[exp.Ordered]) -> exp.Expr:
        return self._list(value, "", order)

    def total(self, value: exp.Expr, order: Sequence[exp.Ordered]) -> exp.Expr:
        return self.apply("sum_of_list", self._list(self.apply("text", value), ",", order))

    def pack(self, values: Sequence[exp.Expr], order: Sequence[exp.Ordered]) -> exp.Expr:
        item = self.apply("tuple", [self.apply("text", value) for value in values])
        return self.apply("bracketed", self._list(item, ",", order))

    def _list(self, value: exp.Expr, separator: str, order: Sequence[exp.Ordered]) -> exp.Expr:
        joined = call("listagg", value, self.literal(separator))
        return (
            exp.WithinGroup(this=joined, expression=exp.Order(expressions=list(order))) if order else joined
        )

    def unpack(self, packed: exp.Expr, alias: str, types: Sequence[Type]) -> Unpacked:
        items = self.apply("items", packed)
        columns = [exp.to_identifier("_position"), exp.to_identifier("_item")]
        table = exp.Lateral(
            this=call("posexplode", items),
            alias=exp.TableAlias(this=exp.to_identifier(alias), columns=columns),
        )
        members = [
            self.cast(call("element_at", exp.column("_item", alias), number(i)), kind)
            for i, kind in enumerate(types, 1)
        ]
        return table, self.apply("position", exp.column("_position", alias)), members, call("size", items)

    def split(self, text: exp.Expr, mark: exp.Expr, alias: str, sized: bool) -> Unpacked:
        items = self.apply("pieces", text, mark)
        columns = [exp.to_identifier("_position"), exp.to_identifier("_item")]
        table = exp.Lateral(
            this=call("posexplode", items),
            alias=exp.TableAlias(this=exp.to_identifier(alias), columns=columns),
        )
        position = self.apply("position", exp.column("_position", alias))
        return table, position, [exp.column("_item", alias)], call("size", items)


DIALECT = Spark()
