"""A block is one SELECT in the making: its tables and conditions, and where each variable's value is.

Blocks never change, so a loop's block can be continued in several ways. A derived table gains a column
when something outside first asks for it, so no column is selected that is not read.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from types import MappingProxyType
from typing import Any, NamedTuple

from sqlglot import exp

from xslt2sql.dialects.nodes import CACHED_LEAVES, binary, node, paren
from xslt2sql.qtree.clauses import Let
from xslt2sql.qtree.ir import Binder
from xslt2sql.qtree.terms import Col, Term, Var

Provider = Callable[[Term], exp.Expr]  # from a variable, or a column of a row, to its SQL
_WIDEST_CHAIN = 32


class Correlated(Exception):
    """A derived table would have to refer to the outer query, which this engine forbids."""


@lru_cache(CACHED_LEAVES)
def identifier(name: str) -> exp.Identifier:
    return node(exp.Identifier, {"this": name, "quoted": False})


@lru_cache(CACHED_LEAVES)
def quoted(name: str) -> exp.Identifier:
    return node(exp.Identifier, {"this": name, "quoted": True})


def column_name(numbered: str) -> str:
    """Never like an alias, which some engines would take for a column with fields."""
    return numbered.removesuffix("_1") + "_"


def column(table: str, name: exp.Identifier) -> exp.Column:
    return node(exp.Column, {"this": name, "table": identifier(table)})


def aliased(tree: exp.Expr, name: str) -> exp.Expr:
    return node(exp.Alias, {"this": tree, "alias": identifier(name)})


def table_alias(name: str) -> exp.TableAlias:
    return node(exp.TableAlias, {"this": identifier(name)})


def table(name: str, alias: str | None = None) -> exp.Expr:
    """A mention of a common table expression."""
    return node(exp.Table, {"this": identifier(name), "alias": alias and table_alias(alias)})


def subquery(query: exp.Expr, alias: str | None = None) -> exp.Expr:
    return node(exp.Subquery, {"this": query, "alias": alias and table_alias(alias)})


def chain(kind: type[exp.Expr], parts: Sequence[exp.Expr]) -> exp.Expr:
    """AND or OR. Long chains are bracketed, since engines limit the depth of an expression."""
    while len(parts) > _WIDEST_CHAIN:
        starts = range(0, len(parts), _WIDEST_CHAIN)
        parts = [paren(chain(kind, parts[start : start + _WIDEST_CHAIN])) for start in starts]
    tree = parts[0]
    for part in parts[1:]:
        tree = binary(kind, tree, part)
    return tree


def union_all(queries: Sequence[exp.Expr]) -> exp.Expr:
    tree = queries[0]
    for query in queries[1:]:
        tree = node(exp.Union, {"this": tree, "expression": query, "distinct": False})
    return tree


@lru_cache(CACHED_LEAVES)
def _stem(hint: str) -> str:
    stem = re.sub("[^a-z0-9]+", "_", hint.lower())[:40].strip("_")
    return stem if stem[:1].isalpha() else f"t{stem}"


class Names:
    """Aliases that differ from each other and from every keyword, since each ends in a number."""

    def __init__(self, mark: str = "") -> None:
        self._mark = mark
        self._used: dict[str, int] = {}

    def new(self, hint: str) -> str:
        stem = _stem(hint)
        self._used[stem] = number = self._used.get(stem, 0) + 1
        return f"{stem}_{self._mark}{number}"


class Source(NamedTuple):
    tree: exp.Expr
    on: tuple[exp.Expr, ...] = ()
    optional: bool = False  # a LEFT JOIN
    closed: bool = False  # it takes no conditions: they go to WHERE


class Block:
    """An empty block has the values below. `but` makes a copy with others."""

    outer: Block | None  # the query that it is correlated with
    sources: tuple[Source, ...] = ()
    conditions: tuple[tuple[exp.Expr, bool], ...] = ()  # each with whether it is dear and only removes rows
    scope: Mapping[Binder, Provider] = MappingProxyType({})
    local: frozenset[Binder] = frozenset()  # what varies with its own rows
    mixed: frozenset[Binder] = frozenset()  # those of them whose SQL also mentions the outer query
    identity: tuple[Term, ...] = ()  # what tells its rows apart
    computed: Mapping[Term, exp.Expr] = MappingProxyType({})  # whole terms that are columns
    hint: str = "rows"  # a name for its rows
    costly: bool = False  # worth computing once if it is continued in several ways
    recursive: bool = False  # the step of a recursion, which cannot stand in a derived table
    unnamed: tuple[Let, ...] = ()  # the variables of such a step that are not columns
    in_order: bool = False  # its tables are best joined as they are listed
    looks_up: bool = False  # its rows come from an `IndexLookup`, whose number no planner can estimate
    outer_groups: frozenset[Binder] = frozenset()  # the results of groups that must stay an outer join
    named: int = 0  # the derived tables beneath it that name variables, each inside the next
    hinted: bool = False  # the planner has been told that one of its conditions is selective
    width: int = 0  # the tables that a planner may merge into one join

    def __init__(self, outer: Block | None = None) -> None:
        self.outer = outer

    def but(self, **changes: object) -> Block:
        block = object.__new__(Block)
        block.__dict__ = self.__dict__ | changes
        return block

    def resolve(self, atom: Var | Col) -> exp.Expr:
        return self.provider(atom)(atom)

    def provider(self, atom: Var | Col) -> Provider:
        binder: Binder = atom.row if isinstance(atom, Col) else atom
        block: Block | None = self
        while block:
            if binder in block.scope:
                return block.scope[binder]
            block = block.outer
        raise AssertionError(f"{binder.name} is not in scope")

    def joined(self, source: Source, binders: Mapping[Binder, Provider], identity: tuple[Term, ...]) -> Block:
        return self.but(
            sources=(*self.sources, source),
            scope={**self.scope, **binders},
            local=self.local.union(binders),
            identity=(*self.identity, *identity),
            width=self.width + 1,
        )

    def giving(self, provider: Provider, *binders: Binder) -> Block:
        scope = {**self.scope, **dict.fromkeys(binders, provider)}
        return self.but(scope=scope, local=self.local.union(binders))

    def filtered(self, condition: exp.Expr, dispensable: bool = False) -> Block:
        return self.but(conditions=(*self.conditions, (condition, dispensable)))

    def select(self, columns: list[exp.Expr], **more: object) -> exp.Select:
        """The list of columns is shared with the tree, so that it can still grow."""
        conditions = [condition for condition, _ in self.conditions]
        args: dict[str, Any] = {key: value for key, value in more.items() if value}
        args["expressions"] = columns
        if self.sources:
            first, *others = self.sources
            args["from_"] = node(exp.From, {"this": first.tree})
            if others:
                args["joins"] = [_join(source) for source in others]
            conditions = [*first.on, *conditions]
        if conditions:
            args["where"] = node(exp.Where, {"this": chain(exp.And, conditions)})
        return node(exp.Select, args)


def reading(source: exp.Expr) -> Block:
    """A block over one table, whose columns no term names."""
    return Block().but(sources=(Source(source),))


def _join(source: Source) -> exp.Join:
    if source.optional:
        return node(
            exp.Join, {"this": source.tree, "side": "LEFT", "on": chain(exp.And, source.on or [exp.true()])}
        )
    if source.on:
        return node(exp.Join, {"this": source.tree, "on": chain(exp.And, source.on)})
    return node(exp.Join, {"this": source.tree, "kind": "CROSS"})


class Columns:
    """The columns of a derived table. `fill` gives a term's value in each of the table's SELECTs."""

    def __init__(self, alias: str, selects: int, fill: Callable[[Term], Sequence[exp.Expr]]) -> None:
        self.alias = alias
        self.lists: list[list[exp.Expr]] = [[] for _ in range(selects)]
        self._fill = fill
        self._known: dict[Term, exp.Expr] = {}
        self._names = Names()

    def add(self, hint: str, trees: Sequence[exp.Expr]) -> exp.Identifier:
        name = column_name(self._names.new(hint))
        for columns, tree in zip(self.lists, trees, strict=True):
            columns.append(aliased(tree, name))
        return identifier(name)

    def define(self, term: Term, trees: Sequence[exp.Expr]) -> None:
        self._known[term] = column(self.alias, self.add(hint_of(term), trees))

    def has(self, term: Term) -> bool:
        return term in self._known

    def __call__(self, term: Term) -> exp.Expr:
        if (known := self._known.get(term)) is None:
            self.define(term, self._fill(term))
            known = self._known[term]
        return known

    def finish(self) -> None:
        """A SELECT needs a column even if only its rows count."""
        if not self.lists[0]:
            self.add("one", [exp.Literal.number(1)] * len(self.lists))


def hint_of(term: Term) -> str:
    if isinstance(term, Col):
        return term.column.name
    return term.name if isinstance(term, Var) else "value"
