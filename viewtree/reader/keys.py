"""What identifies a row of a source under its parent."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from sqlglot import exp

from viewtree.engines.catalogue import Entry
from viewtree.model import Sql, Use
from viewtree.tables import ORDINAL, Column, Family

_UNORDERED = (Family.JSON, Family.ARRAY, Family.OTHER)


def identity(entry: Entry) -> tuple[Column, ...]:
    """The columns that order a table's rows and tell them all apart."""
    table = entry.table
    if not entry.primary:
        return (*(column for column in table.columns if column.type.family not in _UNORDERED), ORDINAL)
    primary = tuple(table.column(name) for name in entry.primary)
    if entry.distinct or (entry.primary in entry.uniques and not any(c.nullable for c in primary)):
        return primary
    return (*primary, entry.row_id or ORDINAL)


def source_key(entries: dict[Use, Entry], conditions: Sequence[Sql]) -> tuple[Sql, ...]:
    """The identities of the tables, less whatever the conditions fix.

    A column is fixed when it equals a constant or a column that is fixed or outside the source. A whole row
    is fixed when the columns of one of its unique indexes are.
    """
    equalities = [pair for condition in conditions for pair in _equalities(condition)]
    rows: set[Use] = set()
    columns: set[tuple[Use, str]] = set()

    def fixed(use: Use, column: Column) -> bool:
        return use not in entries or use in rows or (use, column.name) in columns

    def spread() -> None:
        size = -1
        while size != len(rows) + len(columns):
            size = len(rows) + len(columns)
            columns.update((use, c.name) for (use, c), other in equalities if not other or fixed(*other))
            rows.update(
                use
                for use, entry in entries.items()
                if any(all((use, name) in columns for name in unique) for unique in entry.uniques)
            )

    key: list[Sql] = []
    for use, entry in entries.items():
        spread()
        # Text that the engine calls equal may still differ, and then it has an order.
        key += [
            Sql.of(use, column)
            for column in identity(entry)
            if use not in rows and not (fixed(use, column) and column.type.family is Family.INTEGER)
        ]
        rows.add(use)
    return tuple(key)


def _equalities(condition: Sql) -> Iterator[tuple[tuple[Use, Column], tuple[Use, Column] | None]]:
    """Each column that the condition equates with another column, or with a constant (None)."""
    if not isinstance(condition.tree, exp.EQ):
        return
    sides = condition.tree.this, condition.tree.expression
    for one, other in (sides, sides[::-1]):
        if not isinstance(one, exp.Placeholder):
            continue
        own = condition.columns[int(one.name[1:])]
        family = own[1].type.family
        # Across types an engine converts, and then '1' and '01' both equal 1.
        if isinstance(other, exp.Placeholder):
            second = condition.columns[int(other.name[1:])]
            if second[1].type.family is family:
                yield own, second
        elif isinstance(other, exp.Literal) and (other.is_string or family is Family.INTEGER):
            yield own, None
