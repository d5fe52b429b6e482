"""MariaDB 10.11 or later.

It has no infinity, so the largest double stands for it. MySQL lacks three things that exact answers
need here: SFORMAT, the collation utf8mb4_nopad_bin, and max_recursive_iterations.
"""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Sequence
from typing import ClassVar

from sqlglot import exp

from viewtree.tables import Family, ValueType
from xslt2sql.dialects.base import COMMON, Dialect, Unpacked
from xslt2sql.dialects.nodes import Conversion, Infix, call, number, string
from xslt2sql.dialects.rendering import PERCENT
from xslt2sql.dialects.templates import Argument
from xslt2sql.qtree.primitives import CANONICAL_INTEGER, QNAME, Type

_SHARED = {op: sql for op, sql in COMMON.items() if op not in ("field", "duration", "text_equal")}

_NUMBERS = {
    "infinity": "1.7976931348623157e308",
    "infinite": "abs(a) = _infinity()",
    "bigint": "CAST(a AS SIGNED)",
    "to_integer": "CAST(a AS SIGNED)",
    "to_double": "CAST(a AS DOUBLE)",
    # A cast warns of a number that is out of range, which takes 309 digits.
    "to_number": r"""
        CASE WHEN _exact(a) REGEXP '^[ \\t\\r\\n]*-?([0-9]+[.]?[0-9]*|[.][0-9]+)[ \\t\\r\\n]*$' THEN
          CASE WHEN length(a) < 309 OR NOT a REGEXP '^[^.1-9]*[1-9][0-9]{309}' THEN CAST(a AS DOUBLE)
          WHEN instr(a, '-') > 0 THEN -_infinity() ELSE _infinity() END
        END""",
    "parse_integer": rf"""
        CASE WHEN _exact(a) REGEXP '^{CANONICAL_INTEGER}\\z' THEN _in_64_bits(CAST(a AS DECIMAL(19))) END""",
    "ieee_add": """
        CASE WHEN greatest(abs(a), abs(b)) < _infinity() THEN a + b
        WHEN a <> -b THEN sign(a / 2 + b / 2) * _infinity() END""",
    "ieee_multiply": """
        CASE WHEN greatest(abs(a), abs(b)) < _infinity() THEN a * b
        ELSE nullif(sign(a) * sign(b), 0) * _infinity() END""",
    # atan2 tells the two zeros apart.
    "divide": """
        CASE WHEN b <> 0 AND greatest(abs(a), abs(b)) < _infinity() THEN a / b
        WHEN _infinite(b) THEN CASE WHEN abs(a) < _infinity() THEN a * 0 * b END
        ELSE nullif(sign(a), 0) * sign(atan2(b, -1)) * _infinity() END""",
    "modulo": "CASE WHEN abs(a) < _infinity() THEN a % nullif(b, 0) END",
    # Alone, these have the type DOUBLE(17, 0), to which a derived table would cut them.
    "floor": "floor(a) * 1e0",
    "ceiling": "ceil(a) * 1e0",
    "least": "least(a, b)",
    "greatest": "greatest(a, b)",
    "integer_add": "a + b",
    "integer_subtract": "a - b",
    "integer_multiply": "a * b",
    "integer_divide": "a DIV nullif(b, 0)",
    "power_of_ten": "pow(10, a)",
    "trimmed": "TRIM(TRAILING '.' FROM TRIM(TRAILING '0' FROM a))",
    "mantissa": "replace(replace(substring_index(a, 'e', 1), '-', ''), '.', '')",
    "exponent": "_bigint(substring_index(a, 'e', -1))",
    "whole": "a",
    # SFORMAT alone rounds from the exact value. It takes NULL for 0.
    "printed": "_text(sformat(a, b))",
    "number_text": """
        CASE WHEN a = floor(a) AND abs(a) <= 9007199254740992 THEN _text(_bigint(a))
        WHEN abs(a) BETWEEN 1 AND 10 THEN _printed('{:.16g}', a)
        WHEN abs(a) BETWEEN 0.001 AND 1e14 THEN _printed('{:.15g}', a)
        WHEN _infinite(a) THEN if(a > 0, 'Infinity', '-Infinity')
        WHEN a <> 0 THEN _plain(_printed('{:.15g}', a)) END""",
    "shortest": """
        CASE WHEN abs(a) BETWEEN 0.001 AND 1e14 THEN _printed('{}', a)
        WHEN a = 0 THEN '0' WHEN a <> 0 THEN _plain(_printed('{}', a)) END""",
    "exact_text": "CASE WHEN _infinite(a) THEN if(a > 0, 'Infinity', '-Infinity') ELSE _shortest(a) END",
    "fixed": "CASE WHEN a IS NOT NULL THEN _printed(concat('{:.', b, 'f}'), a) END",
    "grouped": """
        CASE WHEN a < 1e14 THEN _text(format(a, b))
        ELSE concat(_group_digits(substring_index(_fixed(a, b), '.', 1), 3),
          right(_fixed(a, b), b + sign(b))) END""",
    "group_digits": r"reverse(regexp_replace(reverse(a), concat('(.{', b, '})(?=.)'), '\\1,'))",
    "pad_zeros": "concat(repeat('0', b - char_length(a)), a)",
    "trim_zeros": """
        TRIM(TRAILING '.' FROM concat(left(a, char_length(a) - b), TRIM(TRAILING '0' FROM right(a, b))))""",
}

# A row for each character of a, and one more. No derived table may refer to the outer query.
_POSITIONS = """
    JSON_TABLE(concat('[', repeat('0,', char_length(a)), '0]'), '$[*]' COLUMNS(_i FOR ORDINALITY)) AS _t"""

_STRINGS = {
    "is_text": "FALSE",  # its BOOLEAN may hold any small integer, but never text
    "label": "CAST(a AS CHAR CHARACTER SET ascii) COLLATE ascii_nopad_bin",
    "text": "CAST(a AS CHAR CHARACTER SET utf8mb4)",
    "collated": "a COLLATE utf8mb4_nopad_bin",
    "exact": "_collated(_text(a))",
    # The branch that is never taken sets the width of the column.
    "long_text": "if(TRUE, _text(a), CAST(NULL AS CHAR(1000000000) CHARACTER SET utf8mb4))",
    "long_integer": "if(TRUE, _bigint(a), 9223372036854775807)",
    "equal": "a = b",
    "same": "a <=> b",
    "length": "char_length(a)",
    "find": "instr(_exact(a), b)",
    "starts_with": "_find(a, b) = 1",
    "is_name": rf"_exact(a) REGEXP '^{QNAME}\\z'",
    "clock": "_text(date_format(utc_timestamp(), '%Y-%m-%dT%H:%i:%sZ'))",
    "character": "_text(CAST(unhex(lpad(hex(a), 8, '0')) AS CHAR CHARACTER SET utf32))",
    "code": "nullif(ord(CAST(left(a, 1) AS CHAR CHARACTER SET utf32)), 0)",
    "normalize_space": r"TRIM(regexp_replace(a, '[ \\t\\r\\n]{2,}|[\\t\\r\\n]', ' '))",
    "has_text": r"ascii(a) > 32 OR _exact(a) REGEXP '[^ \\t\\r\\n]'",
    "translated": "if(_find(b, a) = 0, a, substr(c, _find(b, a), char_length(a)))",
    "translate": f"""
        (SELECT GROUP_CONCAT(_translated(substr(a, _t._i, 1), b, c) ORDER BY _t._i SEPARATOR '')
        FROM {_POSITIONS} WHERE concat(b, c) IS NOT NULL)""",
    "lower_of_ascii": "lower(_exact(a))",
    "upper_of_ascii": "upper(_exact(a))",
    "is_ascii": "length(_text(a)) = char_length(a)",
    "keep": "regexp_replace(_exact(a), b, '')",
    "percent_encoded": r"if(ord(a) BETWEEN 33 AND 126, a, regexp_replace(hex(_text(a)), '(..)', '%\\1'))",
    "escape_uri": rf"""
        CASE WHEN _exact(a) REGEXP '[^!-~]' THEN (
          SELECT GROUP_CONCAT(_percent_encoded(substr(regexp_replace(a, '^[ \\t\\r\\n]+', ''), _t._i, 1))
            ORDER BY _t._i SEPARATOR '')
          FROM {_POSITIONS})
        ELSE a END""",
    "clean": r"regexp_replace(_exact(a), '[\\x00-\\x08\\x0b\\x0c\\x0e-\\x1f\\x{fffe}\\x{ffff}]', b)",
    "join": "GROUP_CONCAT(a ORDER BY b SEPARATOR '')",
    "longest_value": "@@max_allowed_packet / 2e0",  # in bytes, with room to spare; no session can raise it
    "total": "sum(a)",
    "pack": "concat('[', GROUP_CONCAT(json_array(a) ORDER BY b SEPARATOR ','), ']')",
    "encode_number": "CASE WHEN a IS NOT NULL THEN _printed('{}', a) END",
    "json_string": "json_quote(_text(a))",
    "split": """concat('[[', _parted(a, b, '"],["'), ']]')""",
    # The length goes before the list, so that it is counted once and not for each row.
    "counted": "concat('[', nullif(json_length(a), 0), ',', a, ']')",
    # JSON drops the sign of zero, and SFORMAT takes NULL for 0, so a number that never occurs stands for it.
    "absent": "-1.2345678901234567e-307",
    "saved_number": "sformat('{}', coalesce(_to_double(a), _absent()))",
    "restored_number": "nullif(_to_double(a), _absent())",
    "saved_boolean": "if(a, 1, 0)",
    "saved_string": "concat(_text(a))",  # or JSON would stand for itself
    "fail": "exp(1000 + length(a))",  # the error quotes the expression
}

_VALUES = {
    "spell_unscaled": "_trimmed(_text(a + 0.0))",
    "spell_integer": "_text(a + 0)",  # the sum drops the zeros of ZEROFILL
    "spell_decimal": "_text(a + 0)",
    "spell_scaled": "_text(a + b)",
    "spell_boolean": "CASE a WHEN 1 THEN 'true' WHEN 0 THEN 'false' ELSE _text(a) END",
    "spell_padded": "_text(a)",  # the server drops the padding
    "spell_float": "_shortest(_to_double(a))",
    "spell_single": "_shortest(CAST(a AS FLOAT))",
    "spell_time": "if(microsecond(a) = 0, substring_index(_text(a), '.', 1), _trimmed(_text(a)))",
    "spell_timestamp": "_trimmed(_text(date_format(a, '%Y-%m-%dT%T.%f')))",
    "spell_timestamptz": "concat(_spell_timestamp(a), 'Z')",
    "spell_binary": "_text(hex(a))",
    "spell_bits": "_text(lpad(bin(a), b, '0'))",
    "number_of_float": "_to_double(a)",
    "number_of_single": "CASE WHEN a IS NOT NULL THEN _to_double(sformat('{}', CAST(a AS FLOAT))) END",
}

_SETTINGS = {
    "sql_mode": "'STRICT_ALL_TABLES'",  # other modes pad CHAR, make '' NULL, or change what CONCAT does
    "sql_notes": "0",
    "sql_select_limit": "18446744073709551615",
    "time_zone": "'+00:00'",
    "default_regex_flags": "''",
    "group_concat_max_len": "@@max_allowed_packet",  # which bounds it anyway, with a warning
    "max_recursive_iterations": "4294967295",
    "max_sort_length": "65536",
    "sort_buffer_size": "67108864",  # it must hold 15 rows of keys at their longest
    # The cache looks values up under their collation, and so answers for 'A' as it did for 'a'.
    # A table of groups that is split, to be made anew for each row, can give one row the group of another.
    "optimizer_switch": "'subquery_cache=off,split_materialized=off'",
}

_UNQUOTABLE = re.compile(r"[\\\0\r]")  # sql_mode decides what a backslash means
_SIGNED_OPERANDS = ("integer_add", "integer_subtract", "integer_multiply")
_SHAPES = re.compile("geometry|(multi)?(point|linestring|polygon)")
_JSON_TYPES = {
    Type.STRING: "LONGTEXT CHARACTER SET utf8mb4",
    Type.NUMBER: "VARCHAR(32)",
    Type.INTEGER: "BIGINT",
    Type.BOOLEAN: "BIGINT",
}


class MySQL(Dialect):
    name = "mysql"
    title = "MariaDB"
    grammar = "mysql"
    keyword_functions = ("GROUP_CONCAT", "JSON_TABLE", "TRIM")
    operations = _SHARED | _NUMBERS | _STRINGS | _VALUES
    types: ClassVar = {
        Type.STRING: "CHAR CHARACTER SET utf8mb4",
        Type.NUMBER: "DOUBLE",
        Type.INTEGER: "SIGNED",
        Type.BOOLEAN: "SIGNED",
    }
    symbols: ClassVar = {**Dialect.symbols, exp.IntDiv: "DIV", exp.RegexpLike: "REGEXP"}
    placeholder = PERCENT + "({})s"
    settings = (
        "SET NAMES utf8mb4",
        "SET SESSION " + ", ".join(f"{name} = {value}" for name, value in _SETTINGS.items()),
    )
    lateral = False
    correlated_tables = False
    one_row_types = tuple(_JSON_TYPES)
    recursive_terms = 6  # the time and memory to prepare n of them grow as the factorial of n
    cheap_subqueries = False
    correlated_ranges = False
    rounds_keys = True
    running_extremes = False
    ordered_sums = False
    hash_joins = False
    ordered_unions = True  # without an ORDER BY of its own, it sends each branch straight to the client
    ordered_tables = False
    expands_definitions = True
    definitions = False  # it reads one anew at each mention, and a few that mention each other exhaust it
    longest_chain = 64
    most_nodes = 300_000  # a million can take 20 GB to prepare, which no session limit stops
    most_bytes = 16_000_000  # just within the default max_allowed_packet
    most_tables = 500, 20_000  # each may keep its own buffers, and together they can exhaust the server

    def fence(self) -> dict[str, exp.Expr]:
        return {"limit": exp.Limit(expression=number(2**63 - 1))}

    def as_label(self, tree: exp.Expr) -> exp.Expr:
        return self.apply("label", tree)

    def quote(self, text: str) -> str:
        if found := _UNQUOTABLE.search(text):
            spare = next(c for c in map(chr, [ord("~"), *range(0xE000, 0xF900)]) if c not in text)
            rest = self.quote(text.replace(found[0], spare))
            return f"REPLACE({rest}, '{spare}', _utf8mb4 X'{ord(found[0]):02X}')"
        return "'" + text.replace("'", "''") + "'"

    def apply(self, op: str, *arguments: Argument) -> exp.Expr:
        if op in _SIGNED_OPERANDS:  # one unsigned column would make a negative result an error
            arguments = tuple(
                side if isinstance(side, exp.Literal) else self.apply("bigint", side) for side in arguments
            )
        return super().apply(op, *arguments)

    def cast(self, tree: exp.Expr, kind: Type) -> exp.Expr:
        """A column of a recursive query is only as wide as the type of its first value."""
        wide = {Type.STRING: "long_text", Type.INTEGER: "long_integer"}.get(kind)
        return self.apply(wide, tree) if wide else super().cast(tree, kind)

    def fail(self, mark: str, anchor: exp.Expr, kind: Type) -> exp.Expr:
        """A constant argument of REPEAT is computed while preparing, even in a branch that no row takes."""
        return super().fail(mark, call("rand") if isinstance(anchor, exp.Literal) else anchor, kind)

    def parameter(self, name: str, kind: Type) -> exp.Expr:
        return super().cast(exp.Placeholder(this=name), kind)

    def parameter_value(self, value: str | float | bool) -> object:
        if isinstance(value, float) and math.isinf(value):
            return math.copysign(sys.float_info.max, value)
        return super().parameter_value(value)

    def values(self, rows: Sequence[Sequence[exp.Expr]], columns: Sequence[str]) -> exp.Query:
        named = [exp.Alias(this=v, alias=exp.to_identifier(c)) for v, c in zip(rows[0], columns, strict=True)]
        first = exp.Select(expressions=named)
        if len(rows) == 1:
            return first
        union = exp.Union(this=first, expression=self._rows(rows[1:]), distinct=False)
        table = exp.Subquery(this=union, alias=exp.TableAlias(this=exp.to_identifier("_v")))
        return exp.Select(expressions=[exp.Star()], from_=exp.From(this=table))

    def concat(self, parts: Sequence[exp.Expr]) -> exp.Expr:
        return call("concat", *parts) if len(parts) > 1 else super().concat(parts)

    def kept(self, characters: str) -> str:
        listed = (each if each.isalnum() else f"\\x{{{ord(each):x}}}" for each in characters)
        return f"[^{''.join(listed)}]+"

    def clean(self, tree: exp.Expr, replacement: str) -> exp.Expr:
        return super().clean(tree, replacement.replace("\\", "\\\\"))

    def exact(self, tree: exp.Expr) -> exp.Expr:
        converted = isinstance(tree, Conversion) and tree.args["to"] == self.types[Type.STRING]
        return self.apply("collated" if converted else "exact", tree)

    def text_equal(self, left: exp.Expr, right: exp.Expr) -> exp.Expr:
        """Compares each column itself: an index of any utf8mb4 collation serves a binary equality."""
        tests = []
        for one, other in ((left, right), (right, left)):
            column = one.this if one.meta.get("text_column") else one
            if isinstance(column, exp.Column):
                if other.is_string and other.name.isascii() and other.name.isprintable():
                    # Every character set has these characters, so the index may be of any.
                    tests.append(self.apply("equal", column, other))
                tests.append(self.apply("equal", column, self.exact(other)))
        if len(tests) == 2:
            return exp.Paren(this=exp.And(this=tests[0], expression=tests[1]))
        return tests[0] if tests else self.apply("equal", left, self.exact(right))

    def spell(self, tree: exp.Expr, kind: ValueType) -> exp.Expr:
        native = (kind.native or "").lower()
        if kind.family is Family.DECIMAL and kind.scale:
            return self.apply("spell_scaled", tree, number("0." + "0" * kind.scale))
        if kind.family is Family.DECIMAL and kind.scale is None:
            return self.apply("spell_unscaled", tree)
        if bits := re.fullmatch(r"bit(?:\((\d+)\))?", native):
            return self.apply("spell_bits", tree, number(bits[1] or 1))
        if _SHAPES.match(native):
            return self.apply("spell_binary", tree)
        spelled = super().spell(tree, kind)
        if kind.family is Family.TEXT and isinstance(tree, exp.Column):
            spelled.meta["text_column"] = True
        return spelled

    def sortable(self, tree: exp.Expr, kind: ValueType) -> exp.Expr:
        # A UUID sorts by its groups of digits in reverse.
        return self.exact(tree) if kind.family is Family.UUID else super().sortable(tree, kind)

    def ordered(self, tree: exp.Expr, descending: bool, nulls_first: bool | None) -> list[exp.Ordered]:
        """There is no NULLS FIRST or LAST."""
        keys = super().ordered(tree, descending, None)
        if nulls_first in (None, self.nulls_sort_first[descending]):
            if nulls_first is not None:
                keys[0].meta["nulls"] = super().ordered(self.apply("is_null", tree), nulls_first, None)
            return keys
        return super().ordered(self.apply("is_null", tree), descending, None) + keys

    def join(self, value: exp.Expr, order: Sequence[exp.Ordered]) -> exp.Expr:
        return super().join(value, _for_group_concat(order))

    def pack(self, values: Sequence[exp.Expr], order: Sequence[exp.Ordered]) -> exp.Expr:
        return super().pack(values, _for_group_concat(order))

    def one_row(self, value: exp.Expr, alias: str, kind: Type) -> tuple[exp.Expr, exp.Expr]:
        saved, restored = f"saved_{kind.name.lower()}", f"restored_{kind.name.lower()}"
        items = call("json_array", self.apply(saved, value) if self.has(saved) else value)
        column = exp.column("_value", alias)
        table = _json_table(items, f"(_value {_JSON_TYPES[kind]} PATH '$[0]')", alias)
        return table, self.apply(restored, column) if self.has(restored) else column

    def unpack(self, packed: exp.Expr, alias: str, types: Sequence[Type]) -> Unpacked:
        nested = f"NESTED PATH '$[1][*]' COLUMNS (_position FOR ORDINALITY{_members(types)})"
        table = _json_table(self.apply("counted", packed), f"(_size BIGINT PATH '$[0]', {nested})", alias)
        members: list[exp.Expr] = [exp.column(f"_{i}", alias) for i in range(len(types))]
        return table, exp.column("_position", alias), members, exp.column("_size", alias)

    def unpack_unsized(self, packed: exp.Expr, alias: str, types: Sequence[Type]) -> Unpacked:
        _, position, members, _ = self.unpack(packed, alias, types)
        table = _json_table(packed, f"(_position FOR ORDINALITY{_members(types)})", alias, "$[*]")
        return table, position, members, exp.Null()

    def split(self, text: exp.Expr, mark: exp.Expr, alias: str, sized: bool) -> Unpacked:
        items = self._json_pieces(text, mark)
        columns = f"(_position FOR ORDINALITY, _0 {_JSON_TYPES[Type.STRING]} PATH '$')"
        if sized:
            layout = f"(_size BIGINT PATH '$[0]', NESTED PATH '$[1][*]' COLUMNS {columns})"
            table = _json_table(self.apply("counted", items), layout, alias)
        else:
            table = _json_table(items, columns, alias, "$[*]")
        size = exp.column("_size", alias) if sized else exp.Null()
        return table, exp.column("_position", alias), [exp.column("_0", alias)], size


def _members(types: Sequence[Type]) -> str:
    return "".join(f", _{i} {_JSON_TYPES[kind]} PATH '$[{i}]'" for i, kind in enumerate(types))


def _json_table(document: exp.Expr, layout: str, alias: str, rows: str = "$") -> exp.Expr:
    """The only kind of table that may refer to the outer query."""
    path = Infix(this=string(rows), expression=exp.Var(this=layout), symbol="COLUMNS")
    return exp.Table(
        this=call("json_table", document, path), alias=exp.TableAlias(this=exp.to_identifier(alias))
    )


def _for_group_concat(order: Sequence[exp.Ordered]) -> list[exp.Ordered]:
    """It takes a constant key for the number of one of its arguments, and sorts NULL as zero."""
    return [part for key in order if not key.this.is_number for part in (*key.meta.get("nulls", ()), key)]


DIALECT = MySQL()
