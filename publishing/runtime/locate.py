"""Find the row behind a forbidden character. This runs only after one has turned up in a result."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice

from sqlglot import exp

from publishing.errors import DataError
from publishing.runtime.backend import Session
from publishing.runtime.characters import Forbidden, describe
from publishing.runtime.compare import common_prefix_length
from viewtree.model import Sql, View
from viewtree.tables import ORDINAL, Family, Table
from xslt2sql.dialects import dialect_named

CANDIDATES = 1000  # rows of one column that are compared with the text around the character
HINT = "correct the value, or ask for --invalid-chars strip or replace"

_TEXTUAL = (Family.TEXT, Family.JSON, Family.ARRAY, Family.OTHER, Family.ANY)


def unlocated(found: Forbidden) -> DataError:
    return DataError(f"the result holds {describe(found.character)}, after {found.before[-20:]!r}", hint=HINT)


def locate(found: Forbidden, view: View, session: Session) -> DataError:
    """Several rows may hold the character. The one that best fits the text around it is named."""
    best = max(_candidates(found, view, session), key=lambda candidate: candidate[0], default=None)
    return DataError(f"{best[1]} holds {describe(found.character)}", hint=HINT) if best else unlocated(found)


def _candidates(found: Forbidden, view: View, session: Session) -> Iterator[tuple[int, str]]:
    grammar = dialect_named(view.dialect).grammar

    def quoted(name: str) -> str:
        return exp.to_identifier(name, quoted=True).sql(grammar)

    for table, column in _published_columns(view):
        key = _naming_columns(table)
        if table.query is not None:
            source = f"({table.query.sql(grammar)}) AS t"
        else:
            source = ".".join(quoted(name) for name in (table.schema, table.name) if name)
        sql = (
            f"SELECT {', '.join(map(quoted, [column, *key]))} FROM {source}"
            f" WHERE {session.contains(quoted(column), found.character)} LIMIT {CANDIDATES}"
        )
        with closing(session.batches(sql)) as batches:
            for value, *values in chain.from_iterable(batches):
                row = ", ".join(f"{name} = {_shown(part)}" for name, part in zip(key, values, strict=True))
                where = f"row {row}" if row else f"the value {_shown(value)}"
                yield _match_length(_text(value), found), f"table {table.name}, column {column}, {where}"


def _naming_columns(table: Table) -> list[str]:
    # A SQLite primary key that admits NULL is no key to the view, but it is how people know the row.
    declared = table.indexes[0] if table.indexes else ()
    return [name for name in table.key if name != ORDINAL.name] or list(declared)


def _published_columns(view: View) -> list[tuple[Table, str]]:
    if view.nodes is not None:
        return [(view.nodes.use.table, view.nodes.value.name)]
    columns = {
        (use.table, column.name): None
        for node in view.root.walk()
        for part in node.parts
        if isinstance(part, Sql)
        for use, column in part.columns
        if column.type.family in _TEXTUAL or column.type.loose
    }
    return list(columns)


def _match_length(value: str, found: Forbidden) -> int:
    """How many characters on either side agree with the result."""
    places = islice(re.finditer(re.escape(found.character), value), 100)
    return max(
        (
            common_prefix_length(value[: place.start()][:-41:-1], found.before[::-1])
            + common_prefix_length(value[place.end() : place.end() + 40], found.after)
            for place in places
        ),
        default=-1,
    )


def _text(value: object) -> str:
    return value.decode(errors="surrogateescape") if isinstance(value, bytes) else str(value)


def _shown(value: object) -> str:
    return repr(_text(value)[:60]) if isinstance(value, str | bytes) else str(value)
