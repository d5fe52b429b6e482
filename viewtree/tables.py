"""What the catalogue knows about tables, in a form that needs no connection."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from sqlglot import exp


class Family(Enum):
    """A group of SQL types that share one spelling."""

    TEXT = "text"
    INTEGER = "integer"
    DECIMAL = "decimal"
    FLOAT = "float"
    BOOLEAN = "boolean"
    DATE = "date"
    TIME = "time"
    ZONED_TIME = "timetz"
    TIMESTAMP = "timestamp"
    ZONED_TIMESTAMP = "timestamptz"
    INTERVAL = "interval"
    BINARY = "binary"
    UUID = "uuid"
    JSON = "json"
    ARRAY = "array"
    OTHER = "other"  # enums and the like: the engine's own cast to text
    ANY = "any"  # a column without a declared type: each value is spelled by what it is


@dataclass(frozen=True)
class ValueType:
    family: Family
    scale: int | None = None  # of a decimal, when declared
    bits: int = 64  # the width of an integer or a float; 65 for an unsigned 64-bit integer
    loose: bool = False  # the engine does not enforce the type, so a value may contradict it
    padded: bool = False  # CHAR(n), whose trailing spaces are padding and are not published
    native: str | None = None  # the type as the engine's CAST names it, when known
    collation: str | None = None  # as SQL, where an ordering names one instead of the order of code points


@dataclass(frozen=True)
class Column:
    name: str
    type: ValueType
    nullable: bool = True


# Numbers the rows of a table that has no key. The compiler supplies it.
ORDINAL = Column("xslt2sql_row", ValueType(Family.INTEGER), nullable=False)


@dataclass(frozen=True)
class ForeignKey:
    columns: tuple[str, ...]
    schema: str | None
    table: str
    targets: tuple[str, ...]
    enforced: bool = True  # the engine guarantees that the referenced row exists


@dataclass(frozen=True, eq=False)
class Table:
    """A table, a SQL view or a derived table. One view holds one object for each table."""

    name: str
    columns: tuple[Column, ...]
    schema: str | None = None
    key: tuple[str, ...] = ()  # unique, and never NULL
    indexes: tuple[tuple[str, ...], ...] = ()  # the columns of each whole-table index, the key's included
    foreign_keys: tuple[ForeignKey, ...] = ()
    query: exp.Expr | None = None  # a derived table's self-contained SELECT
    estimated_rows: int | None = None  # may be stale or far out, so it can choose a plan but never an answer

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)
