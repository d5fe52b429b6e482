"""The rows that a preset publishes."""

from __future__ import annotations

from dataclasses import dataclass

from sqlglot import exp

from viewtree.engines.base import Engine
from viewtree.engines.catalogue import Catalogue, Entry
from viewtree.errors import ViewError
from viewtree.names import matches
from viewtree.reader.derived import query_entry
from viewtree.reader.grammar import excerpt, generate, parse_clause, parse_from, written
from viewtree.reader.resolver import Resolver
from viewtree.tables import Family, ValueType

_STORE_TABLES = {f"xslt2sql_{name}" for name in ("store", "tree", "version", "path", "node")}
DATES = (Family.DATE, Family.TIMESTAMP, Family.ZONED_TIMESTAMP)


@dataclass(frozen=True)
class Field:
    name: str  # as an exporter would show it
    sql: str
    type: ValueType
    nullable: bool


@dataclass(frozen=True, eq=False)
class Rows:
    entry: Entry
    source: str  # for `v:from`
    alias: str  # what SQL calls the table there
    fields: tuple[Field, ...]

    @property
    def name(self) -> str:
        return self.entry.table.name


@dataclass(frozen=True)
class Selection:
    catalogue: Catalogue
    tables: tuple[str, ...] = ()
    query: str | None = None
    listed: tuple[str, ...] | None = None  # stands for every table, if only some are to be read

    @property
    def engine(self) -> Engine:
        return self.catalogue.engine

    def rows(self, *, views: bool = False) -> list[Rows]:
        """What was asked for, or else every table of the default schema."""
        if self.query is not None:
            return [self._query(self.query)]
        names = self.tables or self.every_table(views=views)
        self.catalogue.expect(names)
        return [self._table(entry) for entry in dict.fromkeys(self._find(name) for name in names)]

    def every_table(self, *, views: bool) -> list[str]:
        if self.listed is not None:
            return list(self.listed)
        names = [name for name, is_view in self.catalogue.names().items() if views or not is_view]
        own = [name for name in names if name not in _STORE_TABLES]
        if names and not own:
            raise ViewError(
                "the database holds stored documents and no other tables",
                hint="choose one with --document NAME; in Python, use Store.document()",
            )
        return own

    def _find(self, name: str) -> Entry:
        """A table by its name as it is, by `schema.name`, or by its name in SQL."""
        if matches(name, self.catalogue.names()):
            return self.catalogue.find(name)
        if '"' in name or "`" in name:
            item = parse_from(name, self.engine).args["from_"].this
            if isinstance(item, exp.Table):
                return self.catalogue.find(item.name, item.db or None)
        schema, dot, rest = name.partition(".")
        return self.catalogue.find(rest, schema) if dot else self.catalogue.find(name)

    def _table(self, entry: Entry) -> Rows:
        table = entry.table
        alias = written(table.name, self.engine)
        source = f"{written(table.schema, self.engine)}.{alias}" if table.schema else alias
        fields = (Field(c.name, written(c.name, self.engine), c.type, c.nullable) for c in table.columns)
        return Rows(entry, source, alias, tuple(fields))

    def _query(self, text: str) -> Rows:
        # It was written for the engine, so it means what the engine takes it to mean.
        tree = parse_clause("", text, self.engine, native=True).unnest() if text.strip(" \t\r\n;") else None
        if not isinstance(tree, exp.Query):
            raise ViewError(f"expected a SELECT query, found: {excerpt(text) or 'nothing'}")
        source = f"({generate(tree, self.engine.view_grammar)}) AS query"
        body = parse_from(source, self.engine).args["from_"].this.unnest()
        entry = query_entry(body.copy(), "query", Resolver(self.catalogue))
        columns = [column for column in entry.table.columns if column.name not in entry.hidden]
        # An engine names an expression after its text, so it must see the text as it was written.
        try:
            shown = self.catalogue.describer.result(text.rstrip(" \t\r\n;") + "\n") or columns
        except ViewError:  # such as a comment after the final semicolon
            shown = columns
        if not self.engine.subqueries_keep_declared_case:
            shown = [c if matches(s.name, [c.name]) else s for s, c in zip(shown, columns, strict=True)]
        fields = (
            Field(label.name, written(column.name, self.engine), column.type, column.nullable)
            for label, column in zip(shown, columns, strict=True)
        )
        return Rows(entry, source, "query", tuple(fields))
