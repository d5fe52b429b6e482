"""Relations. Each is lowered once, however often it is mentioned."""

from __future__ import annotations

from sqlglot import exp

from xslt2sql.qtree.definitions import RelationScan
from xslt2sql.qtree.terms import Term
from xslt2sql.sql.blocks import (
    Block,
    Source,
    column,
    subquery,
    table,
)
from xslt2sql.sql.writer import Writer


def scan_relation(writer: Writer, scan: RelationScan, block: Block) -> Block:
    relation = scan.relation
    if relation not in writer.relations:
        rows = writer.clauses(relation.clauses, Block())
        own = writer.columns(
            relation.name, 1, lambda atom: [writer.term(relation.columns.get(atom, atom), rows)]
        )
        query: exp.Expr = rows.select(own.lists[0])
        writer.relations[relation] = own, query
        if writer.dialect.definitions:
            writer.once(query, own.alias, named=True)
    columns, query = writer.relations[relation]
    alias = writer.names.new(relation.name)
    source = table(columns.alias, alias) if writer.dialect.definitions else subquery(query, alias)

    def provide(atom: Term) -> exp.Expr:
        return column(alias, columns(scan.column(atom)).this)

    joined = block.joined(Source(source), dict.fromkeys(scan.binders, provide), scan.identity)
    return joined.but(hint=f"each_{relation.name}")
