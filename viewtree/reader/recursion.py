"""`v:repeat`: an element that occurs again inside itself, for a table that refers to itself."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from sqlglot import exp

from viewtree.engines.base import Engine
from viewtree.errors import ViewError
from viewtree.model import Source, Sql, Use
from viewtree.reader.grammar import parse_from, written
from viewtree.reader.joins import references
from viewtree.reader.scope import Relation, Scope
from viewtree.reader.sources import Sources


def repeated(
    sources: Sources, settings: Mapping[str, str], ancestor: Source, scope: Scope
) -> tuple[Source, tuple[str, ...]]:
    """The rows one level further down, and their columns that refer to the row above."""
    if len(scope.relations) != 1:
        raise ViewError(
            "an element that repeats must come from one table, not from a join",
            hint="move the other tables to elements inside it",
        )
    (outer,), (above,) = scope.relations, ancestor.uses
    if not above.table.key:
        raise ViewError(f"{above.alias} needs a key to repeat", hint="name its columns in v:key")
    use = Use(_alias(settings, outer, sources.engine), above.table)
    # Unless v:from names the inner row, the table's name means the outer one and a bare column the inner.
    inner = replace(outer, use=use, alias=use.alias if "from" in settings else "")
    scope = Scope((inner,), scope)
    if "on" in settings:
        columns, conditions = _stated_join(sources.conditions(settings["on"], scope), use, above)
    else:
        columns, conditions = _default_join(outer, sources.engine), []
    if "where" in settings:
        conditions += sources.conditions(settings["where"], scope)
    if "order" in settings:
        order = sources.order(settings["order"], scope)
    else:
        order = tuple(replace(item, value=_moved(item.value, above, use)) for item in ancestor.order)
    for value in (*conditions, *(item.value for item in order)):
        for other, column in value.columns:
            if other is not use:
                raise ViewError(
                    f"v:repeat can filter and sort only by the inner row, not by {other.alias}.{column.name}",
                    hint="a bare column name means the inner row",
                )
    key = tuple(Sql.of(use, use.table.column(name)) for name in use.table.key)
    return Source((use,), tuple(conditions), key, order), columns


def _alias(settings: Mapping[str, str], outer: Relation, engine: Engine) -> str:
    if "from" not in settings:
        return outer.alias
    assert outer.use
    select = parse_from(settings["from"], engine)
    item, name = select.args["from_"].this, outer.use.table.name
    if select.args.get("joins") or not item.alias or item.name.casefold() != name.casefold():
        raise ViewError(
            "v:from on v:repeat can only give the same table another name",
            hint=f"write {written(name, engine)} AS sub",
        )
    return str(item.alias)


def _default_join(relation: Relation, engine: Engine) -> tuple[str, ...]:
    assert relation.use
    key = relation.use.table.key
    keys = [{target: column for column, target in pairs} for pairs in references(relation, relation)]
    joins = [tuple(columns[name] for name in key) for columns in keys if set(columns) == set(key)]
    if len(joins) == 1:
        return joins[0]
    outer = written(relation.alias, engine)
    choices = " or ".join(
        'v:on="'
        + " AND ".join(
            f"{written(a, engine)} = {outer}.{written(b, engine)}" for a, b in zip(join, key, strict=True)
        )
        + '"'
        for join in joins or [tuple(f"parent_{name}" for name in key)]
    )
    if joins:
        raise ViewError(f"{relation.alias} refers to itself in several ways", hint=f"choose {choices}")
    raise ViewError(
        f"no foreign key of {relation.alias} refers to its own primary key",
        hint=f"state the join, as in {choices}",
    )


def _stated_join(conditions: list[Sql], inner: Use, outer: Use) -> tuple[tuple[str, ...], list[Sql]]:
    """Split `v:on` into the columns that equal the outer row's key, and the filters."""
    columns: dict[str, str] = {}
    filters = []
    for condition in conditions:
        sides = {use: column.name for use, column in condition.columns}
        plain = isinstance(condition.tree, exp.EQ) and all(
            isinstance(side, exp.Placeholder) for side in condition.tree.iter_expressions()
        )
        if plain and set(sides) == {inner, outer} and sides[outer] not in columns:
            columns[sides[outer]] = sides[inner]
        else:
            filters.append(condition)
    key = outer.table.key
    if set(columns) != set(key):
        raise ViewError(
            "v:on of v:repeat must equate columns of the inner row with the key of the outer one",
            hint=f"write {' AND '.join(f'COLUMN = {outer.alias}.{name}' for name in key)}",
        )
    if all(columns[name] == name for name in key):
        raise ViewError("v:on of v:repeat joins each row with itself, which never ends")
    return tuple(columns[name] for name in key), filters


def _moved(value: Sql, old: Use, new: Use) -> Sql:
    return replace(value, columns=tuple((new if use is old else use, c) for use, c in value.columns))
