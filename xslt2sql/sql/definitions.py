"""Relations. Each is lowered once, however often it is mentioned."""

from __future__ import annotations

from dataclasses import dataclass

from sqlglot import exp

from xslt2sql.qtree.definitions import Relation, RelationScan
from xslt2sql.qtree.terms import Spell, Term
from xslt2sql.sql.blocks import (
    Block,
    Columns,
    Source,
    column,
    subquery,
    table,
)
from xslt2sql.sql.writer import Writer


@dataclass(frozen=True)
class ScanColumns:
    """The provider of a scan. Besides a column it gives its spelling, which all scans then share."""

    scan: RelationScan
    alias: str
    columns: Columns

    def __call__(self, term: Term) -> exp.Expr:
        return column(self.alias, self.columns(self.scan.column(term)).this)


def _value(writer: Writer, relation: Relation, term: Term, rows: Block) -> exp.Expr:
    if isinstance(term, Spell):
        return writer.dialect.spell(_value(writer, relation, term.stored, rows), term.stored.value_type)
    return writer.term(relation.columns.get(term, term), rows)


def scan_relation(writer: Writer, scan: RelationScan, block: Block) -> Block:
    relation = scan.relation
    if relation not in writer.relations:
        rows = writer.clauses(relation.clauses, Block())
        own = writer.columns(relation.name, 1, lambda term: [_value(writer, relation, term, rows)])
        query: exp.Expr = rows.select(own.lists[0])
        writer.relations[relation] = own, query
        if writer.dialect.definitions:
            writer.once(query, own.alias, named=True)
    columns, query = writer.relations[relation]
    alias = writer.names.new(relation.name)
    source = table(columns.alias, alias) if writer.dialect.definitions else subquery(query, alias)
    provide = ScanColumns(scan, alias, columns)
    joined = block.joined(Source(source), dict.fromkeys(scan.binders, provide), scan.identity)
    return joined.but(hint=f"each_{relation.name}")
