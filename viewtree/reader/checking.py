"""Lets the engine check a view's SQL, so that a fault has a place and a type is not a guess."""

from __future__ import annotations

from dataclasses import replace

from sqlglot import exp

from viewtree.engines.base import Engine
from viewtree.engines.catalogue import Catalogue
from viewtree.engines.sqltypes import is_unknown
from viewtree.errors import ViewError
from viewtree.model import Sql
from viewtree.reader.grammar import generate, quoted
from viewtree.tables import Column, Family, Table, ValueType


def result(query: exp.Expr, catalogue: Catalogue) -> tuple[Column, ...] | None:
    """The columns that the engine would give for a query, if it can be asked."""
    return catalogue.describer.result(generate(query, catalogue.engine.grammar))


def checked_value(value: Sql, catalogue: Catalogue) -> Sql:
    if isinstance(value.tree, exp.Placeholder):
        return value
    aliases = {use: f"t{i}" for i, use in enumerate(dict.fromkeys(use for use, _ in value.columns))}

    def named(node: exp.Expr) -> exp.Expr:
        if not isinstance(node, exp.Placeholder):
            return node
        use, column = value.columns[int(node.name[1:])]
        return exp.column(column.name, aliases[use], quoted=True)

    query = exp.select(exp.Alias(this=value.tree.transform(named), alias=quoted("value")), copy=False)
    for number, (use, alias) in enumerate(aliases.items()):
        table = mention(use.table, alias)
        query = query.join(table, join_type="CROSS", copy=False) if number else query.from_(table, copy=False)
    columns = result(query, catalogue)
    return (
        replace(value, type=_reconciled_type(value.type, columns[0].type, catalogue.engine))
        if columns
        else value
    )


def checked_columns(query: exp.Expr, columns: list[Column], catalogue: Catalogue) -> tuple[Column, ...]:
    actual = result(query, catalogue) or columns
    if len(actual) != len(columns):
        raise ViewError("the columns of the query are not all known", hint="name each one with AS")
    return tuple(
        replace(ours, type=_reconciled_type(ours.type, theirs.type, catalogue.engine))
        for ours, theirs in zip(columns, actual, strict=True)
    )


def mention(table: Table, alias: str) -> exp.Expr:
    """A table as an item of a FROM clause."""
    name = exp.TableAlias(this=quoted(alias))
    if table.query:
        return exp.Subquery(this=table.query.copy(), alias=name)
    return exp.Table(this=quoted(table.name), db=quoted(table.schema) if table.schema else None, alias=name)


def _reconciled_type(inferred: ValueType, actual: ValueType, engine: Engine) -> ValueType:
    """The engine's word on a type, with the scale that is the same on every engine."""
    if is_unknown(actual):
        return inferred
    if inferred.family is actual.family:
        if not engine.reports_exact_result_types:
            return replace(inferred, bits=actual.bits) if actual.family is Family.FLOAT else inferred
        return replace(actual, scale=inferred.scale)
    if (inferred.family, actual.family) == (Family.INTEGER, Family.DECIMAL):  # as the sum of integers is
        return replace(actual, scale=0)
    if not engine.reports_exact_result_types and not is_unknown(inferred):
        # Its protocol shows a truth value as an integer, and all these as strings.
        strings = (Family.BINARY, Family.UUID, Family.JSON, Family.OTHER)
        if inferred.family in {Family.INTEGER: (Family.BOOLEAN,), Family.TEXT: strings}.get(
            actual.family, ()
        ):
            return inferred
    return actual
