"""Bring the first call of a recursion to the signature of the later ones, so that one function serves all.

A parameter that is left out is given its default, if that is a constant or the context node. A node that is
only read as a string is passed as that string.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum, auto
from weakref import WeakKeyDictionary

from viewtree.model import Name
from xslt2sql.binding.nodes import Node
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.program import functions as p
from xslt2sql.program.traversal import Part, parts
from xslt2sql.qtree.terms import Term, const
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax import instructions as i
from xslt2sql.syntax.xpath import operands
from xslt2sql.translate.context import Arguments
from xslt2sql.translate.values import Value, string

_OF_STRINGS = {"concat", "contains", "normalize-space", "starts-with", "string", "string-length", "translate"}
_OF_STRINGS |= {"substring", "substring-after", "substring-before"}


class _Use(Enum):
    STRING = auto()
    TEST = auto()  # a comparison that is false both for no node and for the empty string
    COMPARISON = auto()  # any other with a literal
    OTHER = auto()


_KNOWN = WeakKeyDictionary[p.Function, dict[Name, set[_Use]]]()


def with_defaults(function: p.Function, node: Node, arguments: Arguments) -> Arguments:
    if function.role is not p.Role.NAMED:
        return arguments
    defaults: dict[Name, Value] = {}
    for parameter in function.parameters:
        match parameter.select and parameter.select.tree:
            case x.Literal(value):
                defaults[parameter.name] = const(value)
            case x.Path(None, (x.Step(x.Axis.SELF, x.NodeTest(None), ()),)):
                defaults[parameter.name] = NodeSet((node,))
            case x.Call(Name("true" | "false" as truth, ""), ()):
                defaults[parameter.name] = const(truth == "true")
    return {name: value for name, value in defaults.items() if name in function.accepts} | dict(arguments)


def as_string(function: p.Function, name: Name, value: Value) -> Value:
    """The string of nodes or a fragment, if the function cannot tell the difference."""
    if isinstance(value, Term) or function.role is not p.Role.NAMED:
        return value
    alike = set[_Use]()
    if not isinstance(value, NodeSet) or (len(value.items) == 1 and isinstance(value.items[0], Node)):
        alike = {_Use.TEST, _Use.COMPARISON}
    elif value.single:
        alike = {_Use.TEST}
    known = _KNOWN.setdefault(function, {})
    if name not in known:
        known[name] = _uses(function, name, set())
    return string(value) if known[name] <= {_Use.STRING, *alike} else value


def _uses(function: p.Function, name: Name, seen: set[tuple[p.Function, Name]]) -> set[_Use]:
    """A variable that hides the parameter counts as the parameter."""
    if function.role is not p.Role.NAMED:
        return {_Use.OTHER}
    if (function, name) in seen:
        return set()
    seen.add((function, name))

    def visit(part: Part, use: _Use) -> Iterator[_Use]:
        match part:
            case x.XPath(tree):
                yield from _in_expression(tree, name, use)
            case p.Call(_, callee, arguments):
                if arguments is None:
                    yield _Use.OTHER
                for argument in arguments or ():
                    if argument.select and argument.select.tree == x.Reference(name):
                        yield from _uses(callee, argument.name, seen)
                    else:
                        yield from visit(argument, _Use.OTHER)
            case _:
                use = _Use.STRING if isinstance(part, i.ValueOf | p.LiteralAttribute) else _Use.OTHER
                for inner in parts(part):
                    yield from visit(inner, use)

    return {use for part in (*function.parameters, *function.body) for use in visit(part, _Use.OTHER)}


def _in_expression(tree: x.Expression, name: Name, use: _Use) -> Iterator[_Use]:
    match tree:
        case x.Reference(mentioned):
            yield from [use] * (mentioned == name)
            return
        case x.Call(Name(local, "")) if local in _OF_STRINGS:
            use = _Use.STRING
        case x.Binary("+" | "-" | "*" | "div" | "mod"):
            use = _Use.STRING  # whose number is that of the nodes
        case x.Binary(operator, x.Literal(value), _) | x.Binary(operator, _, x.Literal(value)):
            use = _comparison(operator, value)
        case _:
            use = _Use.OTHER
    for operand in operands(tree):
        yield from _in_expression(operand, name, use)


def _comparison(operator: str, literal: str | float) -> _Use:
    if operator in ("and", "or"):
        return _Use.OTHER
    holds = literal == "" if operator == "=" else operator == "!=" and literal != ""
    return _Use.COMPARISON if holds else _Use.TEST
