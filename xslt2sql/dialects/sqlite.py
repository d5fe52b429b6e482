"""SQLite 3.40 or later, with its JSON and mathematical functions.

The parser's stack is 100 deep, so the templates stay shallow.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import ClassVar

from sqlglot import exp

from viewtree.tables import Family, ValueType
from xslt2sql.dialects.base import COMMON, Dialect, Unpacked
from xslt2sql.dialects.nodes import Conversion, call, number, string
from xslt2sql.qtree.primitives import NAME_REST, NAME_START, Type

_NUMBERS = {
    "infinity": "9e999",
    "bigint": "a",
    "to_double": "CAST(a AS REAL)",
    "to_integer": "CAST(a AS INTEGER)",
    "parse_integer": """
        CASE WHEN _text(_to_integer(a)) = _exact(a) THEN _to_integer(a) END""",
    # A comparison with a number converts text only if all of it is a number.
    "is_number": "CAST(a AS NUMERIC) = a AND NOT a GLOB '*[+Ee\v\f]*'",
    # The cast rounds twice, which can show after four decimals; a division of exact numbers rounds once.
    "to_number": """
        CASE WHEN _is_number(a) THEN
          CASE WHEN a GLOB '*.?????*' AND length(a) < 17
          THEN replace(a, '.', '') / pow(10, length(rtrim(a, char(9, 10, 13, 32))) - instr(a, '.'))
          ELSE CAST(a AS REAL) END
        END""",
    "negate": "a * -1.0",  # the minus sign subtracts from zero, and so never gives -0
    "ieee_add": "a + b",  # NaN becomes NULL by itself
    "ieee_subtract": "a - b",
    "ieee_multiply": "a * b",
    "divide": "coalesce(a / b, a * pow(b, -1))",
    "modulo": "mod(a, b)",
    "floor": "ceil(a * -1.0) * -1.0",  # SQLAlchemy replaces floor() with one that raises on NULL
    "abs": "abs(a) + 0.0",  # abs() alone keeps the sign of -0
    "least": "min(a, b)",
    "greatest": "max(a, b)",
    "integer_modulo": "a % b",
    "integer_divide": "a / b",
    "power_of_ten": "pow(10, a)",
    "mantissa": "CAST(replace(a, '.', '') AS INTEGER)",
    "exponent": "substr(a, instr(a, 'e') + 1)",
    "plain": """
        CASE WHEN a GLOB '*e-*' THEN iif(a GLOB '-*', '-0.', '0.')
          || substr(hex(zeroblob(170)), 1, -1 - _exponent(a)) || rtrim(abs(_mantissa(a)), '0')
        WHEN a GLOB '*e*'
        THEN substr(_mantissa(a) || hex(zeroblob(170)), 1, _exponent(a) + iif(a GLOB '-*', 2, 1))
        WHEN a GLOB '*.0' THEN replace(a, '.0', '')
        ELSE replace(a, 'Inf', 'Infinity') END""",
    "digits": "printf('%.*g', iif(abs(a) BETWEEN 1 AND 10, 16, 15), a)",
    "number_text": """
        CASE WHEN a = CAST(a AS INTEGER) AND abs(a) <= 9007199254740992 THEN '' || CAST(a AS INTEGER)
        WHEN abs(a) BETWEEN 0.001 AND 1e14 THEN _digits(a)
        WHEN a <> 0 THEN _plain(printf('%.15g', a)) END""",
    "through_text": """
        CASE WHEN a = CAST(a AS INTEGER) AND abs(a) <= 9007199254740992 THEN a + 0.0
        WHEN a <> 0 THEN _digits(a) + 0.0 END""",
    "shortest": """
        printf('%!.*g',
          iif(printf('%.15g', a) + 0.0 = a, 15, 16) + iif(printf('%.16g', a) + 0.0 = a, 0, 1), a)""",
    "odd_text": "CASE typeof(a) WHEN 'blob' THEN hex(a) ELSE _plain(_shortest(a)) END",
    "exact_text": """
        CASE WHEN abs(a) BETWEEN 0.001 AND 1e14 AND printf('%.15g', a) + 0.0 = a THEN printf('%.15g', a)
        WHEN a IS NOT NULL THEN _odd_text(a) END""",
    "fixed": "nullif(printf('%.*f', b, coalesce(a, 9e999)), 'Inf')",  # printf takes NULL for 0
    "round_to": "abs(a) + b / 2 - mod(abs(a) + b / 2, b)",
    "grouped": """
        CASE WHEN a < 1e18 THEN printf('%,d', printf('%.*f', b, a)) ELSE _group_long(_fixed(a, 0)) END
        || substr(printf('%.*f', b, a), -b - 1, b + sign(b))""",
    # printf writes only zeros after 16 digits, and up to 18 make an integer.
    "head": "16 + mod(length(a) - 16, 3)",
    "group_long": """
        (SELECT printf('%,d', substr(_s, 1, _head(_s))) || replace(substr(_s, _head(_s) + 1), '000', ',000')
        FROM (SELECT a AS _s))""",
    "group_digits": """
        (WITH RECURSIVE _t(_rest, _done) AS (
          SELECT a, ''
          UNION ALL
          SELECT substr(_rest, 1, length(_rest) - b), ',' || substr(_rest, -b) || _done
          FROM _t WHERE length(_rest) > b)
        SELECT _rest || _done FROM _t WHERE length(_rest) <= b)""",
    "pad_zeros": "substr(printf('%0*d', b, 0), length(a) + 1) || a",
    "trim_zeros": "rtrim(substr(a, 1, length(a) - b) || rtrim(substr(a, -b), '0'), '.')",
}

_STRINGS = {
    "text": "CAST(a AS TEXT)",
    "hex": "hex(a) || substr(a, 1, 0)",
    "is_date": "a GLOB '[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]'",
    "specials": "instr(a, '&') + instr(a, '<') + instr(a, '>') + instr(a, char(13))",
    "is_plain_text": "typeof(a) = 'text' AND _specials(a) = 0",
    # GLOB stops at a NUL, which the runner refuses or has had replaced.
    "is_plain_value": "typeof(a) = 'text' AND NOT a GLOB char(42, 91, 38, 60, 62, 34, 9, 10, 13, 93, 42)",
    "entities": """
        replace(replace(replace(replace(a, '&', '&amp;'), '<', '&lt;'), '>', '&gt;'), char(13), '&#13;')""",
    "escaped_text": "CASE WHEN typeof(a) = 'blob' THEN hex(a) ELSE _entities(a) END",
    "escaped_value": """
        replace(replace(replace(_escaped_text(a), '"', '&quot;'), char(10), '&#10;'), char(9), '&#9;')""",
    "is_integer": "typeof(a) = 'integer'",
    "is_scaled": "a < '' AND _has_scale(a, b, c)",
    "is_printable_text": "typeof(a) = 'text' AND _specials(a) + instr(a, char(0)) = 0",
    "lacks_nul": "instr(a, char(0)) = 0",
    "formatted": "printf(a, b)",
    "is_text": "a >= '' AND typeof(a) = 'text'",
    "exact": "a COLLATE BINARY",
    "text_equal": "a COLLATE BINARY = b",
    # The planner can drop an equality of two columns for one that it infers, in another collation.
    "columns_equal": "(_text_equal(a, b) AND _text_equal(_unindexed(a), _unindexed(b)))",
    # Every blob sorts after every text, so an index serves both halves.
    "stored_equal": "(a COLLATE BINARY = b OR a >= zeroblob(0) AND hex(a) = b)",
    "is_truth": "a = c OR _text_equal(a, b)",  # only c, and the word b itself, are spelled b
    "same": "a IS b",
    "differs": "a IS NOT b",
    "not_true": "a IS NOT 1",  # TRUE would name a column called "true"
    "find": "instr(a, b)",
    "starts_with": "instr(a, b) = 1",
    "is_name": f"""
        NOT (a GLOB '*[^{NAME_REST}:]*' OR a GLOB '*:*:*' OR ':' || a || ' ' GLOB '*:[^{NAME_START}]*')""",
    "before": "substr(a, 0, instr(a, b))",
    "substring": "substr(a, b, min(c, 1000000000))",
    "short_substring": "substr(a, b, c)",  # for a length that fits in 32 bits
    "repeat": "replace(hex(zeroblob(b)), '00', a) || substr(b, 1, 0)",
    "clock": "strftime('%Y-%m-%dT%H:%M:%SZ', 'now')",
    "character": "CASE WHEN a > 0 THEN char(a) END",
    "code": "unicode(a)",
    # Once tabs are gone, a tab marks the end of each space; a mark before a space goes with that space.
    "normalize_space": """
        trim(replace(replace(replace(replace(replace(replace(
          a, char(9), ' '), char(10), ' '), char(13), ' '), ' ', char(32, 9)), char(9, 32), ''), char(9), ''))
        """,
    "translate": """
        (WITH RECURSIVE _t(_rest, _old, _new, _done) AS (
          SELECT a, b, c, ''
          UNION ALL
          SELECT substr(_rest, 2), _old, _new, _done || CASE instr(_old, substr(_rest, 1, 1))
            WHEN 0 THEN substr(_rest, 1, 1) ELSE substr(_new, instr(_old, substr(_rest, 1, 1)), 1) END
          FROM _t WHERE _rest <> '')
        SELECT _done FROM _t WHERE _rest = '' AND _old || _new IS NOT NULL)""",
    "has_text": "ltrim(a, char(32, 9, 10, 13)) <> ''",
    "ascii_lower": "lower(a)",
    "ascii_upper": "upper(a)",
    "is_ascii": "NOT a GLOB '*[^ -~]*'",
    "keep": "CASE WHEN ltrim(a, b) <> '' THEN _sifted(a, b) ELSE a END",
    # Each step removes the first character that is not wanted, wherever it stands.
    "without_first": "replace(a, substr(ltrim(a, b), 1, 1), '')",
    "sifted": """
        (WITH RECURSIVE _t(_rest) AS (
          SELECT _without_first(a, b)
          UNION ALL
          SELECT _without_first(_rest, b) FROM _t WHERE ltrim(_rest, b) <> '')
        SELECT _rest FROM _t WHERE ltrim(_rest, b) = '')""",
    "percent_encoded": """
        CASE WHEN a BETWEEN 33 AND 126 THEN char(a)
        WHEN a < 128 THEN printf('%%%02X', a)
        WHEN a < 2048 THEN printf('%%%X%%%X', 192 + a / 64, 128 + a % 64)
        WHEN a < 65536 THEN printf('%%%X%%%X%%%X', 224 + a / 4096, 128 + a / 64 % 64, 128 + a % 64)
        ELSE printf('%%%X%%%X%%%X%%%X',
          240 + a / 262144, 128 + a / 4096 % 64, 128 + a / 64 % 64, 128 + a % 64)
        END""",
    "escape_uri": "CASE WHEN a GLOB '*[^!-~]*' THEN _escaped_uri(a) ELSE a END",
    "escaped_uri": """
        (WITH RECURSIVE _t(_rest, _done) AS (
          SELECT ltrim(a, char(9, 10, 13, 32)), ''
          UNION ALL
          SELECT substr(_rest, 2), _done || _percent_encoded(unicode(_rest)) FROM _t WHERE _rest <> '')
        SELECT _done FROM _t WHERE _rest = '')""",
    # replace() cannot look for a NUL, but JSON spells it out.
    "without_nul": r"""
        json_extract(replace(replace(json_quote(a || ''), '\\', '\u005c'),
          '\u0000', char(92) || 'u0001'), '$')""",
    "has_nul": "instr(a, char(0)) AND typeof(a) = 'text'",
    "is_ordinary": "typeof(a) = 'text' AND NOT instr(a, char(0))",
    "either": "CASE WHEN a THEN b ELSE c END",
    "clean": """
        CASE WHEN instr(a, char(0)) OR a GLOB char(42, 91, 1, 45, 8, 11, 12, 14, 45, 31, 65534, 65535, 93, 42)
        THEN _cleaned(a, b) ELSE a END""",
    "cleaned": """
        (WITH RECURSIVE _t(_code, _done) AS (
          SELECT 1, _without_nul(a)
          UNION ALL
          SELECT CASE _code WHEN 8 THEN 11 WHEN 12 THEN 14 WHEN 31 THEN 65534 ELSE _code + 1 END,
            replace(_done, char(_code), b)
          FROM _t WHERE _code < 65536)
        SELECT _done FROM _t WHERE _code = 65536)""",
    "join": "group_concat(a, '')",
    "first": "a",  # without min() or max() beside it, a bare column is that of the group's first row
    # The planner takes a test that it cannot read to pass every row. It builds no index for a join after
    # what it takes for a few rows.
    "first_opaque": "likelihood(a, 0.1)",
    "one_of_many": "json_each('[0]')",  # one row, which it takes for 25
    "certain": "likelihood(a, 1.0)",
    # Where it expects more outer rows than a table has, SQLite reads the whole table for a Bloom filter.
    "rare": "likelihood(a, 0.00001)",
    "unindexed": "coalesce(a, NULL)",
    "total": "sum(a)",
    "pack": "json_group_array(json_array(a))",
    # quote() writes as many digits as it needs, but neither the sign of zero nor infinity as a number.
    "encode_number": """nullif(CASE WHEN a = 0 AND pow(a, -1) < 0 THEN '-0.0'
        ELSE replace(quote(a), 'Inf', '9e999') END, 'NULL')""",
    "json_string": "nullif(json_quote(a || ''), 'null')",  # || keeps a JSON text from standing for itself
    # json_extract() stops at a NUL, so another forbidden character stands in for it.
    "json_list": r"replace(replace(a, '\\', '\u005c'), '\u0000', char(92) || 'u0001')",
    "position": "a + 1",
    "fail": "json_extract('0', a)",
}

# A column may hold any value, whatever its type. Numbers sort before '', and blobs after all text.
_VALUES = {
    "spell_text": "CASE typeof(a) WHEN 'blob' THEN hex(a) ELSE CAST(a AS TEXT) END",
    "spell_other": "CASE WHEN typeof(a) IN ('real', 'blob') THEN _odd_text(a) ELSE CAST(a AS TEXT) END",
    "spell_float": "CASE typeof(a) WHEN 'real' THEN _exact_text(a) WHEN 'blob' THEN hex(a) ELSE _text(a) END",
    "spell_boolean": "CASE a WHEN 1 THEN 'true' WHEN 0 THEN 'false' ELSE _spell_other(a) END",
    # b is the scale, c is 10 to that power, d is the bound below which 15 digits hold the value, and e the
    # zeros after a whole number.
    "spell_scaled": """
        CASE WHEN typeof(a) = 'integer' THEN a || e
        WHEN _has_scale(a, c, d) THEN printf('%.*f', b, a)
        WHEN a IS NOT NULL THEN _odd_scaled(a, b) END""",
    "odd_scaled": """
        CASE WHEN typeof(a) = 'real' AND a - a = 0 THEN (
          SELECT _s || substr(printf('.%0*d', b, 0), length(_s) + 2 - instr(_s || '.', '.'))
          FROM (SELECT _odd_text(a) AS _s))
        WHEN typeof(a) = 'blob' THEN hex(a)
        ELSE replace(a, CASE typeof(a) WHEN 'real' THEN 'Inf' ELSE '' END, 'Infinity') END""",
    "has_scale": "a < c AND a > -c AND CAST(a * b + 0.5 - (a < 0) AS INTEGER) / b = a",
    "is_timestamp": "a GLOB '[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9][ T][0-9][0-9]:*'",
    "seconds": "CASE WHEN a GLOB '*:??.*0' AND NOT a GLOB '*.*[^0-9]*' THEN _trimmed(a) ELSE a END",
    "spell_time": "CASE typeof(a) WHEN 'text' THEN _seconds(a) ELSE _spell_other(a) END",
    "spell_timestamp": """
        CASE WHEN typeof(a) = 'text' AND _is_timestamp(a)
        THEN substr(a, 1, 10) || 'T' || _seconds(substr(a, 12))
        ELSE _spell_other(a) END""",
    # strftime() keeps only milliseconds, so the fraction, which starts at position c, goes around it.
    "zone": "ltrim(substr(a, b), '.0123456789')",
    "utc": """
        strftime(b, substr(a, 1, c - 1) || _zone(a, c))
        || _trimmed(substr(a, c, max(length(a) - length(_zone(a, c)) - c + 1, 0))) || 'Z'""",
    "spell_timestamptz": """
        coalesce(CASE WHEN a GLOB '????-??-?????:??:??*'
          THEN _utc(a, '%Y-%m-%dT%H:%M:%S', 20) END, _spell_other(a))""",
    "spell_timetz": "coalesce(CASE WHEN a GLOB '??:??:??*' THEN _utc(a, '%H:%M:%S', 9) END, _spell_other(a))",
    "date_digits": "abs(_number_of_stored(CASE typeof(a) WHEN 'text' THEN replace(a, '-', '') ELSE a END))",
    # An infinity is published as a word, which is not a number: times zero, it gives NULL.
    "finite": "a - a * 0.0",
    "number_of_stored": """
        CASE WHEN a < '' THEN _finite(a)
        WHEN _is_number(a) THEN CAST(a AS REAL)
        WHEN a > zeroblob(0) AND NOT hex(a) GLOB '*[A-F]*' THEN hex(a) + 0.0 END""",
}

_NUMERIC = (Family.INTEGER, Family.DECIMAL, Family.FLOAT)
_HEX = re.compile("(?:[0-9A-F]{2})*")
_UNQUOTABLE = re.compile("[\0\r]")  # the client drops a carriage return at the end of a line
_TRUTHS = {"false": 0, "true": 1}


class SQLite(Dialect):
    name = "sqlite"
    title = "SQLite"
    grammar = "sqlite"
    operations = COMMON | _NUMBERS | _STRINGS | _VALUES
    types: ClassVar = {Type.STRING: "TEXT", Type.NUMBER: "REAL", Type.INTEGER: "INTEGER"}
    lateral = False
    recursive_terms = 499  # a union has at most 500 terms
    ordered_aggregates = False
    loose_types = True
    correlated_order = False
    ordered_unions = True
    bracketed_branches = False
    hash_joins = False
    prefers_stored_order = True
    automatic_indexes = True
    hashed_sets = True
    expands_definitions = True
    correlated_definitions = True
    scalar_functions = True
    tables_as_sets = True
    sorts_by_alias = True
    macros = (
        "plain",
        "odd_text",
        "odd_scaled",
        "group_digits",
        "translate",
        "sifted",
        "escaped_value",
        "escaped_uri",
        "cleaned",
    )
    merges_single_rows = False
    ordered_recursion = True
    lenient_scalars = True
    reopens_tables = True
    inlining_budget = 2000
    longest_chain = 250  # an expression may be 1,000 deep
    parser_depth = 88
    most_tables = 20_000, 65_000  # each mention of a definition is written out, and a table allows 65,535

    def fence(self) -> dict[str, exp.Expr]:
        return {"limit": exp.Limit(expression=number(-1)), "offset": exp.Offset(expression=number(0))}

    def quote(self, text: str) -> str:
        if _UNQUOTABLE.fullmatch(text):
            return f"char({ord(text)})"
        if found := _UNQUOTABLE.search(text):
            spare = next(c for c in map(chr, range(0xE000, 0x110000)) if c not in text)
            return f"replace({self.quote(text.replace(found[0], spare))}, '{spare}', char({ord(found[0])}))"
        return "'" + text.replace("'", "''") + "'"

    def literal(self, value: str | bool | int | float) -> exp.Expr:
        return number(int(value)) if isinstance(value, bool) else super().literal(value)

    def _double(self, value: float) -> exp.Expr:
        # The parser rounds twice, so digits that lie almost halfway between two doubles need company.
        error = abs(Fraction(repr(value)) - Fraction(value)) / Fraction(math.ulp(value))
        return number(repr(value) if error < 0.49 else f"{value:.17e}")

    def null(self, kind: Type) -> exp.Expr:
        return exp.Null()

    def values(self, rows: Sequence[Sequence[exp.Expr]], columns: Sequence[str]) -> exp.Query:
        named = [exp.alias_(exp.column(f"column{i}"), name) for i, name in enumerate(columns, 1)]
        return exp.Select(expressions=named, from_=exp.From(this=exp.Subquery(this=self._rows(rows))))

    def text_equal(self, left: exp.Expr, right: exp.Expr) -> exp.Expr:
        """Compares a text column itself rather than its spelling, which no index holds."""
        if _text_column(right) and not _text_column(left):
            left, right = right, left
        column = _text_column(left)
        if column is None:
            return self._equal(left, right)
        constant = isinstance(right, exp.Literal) or (
            isinstance(right, Conversion) and isinstance(right.this, exp.Placeholder)
        )
        if constant and (not right.is_string or _HEX.fullmatch(right.this)):
            return self.apply("stored_equal", column, right)
        return self._equal(column, _text_column(right) or right)

    def not_true(self, tree: exp.Expr) -> exp.Expr:
        if type(tree) is exp.EQ and type(tree.expression) is exp.Literal:
            return self.apply("differs", tree.this, tree.expression)
        return super().not_true(tree)

    def _equal(self, left: exp.Expr, right: exp.Expr) -> exp.Expr:
        columns = isinstance(left, exp.Column) and isinstance(right, exp.Column)
        return self.apply("columns_equal" if columns else "text_equal", left, right)

    def spell(self, tree: exp.Expr, kind: ValueType) -> exp.Expr:
        match kind.family:
            case Family.TEXT if not kind.loose and not kind.padded:
                return tree
            case Family.INTEGER if not kind.loose:
                return self.apply("text", tree)
            case Family.TEXT if not kind.padded:
                spelled = self.apply("spell_text", tree)
                if isinstance(tree, exp.Column):
                    spelled.meta["text_column"] = True
                return spelled
            case Family.DECIMAL if kind.scale and kind.scale > 0:
                bounds = number(f"1e{kind.scale}"), number(f"1e{15 - kind.scale}")
                return self.apply(
                    "spell_scaled", tree, number(kind.scale), *bounds, string("." + "0" * kind.scale)
                )
            case Family.FLOAT | Family.DECIMAL:
                return self.apply("spell_float", tree)
        return super().spell(tree, kind)

    def spells_as(self, tree: exp.Expr, kind: ValueType, text: str) -> exp.Expr | None:
        if kind.family is not Family.BOOLEAN or text not in _TRUTHS:
            return None
        return self.apply("is_truth", tree, string(text), number(_TRUTHS[text]))

    def spells_by_cast(self, kind: ValueType) -> bool:
        return kind.loose and kind.family in (Family.INTEGER, Family.DATE)

    def number_of(self, tree: exp.Expr, kind: ValueType) -> exp.Expr:
        if kind.family is Family.INTEGER and not kind.loose:
            return self.apply("to_double", tree)
        if kind.family in (*_NUMERIC, Family.ANY) and isinstance(tree, exp.Add | exp.Sub | exp.Mul):
            return self.apply("finite", tree)  # arithmetic gives neither text nor a blob
        if kind.family in (*_NUMERIC, Family.ANY):
            return self.apply("number_of_stored", tree)
        return self.apply("to_number", self.spell(tree, kind))

    def sortable(self, tree: exp.Expr, kind: ValueType) -> exp.Expr:
        return tree if kind.family in _NUMERIC else self.exact(tree)

    def unpack(self, packed: exp.Expr, alias: str, types: Sequence[Type]) -> Unpacked:
        table = exp.Table(this=call("json_each", packed), alias=exp.TableAlias(this=exp.to_identifier(alias)))
        members = [
            call("json_extract", exp.column("value", alias), string(f"$[{i}]")) for i in range(len(types))
        ]
        position = self.apply("position", exp.column("key", alias))
        return table, position, members, call("json_array_length", packed)

    def split(self, text: exp.Expr, mark: exp.Expr, alias: str, sized: bool) -> Unpacked:
        table, position, _, _ = self.unpack(self._json_pieces(text, mark), alias, ())
        return (
            table,
            position,
            [exp.column("value", alias)],
            call("json_array_length", exp.column("json", alias)),
        )


def _text_column(tree: exp.Expr) -> exp.Expr | None:
    """The column, if `tree` is the spelling of a text column."""
    if isinstance(tree, exp.Case) and tree.meta.get("text_column"):
        column: exp.Expr = tree.this.expressions[0]
        return column
    return None


DIALECT = SQLite()
