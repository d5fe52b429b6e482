"""The size, the depth and the tables of trees that share their subtrees."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from sqlglot import exp

from xslt2sql.dialects.nodes import Infix
from xslt2sql.dialects.templates import Templates

# The nodes; the parser's stack at its fullest; the derived tables and the stored tables, once each mention of
# a definition is written out; and the tree, so that its id is not used again.
Measure = tuple[int, int, int, int, exp.Expr | None]

# What an open construct holds on the stack of an LALR parser while its inside is read.
_COSTS: dict[type, int] = {
    exp.Select: 6,
    exp.Case: 3,
    exp.If: 2,
    exp.Anonymous: 5,
    exp.Subquery: 2,
    exp.From: 1,
    exp.Join: 3,
    exp.Window: 5,
    exp.CTE: 6,
    exp.Order: 5,
    exp.Where: 1,
    exp.Exists: 2,
    exp.Paren: 1,
    exp.Alias: 0,
    exp.Ordered: 0,
    exp.With: 0,
}
_OTHER = 2
_FIRST_ARGUMENT = 3
_LEAF: Measure = 1, 3, 0, 0, None
_LEAVES = frozenset((exp.Column, exp.Literal, exp.Null, exp.Identifier, exp.TableAlias))
_PLAIN = frozenset((str, bool, type(None)))
# The left operand is reduced before the operator is read.
_BINARY = frozenset(
    (Infix, exp.Union, exp.And, exp.Or, exp.DPipe, exp.Add, exp.Sub, exp.Mul, exp.Is, exp.Glob, exp.Like)
) | {exp.EQ, exp.NEQ, exp.LT, exp.LTE, exp.GT, exp.GTE}


def children(node: exp.Expr) -> Iterator[tuple[str, int | None, exp.Expr, int]]:
    """Each child with its place in the node, and the stack that the node holds meanwhile."""
    kind = type(node)
    cost = _COSTS.get(kind, _OTHER)
    for key, value in node.args.items():
        if isinstance(value, list):
            for index, child in enumerate(value):
                if isinstance(child, exp.Expr):
                    yield key, index, child, _FIRST_ARGUMENT if index == 0 and kind is exp.Anonymous else cost
        elif isinstance(value, exp.Expr):
            yield key, None, value, 0 if key == "this" and kind in _BINARY else cost


class Measures:
    def __init__(self, definitions: Mapping[str, exp.Expr], templates: Templates, expanded: bool) -> None:
        """If definitions are `expanded` by the engine, their tables count at each mention, and else not."""
        self._expanded = expanded
        self.reached: dict[str, exp.Expr] = {}  # the definitions in use, each after those that it mentions
        self._definitions, self._templates = definitions, templates
        self._tables: dict[str, tuple[int, int]] = {}
        self._known: dict[int, Measure] = {}

    def of(self, node: exp.Expr) -> Measure:
        """It goes over the same children as `children`, without the cost of a generator."""
        kind = type(node)
        if kind in _LEAVES:
            return _LEAF
        if known := self._known.get(id(node)):
            return known
        args, cost = node.args, _COSTS.get(kind, _OTHER)
        size, depth, derived, stored = 1, 0, 0, 0
        held = 0 if kind in _BINARY else _FIRST_ARGUMENT if kind is exp.Anonymous else cost
        for value in args.values():
            if type(value) in _PLAIN:
                continue
            for child in value if type(value) is list else (value,):
                if type(child) in _LEAVES or not isinstance(child, exp.Expr):
                    size, below = size + 1, held + 3
                else:
                    nodes, below, more_derived, more_stored, _ = self.of(child)
                    size, below = size + nodes, below + held
                    derived, stored = derived + more_derived, stored + more_stored
                if below > depth:
                    depth = below
                held = cost
        if kind is exp.Subquery and args.get("alias"):
            derived += 1
        elif kind is exp.Table and type(name := args.get("this")) is exp.Identifier:
            derived, stored = (0, 1) if name.args.get("quoted") else self._mention(name.args["this"])
        known = self._known[id(node)] = size, depth, derived, stored, node
        return known

    def forget(self, node: exp.Expr) -> None:
        self._known.pop(id(node), None)

    def _mention(self, name: str) -> tuple[int, int]:
        if name not in self._tables:
            self._tables[name] = 1, 0  # for a recursion's mention of itself
            if name in self._definitions:
                _, _, derived, stored, _ = self.of(self._definitions[name])
                self._tables[name] = (derived + 1, stored) if self._expanded else (0, 0)
                self.reached[name] = self._definitions[name]
            elif name in self._templates.macros:  # which is no worse than the template that it stands for
                query = self._templates.definition(name)
                self.of(query)
                self._tables[name], self.reached[name] = (0, 0), query
        return self._tables[name]
