"""Relations and scalar functions. Each is lowered once, however often it is mentioned."""

from __future__ import annotations

from sqlglot import exp

from xslt2sql.qtree.definitions import RelationScan, ScalarCall
from xslt2sql.qtree.terms import Term
from xslt2sql.sql.blocks import (
    Block,
    Columns,
    Source,
    column,
    reading,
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


def call_function(writer: Writer, call: ScalarCall, block: Block) -> exp.Expr:
    """The body reads its parameters from a table of one row, which each call supplies under the same name."""
    function = call.function
    if function not in writer.functions:
        alias = writer.names.new(f"{function.name}_call")
        parameters = Columns(alias, 1, lambda _: [exp.Null()])
        body = writer.term(
            function.body,
            Block().joined(Source(exp.Null()), dict.fromkeys(function.parameters, parameters), ()),
        )
        if writer.dialect.correlated_definitions:
            body = writer.defined(function.name, body)
        writer.functions[function] = parameters, body
    parameters, body = writer.functions[function]
    if not function.parameters:
        return body
    row: list[exp.Expr] = [
        exp.Alias(this=writer.term(argument, block), alias=parameters(parameter).this)
        for parameter, argument in zip(function.parameters, call.arguments, strict=True)
    ]
    arguments = subquery(Block().select(row, **writer.dialect.fence()), parameters.alias)
    return subquery(reading(arguments).select([body]))
