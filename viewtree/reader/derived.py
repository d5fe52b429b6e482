"""Derived tables: whatever in `v:from` is not a table of the catalogue or an inner join."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sqlglot import exp

from viewtree.engines.base import Engine
from viewtree.engines.catalogue import Entry
from viewtree.errors import ViewError
from viewtree.names import unused
from viewtree.reader.checking import checked_columns, mention
from viewtree.reader.grammar import quoted
from viewtree.reader.inference import COLUMN, infer_type, is_nullable
from viewtree.reader.resolver import Resolver, reference
from viewtree.reader.scope import Relation, Scope
from viewtree.tables import Column, Family, Table, ValueType

_Order = tuple[tuple[str, bool, bool], ...]
_COLLATED = (Family.TEXT, Family.ANY, Family.OTHER, Family.ARRAY, Family.JSON)
_MANY_ROWS = (exp.Explode, exp.Unnest, exp.GenerateSeries, exp.Anonymous)


def query_entry(query: exp.Expr, name: str, resolver: Resolver) -> Entry:
    """A query as a table, with the key that its form shows and the order that it asks for."""
    origins: Sequence[Relation] = ()
    if isinstance(query, exp.Select) and not query.args.get("with_"):
        origins = resolver.relations(query.copy(), Scope())
    columns = resolver.query(query, Scope())
    visible = len(columns)
    key = _key(query, [column.name for column in columns], origins)
    order = _order(query, columns, resolver.engine)
    table = _table(name, query, columns, resolver)
    if any(table.column(each).type.family in _COLLATED for each, _, _ in order):
        table, order = _ranked(table, order)
    hidden = tuple(column.name for column in table.columns[visible:])
    return replace(_keyed(table, key), order=order, hidden=hidden)


def join_entry(select: exp.Select, resolver: Resolver) -> tuple[Entry, list[Relation]]:
    """One table for a whole outer join, and the joined tables as parts of it."""
    relations = resolver.relations(select, Scope())
    labels: dict[tuple[Relation, str], str] = {}
    for relation in relations:
        for name in relation.visible:
            # PostgreSQL cuts a name at 63 bytes.
            label = f"{relation.alias}_{name}".encode()[:56].decode(errors="ignore")
            labels[relation, name] = unused(label, labels.values())
    select.set("expressions", [exp.Alias(this=reference(*at), alias=quoted(n)) for at, n in labels.items()])
    columns = [replace(relation.columns[name], name=label) for (relation, name), label in labels.items()]
    table = _table("_".join(relation.alias for relation in relations), select, columns, resolver)
    keys = [relation.entry.table.key if relation.entry else () for relation in relations]
    key = tuple(labels.get((r, name), "") for r, names in zip(relations, keys, strict=True) for name in names)
    parts = [
        replace(relation, columns={name: table.column(labels[relation, name]) for name in relation.visible})
        for relation in relations
    ]
    return _keyed(table, key if all(keys) and all(key) else None), parts


def keyed_rows(entry: Entry) -> Entry:
    """The rows of a table whose primary key, which SQLite lets be NULL, is not."""
    table = entry.table
    query = exp.select(*(exp.column(column.name, quoted=True) for column in table.columns))
    query = query.from_(mention(table, table.name)).where(
        *(exp.column(name, quoted=True).is_(exp.null()).not_() for name in entry.primary)
    )
    columns = tuple(replace(c, nullable=False) if c.name in entry.primary else c for c in table.columns)
    return replace(entry, table=replace(table, columns=columns, key=entry.primary, query=query), row_id=None)


def _table(name: str, query: exp.Expr, columns: list[Column], resolver: Resolver) -> Table:
    if not columns:
        raise ViewError("the query in v:from has no columns")
    for node in query.walk():
        node.meta.pop(COLUMN, None)
    return Table(name, checked_columns(query, columns, resolver.catalogue), query=query)


def _keyed(table: Table, key: tuple[str, ...] | None) -> Entry:
    """The entry of a derived table in which no two rows agree on `key`, even where it is NULL."""
    if key is None:
        return Entry(table, stored=False)
    if not any(table.column(name).nullable for name in key):
        table = replace(table, key=key)
    return Entry(table, key, (key,), distinct=True, stored=False)


def _key(query: exp.Expr, names: list[str], origins: Sequence[Relation]) -> tuple[str, ...] | None:
    """The columns that no two rows share, if the query's form shows them. None are needed for one row."""
    if not isinstance(query, exp.Select) or query.args.get("laterals"):
        return None
    outputs = {item.unalias(): item.alias for item in reversed(query.expressions)}
    if any(item.find(*_MANY_ROWS) for item in outputs):
        return None
    if group := query.args.get("group"):
        if any(value for key, value in group.args.items() if key != "expressions"):
            return None
        found = [_output(item, outputs, names) for item in group.expressions]
        return tuple(dict.fromkeys(name for name in found if name)) if all(found) else None
    if not query.args.get("from_") or any(
        isinstance(item, exp.Count | exp.Sum | exp.Avg) for item in outputs
    ):
        return ()
    if len(origins) == 1 and (entry := origins[0].entry) and entry.table.key:
        label = origins[0].label
        found = [outputs.get(exp.column(name, label, quoted=True)) for name in entry.table.key]
        return tuple(name for name in found if name) if all(found) else None
    return None


def _output(item: exp.Expr, outputs: dict[exp.Expr, str], names: list[str]) -> str | None:
    """The column of the result that an item of GROUP BY or ORDER BY stands for."""
    if item.is_int:
        return names[int(item.to_py()) - 1] if 0 < int(item.to_py()) <= len(names) else None
    if isinstance(item, exp.Column) and not item.table and item.name in names:
        return item.name
    return outputs.get(item)


def _order(query: exp.Expr, columns: list[Column], engine: Engine) -> _Order:
    """Lift ORDER BY out of a query, adding to its `columns` whatever it sorts by and does not give."""
    if not query.args.get("order"):
        return ()
    select = query if isinstance(query, exp.Select) else None
    outputs = {item.unalias(): item.alias for item in select.expressions} if select else {}
    order = []
    for item in query.args["order"].expressions:
        names = [column.name for column in columns]
        name = _output(item.this, outputs, names)
        if name is None:
            distinct = select.args.get("distinct") if select else None
            if not select or item.this.is_int or (distinct and not distinct.args.get("on")):
                raise ViewError("the query sorts by something that it does not select", hint="select it too")
            trees = {label: tree for tree, label in outputs.items()}
            tree = item.this.transform(
                lambda node, trees=trees: (
                    exp.paren(trees[node.name])
                    if isinstance(node, exp.Column) and not node.table and node.name in trees
                    else node
                )
            )
            name = unused("sort_key", names)
            select.append("expressions", exp.Alias(this=tree, alias=quoted(name)))
            columns.append(
                Column(name, infer_type(tree, engine), is_nullable(tree) or bool(select.args.get("group")))
            )
        order.append((name, bool(item.args.get("desc")), bool(item.args.get("nulls_first"))))
    if not any(query.args.get(clause) for clause in ("limit", "offset", "distinct")):
        query.set("order", None)
    return tuple(order)


def _ranked(table: Table, order: _Order) -> tuple[Table, _Order]:
    """Let the engine rank the rows, since the query's own ORDER BY follows its collations."""
    names = [column.name for column in table.columns]
    rank = Column(unused("sort_rank", names), ValueType(Family.INTEGER), nullable=False)
    terms = [
        exp.Ordered(this=exp.column(name, quoted=True), desc=descending, nulls_first=nulls_first)
        for name, descending, nulls_first in order
    ]
    window = exp.Window(this=exp.DenseRank(), order=exp.Order(expressions=terms), over="OVER")
    items = [exp.Alias(this=exp.column(name, quoted=True), alias=quoted(name)) for name in names]
    query = exp.select(*items, exp.Alias(this=window, alias=quoted(rank.name))).from_(
        mention(table, "sorted")
    )
    return replace(table, columns=(*table.columns, rank), query=query), ((rank.name, False, True),)
