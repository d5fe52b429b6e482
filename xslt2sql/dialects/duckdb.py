"""DuckDB 1.5 or later."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import ClassVar

from sqlglot import exp

from viewtree.tables import Family, ValueType
from xslt2sql.dialects.base import BOUNDS, COMMON, Dialect, Unpacked
from xslt2sql.dialects.nodes import Conversion, call, number
from xslt2sql.dialects.templates import Argument
from xslt2sql.qtree.primitives import CANONICAL_INTEGER, QNAME, Type

_NUMBERS = {
    "infinity": "CAST('Infinity' AS DOUBLE)",
    "to_double": "CAST(a AS DOUBLE)",
    # A cast fails on a number that is out of range.
    "to_number": r"""
        CASE WHEN regexp_full_match(a, '[ \t\r\n]*-?([0-9]+[.]?[0-9]*|[.][0-9]+)[ \t\r\n]*') THEN
          coalesce(TRY_CAST(a AS DOUBLE), CASE WHEN contains(a, '-') THEN -_infinity() ELSE _infinity() END)
        END""",
    "parse_integer": f"TRY_CAST(regexp_extract(a, '^{CANONICAL_INTEGER}$') AS BIGINT)",
    "ieee_add": "nullif(a + b, 'NaN')",
    "ieee_subtract": "nullif(a - b, 'NaN')",
    "ieee_multiply": "nullif(a * b, 'NaN')",
    "divide": "nullif(a / b, 'NaN')",
    "modulo": "nullif(a % b, 'NaN')",
    "integer_divide": "a // nullif(b, 0)",
    "power_of_ten": "pow(10, a)",
    "mantissa": "replace(ltrim(split_part(a, 'e', 1), '-'), '.', '')",
    "exponent": "TRY_CAST(split_part(a, 'e', 2) AS INTEGER)",
    "whole": "replace(regexp_replace(a, '[.]0$', ''), 'inf', 'Infinity')",
    "plain_once": "list_extract(list_transform(list_value(a), LAMBDA _t : _plain(_t)), 1)",
    "number_text": """
        CASE WHEN a = trunc(a) AND abs(a) <= 9007199254740992 THEN _text(_bigint(a))
        WHEN abs(a) BETWEEN 1 AND 10 THEN printf('%.16g', a)
        WHEN abs(a) BETWEEN 0.001 AND 1e14 THEN printf('%.15g', a)
        WHEN a <> 0 THEN _plain_once(printf('%.15g', a)) END""",
    # The cast prints a few powers of two, such as 2^81, at twice their value.
    "shortest": "CASE WHEN TRY_CAST(_text(a) AS DOUBLE) = a THEN _text(a) ELSE printf('%.17g', a) END",
    "exact_text": """
        CASE WHEN a = trunc(a) AND abs(a) <= 9007199254740992 THEN _text(_bigint(a))
        WHEN a <> trunc(a) AND abs(a) > 0.001 THEN _text(a)
        WHEN a <> 0 THEN _plain_once(_shortest(a)) END""",
    "encode_number": "printf('%.17g', a)",
    "decode_number": "TRY_CAST(a AS DOUBLE)",
    "fixed": "printf('%.*f', b, a)",
    # c is the number as a decimal, which prints three times as fast, and d the bound for its digits.
    "fixed_decimal": "CASE WHEN a < d THEN _text(c) ELSE _fixed(a, b) END",
    "grouped": """
        CASE WHEN a < 1e14 AND b > 0 THEN format('{:,.' || b || 'f}', a)
        ELSE _group_digits(split_part(_fixed(a, b), '.', 1), 3) || right(_fixed(a, b), b + sign(b)) END""",
    "group_digits": r"ltrim(reverse(regexp_replace(reverse(a), '.{' || b || '}', '\0,', 'g')), ',')",
    "pad_zeros": "repeat('0', b - length(a)) || a",
    "trim_zeros": "rtrim(left(a, -b) || rtrim(right(a, b), '0'), '.')",
}

_STRINGS = {
    "text": "CAST(a AS TEXT)",
    "exact": 'a COLLATE "C"',
    "concat_present": "concat(a)",  # it skips NULL, but copies each part only once
    "find": "instr(_exact(a), b)",
    "contains": "contains(_exact(a), b)",
    "starts_with": "starts_with(_exact(a), b)",
    "is_name": f"regexp_full_match(a, '{QNAME}')",
    "clock": "strftime(make_timestamp(epoch_us(now())), '%Y-%m-%dT%H:%M:%SZ')",
    "character": "chr(CAST(a AS INTEGER))",
    "code": "nullif(unicode(a), -1)",
    "normalize_space": r"trim(regexp_replace(a, '[ \t\r\n]{2,}|[\t\r\n]', ' ', 'g'), ' ')",
    "has_text": r"regexp_matches(a, '[^ \t\r\n]')",
    "escape_uri": r"""
        CASE WHEN regexp_matches(a, '[^!-~]') THEN coalesce(list_aggregate(list_transform(
          regexp_extract_all(regexp_replace(a, '^[ \t\r\n]+', ''), '[!-~]+|[^!-~]+'),
          LAMBDA _t : CASE WHEN unicode(_t) BETWEEN 33 AND 126 THEN _t ELSE url_encode(_t) END
        ), 'string_agg', ''), '') ELSE a END""",
    "clean": r"regexp_replace(a, '[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]', b, 'g')",
    "join": "string_agg(a, '' ORDER BY b)",
    "total": "nullif(sum(a ORDER BY b), 'NaN')",
    # Hides row_number() <= n from the rewrite into a top-n aggregate, which fails on some joins.
    "window": "abs(a)",
    # No filter is pushed through a volatile value. A LIMIT would do, but in a subquery each doubles the plan.
    "unmerged": "CASE WHEN random() >= 0 THEN a END",
    "first": "first(a ORDER BY b)",
    "pack": "'[' || string_agg(_text(json_array(a)), ',' ORDER BY b) || ']'",
    "items": """from_json(a, '[["TEXT"]]')""",
    "pieces": "string_split(_exact(a), b)",
    "fail": "CAST(error(a) AS INTEGER)",
}

_VALUES = {
    # Texts of two collations can be neither joined nor compared, so every column's is replaced.
    "spell_text": "_exact(_text(a))",
    "spell_boolean": "_text(a)",
    "spell_float": "CASE WHEN isnan(a) THEN 'NaN' ELSE _exact_text(a) END",
    "spell_single": "_spell_float(_to_double(_text(a)))",
    "spell_scaled": "_text(a + b)",  # the sum also has room for a zero before the point
    "spell_fraction": "replace(_text(a), '.', '0.')",
    "spell_date": "replace(_text(a), '(BC)', 'BC')",
    "spell_timestamp": """
        CASE WHEN year(a) < 1 THEN replace(_text(a), ' (BC) ', 'T') || ' BC'
        ELSE replace(_text(a), ' ', 'T') END""",
    "spell_timestamptz": """
        CASE WHEN isfinite(a) THEN _spell_timestamp(make_timestamp(epoch_us(a))) || 'Z' ELSE _text(a) END""",
    "spell_timetz": "_text(CAST(timezone('UTC', a) AS TIME)) || 'Z'",
    "spell_interval": """
        _duration(year(a) * 12 + month(a), day(a),
          hour(a) * 3600000000 + minute(a) * 60000000 + microsecond(a))""",
    "seconds": "_trimmed(_text(a * 0.000001))",
    "spell_binary": "hex(a)",
    "spell_array": "_text(to_json(a))",
    "number_of_decimal": "_to_double(_text(a))",
    # Past 15 digits, which b bounds, the direct cast rounds twice.
    "number_of_scaled": "CASE WHEN abs(_to_double(a)) < b THEN _to_double(a) ELSE _number_of_decimal(a) END",
    "number_of_float": "CASE WHEN isfinite(a) THEN a + 0 END",  # an infinity is published as a word
    "number_of_single": "_number_of_float(_to_double(_text(a)))",
}

_UNQUOTABLE = re.compile("[\0\r]")
_WIDEST_DECIMAL = 38


class DuckDB(Dialect):
    name = "duckdb"
    title = "DuckDB"
    grammar = "duckdb"
    operations = COMMON | BOUNDS | _NUMBERS | _STRINGS | _VALUES
    types: ClassVar = {
        Type.STRING: "TEXT",
        Type.NUMBER: "DOUBLE",
        Type.INTEGER: "BIGINT",
        Type.BOOLEAN: "BOOLEAN",
    }
    symbols: ClassVar = {**Dialect.symbols, exp.IntDiv: "//"}
    placeholder = "${}"
    nulls_sort_first = (False, False)
    cheap_subqueries = False
    lambdas = True
    correlated_recursion = False  # its planner loses the outer columns in a lateral step
    steps_wait = False  # it may read an empty table instead, without an error
    most_tables = 20_000, 65_000  # planning more can take minutes, and cannot be interrupted
    indexed = False
    sequential_windows = False

    def quote(self, text: str) -> str:
        if found := _UNQUOTABLE.search(text):
            spare = next(c for c in map(chr, range(0xE000, 0x110000)) if c not in text)
            return f"replace({self.quote(text.replace(found[0], spare))}, '{spare}', chr({ord(found[0])}))"
        return "'" + text.replace("'", "''") + "'"

    def apply(self, op: str, *arguments: Argument) -> exp.Expr:
        match op, arguments:
            case "fixed", (value, exp.Literal(this=digits) as scale) if int(digits) < 15:
                decimal = Conversion(this=value, to=f"DECIMAL(18, {digits})", function="CAST")
                return super().apply("fixed_decimal", value, scale, decimal, number(f"1e{15 - int(digits)}"))
        return super().apply(op, *arguments)

    def repeated(self, op: str) -> frozenset[int]:
        return frozenset({0}) if op == "fixed" else super().repeated(op)

    def applied(self, parameter: str, body: exp.Expr, argument: exp.Expr) -> exp.Expr:
        function = exp.Lambda(this=body, expressions=[exp.to_identifier(parameter)], colon=True)
        return call("list_extract", call("list_transform", call("list_value", argument), function), number(1))

    def clean(self, tree: exp.Expr, replacement: str) -> exp.Expr:
        return super().clean(tree, replacement.replace("\\", "\\\\"))

    def spell(self, tree: exp.Expr, kind: ValueType) -> exp.Expr:
        if kind.family is Family.DECIMAL and kind.scale == _WIDEST_DECIMAL:
            return self.apply("spell_fraction", tree)
        if kind.family is Family.DECIMAL and kind.scale:
            return self.apply("spell_scaled", tree, number("0." + "0" * kind.scale))
        return super().spell(tree, kind)

    def number_of(self, tree: exp.Expr, kind: ValueType) -> exp.Expr:
        if kind.family is Family.DECIMAL and kind.scale is not None and kind.scale < 15:
            return self.apply("number_of_scaled", tree, number(f"1e{15 - kind.scale}"))
        return super().number_of(tree, kind)

    def unpack(self, packed: exp.Expr, alias: str, types: Sequence[Type]) -> Unpacked:
        columns = [exp.to_identifier("_item"), exp.to_identifier("_position")]
        table = exp.Table(
            this=call("unnest", self.apply("items", packed)),
            alias=exp.TableAlias(this=exp.to_identifier(alias), columns=columns),
            ordinality=True,
        )
        members = [
            self.cast(call("list_extract", exp.column("_item", alias), number(i)), kind)
            for i, kind in enumerate(types, 1)
        ]
        return table, exp.column("_position", alias), members, call("json_array_length", packed)

    def split(self, text: exp.Expr, mark: exp.Expr, alias: str, sized: bool) -> Unpacked:
        items = self.apply("pieces", text, mark)
        columns = [exp.to_identifier("_item"), exp.to_identifier("_position")]
        table = exp.Table(
            this=call("unnest", items),
            alias=exp.TableAlias(this=exp.to_identifier(alias), columns=columns),
            ordinality=True,
        )
        return table, exp.column("_position", alias), [exp.column("_item", alias)], call("len", items)


DIALECT = DuckDB()
