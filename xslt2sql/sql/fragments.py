"""The SQL of a view, with a tree in the place of each of its columns."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from sqlglot import exp

from xslt2sql.dialects.nodes import node

_Builder = Callable[[Sequence[exp.Expr]], exp.Expr]

# sqlglot writes these without a look at their parents, and does not change them, so they need no deep copy.
_OPERATORS = (exp.EQ, exp.NEQ, exp.LT, exp.LTE, exp.GT, exp.GTE, exp.And, exp.Or, exp.Paren)


class Fragments:
    def __init__(self) -> None:
        self._builders: dict[int, tuple[_Builder, exp.Expr]] = {}

    def instantiate(self, tree: exp.Expr, arguments: Sequence[exp.Expr]) -> exp.Expr:
        if id(tree) not in self._builders:
            self._builders[id(tree)] = _builder(tree), tree
        made = self._builders[id(tree)][0](arguments)
        return node(exp.Subquery, {"this": made}) if isinstance(made, exp.Select | exp.SetOperation) else made


def _builder(tree: exp.Expr) -> _Builder:
    if isinstance(tree, exp.Placeholder):
        index = int(tree.name[1:])
        return lambda arguments: arguments[index]
    if isinstance(tree, exp.Literal):
        return lambda _: tree
    if type(tree) in _OPERATORS:
        parts = {key: _builder(child) for key, child in tree.args.items()}
        return lambda arguments: node(type(tree), {key: build(arguments) for key, build in parts.items()})
    return lambda arguments: tree.transform(
        lambda each: arguments[int(each.name[1:])] if isinstance(each, exp.Placeholder) else each
    )
