"""Print a syntax tree as abbreviated XPath."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import Decimal

from viewtree.model import XML_NAMESPACE, Kind
from xslt2sql.syntax import expressions as x

_LEVELS = (("or",), ("and",), ("=", "!="), ("<", "<=", ">", ">="), ("+", "-"), ("*", "div", "mod"))
_BINDING = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators}
_UNARY, _UNION, _PATH, _FILTER, _PRIMARY = range(len(_LEVELS), len(_LEVELS) + 5)
_DESCEND = x.Step(x.Axis.DESCENDANT_OR_SELF, x.NodeTest())


def show(expression: x.Expression, namespaces: Mapping[str, str] | None = None) -> str:
    """A name test whose namespace has no prefix in `namespaces` is written `{uri}local`."""
    prefixes = {uri: prefix for prefix, uri in (namespaces or {}).items() if prefix}
    return _Printer({**prefixes, XML_NAMESPACE: "xml"}).text(expression)


def _string(value: str) -> str:
    if "'" not in value:
        return f"'{value}'"
    if '"' not in value:
        return f'"{value}"'
    return "concat('" + value.replace("'", "', \"'\", '") + "')"


def _number(value: float) -> str:
    if math.isnan(value):
        return "(0 div 0)"
    if math.isinf(value):
        return "(1 div 0)" if value > 0 else "(-1 div 0)"
    return format(Decimal(repr(value)), "f").removesuffix(".0")


class _Printer:
    def __init__(self, prefixes: Mapping[str, str]) -> None:
        self.prefixes = prefixes

    def text(self, tree: x.Expression, least: int = -1) -> str:
        """In parentheses if it binds less tightly than `least`."""
        text, binding = self.bare(tree)
        return f"({text})" if binding < least else text

    def bare(self, tree: x.Expression) -> tuple[str, int]:
        match tree:
            case x.Literal(value):
                return _string(value) if isinstance(value, str) else _number(value), _PRIMARY
            case x.Reference(name):
                return f"${name}", _PRIMARY
            case x.Call(function, arguments):
                return f"{function}({', '.join(map(self.text, arguments))})", _PRIMARY
            case x.Binary(operator, left, right):
                binding = _BINDING[operator]
                return f"{self.text(left, binding)} {operator} {self.text(right, binding + 1)}", binding
            case x.Negation(operand):
                return f"-{self.text(operand, _UNARY)}", _UNARY
            case x.Union(operands):
                return " | ".join(self.text(operand, _PATH) for operand in operands), _UNION
            case x.Filter(operand, predicates):
                return self.text(operand, _PRIMARY) + self.predicates(predicates), _FILTER
            case x.Root():
                return "/", -1  # a name or `*` after a bare slash would be read as a step
            case x.Path():
                return self.path(tree), _PATH
            case x.Invalid(reason):
                return f"invalid({_string(reason.partition(chr(10))[0])})", _PRIMARY

    def path(self, path: x.Path) -> str:
        parts = []
        if path.start is not None:
            parts.append("" if isinstance(path.start, x.Root) else self.text(path.start, _FILTER))
        abbreviated = False
        for count, step in enumerate(path.steps, 1):
            abbreviated = step == _DESCEND and bool(parts) and not abbreviated and count < len(path.steps)
            parts.append("" if abbreviated else self.step(step))
        return "/".join(parts)

    def step(self, step: x.Step) -> str:
        if step.test == x.NodeTest() and not step.predicates and step.axis in (x.Axis.SELF, x.Axis.PARENT):
            return "." if step.axis is x.Axis.SELF else ".."
        axis = {x.Axis.CHILD: "", x.Axis.ATTRIBUTE: "@"}.get(step.axis, f"{step.axis.value}::")
        return axis + self.test(step.test) + self.predicates(step.predicates)

    def test(self, test: x.NodeTest) -> str:
        if test.kind not in (Kind.ELEMENT, Kind.ATTRIBUTE, Kind.NAMESPACE):
            target = "" if test.local is None else _string(test.local)
            return f"{test.kind.value if test.kind else 'node'}({target})"
        local = test.local or "*"
        if not test.uri:
            return local
        return f"{self.prefixes[test.uri]}:{local}" if test.uri in self.prefixes else f"{{{test.uri}}}{local}"

    def predicates(self, predicates: tuple[x.Expression, ...]) -> str:
        return "".join(f"[{self.text(predicate)}]" for predicate in predicates)
