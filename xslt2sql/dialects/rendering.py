"""sqlglot's generator for an engine, taught the dialects' own nodes and kept from rewriting queries."""

from __future__ import annotations

from collections.abc import Callable

import sqlglot
from sqlglot import exp
from sqlglot.generator import Generator

from xslt2sql.dialects.nodes import Conversion, Infix, Rows

# No literal is written with a NUL in it, so a NUL can mark a place in the text.
PERCENT = "\0%"
_LINE_BREAK = "\0n"

# sqlglot's passes over these walk and change the whole query, whose subtrees are shared.
_LEFT_ALONE = (exp.Select, exp.Table, exp.From, exp.CTE)


def _infix(generator: Generator, node: Infix) -> str:
    return f"{generator.sql(node, 'this')} {node.args['symbol']} {generator.sql(node, 'expression')}"


def _conversion(generator: Generator, node: Conversion) -> str:
    return f"{node.args['function']}({generator.sql(node, 'this')} AS {node.args['to']})"


def _rows(generator: Generator, node: Rows) -> str:
    rows = (f"({', '.join(map(generator.sql, row.expressions))})" for row in node.expressions)
    return "VALUES" + generator.indent(",".join(generator.seg(row) for row in rows), skip_first=True)


def _not(generator: Generator, node: exp.Not) -> str:
    """`x IS NOT NULL` reads better than sqlglot's `NOT x IS NULL`."""
    test = node.this
    if isinstance(test, exp.Is) and not test.args.get("negate"):
        return f"{generator.sql(test, 'this')} IS NOT {generator.sql(test, 'expression')}"
    return generator.not_sql(node)


def generator_class(grammar: str, quote: Callable[[str], str], placeholder: str) -> type[Generator]:
    base = sqlglot.Dialect.get_or_raise(grammar).generator_class

    def literal(generator: Generator, node: exp.Literal) -> str:
        if not node.is_string:
            return str(node.this)
        text = quote(node.this)
        return text.replace("\n", _LINE_BREAK) if generator.pretty else text

    transforms = {kind: write for kind, write in base.TRANSFORMS.items() if kind not in _LEFT_ALONE}
    transforms |= {
        Infix: _infix,
        Conversion: _conversion,
        Rows: _rows,
        exp.Not: _not,
        exp.Literal: literal,
        exp.Placeholder: lambda _, node: placeholder.format(node.name),
    }
    members = {
        "TRANSFORMS": transforms,
        "SENTINEL_LINE_BREAK": _LINE_BREAK,
        "EXPRESSIONS_WITHOUT_NESTED_CTES": set(),
    }
    return type("StatementGenerator", (base,), members)
