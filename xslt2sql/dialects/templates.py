"""SQL templates: parsed once, then instantiated by substitution.

In a template the columns `a` to `e` stand for the arguments, and a function whose name
starts with an underscore is another template of the same table: `_floor(a)` is the entry "floor".
Every other function, cast and operator reaches the engine as written. A list may be passed for an
argument that stands among a function's arguments or after ORDER BY.

A macro is a template that a statement defines once, in its WITH clause. A call supplies the arguments as a
table of one row, which the definition can read on an engine that expands it where it is mentioned.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

import sqlglot
from sqlglot import TokenType, exp
from sqlglot.parser import Parser

from xslt2sql.dialects.nodes import Conversion, Infix, flat_case, level, operand
from xslt2sql.dialects.nodes import node as new_node

Argument = exp.Expr | Sequence[exp.Expr]
_Builder = Callable[[Sequence[Any]], Any]

_PARAMETERS = {"a": 0, "b": 1, "c": 2, "d": 3, "e": 4}
_ARGUMENTS = "arguments_0"
_CALL = 12  # the size of the call of a macro


@dataclass(frozen=True)
class _Template:
    build: _Builder
    mentions: Counter[int]
    size: int  # in syntax nodes

    @cached_property
    def repeated(self) -> frozenset[int]:
        return frozenset(index for index, count in self.mentions.items() if count > 1)


def _conversion(function: str) -> Callable[[Parser], exp.Expr]:
    def parse(parser: Parser) -> exp.Expr:
        value = parser._parse_assignment()
        parser._match(TokenType.ALIAS)
        first, depth = parser._curr, 0
        while depth or parser._curr.token_type != TokenType.R_PAREN:
            depth += {TokenType.L_PAREN: 1, TokenType.R_PAREN: -1}.get(parser._curr.token_type, 0)
            parser._advance()
        return Conversion(this=value, to=parser._find_sql(first, parser._prev), function=function)

    return parse


def _parameter(node: object) -> int | None:
    return _PARAMETERS.get(node.name) if isinstance(node, exp.Column) and not node.table else None


class Templates:
    """One dialect's table of operations."""

    def __init__(
        self,
        sources: Mapping[str, str],
        grammar: str,
        symbols: Mapping[type[exp.Expr], str],
        keyword_functions: Sequence[str],
        macros: Collection[str] = (),
    ) -> None:
        self.sources = sources
        self.macros = [f"{name}_0" for name in macros]  # the names of their definitions
        self._grammar = sqlglot.Dialect.get_or_raise(grammar)
        self._symbols = symbols
        self._keyword_functions = keyword_functions
        self._parsed: dict[str, _Template] = {}
        self._bodies: dict[str, _Template] = {}

    def prepare(self) -> None:
        """Parse every template now, and not on first use."""
        for name in self.sources:
            with suppress(KeyError):  # it calls one that this dialect does without
                self._template(name)

    def instantiate(self, name: str, arguments: Sequence[Argument]) -> exp.Expr:
        tree: exp.Expr = self._template(name).build(arguments)
        return tree

    def repeated(self, name: str) -> frozenset[int]:
        return self._template(name).repeated

    def mentions(self, name: str) -> Mapping[int, int]:
        return self._template(name).mentions

    def size(self, name: str) -> int:
        return self._template(name).size

    def definition(self, macro: str) -> exp.Expr:
        """The query that the calls of a macro mention."""
        value = self._bodies[macro].build([exp.column(f"{name}_", _ARGUMENTS) for name in _PARAMETERS])
        return exp.Select(expressions=[exp.Alias(this=value, alias=exp.to_identifier("value_"))])

    def parse(self, name: str) -> exp.Expr:
        return self._parse(self.sources[name])

    def _parse(self, text: str) -> exp.Expr:
        source, grammar = f"SELECT {text}", self._grammar
        tree: exp.Expr = self._parser(dialect=grammar).parse(grammar.tokenize(source), source)[0].selects[0]
        return tree.transform(self._as_written, copy=False) if self._symbols else tree

    @cached_property
    def _parser(self) -> Any:
        """The engine's parser, made to know no function by name."""
        base = self._grammar.parser_class
        parsers = {name: _conversion(name) for name in ("CAST", "TRY_CAST")}
        parsers |= {name: base.FUNCTION_PARSERS[name] for name in self._keyword_functions}
        members = {
            "FUNCTIONS": {},
            "FUNCTION_PARSERS": parsers,
            "NO_PAREN_FUNCTION_PARSERS": {"CASE": base.NO_PAREN_FUNCTION_PARSERS["CASE"]},
        }
        return type("TemplateParser", (base,), members)

    def _as_written(self, node: exp.Expr) -> exp.Expr:
        if symbol := self._symbols.get(type(node)):
            left, right = (side.transform(self._as_written) for side in (node.this, node.expression))
            return Infix(this=left, expression=right, symbol=symbol)
        return node

    def _template(self, name: str) -> _Template:
        if name not in self._parsed:
            self._parsed[name] = (
                self._macro_call(name) if f"{name}_0" in self.macros else self._expanded(name)
            )
        return self._parsed[name]

    def _expanded(self, name: str) -> _Template:
        tree = self.parse(name)
        mentions: Counter[int] = Counter()
        build = self._builder(tree, mentions)
        calls = [each.name[1:] for each in tree.find_all(exp.Anonymous) if each.name.startswith("_")]
        size = sum(not isinstance(each, exp.Identifier) for each in tree.walk()) + sum(map(self.size, calls))
        return _Template(build or (lambda _: tree), mentions, size)

    def _macro_call(self, name: str) -> _Template:
        body = self._bodies[f"{name}_0"] = self._expanded(name)
        used = [each for each, index in _PARAMETERS.items() if body.mentions[index]]
        row = ", ".join(f"{each} AS {each}_" for each in used)
        source = f"(SELECT (SELECT value_ FROM {name}_0) FROM (SELECT {row}) AS {_ARGUMENTS})"
        mentions: Counter[int] = Counter()
        build = self._builder(self._parse(source), mentions)
        assert build
        return _Template(build, mentions, _CALL)

    def _builder(self, node: object, mentions: Counter[int]) -> _Builder | None:
        """A function from the arguments to an instance of `node`; None if every instance can share it."""
        if (index := _parameter(node)) is not None:
            mentions[index] += 1
            return itemgetter(index)
        match node:
            case list():
                return self._list_builder(node, mentions)
            case exp.Anonymous() if node.name.startswith("_"):
                return self._call_builder(node, mentions)
            case exp.Order(expressions=[key]) if (keys := _parameter(key.this)) is not None:
                value = self._builder(node.this, mentions) or (lambda _: node.this)
                return lambda arguments: (
                    exp.Order(this=value(arguments), expressions=list(arguments[keys]))
                    if arguments[keys]
                    else value(arguments)
                )
            case exp.Expr():
                return self._node_builder(node, mentions)
        return None

    def _call_builder(self, node: exp.Anonymous, mentions: Counter[int]) -> _Builder:
        callee = self._template(node.name[1:])
        builders = []
        for index, argument in enumerate(node.expressions):
            inner: Counter[int] = Counter()
            builders.append(self._builder(argument, inner))
            mentions.update({key: count * callee.mentions[index] for key, count in inner.items()})
        pairs = list(zip(builders, node.expressions, strict=True))
        return lambda arguments: callee.build([build(arguments) if build else same for build, same in pairs])

    def _list_builder(self, nodes: list[Any], mentions: Counter[int]) -> _Builder | None:
        pairs = [(self._builder(node, mentions), node) for node in nodes]
        if not any(build for build, _ in pairs):
            return None

        def build_list(arguments: Sequence[Any]) -> list[Any]:
            items = []
            for build, same in pairs:
                item = build(arguments) if build else same
                items += item if isinstance(item, list) else [item]
            return items

        return build_list

    def _node_builder(self, node: exp.Expr, mentions: Counter[int]) -> _Builder | None:
        varying = {
            key: (build, _parameter(child) is not None or isinstance(child, exp.Anonymous))
            for key, child in node.args.items()
            if (build := self._builder(child, mentions))
        }
        if not varying:
            return None
        kind, outer = type(node), level(node)
        shared = {key: child for key, child in node.args.items() if child is not None}

        def build_node(arguments: Sequence[Any]) -> exp.Expr:
            children = dict(shared)
            for key, (build, substituted) in varying.items():
                children[key] = (
                    operand(build(arguments), outer, key == "this") if substituted else build(arguments)
                )
            return new_node(kind, flat_case(children) if kind is exp.Case else children)

        return build_node
