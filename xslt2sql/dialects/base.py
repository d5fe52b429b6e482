"""What the compiler asks of an engine, with the answers that most engines share.

Methods take and return sqlglot trees. Arguments are shared, never copied or changed. Every primitive
of `xslt2sql.qtree.primitives` is an entry of `operations`; the other entries serve the methods below.
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from copy import copy
from functools import cached_property
from string import ascii_lowercase, ascii_uppercase
from typing import ClassVar

from sqlglot import ErrorLevel, exp
from sqlglot.generator import Generator

from viewtree.tables import Family, Table, ValueType
from xslt2sql.dialects.compact import Compact
from xslt2sql.dialects.nodes import Conversion, Infix, Rows, binary, call, node, number, paren, string
from xslt2sql.dialects.rendering import PERCENT, generator_class
from xslt2sql.dialects.templates import Argument, Templates
from xslt2sql.qtree.primitives import Type

# The FROM item, the position in the list from 1, the members of the tuple, and the length of the list.
Unpacked = tuple[exp.Expr, exp.Expr, list[exp.Expr], exp.Expr]

COMMON = {
    "add": "a + b",
    "subtract": "a - b",
    "multiply": "a * b",
    "quotient": "a / b",
    "negate": "-a",
    "ieee_subtract": "_ieee_add(a, _negate(b))",
    "floor": "floor(a)",
    "ceiling": "ceil(a)",
    # floor(a + 0.5) would be wrong just below a half, and for odd numbers past 2^52.
    "round": "CASE WHEN a - _floor(a) >= 0.5 THEN _ceiling(a) ELSE _floor(a) END",
    "round_to": "abs(a) + b / 2 - (abs(a) + b / 2) % b",
    "abs": "abs(a)",
    "least": "CASE WHEN a <= b THEN a WHEN a > b THEN b END",
    "greatest": "CASE WHEN a >= b THEN a WHEN a < b THEN b END",
    "integer_add": "_bigint(a) + b",
    "integer_subtract": "_bigint(a) - b",
    "integer_multiply": "_bigint(a) * b",
    "integer_modulo": "a % nullif(b, 0)",
    "bigint": "CAST(a AS BIGINT)",
    "to_integer": "CAST(a AS BIGINT)",
    "integer_text": "_text(a)",
    "ieee_number_text": "_number_text(a)",
    "length": "length(a)",
    "contains": "_find(a, b) > 0",
    "before": "_substring(a, 1, _find(a, b) - sign(_find(a, b)))",
    "after": "CASE _find(a, b) WHEN 0 THEN '' ELSE _substring_from(a, _find(a, b) + _length(b)) END",
    "substring": "substr(a, b, c)",
    "substring_from": "substr(a, b)",
    "replace": "replace(a, b, c)",
    "repeat": "repeat(a, b)",
    "lower": "lower(a)",
    "translate": "translate(a, b, c)",
    "same": "a IS NOT DISTINCT FROM b",
    "not_true": "a IS NOT TRUE",
    "in_64_bits": "CASE WHEN a BETWEEN -9223372036854775808 AND 9223372036854775807 THEN _bigint(a) END",
    # What is within a hair of a short decimal prints as that decimal, which spares the text.
    "millionths": "round(a * 1e6) / 1e6",
    "reread": """
        CASE WHEN abs(a) BETWEEN 10 AND 1e9 AND abs(a - _millionths(a)) <= abs(a) * 3e-16 THEN _millionths(a)
        ELSE _through_text(a) END""",
    "through_text": "_to_double(_number_text(a))",
    "window": "a",
    "json_string": "_text(to_json(_text(a)))",
    "json_list": "a",
    # The JSON string of a, with c for each mark b. A mark may look like a part of an escape, so it first
    # becomes a character that XML forbids. A text that holds that one gets another, and is still refused.
    "parted": "_replace(_json_string(_replace(_replace(a, '\uffff', '\ufffe'), b, '\uffff')), '\uffff', c)",
    "parted_plainly": "_replace(_json_string(a), b, c)",
    "split": """'[[' || _parted(a, b, '"],["') || ']]'""",
    # Any text that reads back as the same double. In its place may stand nothing, or an empty list.
    "encode_number": "_text(a)",
    "decode_number": "_to_double(nullif(nullif(a, ''), '[]'))",
    "hex": "hex(a)",
    "is_null": "a IS NULL",
    "text_equal": "_exact(a) = b",
    # Of a number or a time that has a decimal point.
    "trimmed": "rtrim(rtrim(a, '0'), '.')",
    # A number's text without its exponent, for engines that supply "mantissa" (its bare digits),
    # "exponent" and "whole" (a text without its ".0").
    "plain": """
        CASE WHEN instr(a, 'e') = 0 THEN _whole(a)
        ELSE concat(
          CASE WHEN substr(a, 1, 1) = '-' THEN '-' ELSE '' END,
          _trimmed(CASE WHEN _exponent(a) < 0 THEN concat('0.', repeat('0', -1 - _exponent(a)), _mantissa(a))
            ELSE concat(rpad(_mantissa(a), _exponent(a) + 1, '0'), '.',
              substr(_mantissa(a), _exponent(a) + 2))
            END))
        END""",
    # ISO 8601 for a months, b days and c microseconds. Each field has its own sign, as in the engines.
    "field": "CASE WHEN a = 0 THEN '' ELSE _text(a) || b END",
    "duration": """
        CASE WHEN a = 0 AND b = 0 AND c = 0 THEN 'PT0S'
        ELSE 'P' || _field(_integer_divide(a, 12), 'Y') || _field(a % 12, 'M') || _field(b, 'D')
          || CASE WHEN c = 0 THEN '' ELSE 'T' END
          || _field(_integer_divide(c, 3600000000), 'H') || _field(_integer_divide(c, 60000000) % 60, 'M')
          || CASE WHEN c % 60000000 = 0 THEN '' ELSE _seconds(c % 60000000) || 'S' END
        END""",
    "spell_boolean": "CASE WHEN a THEN 'true' WHEN NOT a THEN 'false' END",
    "spell_padded": "rtrim(_spell_text(a), ' ')",
    "spell_text": "_text(a)",
    "spell_other": "_text(a)",
    "number_of_integer": "_to_double(a)",
    "number_of_decimal": "_to_double(a)",
}

# Shorter forms of "least" and "greatest", for bounds that are not NULL.
BOUNDS = {
    "least_of_present": "CASE WHEN a > b THEN b ELSE a END",
    "greatest_of_present": "CASE WHEN a < b THEN b ELSE a END",
    "clamp": "CASE WHEN a IS NOT NULL THEN least(greatest(a, b), c) END",
}

_ORDERED_AS_TEXT = (Family.TEXT, Family.JSON, Family.ARRAY, Family.OTHER, Family.ANY)
_CASES = (("upper", ascii_lowercase, ascii_uppercase), ("lower", ascii_uppercase, ascii_lowercase))
_SHORT_CHAIN = 6  # of replace(), which is then quicker than translate()
_SPARE = "\uffff"  # XML forbids it, so no published text holds it

_NEVER_IN_ESCAPES = re.compile(r'(?![0-9a-fA-Fnrtu])[^\0-\x1f"\\/]+')


class Dialect:
    name: ClassVar[str]
    title: ClassVar[str]  # for people
    grammar: ClassVar[str]  # sqlglot's name for the engine
    keyword_functions: ClassVar[tuple[str, ...]] = ()  # those that have keywords among their arguments
    operations: ClassVar[Mapping[str, str]]
    types: ClassVar[Mapping[Type, str]]
    symbols: ClassVar[Mapping[type[exp.Expr], str]] = {exp.Div: "/", exp.Mod: "%", exp.Collate: "COLLATE"}
    placeholder: ClassVar[str] = ":{}"
    nulls_sort_first: ClassVar[tuple[bool, bool]] = (True, False)  # ascending and descending, by default

    settings: ClassVar[tuple[str, ...]] = ()  # statements that right answers depend on
    lateral: ClassVar[bool] = True
    correlated_tables: ClassVar[bool] = True  # a derived table in a subquery may refer to the outer query
    one_row_types: ClassVar[Collection[Type]] = ()  # if not, what `one_row` can name instead
    correlated_subqueries: ClassVar[bool] = True
    steps_wait: ClassVar[bool] = True  # a recursive step runs only once the definitions it reads are filled
    correlated_recursion: ClassVar[bool] = True  # a recursive query is safe in a correlated subquery
    columns_hide_tables: ClassVar[bool] = False  # in `a.b`, an inner column `a` wins over an outer table `a`
    recursive_terms: ClassVar[int] = 1  # how many a recursive query may have
    ordered_aggregates: ClassVar[bool] = True
    sorted_input: ClassVar[bool] = (
        False  # aggregates keep the order of a sorted table, and each would sort anew
    )
    costly_numbers: ClassVar[bool] = False  # to read a decimal as a double costs more than a derived table
    ordered_sums: ClassVar[bool] = True  # "total" adds in order; if not, a window does
    sequential_windows: ClassVar[bool] = True  # a running sum adds one row at a time
    running_extremes: ClassVar[bool] = True  # a running minimum does not read its whole frame for each row
    recomputes_tables: ClassVar[bool] = False  # a derived table may run again for each row of a join
    loose_types: ClassVar[bool] = False  # a value may contradict the type of its column
    correlated_order: ClassVar[bool] = True  # a subquery's ORDER BY may refer to the outer query
    sorts_by_alias: ClassVar[bool] = False  # a column that ORDER BY names is computed once, with no fence
    cheap_subqueries: ClassVar[bool] = True  # a subquery without tables is a cheap way to name a value
    typed_unions: ClassVar[bool] = False  # a NULL in a union must be cast to its column's type
    ordered_unions: ClassVar[bool] = False  # UNION ALL keeps its branches, and their rows, in order
    ordered_tables: ClassVar[bool] = True  # and so does a derived table
    bracketed_branches: ClassVar[bool] = (
        True  # a branch of a union may stand in parentheses, with its ORDER BY
    )
    indexed: ClassVar[bool] = True  # a lookup for each row is quick where an index backs it
    correlated_ranges: ClassVar[bool] = True  # and the outer row may give one end of its range
    rounds_keys: ClassVar[bool] = False  # an index on integers finds 2 when it is asked for 2.25
    hash_joins: ClassVar[bool] = True  # to join whole tables is quicker than a lookup for each row
    prefers_stored_order: ClassVar[bool] = (
        False  # to read rows out of their stored order costs more than a sort
    )
    automatic_indexes: ClassVar[bool] = False  # it makes an index for a join on a column that has none
    hashed_sets: ClassVar[bool] = False  # `IN (SELECT …)` is computed once, whatever its type
    tables_as_sets: ClassVar[bool] = False  # `IN` takes the name of a table
    definitions: ClassVar[bool] = True  # what is used several times may stand in the WITH of the statement
    materialises: ClassVar[bool] = True  # and may be marked MATERIALIZED
    expands_definitions: ClassVar[bool] = False  # it prepares a common table expression anew at each mention
    correlated_definitions: ClassVar[bool] = False  # and lets that see the query around the mention
    scalar_functions: ClassVar[bool] = (
        False  # any subquery can stand in any other, so one text serves all calls
    )
    macros: ClassVar[Collection[str]] = ()  # long and seldom computed operations, for such definitions
    merges_single_rows: ClassVar[bool] = True  # a SELECT without FROM needs a fence like any other
    lambdas: ClassVar[bool] = False  # `applied` names a value more cheaply than a subquery does
    ordered_recursion: ClassVar[bool] = False  # ORDER BY in a recursive query chooses the next row
    parallel_scans: ClassVar[bool] = False  # unless a filter holds a correlated subquery
    lenient_scalars: ClassVar[bool] = False  # a scalar subquery with several rows gives its first
    reopens_tables: ClassVar[bool] = False  # each run of a subquery opens its tables, at a cost
    inlining_budget: ClassVar[int] = 6000  # instructions that may be copied before functions are shared
    most_nodes: ClassVar[int] = 1_500_000  # of syntax, which is about 6 MB of SQL
    most_bytes: ClassVar[int | None] = None  # of SQL
    most_tables: ClassVar[tuple[int, int] | None] = None  # derived ones, and mentions of stored ones
    longest_chain: ClassVar[int] = 0  # of replace(), where the engine has no translate()
    parser_depth: ClassVar[int | None] = None

    # Text

    def render(self, tree: exp.Expr, pretty: bool = False) -> str:
        return self._generate(tree, pretty).replace(PERCENT, "%")

    def render_bound(self, tree: exp.Expr) -> str:
        """The text for the driver, which must be given a dict of parameters, even an empty one."""
        text = self._generate(tree, pretty=False)
        if PERCENT in self.placeholder:
            return text.replace("%", "%%").replace(PERCENT + "%", "%")
        return text

    def quote(self, text: str) -> str:
        """A string literal that the engine's driver and its command-line client both leave intact."""
        raise NotImplementedError

    def generator(self, pretty: bool) -> Generator:
        return self._generator(
            dialect=self.grammar,
            pretty=pretty,
            unsupported_level=ErrorLevel.IMMEDIATE,
            max_text_width=100,
            comments=False,
        )

    def _generate(self, tree: exp.Expr, pretty: bool) -> str:
        generator = self.generator(pretty)
        return generator.generate(tree, copy=False) if pretty else Compact(generator).text(tree).strip()

    @cached_property
    def _generator(self) -> type[Generator]:
        return generator_class(self.grammar, self.quote, self.placeholder)

    # Operations

    @cached_property
    def templates(self) -> Templates:
        return Templates(self.operations, self.grammar, self.symbols, self.keyword_functions)

    @cached_property
    def with_macros(self) -> Dialect:
        """The dialect for a whole statement, whose trees may mention the definitions of `macros`."""
        if not self.macros:
            return self
        dialect = copy(self)
        dialect.__dict__["templates"] = Templates(
            self.operations, self.grammar, self.symbols, self.keyword_functions, self.macros
        )
        return dialect

    def has(self, op: str) -> bool:
        return op in self.operations

    def apply(self, op: str, *arguments: Argument) -> exp.Expr:
        return self.templates.instantiate(op, arguments)

    def repeated(self, op: str) -> frozenset[int]:
        """The arguments that the operation mentions more than once."""
        return self.templates.repeated(op)

    # Constants

    def literal(self, value: str | bool | int | float) -> exp.Expr:
        match value:
            case str():
                return string(value)
            case bool():
                return exp.Boolean(this=value)
            case int():
                return number(value)
        if math.isnan(value):
            return self.null(Type.NUMBER)
        if math.isinf(value):
            return self.apply("infinity") if value > 0 else exp.Neg(this=self.apply("infinity"))
        return self._double(value)

    def _double(self, value: float) -> exp.Expr:
        # Without an exponent it would be a decimal.
        return number(repr(value) if "e" in repr(value) else f"{value!r}e0")

    def null(self, kind: Type) -> exp.Expr:
        return self.cast(exp.Null(), kind)

    def cast(self, tree: exp.Expr, kind: Type) -> exp.Expr:
        return (
            node(Conversion, {"this": tree, "to": self.types[kind], "function": "CAST"})
            if kind in self.types
            else tree
        )

    def parameter(self, name: str, kind: Type) -> exp.Expr:
        return self.cast(exp.Placeholder(this=name), kind)

    def parameter_value(self, value: str | float | bool) -> object:
        return None if value != value else value

    def values(self, rows: Sequence[Sequence[exp.Expr]], columns: Sequence[str]) -> exp.Query:
        """A constant table of one row or more."""
        alias = exp.TableAlias(this=exp.to_identifier("_v"), columns=[exp.to_identifier(c) for c in columns])
        table = exp.Subquery(this=self._rows(rows), alias=alias)
        return exp.Select(expressions=[exp.Star()], from_=exp.From(this=table))

    def _rows(self, rows: Sequence[Sequence[exp.Expr]]) -> exp.Expr:
        return Rows(expressions=[exp.Tuple(expressions=list(row)) for row in rows])

    # Strings

    def concat(self, parts: Sequence[exp.Expr]) -> exp.Expr:
        """The parts joined; NULL if one of them is."""
        if not parts:
            return string("")
        # Engines limit the depth of an expression, and a chain of operators is as deep as it is long.
        width = 32
        while len(parts) > width:
            parts = [paren(self._chain(parts[i : i + width])) for i in range(0, len(parts), width)]
        return self._chain(parts)

    def _chain(self, parts: Sequence[exp.Expr]) -> exp.Expr:
        chain, *rest = parts
        for part in rest:
            # A chain inside a chain is bracketed, so that their depths do not add up.
            chain = binary(exp.DPipe, chain, paren(part) if type(part) is exp.DPipe else part)
        return chain

    def translate_constant(
        self, tree: exp.Expr, mapping: Mapping[str, str], only_ascii: bool = False
    ) -> exp.Expr | None:
        """Each character that is a key replaced by its value; None if "translate" must do it.

        With `only_ascii`, the text is known to hold nothing else.
        """
        for case, old, new in _CASES:
            ops = [f"ascii_{case}", *[f"{case}_of_ascii"] * only_ascii]
            if (op := next(filter(self.has, ops), None)) and list(map(mapping.get, old)) == list(new):
                rest = {key: value for key, value in mapping.items() if key not in old and key != value}
                if rest.keys().isdisjoint(new):
                    tree, mapping = self.apply(op, tree), rest
                    break
        if self.longest_chain:
            return self._replace_each(tree, mapping, self.longest_chain)
        changes = sorted(((old, new) for old, new in mapping.items() if old != new), key=lambda c: not c[1])
        if len(changes) <= _SHORT_CHAIN and (chain := self._replace_each(tree, mapping, len(changes))):
            return chain
        return self.apply("translate", tree, *(string("".join(side)) for side in zip(*changes, strict=True)))

    def kept(self, characters: str) -> str:
        """The second argument of "keep", which removes all other characters from a text."""
        return characters

    def _replace_each(self, tree: exp.Expr, mapping: Mapping[str, str], limit: int) -> exp.Expr | None:
        """A translation as at most `limit` nested calls, none of which sees the result of another."""
        pending = {old: new for old, new in mapping.items() if old != new}
        for _ in range(limit):
            if not pending:
                break
            old = next((old for old, new in pending.items() if new not in pending), None)
            if old is None:  # characters swap: set one aside
                targets = set(pending.values())
                old = next(old for old in pending if old in targets)
                pending[_SPARE], pending[old] = pending[old], _SPARE
            tree = self.apply("replace", tree, string(old), string(pending.pop(old)))
        return None if pending else tree

    def clean(self, tree: exp.Expr, replacement: str) -> exp.Expr:
        """The text with `replacement` for each character that XML 1.0 forbids."""
        return self.apply("clean", tree, string(replacement))

    # Comparison and order

    def exact(self, tree: exp.Expr) -> exp.Expr:
        """Text that compares, groups and sorts by code point."""
        return self.apply("exact", tree)

    def collated(self, tree: exp.Expr, collation: str) -> exp.Expr:
        return Infix(this=exp.Paren(this=tree), expression=exp.Var(this=collation), symbol="COLLATE")

    def text_equal(self, left: exp.Expr, right: exp.Expr) -> exp.Expr:
        """Exact equality, in a form that an index on a column can serve."""
        return self.apply("text_equal", left, right)

    def same(self, left: exp.Expr, right: exp.Expr) -> exp.Expr:
        return self.apply("same", left, right)

    def not_true(self, tree: exp.Expr) -> exp.Expr:
        return self.apply("not_true", tree)

    def ordered(self, tree: exp.Expr, descending: bool, nulls_first: bool | None) -> list[exp.Ordered]:
        """Sort keys for a value. `nulls_first` is None for one that is never NULL."""
        first = self.nulls_sort_first[descending] if nulls_first is None else nulls_first
        return [node(exp.Ordered, {"this": tree, "desc": descending or None, "nulls_first": first})]

    # Values of the view

    def spell(self, tree: exp.Expr, kind: ValueType) -> exp.Expr:
        """The text that a value is published as."""
        op = f"spell_{self._variety(kind)}"
        return self.apply(op if self.has(op) else "spell_other", tree)

    def spells_as(self, tree: exp.Expr, kind: ValueType, text: str) -> exp.Expr | None:
        """Whether a value is published as `text`; None if only its spelling can tell."""
        return None

    def spells_by_cast(self, kind: ValueType) -> bool:
        """Whether a spelling is long to write, and yet no more than a cast for any ordinary value."""
        return False

    def number_of(self, tree: exp.Expr, kind: ValueType) -> exp.Expr:
        """The number that XPath reads from the published text."""
        op = f"number_of_{self._variety(kind)}"
        return self.apply(op, tree) if self.has(op) else self.apply("to_number", self.spell(tree, kind))

    def sortable(self, tree: exp.Expr, kind: ValueType) -> exp.Expr:
        return self.exact(self.spell(tree, kind)) if self.sorts_as_text(kind) else tree

    def sorts_as_text(self, kind: ValueType) -> bool:
        return kind.family in _ORDERED_AS_TEXT

    def stored_null(self, kind: ValueType) -> exp.Expr:
        """Needed only with `typed_unions`."""
        return exp.Null()

    def as_label(self, tree: exp.Expr) -> exp.Expr:
        """Computed text in the form that compares with a stored label, by its index."""
        return self.exact(tree)

    def create_index(self, table: Table, column: str) -> str:
        def name(text: str) -> str:
            return self.render(exp.to_identifier(text, quoted=True))

        target = ".".join(map(name, filter(None, (table.schema, table.name))))
        return f"CREATE INDEX {name(f'{table.name}_{column}')} ON {target} ({name(column)})"

    def any_order(self) -> exp.Order | None:
        """The ORDER BY of a window whose order does not matter."""
        return None

    def fence(self) -> dict[str, exp.Expr]:
        """The parts of a SELECT that keep a planner from merging it into the query around it."""
        return {}

    def _variety(self, kind: ValueType) -> str:
        """The suffix of the operations on a type."""
        if kind.family is Family.FLOAT and kind.bits <= 32:
            return "single"
        return "padded" if kind.padded else kind.family.value

    # Aggregates

    def join(self, value: exp.Expr, order: Sequence[exp.Ordered]) -> exp.Expr:
        return self.apply("join", value, order)

    def total(self, value: exp.Expr, order: Sequence[exp.Ordered]) -> exp.Expr:
        return self.apply("total", value, order)

    def pack(self, values: Sequence[exp.Expr], order: Sequence[exp.Ordered]) -> exp.Expr:
        """The rows of a group as one JSON text: a list of lists of strings and integers."""
        return self.apply("pack", list(values), order)

    def unpack(self, packed: exp.Expr, alias: str, types: Sequence[Type]) -> Unpacked:
        """The rows of a packed list. The FROM item may refer to those before it."""
        raise NotImplementedError

    def unpack_unsized(self, packed: exp.Expr, alias: str, types: Sequence[Type]) -> Unpacked:
        """The same, for a list whose length nothing reads."""
        return self.unpack(packed, alias, types)

    def split(self, text: exp.Expr, mark: exp.Expr, alias: str, sized: bool) -> Unpacked:
        """A row for each piece of a text between marks. The mark is not empty, and the text may be."""
        raise NotImplementedError

    def _json_pieces(self, text: exp.Expr, mark: exp.Expr) -> exp.Expr:
        """The pieces as a JSON list of strings."""
        plain = mark.is_string and _NEVER_IN_ESCAPES.fullmatch(mark.name)
        items = self.apply("parted_plainly" if plain else "parted", text, mark, string('","'))
        return self.concat([string("["), items, string("]")])

    def one_row(self, value: exp.Expr, alias: str, kind: Type) -> tuple[exp.Expr, exp.Expr]:
        """A FROM item that holds the value and may refer to the outer query, and its column."""
        raise NotImplementedError

    def applied(self, parameter: str, body: exp.Expr, argument: exp.Expr) -> exp.Expr:
        """The value of a lambda for one argument."""
        raise NotImplementedError

    def fail(self, mark: str, anchor: exp.Expr, kind: Type) -> exp.Expr:
        """An error that quotes `mark`. It mentions the integer `anchor`, so that no planner evaluates it."""
        text = self.concat([string(f"{mark} "), self.apply("text", call("coalesce", anchor, number(0)))])
        return self.cast(self.apply("fail", text), kind)
