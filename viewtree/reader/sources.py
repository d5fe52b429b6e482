"""From `v:from` and the attributes that go with it to a Source."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from sqlglot import exp

from viewtree.engines.catalogue import Entry
from viewtree.errors import ViewError
from viewtree.model import Ordering, Source, Sql, Use
from viewtree.reader.derived import join_entry, keyed_rows, query_entry
from viewtree.reader.grammar import (
    conjuncts,
    generate,
    parse_expression,
    parse_from,
    parse_list,
    parse_order,
)
from viewtree.reader.joins import default_join
from viewtree.reader.keys import source_key
from viewtree.reader.resolver import Resolver
from viewtree.reader.scope import Relation, Scope


class Sources:
    def __init__(self, resolver: Resolver) -> None:
        self.resolver = resolver
        self.engine = resolver.engine

    def read(self, settings: Mapping[str, str], outer: Scope, *, repeats: bool) -> tuple[Source, Scope]:
        """The source that an element's `v:` attributes describe, and the scope inside the element."""
        select = parse_from(settings["from"], self.engine)
        joins: list[exp.Join] = select.args.get("joins") or []
        stated = parse_list(settings["key"], self.engine) if "key" in settings else []
        entries: dict[Use, Entry] = {}
        conditions: list[Sql] = []
        if all(_is_inner(join) for join in joins):
            first = select.args["from_"].this
            entry = self._entry(first)
            relations = [_relation(first, _repeatable(entry, stated) if repeats else entry, entries)]
            for join in joins:
                relation = _relation(join.this, self._entry(join.this), entries)
                relations, relation = self.resolver.expand_using(join, relations, relation)
                relations.append(relation)
                if join.args.get("on"):
                    conditions += self._conditions(join.args["on"], Scope(tuple(relations), outer))
        else:
            entry, parts = join_entry(select, self.resolver)
            use = Use(parts[0].alias, entry.table)
            entries[use] = entry
            relations = [replace(part, use=use) for part in parts]
        scope = Scope(tuple(relations), outer)
        if "on" in settings:
            conditions += _join_conditions(self.conditions(settings["on"], scope), scope)
        elif outer.relations:
            default = default_join(relations, outer.relations, self.engine)
            conditions += [self.resolver.finish(tree) for tree in default.conditions()]
        if "where" in settings:
            conditions += self.conditions(settings["where"], scope)
        key = source_key(entries, conditions)
        if stated:
            values = tuple(self.resolver.value(tree, scope) for tree in stated)
            key = values if key else ()
        if "order" in settings:
            order = self.order(settings["order"], scope)
        else:
            use, entry = next(iter(entries.items()))
            order = tuple(Ordering(Sql.of(use, use.table.column(name)), *way) for name, *way in entry.order)
        return Source(tuple(entries), tuple(conditions), key, order), scope

    def conditions(self, text: str, scope: Scope) -> list[Sql]:
        return self._conditions(parse_expression(text, self.engine), scope)

    def _conditions(self, tree: exp.Expr, scope: Scope) -> list[Sql]:
        return [self.resolver.value(part, scope) for part in conjuncts(tree)]

    def order(self, text: str, scope: Scope) -> tuple[Ordering, ...]:
        items = parse_order(text, self.engine)
        if any(item.this.is_int for item in items):
            raise ViewError("v:order takes expressions, not the positions of columns")
        return tuple(
            Ordering(self._sort_key(i.this, scope), bool(i.args.get("desc")), bool(i.args.get("nulls_first")))
            for i in items
        )

    def _sort_key(self, tree: exp.Expr, scope: Scope) -> Sql:
        bare, value = tree.unnest(), self.resolver.value(tree.copy(), scope)
        if not isinstance(bare, exp.Collate):
            return value
        named = generate(bare.expression, self.engine.grammar)
        return replace(value, type=replace(value.type, collation=named))

    def _entry(self, item: exp.Expr) -> Entry:
        extras = item.alias_column_names or any(
            value for key, value in item.args.items() if key not in ("this", "db", "catalog", "alias")
        )
        if not extras and self.resolver.is_table(item):
            return self.resolver.table(item, Scope())
        bare = not extras and isinstance(item, exp.Subquery) and isinstance(item.unnest(), exp.Query)
        query = item.unnest().copy() if bare else exp.select("*").from_(item.copy())
        return query_entry(query, item.alias or "query", self.resolver)


def _relation(item: exp.Expr, entry: Entry, entries: dict[Use, Entry]) -> Relation:
    use = Use(item.alias or entry.table.name, entry.table)
    entries[use] = entry
    columns = {column.name: column for column in entry.table.columns if column.name not in entry.hidden}
    return Relation(use.alias, columns, entry, use).with_row_id()


def _join_conditions(conditions: list[Sql], scope: Scope) -> list[Sql]:
    """The conditions of `v:on`, unless a name that was meant for an enclosing row is taken by the inner."""
    for condition in conditions:
        tree = condition.tree
        if (
            isinstance(tree, exp.EQ)
            and isinstance(tree.this, exp.Placeholder)
            and tree.this == tree.expression
        ):
            use, column = condition.columns[0]
            raise ViewError(
                f"v:on compares {use.alias}.{column.name} with itself",
                hint="a bare name means the innermost table, so put the enclosing table's name before one",
            )
    uses = {use for condition in conditions for use, _ in condition.columns}
    if uses and uses <= {relation.use for relation in scope.relations}:
        for relation in scope.relations:
            if scope.outer and scope.outer.relation(relation.alias):
                raise ViewError(
                    f"v:on names no enclosing row, since {relation.alias} means the inner table here",
                    hint="give the inner table another name with AS",
                )
    return conditions


def _repeatable(entry: Entry, stated: list[exp.Expr]) -> Entry:
    """A table with a key that is never NULL, as an element that repeats needs, if one can be had."""
    columns = {column.name.casefold(): column.name for column in entry.table.columns}
    key = tuple(
        columns.get(tree.name.casefold(), "") if isinstance(tree, exp.Column) else "" for tree in stated
    )
    if key and all(key) and key != entry.table.key:
        return keyed_rows(replace(entry, primary=key, uniques=(key, *entry.uniques)))
    return keyed_rows(entry) if entry.primary in entry.uniques and entry.primary != entry.table.key else entry


def _is_inner(join: exp.Join) -> bool:
    """Whether a join is a plain inner one, whose right side does not depend on its left."""
    dependent = not isinstance(join.this, exp.Subquery) and join.this.find(exp.Column)
    plain = not join.side and join.kind in ("", "INNER", "CROSS") and join.method in ("", "NATURAL")
    return plain and not dependent
