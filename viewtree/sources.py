"""From `v:from` and the attributes that go with it to a Source."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from sqlglot import exp

from viewtree.catalogue import Entry
from viewtree.errors import ViewError
from viewtree.grammar import conjuncts, parse_expression, parse_from, parse_list, parse_order
from viewtree.inference import COLUMN
from viewtree.joins import default_join
from viewtree.keys import query_key, source_key
from viewtree.model import Ordering, Source, Sql, Use
from viewtree.resolver import Resolver, quoted, reference, unused
from viewtree.scope import Relation, Scope
from viewtree.tables import Table


class Sources:
    def __init__(self, resolver: Resolver) -> None:
        self.resolver = resolver
        self.dialect = resolver.dialect

    def read(self, settings: Mapping[str, str], outer: Scope) -> tuple[Source, Scope]:
        """The source that an element's `v:` attributes describe, and the scope inside the element."""
        select = parse_from(settings["from"], self.dialect)
        joins: list[exp.Join] = select.args.get("joins") or []
        entries: dict[Use, Entry] = {}
        conditions: list[Sql] = []
        if all(_is_inner(join) for join in joins):
            relations = [self._relation(select.args["from_"].this, entries)]
            for join in joins:
                relation = self._relation(join.this, entries)
                relations, relation = self.resolver.spell_out(join, relations, relation)
                relations.append(relation)
                if join.args.get("on"):
                    conditions += self._conditions(join.args["on"], Scope(tuple(relations), outer))
        else:
            relations = self._joined(select, entries)
        scope = Scope(tuple(relations), outer)
        if "on" in settings:
            conditions += self.conditions(settings["on"], scope)
        elif outer.relations:
            default = default_join(relations, outer.relations, self.dialect)
            conditions += [self.resolver.finish(tree) for tree in default.conditions()]
        if "where" in settings:
            conditions += self.conditions(settings["where"], scope)
        key = source_key(entries, conditions)
        if "key" in settings:
            stated = tuple(self.resolver.value(t, scope) for t in parse_list(settings["key"], self.dialect))
            key = stated if key else ()
        order = self.order(settings["order"], scope) if "order" in settings else ()
        return Source(tuple(entries), tuple(conditions), key, order), scope

    def conditions(self, text: str, scope: Scope) -> list[Sql]:
        return self._conditions(parse_expression(text, self.dialect), scope)

    def _conditions(self, tree: exp.Expr, scope: Scope) -> list[Sql]:
        return [self.resolver.value(part, scope) for part in conjuncts(tree)]

    def order(self, text: str, scope: Scope) -> tuple[Ordering, ...]:
        items = parse_order(text, self.dialect)
        if any(item.this.is_int for item in items):
            raise ViewError("v:order takes expressions, not the positions of columns")
        return tuple(
            Ordering(
                self.resolver.value(i.this, scope), bool(i.args.get("desc")), bool(i.args["nulls_first"])
            )
            for i in items
        )

    def _relation(self, item: exp.Expr, entries: dict[Use, Entry]) -> Relation:
        plain = isinstance(item, exp.Table) and isinstance(item.this, exp.Identifier)
        extras = item.alias_column_names or any(
            value for key, value in item.args.items() if key not in ("this", "db", "catalog", "alias")
        )
        if plain and not extras:
            entry = self.resolver.entry(item, Scope())
            assert entry
        else:
            entry = self._derived(item, bare=isinstance(item, exp.Subquery) and not extras)
        use = Use(item.alias or entry.table.name, entry.table)
        entries[use] = entry
        return Relation(use.alias, {column.name: column for column in entry.table.columns}, entry, use)

    def _derived(self, item: exp.Expr, *, bare: bool) -> Entry:
        query = item.unnest().copy() if bare else exp.select("*").from_(item.copy())
        origins = self._origins(query)
        table = Table(item.alias or "query", tuple(self.resolver.query(query, Scope())), query=query)
        return _keyed(table, query_key(query, table, origins))

    def _origins(self, query: exp.Expr) -> list[Entry | None]:
        """The tables that a plain query reads."""
        if not isinstance(query, exp.Select) or query.args.get("with_"):
            return []
        return [relation.entry for relation in self.resolver.relations(query.copy(), Scope())]

    def _joined(self, select: exp.Select, entries: dict[Use, Entry]) -> list[Relation]:
        """One derived table for a whole outer join, whose tables keep their names."""
        relations = self.resolver.relations(select, Scope())
        items, columns = [], {}
        for relation in relations:
            for name, column in relation.columns.items():
                label = unused(f"{relation.alias}_{name}"[:40], (each.name for each in columns.values()))
                columns[relation, name] = replace(column, name=label)
                items.append(exp.Alias(this=reference(relation, name), alias=quoted(label)))
        select.set("expressions", items)
        keys = [relation.entry.table.key if relation.entry else () for relation in relations]
        key = [columns[r, name].name for r, names in zip(relations, keys, strict=True) for name in names]
        table = Table("_".join(r.alias for r in relations), tuple(columns.values()), query=select)
        entry = _keyed(table, tuple(key) if all(keys) else ())
        use = Use(relations[0].alias, entry.table)
        entries[use] = entry
        return [
            replace(relation, columns={name: columns[relation, name] for name in relation.columns}, use=use)
            for relation in relations
        ]


def _keyed(table: Table, key: tuple[str, ...]) -> Entry:
    """The entry of a derived table in which no two rows agree on `key`."""
    assert table.query
    for node in table.query.walk():
        node.meta.pop(COLUMN, None)
    if key and not any(table.column(name).nullable for name in key):
        table = replace(table, key=key)
    return Entry(table, key, (key,) if key else (), distinct=True)


def _is_inner(join: exp.Join) -> bool:
    item = join.this
    dependent = not isinstance(item, exp.Subquery) and item.find(exp.Column)
    return (
        not join.side
        and join.kind in ("", "INNER", "CROSS")
        and join.method in ("", "NATURAL")
        and not dependent
    )
