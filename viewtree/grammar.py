"""The SQL of a view: the engine's own, but for a few rules that hold on every engine.

`||` concatenates, double quotes make a name, a backslash is an ordinary character and NULL sorts first.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from sqlglot import exp
from sqlglot.dialects.dialect import Dialect
from sqlglot.dialects.duckdb import DuckDB
from sqlglot.dialects.mysql import MySQL
from sqlglot.dialects.postgres import Postgres
from sqlglot.dialects.spark import Spark
from sqlglot.dialects.sqlite import SQLite
from sqlglot.errors import ParseError, SqlglotError

from viewtree.errors import ViewError


class _ViewPostgres(Postgres):
    NULL_ORDERING = "nulls_are_small"


class _ViewDuckDB(DuckDB):
    NULL_ORDERING = "nulls_are_small"


class _ViewMySQL(MySQL):
    DPIPE_IS_STRING_CONCAT = True

    class Tokenizer(MySQL.Tokenizer):
        QUOTES = ["'"]  # noqa: RUF012
        IDENTIFIERS = ['"', "`"]  # noqa: RUF012
        STRING_ESCAPES = ["'"]  # noqa: RUF012


class _ViewSpark(Spark):
    class Tokenizer(Spark.Tokenizer):
        QUOTES = ["'"]  # noqa: RUF012
        IDENTIFIERS = ['"', "`"]  # noqa: RUF012
        STRING_ESCAPES = ["'"]  # noqa: RUF012


ENGINE_SQL: dict[str, Dialect] = {
    "sqlite": SQLite(),
    "postgresql": Postgres(),
    "mysql": MySQL(),
    "duckdb": DuckDB(),
    "spark": Spark(),
}
VIEW_SQL: dict[str, Dialect] = {
    "sqlite": SQLite(),
    "postgresql": _ViewPostgres(),
    "mysql": _ViewMySQL(),
    "duckdb": _ViewDuckDB(),
    "spark": _ViewSpark(),
}


def parse_clause(prefix: str, text: str, dialect: Dialect) -> exp.Expr:
    """Parse `prefix + text` as one statement, and blame any fault on `text`."""
    try:
        statements = [tree for tree in dialect.parse(f"{prefix}{text}\n") if tree]
    except ParseError as error:
        near = error.errors[0].get("highlight") if error.errors else None
        where = f" near {near}" if near and near in text else ""
        raise ViewError(f"the SQL does not parse{where}: {excerpt(text)}") from None
    except (SqlglotError, ValueError, IndexError, AttributeError, TypeError, AssertionError):
        # sqlglot's builders of functions raise the built-in errors on arguments that make no sense.
        raise ViewError(f"the SQL does not parse: {excerpt(text)}", hint="check its quotes") from None
    if len(statements) != 1:
        raise ViewError(f"expected one piece of SQL: {excerpt(text)}")
    for node in statements[0].walk():
        node.comments = None
        if isinstance(node, exp.Placeholder | exp.Parameter):
            raise ViewError(f"a view takes no parameters: {excerpt(text)}", hint="filter in the stylesheet")
        if isinstance(node, exp.DML | exp.DDL | exp.Into | exp.Command):
            raise ViewError(f"a view can only read: {excerpt(text)}")
    return statements[0]


def _select(prefix: str, text: str, dialect: str, *allowed: str) -> exp.Select:
    tree = parse_clause(prefix, text, VIEW_SQL[dialect])
    if not isinstance(tree, exp.Select) or any(v for k, v in tree.args.items() if k not in allowed):
        raise ViewError(
            f"the SQL has a clause that does not belong here: {excerpt(text)}",
            hint="filter with v:where, sort with v:order, and put a whole query in parentheses",
        )
    return tree


def parse_list(text: str, dialect: str) -> list[exp.Expr]:
    items: list[exp.Expr] = _select("SELECT ", text, dialect, "expressions").expressions
    if not items or any(isinstance(item, exp.Alias) or _is_star(item) for item in items):
        raise ViewError(
            f"expected a SQL expression, found: {excerpt(text) or 'nothing'}",
            hint="a name with a space in it needs double quotes",
        )
    return items


def _is_star(item: exp.Expr) -> bool:
    return isinstance(item, exp.Star | exp.Column) and item.is_star


def parse_expression(text: str, dialect: str) -> exp.Expr:
    first, *others = parse_list(text, dialect)
    if others:
        raise ViewError(f"expected one SQL expression, found a list: {excerpt(text)}")
    return first


def parse_order(text: str, dialect: str) -> list[exp.Ordered]:
    order = _select("SELECT 1 ORDER BY ", text, dialect, "expressions", "order").args.get("order")
    if not order or not order.expressions:
        raise ViewError("v:order is empty")
    return list(order.expressions)


def parse_from(text: str, dialect: str) -> exp.Select:
    if re.match(r"\s*(select|with)\s", text, re.IGNORECASE):
        raise ViewError("a query in v:from needs parentheses and a name", hint="write (SELECT …) AS t")
    return _select("SELECT * FROM ", text, dialect, "expressions", "from_", "joins")


def conjuncts(tree: exp.Expr) -> Iterator[exp.Expr]:
    pending = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, exp.And):
            pending += [node.expression, node.this]
        elif isinstance(node, exp.Paren):
            pending.append(node.this)
        elif node != exp.true():
            yield node


def written(name: str, dialect: str) -> str:
    """A name as a view writes it: quoted only where it has to be."""
    keywords = VIEW_SQL[dialect].tokenizer_class.KEYWORDS
    functions = VIEW_SQL[dialect].parser_class.NO_PAREN_FUNCTION_PARSERS
    upper = name.upper()
    plain = re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name) and upper not in functions
    if plain and (upper not in keywords or upper in ("DATE", "TEXT", "TIME", "YEAR", "COMMENT")):
        return name
    return '"' + name.replace('"', '""') + '"'


def excerpt(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= 80 else text[:79] + "…"
