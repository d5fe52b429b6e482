"""The tables that a view may name, looked up one at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import sqlalchemy as sa

from viewtree import registry
from viewtree.engines import engine_named, identify
from viewtree.engines.describer import Describer, Description
from viewtree.engines.metadata import Metadata
from viewtree.errors import ViewError
from viewtree.names import matches, suggest
from viewtree.tables import Column, ForeignKey, Table


@dataclass(frozen=True, eq=False)
class Entry:
    """A table, with what the reader needs to know about its rows beyond what the compiler does."""

    table: Table
    primary: tuple[str, ...] = ()  # as declared, so perhaps nullable: it orders the rows
    uniques: tuple[tuple[str, ...], ...] = ()  # no two rows are equal on one of these, NULLs aside
    row_id: Column | None = None
    distinct: bool = False  # no two rows are equal on `primary`, even where it is NULL
    stored: bool = True  # a table of the catalogue, to which foreign keys can refer
    order: tuple[tuple[str, bool, bool], ...] = ()  # a query's ORDER BY: column, descending, NULLs first
    hidden: tuple[str, ...] = ()  # the columns that only `order` needs


class Catalogue:
    """The tables of one database, with their types and keys."""

    def __init__(self, describer: Describer) -> None:
        self.engine = describer.engine
        self.dialect = describer.engine.name
        self.describer = describer
        self._names: dict[str | None, dict[str, bool]] = {}
        self._descriptions: dict[tuple[str | None, str], Description] = {}
        self._entries: dict[tuple[str | None, str], Entry] = {}

    @classmethod
    def reflect(cls, connection: sa.Connection) -> Catalogue:
        """Ask the database about each table when a view first names it. The connection must stay open."""
        entry = identify(connection.dialect)
        return cls(registry.load(entry.describer)(engine_named(entry.name), connection))

    @classmethod
    def from_metadata(cls, metadata: sa.MetaData, dialect: str = registry.DEFAULT.name) -> Catalogue:
        """Take the tables from SQLAlchemy metadata, with no database."""
        return cls(Metadata(engine_named(dialect), metadata))

    @cached_property
    def default_schema(self) -> str | None:
        return self.describer.default_schema()

    def names(self, schema: str | None = None) -> dict[str, bool]:
        """The tables and SQL views of a schema, each with whether it is a view."""
        if schema not in self._names:
            self._names[schema] = dict(sorted(self.describer.names(schema).items()))
        return self._names[schema]

    def find(self, name: str, schema: str | None = None, *, exact: bool = False) -> Entry:
        """The table that a view means by a name."""
        if schema is not None:
            schema = self._resolve_name(schema, list(self.describer.schemas()), "schema", exact=False)
            schema = None if schema == self.default_schema else schema
        name = self._resolve_name(name, self.names(schema), "table", exact=exact)
        if (schema, name) not in self._entries:
            self._entries[schema, name] = self._entry(schema, name)
        return self._entries[schema, name]

    def expect(self, words: Iterable[str]) -> None:
        """Read at one go the tables of the default schema that these words name."""
        folded = {word.casefold() for word in words}
        names = [n for n in self.names() if n.casefold() in folded and (None, n) not in self._descriptions]
        if len(names) > 1:
            self._descriptions |= {(None, n): each for n, each in self.describer.tables(None, names).items()}

    @staticmethod
    def _resolve_name(name: str, known: list[str] | dict[str, bool], what: str, *, exact: bool) -> str:
        found = matches(name, known, exact=exact)
        if not found:
            raise ViewError(f"unknown {what} {name}", hint=suggest(name, known, f"{what}s"))
        if len(found) > 1:
            raise ViewError(f"the {what} {name} is ambiguous", hint=f"write {' or '.join(found)}")
        return found[0]

    def description(self, schema: str | None, name: str) -> Description:
        if (schema, name) not in self._descriptions:
            try:
                self._descriptions[schema, name] = self.describer.table(schema, name)
            except ViewError as error:
                raise ViewError(f"{name} cannot be used: {error.reason}") from error.__cause__
        return self._descriptions[schema, name]

    def _entry(self, schema: str | None, name: str) -> Entry:
        description = self.description(schema, name)
        indexes = sorted(description.indexes, key=lambda index: not index.primary)
        required = {column.name for column in description.columns if not column.nullable}
        uniques = tuple(dict.fromkeys(index.columns for index in indexes if index.unique))
        key = next((columns for columns in uniques if required.issuperset(columns)), ())
        table = Table(
            name,
            description.columns,
            schema,
            key,
            tuple(dict.fromkeys(index.columns for index in indexes)),
            tuple(self._foreign_keys(description)),
            estimated_rows=description.estimated_rows,
        )
        primary = next((index.columns for index in indexes if index.primary), key)
        return Entry(table, primary, uniques, description.row_id)

    def _foreign_keys(self, description: Description) -> Iterator[ForeignKey]:
        """The foreign keys in the catalogue's own spelling, less those that refer to nothing."""
        for key in dict.fromkeys(description.foreign_keys):
            schema = None if key.schema == self.default_schema else key.schema
            for name in matches(key.table, self.names(schema))[:1]:
                targets = key.targets
                if self.engine.keeps_foreign_keys_as_typed:
                    target = self.description(schema, name)
                    known = [column.name for column in target.columns]
                    targets = targets or next((i.columns for i in target.indexes if i.primary), ())
                    targets = tuple(found for column in targets for found in matches(column, known))
                own = [column.name for column in description.columns]
                columns = tuple(found for column in key.columns for found in matches(column, own))
                if len(targets) == len(columns) == len(key.columns):
                    yield replace(key, columns=columns, schema=schema, table=name, targets=targets)
