"""The default join: the one foreign key between a table and the enclosing one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sqlglot import exp

from viewtree.engines.base import Engine
from viewtree.errors import ViewError
from viewtree.reader.grammar import written
from viewtree.reader.resolver import reference
from viewtree.reader.scope import Relation


@dataclass(frozen=True)
class Join:
    inner: Relation
    outer: Relation
    pairs: tuple[tuple[str, str], ...]  # a column of the inner table and one of the outer

    def conditions(self) -> list[exp.Expr]:
        return [
            exp.EQ(this=reference(self.inner, a), expression=reference(self.outer, b)) for a, b in self.pairs
        ]

    def text(self, engine: Engine, alias: str | None = None) -> str:
        """The join as `v:on` states it."""
        inner, outer = written(alias or self.inner.alias, engine), written(self.outer.alias, engine)
        return " AND ".join(
            f"{inner}.{written(a, engine)} = {outer}.{written(b, engine)}" for a, b in self.pairs
        )


def references(source: Relation, target: Relation) -> Iterator[tuple[tuple[str, str], ...]]:
    """The pairs of columns of each foreign key from one table to another."""
    if source.entry and target.entry and target.entry.stored:
        for key in source.entry.table.foreign_keys:
            if (key.schema, key.table) == (target.entry.table.schema, target.entry.table.name):
                yield tuple(zip(key.columns, key.targets, strict=True))


def default_join(inner: Sequence[Relation], outer: Sequence[Relation], engine: Engine) -> Join:
    joins = []
    for a in inner:
        for b in outer:
            joins += [Join(a, b, pairs) for pairs in references(a, b)]
            joins += [Join(a, b, tuple((y, x) for x, y in pairs)) for pairs in references(b, a)]
    if len(joins) == 1:
        return joins[0]
    between = " and ".join(", ".join(relation.alias for relation in side) for side in (inner, outer))
    if not joins:
        alike = [
            Join(a, b, ((name, name),)).text(engine)
            for a in inner
            for b in outer
            for name in a.columns
            if name in b.columns and a.alias != b.alias and b.entry and b.entry.primary == (name,)
            if a.entry and a.entry.primary != (name,)
        ]
        example = f', such as v:on="{alike[0]}"' if alike else ""
        raise ViewError(
            f"no foreign key joins {between}",
            hint=f'state the join with v:on{example}; v:on="TRUE" takes every row',
        )
    hidden = any(join.inner.alias == join.outer.alias for join in joins)
    choices = " or ".join(f'v:on="{join.text(engine, "t" if hidden else None)}"' for join in joins)
    raise ViewError(
        f"the join of {between} is ambiguous",
        hint=f"{'name the inner table with AS t, and ' * hidden}choose {choices}",
    )
