"""The tables that are in reach at one place in a view, and the columns that names mean there."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from sqlglot import exp

from viewtree.engines.catalogue import Entry
from viewtree.errors import ViewError
from viewtree.model import Use
from viewtree.names import matches, suggest
from viewtree.tables import Column


@dataclass(frozen=True, eq=False)
class Relation:
    """A table under the name that the view gives it."""

    alias: str
    columns: Mapping[str, Column]
    entry: Entry | None = None  # None when the columns are not all known, as those of a table function
    use: Use | None = None  # None inside a query, where a name stays a name
    label: str = ""  # inside a query, its alias in the SQL
    merged: frozenset[str] = frozenset()  # the columns that USING has merged with those of another table
    row_id: str | None = None  # the column that can be named, but is not among those of `*`

    @property
    def visible(self) -> list[str]:
        return [name for name in self.columns if name != self.row_id]

    def with_row_id(self) -> Relation:
        column = self.entry.row_id if self.entry else None
        if column is None:
            return self
        return replace(self, columns={**self.columns, column.name: column}, row_id=column.name)


@dataclass(frozen=True, eq=False)
class Scope:
    relations: tuple[Relation, ...] = ()
    outer: Scope | None = None
    queries: Mapping[str, Entry] = field(default_factory=dict)  # common table expressions

    def levels(self) -> Iterator[Scope]:
        """This scope and those around it, innermost first."""
        scope: Scope | None = self
        while scope:
            yield scope
            scope = scope.outer

    def relation(self, alias: str) -> Relation | None:
        for scope in self.levels():
            aliases = {relation.alias: relation for relation in scope.relations}
            if found := matches(alias, aliases):
                return aliases[found[0]]
        return None

    def column(self, node: exp.Column, *, exact: bool) -> tuple[Relation, Column] | None:
        """The column that a name means, or None if it may belong to a table whose columns are unknown."""
        name = node.name
        if node.table:
            levels = [[self.named(node.table)]]
        else:
            levels = [list(scope.relations) for scope in self.levels()]
        for relations in levels:
            found = [
                (relation, each)
                for relation in relations
                for each in matches(name, relation.columns, exact=exact)
                if node.table or each not in relation.merged
            ]
            if len(found) == 1:
                relation, each = found[0]
                return relation, relation.columns[each]
            if found:
                choices = " or ".join(f"{relation.alias}.{each}" for relation, each in found)
                raise ViewError(f"the column {name} is ambiguous", hint=f"write {choices}")
            if any(relation.entry is None for relation in relations):
                return None
        reach = [relation for relations in levels for relation in relations]
        if not reach:
            raise ViewError(f"unknown column {name}", hint="no table is in reach here: add v:from")
        raise ViewError(
            f"unknown column {name} in {', '.join(r.alias for r in reach if r.alias)}",
            hint=suggest(name, (each for relation in reach for each in relation.visible), "columns"),
        )

    def named(self, alias: str) -> Relation:
        if relation := self.relation(alias):
            return relation
        known = [relation.alias for scope in self.levels() for relation in scope.relations if relation.alias]
        hint = suggest(alias, known, "tables in reach")
        if not known:
            hint = "add v:from; a query in v:from cannot see the enclosing rows, so join it with v:on"
        raise ViewError(f"no table is named {alias} here", hint=hint)
