"""The text that goes to the engine, on one line.

It is what sqlglot's generator would write, which is slow because it asks every node for every option. Here
the common nodes are written directly, and what is shared is written once. Other nodes are left to sqlglot,
and so is any that has more arguments than the compiler gives it, as those of a view's own SQL have.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sqlglot import exp
from sqlglot.generator import Generator

from xslt2sql.dialects.nodes import Conversion, Infix

_OPERATORS: dict[type[exp.Expr], str] = {
    exp.EQ: " = ",
    exp.NEQ: " <> ",
    exp.LT: " < ",
    exp.LTE: " <= ",
    exp.GT: " > ",
    exp.GTE: " >= ",
    exp.And: " AND ",
    exp.Or: " OR ",
    exp.DPipe: " || ",
}
_CLAUSES = ("where", "group", "order", "limit", "offset")
_SELECT = frozenset(("expressions", "from_", "joins", *_CLAUSES))
_TABLE = frozenset(("this", "alias"))


class Compact:
    """Writes one tree. It takes over `generator`, which comes back here for the children of its nodes."""

    def __init__(self, generator: Generator) -> None:
        self._sqlglot = generator.sql
        generator.sql = self._child  # type: ignore[method-assign]
        self._known: dict[int, str] = {}
        self._alive: list[exp.Expr] = []  # sqlglot makes nodes of its own, whose ids must not come back
        self._names: dict[tuple[str, bool], str] = {}
        self._writers: dict[type, Callable[[Any], str]] = {
            **dict.fromkeys(_OPERATORS, self._binary),
            exp.Identifier: self._identifier,
            exp.Column: self._column,
            exp.Alias: self._alias,
            exp.Paren: self._paren,
            exp.Anonymous: self._call,
            exp.Case: self._case,
            exp.In: self._in,
            exp.Exists: self._exists,
            exp.Subquery: self._subquery,
            exp.Table: self._table,
            exp.TableAlias: self._table_alias,
            exp.Where: self._where,
            exp.Select: self._select,
            Infix: self._infix,
            Conversion: self._conversion,
        }

    def text(self, node: exp.Expr) -> str:
        found = self._known.get(id(node))
        if found is None:
            found = self._known[id(node)] = self._writers.get(type(node), self._sqlglot)(node)
        return found

    def _child(self, expression: str | exp.Expr | None, key: str | None = None, comment: bool = True) -> str:
        if key and isinstance(expression, exp.Expr):
            expression = expression.args.get(key)
        if not expression:
            return ""
        if isinstance(expression, str):
            return expression
        self._alive.append(expression)
        return self.text(expression)

    def _identifier(self, node: exp.Identifier) -> str:
        name = node.args["this"], node.args.get("quoted", False)
        if name not in self._names:
            self._names[name] = self._sqlglot(node)
        return self._names[name]

    def _column(self, node: exp.Column) -> str:
        args = node.args
        if len(args) != 2 or not args.get("table"):
            return self._sqlglot(node)
        return f"{self.text(args['table'])}.{self.text(args['this'])}"

    def _alias(self, node: exp.Alias) -> str:
        return f"{self.text(node.args['this'])} AS {self._child(node.args['alias'])}"

    def _paren(self, node: exp.Paren) -> str:
        return f"({self.text(node.args['this'])})"

    def _binary(self, node: exp.Binary) -> str:
        kind, parts = type(node), []
        while type(node) is kind and len(node.args) == 2:
            parts.append(self.text(node.args["expression"]))
            node = node.args["this"]
        if not parts:
            return self._sqlglot(node)
        parts.append(self.text(node))
        parts.reverse()
        return _OPERATORS[kind].join(parts)

    def _infix(self, node: Infix) -> str:
        args = node.args
        return f"{self.text(args['this'])} {args['symbol']} {self.text(args['expression'])}"

    def _conversion(self, node: Conversion) -> str:
        return f"{node.args['function']}({self.text(node.args['this'])} AS {node.args['to']})"

    def _call(self, node: exp.Anonymous) -> str:
        name = node.args["this"]
        absent = not all(isinstance(each, exp.Expr) for each in node.expressions)  # in sqlglot's own calls
        if absent or type(name) is not str or type(node.parent) is exp.Dot:
            return self._sqlglot(node)
        return f"{name.upper()}({', '.join([self.text(each) for each in node.expressions])})"

    def _case(self, node: exp.Case) -> str:
        args, text = node.args, self.text
        subject, default = args.get("this"), args.get("default")
        arms = "".join(
            [f" WHEN {text(arm.args['this'])} THEN {text(arm.args['true'])}" for arm in args["ifs"]]
        )
        start = f"CASE {text(subject)}" if subject else "CASE"
        return f"{start}{arms} ELSE {text(default)} END" if default else f"{start}{arms} END"

    def _in(self, node: exp.In) -> str:
        args = node.args
        if len(args) != 2 or not args.get("expressions"):
            return self._sqlglot(node)
        return (
            f"{self.text(args['this'])} IN ({', '.join([self.text(each) for each in args['expressions']])})"
        )

    def _exists(self, node: exp.Exists) -> str:
        query = node.args["this"]
        return f"EXISTS({self.text(query)})" if type(query) is exp.Select else self._sqlglot(node)

    def _subquery(self, node: exp.Subquery) -> str:
        args = node.args
        if not args.keys() <= _TABLE or type(args["this"]) not in (exp.Select, exp.Union):
            return self._sqlglot(node)
        alias = args.get("alias")
        return (
            f"({self.text(args['this'])}) AS {self.text(alias)}" if alias else f"({self.text(args['this'])})"
        )

    def _table(self, node: exp.Table) -> str:
        args = node.args
        if not args.keys() <= _TABLE or type(args["this"]) is not exp.Identifier:
            return self._sqlglot(node)
        alias = args.get("alias")
        return f"{self.text(args['this'])} AS {self.text(alias)}" if alias else self.text(args["this"])

    def _table_alias(self, node: exp.TableAlias) -> str:
        return self._child(node.args.get("this")) if len(node.args) == 1 else self._sqlglot(node)

    def _where(self, node: exp.Where) -> str:
        return f" WHERE {self.text(node.args['this'])}"

    def _select(self, node: exp.Select) -> str:
        args, text = node.args, self.text
        if not args.keys() <= _SELECT:
            return self._sqlglot(node)
        parts = ["SELECT ", ", ".join([text(each) for each in args["expressions"]])]
        if args.get("from_"):
            parts += " FROM ", text(args["from_"].args["this"])
        for join in args.get("joins") or ():
            parts.append(self._join(join))
        parts += [text(args[name]) for name in _CLAUSES if args.get(name)]
        return "".join(parts)

    def _join(self, node: exp.Join) -> str:
        args = node.args
        if len(args) == 2 and args.get("kind") == "CROSS" and type(args["this"]) is not exp.Lateral:
            return f" CROSS JOIN {self.text(args['this'])}"
        return self._sqlglot(node)
