"""The finished statement: its definitions in order, within the engine's limits and our own."""

from __future__ import annotations

from sqlglot import exp

from xslt2sql.errors import TooLarge
from xslt2sql.qtree.clauses import Items
from xslt2sql.sql.blocks import table_alias
from xslt2sql.sql.flattening import Flattening
from xslt2sql.sql.measures import Measures
from xslt2sql.sql.output import plan
from xslt2sql.sql.writer import Writer

_NODES_PER_VIEW_NODE = 300  # what a statement may have beyond its dialect's limit


def statement(writer: Writer, items: Items, view_nodes: int) -> exp.Expr:
    query = plan(writer, items)
    writer.finish()
    dialect = writer.dialect
    measures = Measures(writer.definitions, dialect.templates, dialect.expands_definitions)
    size, _, *tables, _ = measures.of(query)
    writer.definitions = dict(measures.reached)
    writer.materialised |= dict.fromkeys(dialect.templates.macros, False)
    if not dialect.expands_definitions:
        counts = [measures.of(tree)[2:4] for tree in writer.definitions.values()]
        tables = [sum(each) for each in zip(tables, *counts, strict=True)]
    size += sum(measures.of(tree)[0] for tree in writer.definitions.values())
    if size > (limit := dialect.most_nodes + _NODES_PER_VIEW_NODE * view_nodes):
        raise TooLarge(f"the statement would be larger than the limit of {limit:,} syntax nodes")
    for count, most, what in zip(
        tables, dialect.most_tables or (), ("derived tables", "tables"), strict=False
    ):
        if count > most:
            raise TooLarge(
                f"the statement would have more than {most:,} {what}, the limit for {dialect.title}"
            )
    if dialect.parser_depth:
        flattening = Flattening(writer, measures, dialect.parser_depth)
        for tree in (query, *writer.definitions.values()):
            flattening.flatten(tree)
    if writer.definitions:
        ctes = [
            exp.CTE(this=tree, alias=table_alias(name), materialized=writer.materialised.get(name))
            for name, tree in writer.definitions.items()
        ]
        query.args["with_"] = exp.With(expressions=ctes, recursive=writer.recursive)
    return query
