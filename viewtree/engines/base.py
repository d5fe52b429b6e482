"""What a view needs to know about an engine's SQL. None of it takes a connection, or loads SQLAlchemy."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING, ClassVar

from sqlglot import exp
from sqlglot.dialects.dialect import Dialect

from viewtree.engines.sqltypes import TypeSystem
from viewtree.tables import Family

if TYPE_CHECKING:
    import sqlalchemy as sa


@dataclass(frozen=True)
class DateParts:
    """One string for each part of a timestamp that exporters write: a layout, or SQL for the part's text."""

    day: str  # 2026-01-31
    clock: str  # 23:59:58
    micros: str  # 000123
    oracle_day: str  # 31-JAN-26
    oracle_clock: str  # 11.59.58
    meridiem: str  # PM

    @property
    def fraction(self) -> str:
        """SQL for the fraction of a second, with its point and without trailing zeros. It may be empty."""
        return f"RTRIM(RTRIM('.' || {self.micros}, '0'), '.')"

    def formatted(self, function: str, value: str) -> DateParts:
        """The calls of a function that formats `value` by each of these layouts."""
        day, clock, micros, oracle_day, oracle_clock, meridiem = (
            f"{function}({value}, '{layout}')" for layout in astuple(self)
        )
        return DateParts(day, clock, micros, f"UPPER({oracle_day})", oracle_clock, meridiem)


class Engine(TypeSystem, ABC):
    """Each engine states where it departs from these defaults."""

    grammar: ClassVar[Dialect]  # the engine's own SQL
    view_grammar: ClassVar[Dialect]  # the same, under the rules that a view's SQL has on every engine
    sqlalchemy_types: ClassVar[str]  # the built-in SQLAlchemy dialect that names types as this engine does

    # The catalogue
    keeps_foreign_keys_as_typed = False  # their columns may be in another case, or left out
    reports_exact_result_types = True  # or else only the few types of its protocol
    subqueries_keep_declared_case = True  # a column has the same name in a subquery as outside one

    # Names and joins
    quoted_names_are_case_sensitive = False
    needs_recursive_keyword = True
    alias_names_function_column = False  # in `FROM f() AS x`, if `f` gives one column
    comma_binds_like_join = False  # or else more loosely
    merged_columns_stay_in_place = False  # under `*`; or else the columns of USING come first
    merged_columns_follow_table_order = False  # that of the outer table; or else the order within USING

    # Arithmetic
    integer_division_truncates = False
    division_is_decimal = False  # or else floating-point

    # The exporters that presets imitate. On its own engine, a preset can ask for the exporter's very text.
    has_table_to_xml = False
    has_mysqldump = False

    def __init__(self, name: str) -> None:
        self.name = name

    def recognises(self, dialect: sa.Dialect) -> bool:
        """For a variant of another engine: whether a dialect that has connected has reached this one."""
        return False

    def reads_as_file(self, name: str) -> bool:
        """Whether this name in a FROM clause means a data file, unless a table has it."""
        return False

    def rewrite(self, node: exp.Expr) -> exp.Expr:
        """Replace, in its tree, a parsed node that sqlglot would write in a way that the engine rejects."""
        return node

    def cast(self, value: exp.Expr, source: Family, target: Family, type_name: str) -> exp.Expr:
        """Convert a value to another family, whose type most engines know as `type_name`."""
        return exp.Cast(this=value, to=exp.DataType.build(type_name))

    @abstractmethod
    def date_parts(self, value: str, family: Family) -> DateParts:
        """SQL, as a view file holds it, for the parts of a date or timestamp. A zoned one is in UTC."""

    def or_stored(self, text: str, column: str) -> str:
        """SQL for `text`, or for the column as the engine holds it where that is no date of the calendar."""
        return f"COALESCE({text}, CAST({column} AS TEXT))"

    @abstractmethod
    def base64(self, value: str) -> str:
        """SQL for base 64 on one line. `value` must be qualified by its table."""


def without_line_breaks(text: str) -> str:
    return f"REPLACE(REPLACE({text}, CHR(10), ''), CHR(13), '')"
