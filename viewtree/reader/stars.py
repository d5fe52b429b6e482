"""The columns that a `*` stands for, in the order that the engine gives them."""

from __future__ import annotations

from collections.abc import Sequence

from sqlglot import exp

from viewtree.engines.base import Engine
from viewtree.errors import ViewError
from viewtree.names import matches
from viewtree.reader.grammar import quoted
from viewtree.reader.scope import Relation, Scope

# A join's `meta` holds here the names that its USING or NATURAL merged.
MERGED = "viewtree.merged"
_Columns = list[tuple[Relation, str]]


def expanded(item: exp.Expr, scope: Scope, joins: Sequence[exp.Join], engine: Engine) -> list[exp.Expr]:
    """The columns of an item of a SELECT list that is a `*`, or else the item itself."""
    star = item.this if isinstance(item, exp.Column) else item
    if not isinstance(star, exp.Star):
        return [item]
    relations = [scope.named(item.table)] if isinstance(item, exp.Column) else scope.relations
    if not relations or any(relation.entry is None for relation in relations):
        raise ViewError("the columns of * are not known here", hint="list them")
    if any(value for key, value in star.args.items() if key != "except_"):
        raise ViewError("* cannot rename or replace columns in a view", hint="list the columns")
    left_out = [column.name for column in star.args.get("except_") or ()]
    before: _Columns = []
    columns = _own(relations[0])
    adding = [join for join in joins if join.kind not in ("SEMI", "ANTI")]
    for join, relation in zip(adding, relations[1:], strict=False):
        is_comma = not (join.kind or join.side or join.args.get("on"))
        if is_comma and not engine.comma_binds_like_join:
            before, columns = before + columns, []
        columns = _joined(columns, _own(relation), join, engine)
    return [
        exp.Column(this=quoted(name), table=quoted(relation.alias))
        for relation, name in before + columns
        if not matches(name, left_out)
    ]


def _own(relation: Relation) -> _Columns:
    return [(relation, name) for name in relation.visible]


def _joined(left: _Columns, right: _Columns, join: exp.Join, engine: Engine) -> _Columns:
    names = [name.casefold() for name in join.meta.get(MERGED, ())]
    kept = {each[1].casefold(): each for each in (right if join.side == "RIGHT" else left)}

    def others(columns: _Columns) -> _Columns:
        return [each for each in columns if each[1].casefold() not in names]

    if not names:
        return left + right
    if engine.merged_columns_stay_in_place:
        return [kept[n.casefold()] if n.casefold() in names else (r, n) for r, n in left] + others(right)
    if engine.merged_columns_follow_table_order:
        left, right = (right, left) if join.side == "RIGHT" else (left, right)
        names = [name.casefold() for _, name in left if name.casefold() in names]
    return [kept[name] for name in names if name in kept] + others(left) + others(right)
