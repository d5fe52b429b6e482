"""PostgreSQL 14 or later, on a UTF-8 database."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

from sqlglot import exp

from viewtree.tables import Family, ValueType
from xslt2sql.dialects.base import BOUNDS, COMMON, Dialect, Unpacked
from xslt2sql.dialects.nodes import Conversion, call, number, string
from xslt2sql.dialects.rendering import PERCENT
from xslt2sql.dialects.templates import Argument
from xslt2sql.qtree.primitives import CANONICAL_INTEGER, QNAME, Type

_NUMBERS = {
    "infinity": "CAST('Infinity' AS float8)",
    "to_double": "CAST(a AS float8)",
    "numeric": "CAST(a AS numeric)",
    # A cast raises on a number that is out of range, which takes 300 digits.
    "bounded": """
        CASE WHEN abs(a) > 1.7976931348623158e308 THEN sign(a) * _infinity()
        WHEN abs(a) < 2.5e-324 THEN 0 ELSE CAST(a AS float8) END""",
    "to_number": r"""
        CASE WHEN _exact(a) ~ '^[ \t\r\n]*-?([0-9]+[.]?[0-9]*|[.][0-9]+)[ \t\r\n]*$' THEN
          CASE WHEN octet_length(a) < 300 THEN CAST(a AS float8)
          ELSE _bounded(_numeric(left(regexp_replace(_exact(a), '^\s*(-?)0*', '\10'), 2000))) END
        END""",
    "parse_integer": f"""
        CASE WHEN _exact(a) ~ '^{CANONICAL_INTEGER}$' THEN _in_64_bits(_numeric(a)) END""",
    "ieee_add": "nullif(a + b, 'NaN')",
    "ieee_subtract": "nullif(a - b, 'NaN')",
    "ieee_multiply": "nullif(a * b, 'NaN')",
    # atan2 tells the two zeros apart.
    "divide": "nullif(CASE WHEN b = 0 THEN a * atan2(b, -1) * _infinity() ELSE a / nullif(b, 0) END, 'NaN')",
    # There is no % on doubles, and a cast to numeric keeps 15 digits: take the exact value from the bits.
    "bits": "CAST(CAST('x' || encode(float8send(abs(a)), 'hex') AS bit(64)) AS bigint)",
    "binade": "greatest(_bits(a) / 4503599627370496, 1)",
    "significand": "_bits(a) - (_binade(a) - 1) * 4503599627370496",
    "modulo": """
        CASE WHEN b = 0 OR abs(a) = _infinity() THEN NULL
        WHEN abs(a) < abs(b) THEN a
        WHEN a = trunc(a) AND b = trunc(b) AND abs(a) < 1e18 THEN _bigint(abs(a)) % _bigint(b) * sign(a)
        ELSE _to_double(_significand(a) * power(2.0, _binade(a) - _binade(b)) % nullif(_significand(b), 0))
          * power(_to_double(2), _binade(b) - 1075) * sign(a) END""",
    "integer_divide": "a / nullif(b, 0)",
    "power_of_ten": "power(_to_double(10), a)",
    "number_text": """
        CASE WHEN a = trunc(a) AND abs(a) <= 9007199254740992 THEN _text(_bigint(a))
        WHEN abs(a) BETWEEN 1 AND 10 THEN _text(trim_scale(_numeric(to_char(a, '9.999999999999999EEEE'))))
        ELSE _text(_numeric(a)) END""",
    "through_text": """
        CASE WHEN a = trunc(a) AND abs(a) <= 9007199254740992 THEN a + 0
        WHEN abs(a) BETWEEN 1 AND 10 THEN _to_double(to_char(a, '9.999999999999999EEEE'))
        ELSE _to_double(_numeric(a)) END""",
    # A session with a low extra_float_digits prints too few digits; b is the format to use then.
    "shortest": """
        CASE WHEN CAST(current_setting('extra_float_digits') AS integer) > 0 OR NOT abs(a) < _infinity()
        THEN _text(a) ELSE to_char(a, b) END""",
    "encode_number": "_shortest(a, '9.9999999999999999EEEE')",
    # PostgreSQL prints 1e23 as 9.999999999999999e22, so large numbers first try 15 digits.
    "exact_text": """
        _text(CASE WHEN CASE WHEN abs(a) BETWEEN 1e15 AND 1e308 THEN _to_double(_numeric(a)) = a END
          THEN _numeric(a) ELSE trim_scale(_numeric(_shortest(a, '9.9999999999999999EEEE'))) END)""",
    # Only a quotient that is whole can have been rounded up to the next multiple; that takes exact digits.
    "in_full": "_numeric(to_char(a, '9.' || repeat('9', 150) || 'EEEE'))",
    "round_down": """
        CASE WHEN a > 9e15 * b THEN a WHEN a / b > floor(a / b) THEN floor(a / b) * b
        ELSE _to_double(div(_in_full(a), _in_full(b))) * b END""",
    "round_to": "_round_down(abs(a) + b / 2, b)",
    "decimal": "round(_numeric(_text(a)), b)",  # a direct cast is slower, and keeps only 15 digits
    "fixed": "_text(_decimal(a, b))",
    "grouped": """
        to_char(_decimal(a, b), CASE WHEN a < 1e14 THEN _grouping(4, b) ELSE _grouping(102, b) END)""",
    "grouping": "'FM' || repeat('999,', a) || rpad('990.', 3 + b + least(b, 1), '0')",
    "group_digits": r"reverse(regexp_replace(reverse(a), '(.{' || b || '})(?=.)', '\1,', 'g'))",
    "pad_zeros": "repeat('0', b - length(a)) || a",
    "trim_zeros": "rtrim(left(a, -b) || rtrim(right(a, b), '0'), '.')",
}

# "C" makes these work on a column whose collation is not deterministic. Lengths must be int4.
_STRINGS = {
    "text": "CAST(a AS text)",
    "hex": "upper(encode(convert_to(a, 'UTF8'), 'hex'))",
    "int": "CAST(a AS integer)",
    "exact": 'a COLLATE "C"',
    # The database's own collation is always deterministic, and it is the one that most indexes have.
    "indexed": 'a COLLATE "default"',
    "find": "strpos(_exact(a), b)",
    "starts_with": "starts_with(_exact(a), b)",
    "like": "_exact(a) LIKE b",
    "is_name": f"_exact(a) ~ '^{QNAME}$'",
    "before": "left(a, greatest(_find(a, b) - 1, 0)) || left(b, 0)",
    "substring": "substr(a, _int(b), _int(c))",
    "substring_from": "substr(a, _int(b))",
    "replace": "replace(_exact(a), b, c)",
    "replace_in_exact": "replace(a, b, c)",
    "repeat": "repeat(a, _int(b))",
    "lower": "lower(_exact(a))",
    "ascii_lower": "lower(_exact(a))",
    "ascii_upper": "upper(_exact(a))",
    "clock": """to_char(timezone('UTC', statement_timestamp()), 'YYYY-MM-DD"T"HH24:MI:SS"Z"')""",
    "character": "chr(_int(a))",
    "code": "nullif(ascii(a), 0)",
    "normalize_space": r"btrim(regexp_replace(_exact(a), '[ \t\r\n]{2,}|[\t\r\n]', ' ', 'g'))",
    "has_text": r"CASE WHEN ascii(a) > 32 THEN TRUE ELSE _exact(a) ~ '[^ \t\r\n]' END",
    "escape_uri": r"""
        CASE WHEN _exact(a) ~ '[^!-~]' THEN (
          SELECT coalesce(string_agg(CASE WHEN ascii(_c) BETWEEN 33 AND 126 THEN _c
            ELSE regexp_replace(upper(encode(convert_to(_c, 'UTF8'), 'hex')), '..', '%\&', 'g')
            END, '' ORDER BY _i), '')
          FROM string_to_table(regexp_replace(_exact(a), '^[ \t\r\n]+', ''), NULL)
            WITH ORDINALITY AS _t(_c, _i))
        ELSE a END""",
    "clean": r"regexp_replace(_exact(a), '[\u0001-\u0008\u000b\u000c\u000e-\u001f\ufffe\uffff]', b, 'g')",
    "join": "string_agg(a, '' ORDER BY b)",
    # The planner takes a test that it cannot read to pass one row in 200, and this form one in two.
    "opaque": "coalesce(a, FALSE)",
    "first": "(array_agg(a ORDER BY b))[1]",
    "same_key": "ARRAY[a] = ARRAY[b]",  # a join cannot hash IS NOT DISTINCT FROM
    "one_of_many": "unnest((SELECT ARRAY[1]))",  # one row, which the planner takes for ten
    "least_tuple": "(min(ARRAY[a]))[b]",
    # A key that has no order, so that the groups are made in a hash table and their rows are never sorted.
    "unsortable": "CAST('0' AS xid)",
    "total": "nullif(sum(a ORDER BY b), 'NaN')",
    "pack": "_text(json_agg(json_build_array(a) ORDER BY b))",
    # An empty text would have no piece.
    "pieces": "coalesce(string_to_array(nullif(_exact(a), ''), b), ARRAY[''])",
    "json": "CAST(a AS jsonb)",
    "fail": "CAST(a AS integer)",
}

# JSON spells dates in ISO 8601 whatever the session's DateStyle.
_VALUES = {
    "iso": "btrim(_text(to_json(a)), '\"')",
    "spell_padded": "_text(a)",  # the cast drops the padding
    "spell_boolean": "_text(a)",
    "spell_float": "_exact_text(a)",
    "spell_single": "_text(trim_scale(_numeric(_shortest(a, '9.99999999EEEE'))))",
    "spell_scaled": "_text(a + b)",
    # The cast is three times as fast, and the subquery is run once.
    "spell_date": """
        CASE WHEN (SELECT starts_with(current_setting('DateStyle'), 'ISO')) THEN _text(a) ELSE _iso(a) END""",
    "spell_timestamp": "_iso(a)",
    "spell_timestamptz": "_iso(timezone('UTC', a)) || CASE WHEN isfinite(a) THEN 'Z' ELSE '' END",
    "spell_timetz": "_text(CAST(timezone('UTC', a) AS time)) || 'Z'",
    "spell_interval": """
        _duration(_bigint(date_part('year', a) * 12 + date_part('month', a)), _bigint(date_part('day', a)),
          _bigint(date_part('hour', a)) * 3600000000 + _bigint(date_part('minute', a)) * 60000000
          + _bigint(date_part('microseconds', a)))""",
    "seconds": "_text(trim_scale(a * 0.000001))",
    "spell_binary": "upper(encode(a, 'hex'))",
    "spell_array": "_text(to_json(a))",
    "number_of_decimal": "CASE WHEN abs(a) < 'Infinity' THEN _bounded(a) END",
    "number_of_scaled": "nullif(CAST(a AS float8), 'NaN')",
    "number_of_float": "nullif(a - a * 0, 'NaN')",  # an infinity is published as a word
    "number_of_single": "_number_of_float(_to_double(_shortest(a, '9.99999999EEEE')))",
}

_FAMILIES = {Family.INTEGER: "bigint", Family.BINARY: "bytea", Family.OTHER: "text", Family.ANY: "text"}
_ESCAPES = str.maketrans({"\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t", "\0": "\\000"})


class PostgreSQL(Dialect):
    name = "postgresql"
    title = "PostgreSQL"
    grammar = "postgres"
    operations = COMMON | BOUNDS | _NUMBERS | _STRINGS | _VALUES
    types: ClassVar = {
        Type.STRING: "text",
        Type.NUMBER: "float8",
        Type.INTEGER: "bigint",
        Type.BOOLEAN: "boolean",
    }
    symbols: ClassVar = {**Dialect.symbols, exp.RegexpLike: "~"}
    placeholder = PERCENT + "({})s"
    nulls_sort_first = (False, True)
    typed_unions = True
    ordered_unions = True  # one fenced branch rules out a parallel append
    sorted_input = True
    costly_numbers = True
    hashed_sets = True
    recomputes_tables = True
    scalar_functions = True
    parallel_scans = True
    inlining_budget = 2000

    def fence(self) -> dict[str, exp.Expr]:
        return {"offset": exp.Offset(expression=number(0))}

    def sorts_as_text(self, kind: ValueType) -> bool:
        return kind.native != "tid" and super().sorts_as_text(kind)  # as text, (0,10) would precede (0,2)

    def stored_null(self, kind: ValueType) -> exp.Expr:
        name = kind.native or _FAMILIES.get(kind.family, kind.family.value)
        return Conversion(this=exp.Null(), to=name, function="CAST")

    def quote(self, text: str) -> str:
        escaped = text.translate(_ESCAPES)
        return ("'" if escaped == text else "E'") + escaped.replace("'", "''") + "'"

    def _double(self, value: float) -> exp.Expr:
        return self.cast(string(repr(value).removesuffix(".0")), Type.NUMBER)

    def fail(self, mark: str, anchor: exp.Expr, kind: Type) -> exp.Expr:
        """A constant would be cast while planning, even in a branch that no row takes."""
        return super().fail(mark, call("random") if isinstance(anchor, exp.Literal) else anchor, kind)

    def cast(self, tree: exp.Expr, kind: Type) -> exp.Expr:
        # The terms of a recursive query must agree on the collation as well as the type.
        converted = super().cast(tree, kind)
        plain = isinstance(tree, exp.Null | exp.Placeholder)
        return self.exact(converted) if kind is Type.STRING and not plain else converted

    def apply(self, op: str, *arguments: Argument) -> exp.Expr:
        """What `replace` gives has the collation of its argument, so a chain of them states it once."""
        if op != "replace":
            return super().apply(op, *arguments)
        exact = isinstance(arguments[0], exp.Anonymous) and arguments[0].meta.get("exact")
        tree = super().apply("replace_in_exact" if exact else op, *arguments)
        tree.meta["exact"] = True
        return tree

    def text_equal(self, left: exp.Expr, right: exp.Expr) -> exp.Expr:
        sides = [side if side.is_string else self.apply("indexed", side) for side in (left, right)]
        return exp.EQ(this=sides[0], expression=sides[1])

    def clean(self, tree: exp.Expr, replacement: str) -> exp.Expr:
        return super().clean(tree, replacement.replace("\\", "\\\\"))

    def spell(self, tree: exp.Expr, kind: ValueType) -> exp.Expr:
        if kind.family is Family.DECIMAL and kind.scale and kind.scale > 0:
            if isinstance(tree, exp.Column) and (kind.native or "").endswith(f",{kind.scale})"):
                return self.apply("text", tree)  # its declared type pads it
            return self.apply("spell_scaled", tree, number("0." + "0" * kind.scale))
        if kind.family is Family.DECIMAL and kind.scale is None:
            return self.apply("text", call("trim_scale", tree))
        return super().spell(tree, kind)

    def number_of(self, tree: exp.Expr, kind: ValueType) -> exp.Expr:
        if kind.family is Family.DECIMAL and kind.scale is not None:
            return self.apply("number_of_scaled", tree)
        return super().number_of(tree, kind)

    def unpack(self, packed: exp.Expr, alias: str, types: Sequence[Type]) -> Unpacked:
        items = self.apply("json", packed)
        columns = [exp.to_identifier("_item"), exp.to_identifier("_position")]
        table = exp.Table(
            this=call("jsonb_array_elements", items),
            alias=exp.TableAlias(this=exp.to_identifier(alias), columns=columns),
            ordinality=True,
        )
        members = [
            self.cast(call("jsonb_array_element_text", exp.column("_item", alias), number(i)), kind)
            for i, kind in enumerate(types)
        ]
        return table, exp.column("_position", alias), members, call("jsonb_array_length", items)

    def split(self, text: exp.Expr, mark: exp.Expr, alias: str, sized: bool) -> Unpacked:
        items = self.apply("pieces", text, mark)
        columns = [exp.to_identifier("_item"), exp.to_identifier("_position")]
        table = exp.Table(
            this=call("unnest", items),
            alias=exp.TableAlias(this=exp.to_identifier(alias), columns=columns),
            ordinality=True,
        )
        return table, exp.column("_position", alias), [exp.column("_item", alias)], call("cardinality", items)


DIALECT = PostgreSQL()
