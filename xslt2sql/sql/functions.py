"""Terms that read only their parameters. Each is lowered once, however often it is called.

The body reads a table of one row, which each call supplies under the same name. Where a definition sees the
query around its mention, a body with several calls is written once too. Where a subquery is dear and the
engine has lambdas, the call is a lambda.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sqlglot import exp

from xslt2sql.qtree.clauses import Aggregate, Let
from xslt2sql.qtree.definitions import ScalarCall, ScalarFunction
from xslt2sql.qtree.ir import Binder, rename
from xslt2sql.qtree.scalars import cheap
from xslt2sql.qtree.terms import Fail, Op, Shared, Term, Var
from xslt2sql.sql.blocks import (
    Block,
    Provider,
    Source,
    aliased,
    column,
    column_name,
    identifier,
    reading,
    subquery,
    table,
)
from xslt2sql.sql.sizes import is_operand
from xslt2sql.sql.writer import Body, Writer

_WORTH_DEFINING = 40  # syntax nodes in a body
_WORTH_A_LAMBDA = 20  # and in the argument


def call_function(writer: Writer, call: ScalarCall, block: Block) -> exp.Expr:
    return _call(writer, call.function, call.arguments, block)


def call_binding(writer: Writer, term: Aggregate, block: Block) -> exp.Expr | None:
    """A subquery that only names values as a call, if it reads nothing else and a call is shorter."""
    lets = [let for let in term.clauses if isinstance(let, Let)]
    variables, arguments = [let.variable for let in lets], [let.value for let in lets]
    (body,) = term.values
    if not lets or Fail in term.classes or not body.free <= set(variables):
        return None
    if any(not argument.free.isdisjoint(variables) for argument in arguments):
        return None
    if writer.dialect.correlated_definitions and writer.sizes.text(body) > _WORTH_DEFINING:
        if all(cheap(let.value) and not is_operand(let.variable) for let in lets):
            return None  # as if they had never been named
        return _call(writer, _function(writer, variables, body), arguments, block)
    if writer.dialect.lambdas and len(lets) == 1 and writer.sizes.text(arguments[0]) > _WORTH_A_LAMBDA:
        return _lambda(writer, _function(writer, variables, body), arguments[0], block)
    return None


def _function(writer: Writer, variables: Sequence[Var], body: Term) -> ScalarFunction:
    """The same function for bodies that differ only in their variables."""
    parameters = tuple(
        writer.formals.setdefault((index, v.name, v.type, v.nullable, v.value_type), v.clone())
        for index, v in enumerate(variables)
    )
    body = rename(body, dict(zip(variables, parameters, strict=True)))
    name = body.name if isinstance(body, Op) else variables[0].name
    return writer.anonymous.setdefault((parameters, _shape(body)), ScalarFunction(name, parameters, body))


def _shape(term: Term) -> Term:
    """Without what its operations know of infinity, which chose them and has no more effect on the SQL."""
    if not isinstance(term, Op):
        return term
    return replace(term, arguments=tuple(map(_shape, term.arguments)), may_be_infinite=False)


def _lowered(writer: Writer, function: ScalarFunction, columns: Sequence[exp.Expr]) -> exp.Expr:
    found: dict[Term, exp.Expr] = dict(zip(function.parameters, columns, strict=True))
    scope: dict[Binder, Provider] = dict.fromkeys(function.parameters, found.__getitem__)
    return writer.term(function.body, Block().joined(Source(exp.Null()), scope, ()))


def _call(writer: Writer, function: ScalarFunction, arguments: Sequence[Term], block: Block) -> exp.Expr:
    dialect = writer.dialect
    names = [column_name(f"value_{number}") for number in range(1, len(arguments) + 1)]
    body = writer.functions.get(function)
    if body is None:
        alias = writer.names.new("call")
        tree = _lowered(writer, function, [column(alias, identifier(name)) for name in names])
        body = writer.functions[function] = Body(alias, [tree])
        if dialect.correlated_definitions and not arguments:
            body.define(writer, function.name)
    elif dialect.correlated_definitions:
        body.define(writer, function.name)
    if not arguments:
        return body.columns[0]
    match arguments:
        case [Shared() as only] if dialect.correlated_definitions and (name := writer.row_of(only)):
            return subquery(reading(table(name, body.alias)).select(body.columns))
    row = [
        aliased(writer.term(argument, block), name) for argument, name in zip(arguments, names, strict=True)
    ]
    fence = dialect.fence() if dialect.merges_single_rows else {}
    return subquery(reading(subquery(Block().select(row, **fence), body.alias)).select(body.columns))


def _lambda(writer: Writer, function: ScalarFunction, argument: Term, block: Block) -> exp.Expr | None:
    if function not in writer.functions:
        name = "_" + writer.names.new(function.parameters[0].name)
        tree = _lowered(writer, function, [exp.Column(this=identifier(name))])
        writer.functions[function] = Body(
            name, [] if tree.find(exp.Select) else [tree]
        )  # it allows no subquery
    body = writer.functions[function]
    if not body.columns:
        return None
    return writer.dialect.applied(body.alias, body.columns[0], writer.term(argument, block))
