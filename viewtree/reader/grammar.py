"""The SQL of a view: the engine's own, but for a few rules that hold on every engine.

`||` concatenates, double quotes make a name, a backslash is an ordinary character and NULL sorts first.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache

from sqlglot import exp
from sqlglot.dialects.dialect import Dialect
from sqlglot.errors import ErrorLevel, ParseError, SqlglotError

from viewtree.engines.base import Engine
from viewtree.errors import ViewError

MAX_DEPTH = 200
_ALSO_NAMES = ("DATE", "TEXT", "TIME")  # keywords that need no quotes
# sqlglot raises the built-in errors on arguments that make no sense.
_FAILURES = (
    SqlglotError,
    ValueError,
    LookupError,
    AttributeError,
    TypeError,
    AssertionError,
    ArithmeticError,
)


def parse_clause(prefix: str, text: str, engine: Engine, *, native: bool = False) -> exp.Expr:
    """Parse `prefix + text` as one statement, and blame any fault on `text`.

    A `native` one is in the engine's own SQL, without the rules of a view.
    """
    grammar = engine.grammar if native else engine.view_grammar
    try:
        statements = [tree for tree in grammar.parse(f"{prefix}{text}\n") if tree]
    except ParseError as error:
        near = error.errors[0].get("highlight") if error.errors else None
        where = f" near {excerpt(near)}" if near and near in text else ""
        hint = "a name that is a keyword, or has a space in it, needs double quotes"
        raise ViewError(f"the SQL does not parse{where}: {excerpt(text)}", hint=hint) from None
    except _FAILURES:
        raise ViewError(f"the SQL does not parse: {excerpt(text)}", hint="check its quotes") from None
    if len(statements) != 1:
        raise ViewError(f"expected one piece of SQL: {excerpt(text)}")
    pending: list[tuple[exp.Expr, int]] = [(statements[0], 0)]
    while pending:
        node, depth = pending.pop()
        node.comments = None
        if depth > MAX_DEPTH:
            raise ViewError(f"the SQL is nested more than {MAX_DEPTH} deep", hint="put it in a SQL view")
        if isinstance(node, exp.Func) and node.error_messages():  # sqlglot lets a few calls go unchecked
            raise ViewError(f"a function lacks an argument: {excerpt(text)}")
        if isinstance(node, exp.Placeholder | exp.Parameter):
            raise ViewError(f"a view takes no parameters: {excerpt(text)}", hint="filter in the stylesheet")
        if isinstance(node, exp.DML | exp.DDL | exp.Into | exp.Command | exp.Lock):
            raise ViewError(f"a view can only read: {excerpt(text)}")
        if isinstance(node, exp.Rand | exp.Uuid):
            raise ViewError(
                f"a view cannot choose at random, since its rows are read more than once: {excerpt(text)}"
            )
        node = engine.rewrite(node)
        pending += [(child, depth + 1) for child in node.iter_expressions()]
    return statements[0]


def _select(prefix: str, text: str, engine: Engine, *allowed: str) -> exp.Select:
    tree = parse_clause(prefix, text, engine)
    if not isinstance(tree, exp.Select) or any(v for k, v in tree.args.items() if k not in allowed):
        raise ViewError(
            f"the SQL has a clause that does not belong here: {excerpt(text)}",
            hint="filter with v:where, sort with v:order, and put a whole query in parentheses",
        )
    return tree


def parse_list(text: str, engine: Engine) -> list[exp.Expr]:
    if _is_plain(text, engine):
        return [exp.Column(this=exp.Identifier(this=text, quoted=False))]
    items: list[exp.Expr] = _select("SELECT ", text, engine, "expressions").expressions
    if not items or any(isinstance(item, exp.Alias) or _is_star(item) for item in items):
        raise ViewError(
            f"expected a SQL expression, found: {excerpt(text) or 'nothing'}",
            hint="a name with a space in it needs double quotes",
        )
    return items


def _is_star(item: exp.Expr) -> bool:
    return isinstance(item, exp.Star | exp.Column) and item.is_star


def parse_expression(text: str, engine: Engine) -> exp.Expr:
    first, *others = parse_list(text, engine)
    if others:
        raise ViewError(f"expected one SQL expression, found a list: {excerpt(text)}")
    return first


def parse_order(text: str, engine: Engine) -> list[exp.Ordered]:
    order = _select("SELECT 1 ORDER BY ", text, engine, "expressions", "order").args.get("order")
    if not order or not order.expressions:
        raise ViewError("v:order is empty")
    return list(order.expressions)


def parse_from(text: str, engine: Engine) -> exp.Select:
    if _is_plain(text, engine):
        table = exp.Table(this=exp.Identifier(this=text, quoted=False))
        return exp.Select(expressions=[exp.Star()], from_=exp.From(this=table))
    if re.match(r"\s*(select|with)\s", text, re.IGNORECASE):
        raise ViewError("a query in v:from needs parentheses and a name", hint="write (SELECT …) AS t")
    return _select("SELECT * FROM ", text, engine, "expressions", "from_", "joins")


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


def generate(tree: exp.Expr, grammar: Dialect) -> str:
    try:
        return tree.sql(grammar, unsupported_level=ErrorLevel.IMMEDIATE)
    except _FAILURES as error:
        detail = f": {error}" if isinstance(error, SqlglotError) else ""
        raise ViewError(f"the SQL cannot be written for this engine{detail}") from None


def quoted(name: str) -> exp.Identifier:
    return exp.Identifier(this=name, quoted=True)


def written(name: str, engine: Engine) -> str:
    """A name as a view writes it: quoted only where it has to be."""
    if _is_plain(name, engine) or (name.isascii() and name.upper() in _ALSO_NAMES):
        return name
    return '"' + name.replace('"', '""') + '"'


def _is_plain(text: str, engine: Engine) -> bool:
    """Whether this is a name and no keyword. Most of a view's SQL is, and needs no parser."""
    return text.isascii() and text.isidentifier() and text.upper() not in _reserved(engine)


@cache
def _reserved(engine: Engine) -> frozenset[str]:
    grammar = engine.view_grammar
    words = {phrase.split()[0] for phrase in grammar.tokenizer_class.KEYWORDS}
    return frozenset(words | set(grammar.parser_class.NO_PAREN_FUNCTION_PARSERS))


def shown(tree: exp.Expr) -> str:
    """A tree for a message, even one that is too faulty to write."""
    try:
        return excerpt(tree.sql(unsupported_level=ErrorLevel.IGNORE))
    except _FAILURES:
        return tree.key.upper()


def excerpt(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= 80 else text[:79] + "…"
