"""The grammar of XPath 1.0, by recursive descent: a parser generator takes too long to start.

A rule is a generator that yields where it needs a whole expression, and is sent its tree. So brackets
may nest to any depth without using Python's stack.
"""

from __future__ import annotations

from collections.abc import Generator, Sequence
from typing import TypeAlias, TypeVar

from viewtree.model import Kind, Name
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax.tokens import Fault, Token

T = TypeVar("T")
_Rule: TypeAlias = Generator[None, x.Expression, T]

DESCEND = x.Step(x.Axis.DESCENDANT_OR_SELF, x.NodeTest())
_PRINCIPAL = {x.Axis.ATTRIBUTE: Kind.ATTRIBUTE, x.Axis.NAMESPACE: Kind.NAMESPACE}
_ABBREVIATED = {"_DOT": x.Axis.SELF, "_DOTS": x.Axis.PARENT}
_STEP_STARTS = frozenset({"AXIS", "_AT", "NAME", "NODE_TYPE", "_INSTRUCTION", *_ABBREVIATED})
_PRECEDENCE = {"EQUALITY": 1, "RELATION": 2, "PLUS": 3, "MINUS": 3, "PRODUCT": 4}
_END = "END"
_LONGEST_CHAIN = 16


def build(tokens: Sequence[Token], end: int) -> x.Expression:
    """The tree of the tokens, whose text ends at offset `end`."""
    parser = _Parser(tokens, end)
    rules = [parser.disjunction()]
    tree: x.Expression | None = None
    while rules:
        try:
            next(rules[-1]) if tree is None else rules[-1].send(tree)
        except StopIteration as done:
            rules.pop()
            tree = done.value
        else:
            rules.append(parser.disjunction())
            tree = None
    parser.expect(_END)
    assert tree
    return tree


def _chain(operator: str, operands: Sequence[x.Expression]) -> x.Expression:
    """Join operands from the left. `and` and `or` are associative, so halve a long run to stay shallow."""
    if len(operands) == 1:
        return operands[0]
    split = len(operands) // 2 if len(operands) > _LONGEST_CHAIN else -1
    return x.Binary(operator, _chain(operator, operands[:split]), _chain(operator, operands[split:]))


class _Parser:
    """The value of a token that holds a name is already a `Name`, and that of an axis an `Axis`.

    The name of a function that cannot be called is an `Invalid`, which stands for the whole call.
    """

    def __init__(self, tokens: Sequence[Token], end: int) -> None:
        self._left = [Token(_END, "", end), *reversed(tokens)]

    @property
    def ahead(self) -> str:
        return self._left[-1].kind

    def take(self, kind: str) -> Token | None:
        return self._left.pop() if self._left[-1].kind == kind else None

    def expect(self, kind: str) -> Token:
        token = self._left.pop()
        if token.kind != kind:
            reason = "the expression ends too soon" if token.kind == _END else f"unexpected `{token.text}`"
            raise Fault(reason, token.start)
        return token

    def disjunction(self) -> _Rule[x.Expression]:
        """conjunction ('or' conjunction)*, where a conjunction is binary ('and' binary)*"""
        alternatives: list[x.Expression] = []
        while not alternatives or self.take("_OR"):
            operands = [(yield from self.binary(1))]
            while self.take("_AND"):
                operands.append((yield from self.binary(1)))
            alternatives.append(_chain("and", operands))
        return _chain("or", alternatives)

    def binary(self, least: int) -> _Rule[x.Expression]:
        """unary (operator unary)*, as far as the operators have at least this precedence"""
        tree = yield from self.unary()
        while (precedence := _PRECEDENCE.get(self.ahead, 0)) >= least:
            operator = self._left.pop().text
            tree = x.Binary(operator, tree, (yield from self.binary(precedence + 1)))
        return tree

    def unary(self) -> _Rule[x.Expression]:
        """'-'* path ('|' path)*"""
        signs = 0
        while self.take("MINUS"):
            signs += 1
        paths = [(yield from self.path())]
        while self.take("_BAR"):
            paths.append((yield from self.path()))
        tree = paths[0] if len(paths) == 1 else x.Union(tuple(paths))
        for _ in range(signs):
            tree = x.Negation(tree)
        return tree

    def path(self) -> _Rule[x.Expression]:
        """'/' | (step | primary predicate*)? (('/' | '//') step)*"""
        start: x.Expression | None = None
        steps = []
        if self.ahead in _STEP_STARTS:
            steps.append((yield from self.step()))
        elif self.ahead == "SLASHES":
            start = x.Root()
        elif self.take("_SLASH"):
            start = x.Root()
            if self.ahead not in _STEP_STARTS:
                return start
            steps.append((yield from self.step()))
        else:
            start = yield from self.primary()
            if predicates := (yield from self.predicates()):
                start = x.Filter(start, predicates)
        while self.ahead in ("_SLASH", "SLASHES"):
            if self._left.pop().kind == "SLASHES":
                steps.append(DESCEND)
            steps.append((yield from self.step()))
        return start if start and not steps else x.Path(start, tuple(steps))

    def step(self) -> _Rule[x.Step]:
        """'.' | '..' | (axis '::' | '@')? test predicate*"""
        if self.ahead in _ABBREVIATED:
            return x.Step(_ABBREVIATED[self._left.pop().kind], x.NodeTest())
        if named := self.take("AXIS"):
            self.expect("_COLONS")
            axis = named.value
        else:
            axis = x.Axis.ATTRIBUTE if self.take("_AT") else x.Axis.CHILD
        return x.Step(axis, self.test(axis), (yield from self.predicates()))

    def test(self, axis: x.Axis) -> x.NodeTest:
        """name | type '(' ')' | 'processing-instruction' '(' string? ')'"""
        if kind := self.take("NODE_TYPE"):
            self.expect("_OPEN")
            self.expect("_CLOSE")
            return x.NodeTest(None if kind.text == "node" else Kind(kind.text))
        if self.take("_INSTRUCTION"):
            self.expect("_OPEN")
            target = self.take("STRING")
            self.expect("_CLOSE")
            return x.NodeTest(Kind.INSTRUCTION, local=target.text[1:-1] if target else None)
        name: Name = self.expect("NAME").value
        wild = name.local == "*"
        uri = None if wild and not name.prefix else name.uri
        return x.NodeTest(_PRINCIPAL.get(axis, Kind.ELEMENT), uri, None if wild else name.local)

    def predicates(self) -> _Rule[tuple[x.Expression, ...]]:
        """('[' expression ']')*"""
        found = []
        while self.take("_LEFT"):
            found.append((yield))
            self.expect("_RIGHT")
        return tuple(found)

    def primary(self) -> _Rule[x.Expression]:
        """string | number | variable | '(' expression ')' | function '(' arguments? ')'"""
        if token := self.take("STRING"):
            return x.Literal(token.text[1:-1])
        if token := self.take("NUMBER"):
            return x.Literal(float(token.text))
        if token := self.take("VARIABLE"):
            return x.Reference(token.value)
        if self.take("_OPEN"):
            tree = yield
            self.expect("_CLOSE")
            return tree
        function = self.expect("FUNCTION").value
        self.expect("_OPEN")
        arguments = [] if self.ahead == "_CLOSE" else [(yield)]
        while self.take("_COMMA"):
            arguments.append((yield))
        self.expect("_CLOSE")
        return function if isinstance(function, x.Invalid) else x.Call(function, tuple(arguments))
