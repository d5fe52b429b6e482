"""The grammar of XPath 1.0, and the syntax tree that each of its rules builds."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, cast

import lark
from lark.lexer import Lexer

from viewtree.model import Kind, Name
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax.tokens import Fault, Token

_GRAMMAR = r"""
?start: conjunction | conjunction (_OR conjunction)+ -> disjunction
?conjunction: equality (_AND equality)*
?equality: relation | equality EQUALITY relation -> binary
?relation: sum | relation RELATION sum -> binary
?sum: product | sum PLUS product -> binary | sum MINUS product -> binary
?product: unary | product PRODUCT unary -> binary
?unary: union | MINUS unary -> negation
?union: path (_BAR path)*
?path: filter
    | steps -> relative
    | _SLASH -> root
    | onward -> absolute
    | filter onward -> continued
?onward: _SLASH steps | SLASHES steps -> descend
steps: step ((_SLASH | SLASHES) step)*
step: AXIS _COLONS test predicate*
    | test predicate* -> child
    | _AT test predicate* -> attribute
    | _DOT -> here
    | _DOTS -> parent
test: NAME -> name_test
    | NODE_TYPE _OPEN _CLOSE -> kind_test
    | _INSTRUCTION _OPEN STRING? _CLOSE -> instruction_test
?predicate: _LEFT start _RIGHT
?filter: primary predicate*
?primary: _OPEN start _CLOSE
    | STRING -> string
    | NUMBER -> number
    | VARIABLE -> variable
    | FUNCTION _OPEN (start (_COMMA start)*)? _CLOSE -> call

%declare _OR _AND EQUALITY RELATION PLUS MINUS PRODUCT _BAR _SLASH SLASHES AXIS _COLONS _AT _DOT _DOTS NAME
%declare NODE_TYPE _INSTRUCTION _OPEN _CLOSE _LEFT _RIGHT _COMMA STRING NUMBER VARIABLE FUNCTION
"""

DESCEND = x.Step(x.Axis.DESCENDANT_OR_SELF, x.NodeTest())
_PRINCIPAL = {x.Axis.ATTRIBUTE: Kind.ATTRIBUTE, x.Axis.NAMESPACE: Kind.NAMESPACE}
_LONGEST_CHAIN = 16
Steps = tuple[x.Step, ...]


def _chain(operator: str, operands: Sequence[x.Expression]) -> x.Expression:
    """Join operands from the left. `and` and `or` are associative, so halve a long run to stay shallow."""
    if len(operands) == 1:
        return operands[0]
    split = len(operands) // 2 if len(operands) > _LONGEST_CHAIN else -1
    return x.Binary(operator, _chain(operator, operands[:split]), _chain(operator, operands[split:]))


def _step(axis: x.Axis, test: x.NodeTest | Name, predicates: tuple[x.Expression, ...]) -> x.Step:
    if isinstance(test, Name):
        wild = test.local == "*"
        uri = None if wild and not test.prefix else test.uri
        test = x.NodeTest(_PRINCIPAL.get(axis, Kind.ELEMENT), uri, None if wild else test.local)
    return x.Step(axis, test, predicates)


class _Builder:
    """The value of a token that holds a name is already a `Name`, and that of an axis an `Axis`.

    The name of a function that cannot be called is an `Invalid`, which stands for the whole call.
    """

    def disjunction(self, *operands: x.Expression) -> x.Expression:
        return _chain("or", operands)

    def conjunction(self, *operands: x.Expression) -> x.Expression:
        return _chain("and", operands)

    def binary(self, left: x.Expression, operator: Token, right: x.Expression) -> x.Expression:
        return x.Binary(operator.text, left, right)

    def negation(self, _: Token, operand: x.Expression) -> x.Expression:
        return x.Negation(operand)

    def union(self, *operands: x.Expression) -> x.Expression:
        return x.Union(operands)

    def relative(self, steps: Steps) -> x.Expression:
        return x.Path(None, steps)

    def root(self) -> x.Expression:
        return x.Root()

    def absolute(self, steps: Steps) -> x.Expression:
        return x.Path(x.Root(), steps)

    def continued(self, start: x.Expression, steps: Steps) -> x.Expression:
        return x.Path(start, steps)

    def descend(self, _: Token, steps: Steps) -> Steps:
        return (DESCEND, *steps)

    def steps(self, *parts: x.Step | Token) -> Steps:
        return tuple(part if isinstance(part, x.Step) else DESCEND for part in parts)

    def step(self, axis: Token, test: x.NodeTest | Name, *predicates: x.Expression) -> x.Step:
        return _step(axis.value, test, predicates)

    def child(self, test: x.NodeTest | Name, *predicates: x.Expression) -> x.Step:
        return _step(x.Axis.CHILD, test, predicates)

    def attribute(self, test: x.NodeTest | Name, *predicates: x.Expression) -> x.Step:
        return _step(x.Axis.ATTRIBUTE, test, predicates)

    def here(self) -> x.Step:
        return x.Step(x.Axis.SELF, x.NodeTest())

    def parent(self) -> x.Step:
        return x.Step(x.Axis.PARENT, x.NodeTest())

    def name_test(self, name: Token) -> Name:
        return cast(Name, name.value)

    def kind_test(self, kind: Token) -> x.NodeTest:
        return x.NodeTest(None if kind.text == "node" else Kind(kind.text))

    def instruction_test(self, target: Token | None = None) -> x.NodeTest:
        return x.NodeTest(Kind.INSTRUCTION, local=target.text[1:-1] if target else None)

    def filter(self, operand: x.Expression, *predicates: x.Expression) -> x.Expression:
        return x.Filter(operand, predicates)

    def string(self, token: Token) -> x.Expression:
        return x.Literal(token.text[1:-1])

    def number(self, token: Token) -> x.Expression:
        return x.Literal(float(token.text))

    def variable(self, name: Token) -> x.Expression:
        return x.Reference(name.value)

    def call(self, name: Token, *arguments: x.Expression) -> x.Expression:
        return name.value if isinstance(name.value, x.Invalid) else x.Call(name.value, arguments)


class _Kinds(Lexer):
    """Hands the parser a token of each kind, whose position is its index."""

    def __init__(self, _: object) -> None:
        pass

    def lex(self, kinds: Any) -> Iterator[lark.Token]:  # type: ignore[override]
        for index, kind in enumerate(kinds):
            yield lark.Token(kind, "", index)


_PARSER = lark.Lark(_GRAMMAR, parser="lalr", lexer=_Kinds, maybe_placeholders=False)
_BUILDER = _Builder()
# The index of a token to push, or a rule with the number of values that it takes from the stack.
_Action = int | tuple[Callable[..., object], int]


@lru_cache(maxsize=2048)
def _derivation(kinds: tuple[str, ...]) -> tuple[_Action, ...]:
    """The parse in postfix order. Most expressions differ from an earlier one only in names and literals."""
    actions: list[_Action] = []
    pending: list[Any] = [_PARSER.parse(cast(Any, kinds))]
    while pending:
        part = pending.pop()
        if isinstance(part, lark.Tree):
            actions.append((getattr(_BUILDER, part.data), len(part.children)))
            pending += part.children
        else:
            actions.append(part.start_pos)
    return tuple(reversed(actions))


def build(tokens: Sequence[Token], end: int) -> x.Expression:
    """The tree of the tokens, whose text ends at offset `end`."""
    try:
        actions = _derivation(tuple([token.kind for token in tokens]))
    except lark.UnexpectedToken as error:
        if error.token.type == "$END":
            raise Fault("the expression ends too soon", end) from None
        token = tokens[error.token.start_pos or 0]
        raise Fault(f"unexpected `{token.text}`", token.start) from None
    stack: list[Any] = []
    for action in actions:
        if isinstance(action, int):
            stack.append(tokens[action])
        else:
            rule, start = action[0], len(stack) - action[1]
            stack[start:] = [rule(*stack[start:])]
    return cast(x.Expression, stack[0])
