"""Parse expressions, patterns and attribute value templates."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache

from viewtree.errors import Place
from viewtree.model import XML_NAMESPACE
from xslt2sql.errors import StylesheetError
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax import versions
from xslt2sql.syntax.functions import ARITY
from xslt2sql.syntax.grammar import build
from xslt2sql.syntax.limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH
from xslt2sql.syntax.names import WHITESPACE, declare, shared_name, suggest
from xslt2sql.syntax.tokens import Fault, NameFault, Token, tokenize

_Bindings = tuple[tuple[str, str], ...]
_AXES = {axis.value: axis for axis in x.Axis}
_IN_PATTERN = frozenset({"NAME", "NODE_TYPE", "_INSTRUCTION", "_AT", "_COLONS", "_SLASH", "SLASHES"})
_PATTERN_HINT = "a pattern is a path of child and attribute steps; put anything else in a predicate"
_TEMPLATE_PART = re.compile(r"""\{\{|\}\}|\{((?:[^'"}]|'[^']*'|"[^"]*")*+)\}|[^{}]+|[{}]""")
_EXCERPT = 40  # characters shown on each side of a fault


class Unresolved(StylesheetError):
    """A well-formed expression with a bad prefix or call, which libxslt minds only if it is evaluated."""


def parse_xpath(text: str, place: Place, namespaces: Mapping[str, str], forwards: bool = False) -> x.XPath:
    """In `forwards`-compatible mode, what is wrong becomes `Invalid` and is not raised."""
    namespaces = _with_xml(namespaces)
    _check_length(text, place)
    try:
        tree = _expression(text, _bindings(text, namespaces), forwards)
    except Fault as fault:
        error = _explain(fault, text, place)
        if not forwards:
            raise error from None
        tree = x.Invalid(error.reason)
    _check_depth(tree, text, place)
    return x.XPath(tree, text, place, namespaces)


def parse_pattern(
    text: str, place: Place, namespaces: Mapping[str, str], forwards: bool = False
) -> x.Pattern:
    """Bad syntax is raised even in `forwards`-compatible mode, which spares only calls in predicates."""
    namespaces = _with_xml(namespaces)
    _check_length(text, place)
    try:
        alternatives = _pattern(text, _bindings(text, namespaces), forwards)
    except Fault as fault:
        raise _explain(fault, text, place) from None
    for tree, part in alternatives:
        _check_depth(tree, part, place)
    return tuple(x.XPath(tree, part, place, namespaces) for tree, part in alternatives)


def parse_value_template(text: str, place: Place, parse: Callable[[str], x.XPath]) -> x.ValueTemplate:
    if "{" not in text and "}" not in text:
        return (text,) if text else ()
    parts: list[str | x.XPath] = []
    literal = ""
    for found in _TEMPLATE_PART.finditer(text):
        if found[1] is not None:
            parts += [literal, parse(found[1])]
            literal = ""
        elif found[0] in ("{", "}"):
            reason = f"`{found[0]}` has no partner{_pointer(text, found.start())}"
            raise StylesheetError(reason, place, f"write `{found[0] * 2}` for a brace that is plain text")
        else:
            literal += found[0][0] if found[0] in ("{{", "}}") else found[0]
    return tuple(part for part in (*parts, literal) if part)


def operands(tree: x.Expression) -> Sequence[x.Expression]:
    """The expressions directly inside one."""
    match tree:
        case x.Call():
            return tree.arguments
        case x.Binary():
            return tree.left, tree.right
        case x.Negation():
            return (tree.operand,)
        case x.Union():
            return tree.operands
        case x.Filter():
            return tree.operand, *tree.predicates
        case x.Path():
            predicates = [predicate for step in tree.steps for predicate in step.predicates]
            return [tree.start, *predicates] if tree.start else predicates
    return ()


def walk(tree: x.Expression) -> Iterator[x.Expression]:
    """An expression and all those inside it, in the order of the text."""
    pending = [tree]
    while pending:
        yield (tree := pending.pop())
        pending.extend(reversed(operands(tree)))


def always_evaluated(tree: x.Expression) -> Iterator[x.Expression]:
    """Like `walk`, but without predicates and the right operands of `and` and `or`."""
    yield tree
    match tree:
        case x.Binary("and" | "or", first) | x.Filter(first):
            yield from always_evaluated(first)
        case x.Path(start):
            yield from always_evaluated(start) if start else ()
        case _:
            for operand in operands(tree):
                yield from always_evaluated(operand)


def _with_xml(namespaces: Mapping[str, str]) -> Mapping[str, str]:
    return namespaces if "xml" in namespaces else {**namespaces, "xml": XML_NAMESPACE}


def _bindings(text: str, namespaces: Mapping[str, str]) -> _Bindings:
    """Only the prefixes that the text may use, so that its parse is shared between modules."""
    if ":" not in text:
        return ()
    return tuple(pair for pair in namespaces.items() if pair[0] and f"{pair[0]}:" in text)


def _check_length(text: str, place: Place) -> None:
    if len(text) > MAX_EXPRESSION_LENGTH:
        reason = f"an expression is longer than the limit of {MAX_EXPRESSION_LENGTH:,} characters"
        raise StylesheetError(reason, place, "move parts of it into variables")


def _check_depth(tree: x.Expression, text: str, place: Place) -> None:
    if len(text) < MAX_EXPRESSION_DEPTH - 1:
        return  # each level but the last takes a character
    level = [tree]
    for _ in range(MAX_EXPRESSION_DEPTH):
        if not (level := [operand for outer in level for operand in operands(outer)]):
            return
    reason = f"an expression is nested deeper than the limit of {MAX_EXPRESSION_DEPTH}"
    raise StylesheetError(reason, place, "move parts of it into variables")


@lru_cache(maxsize=8192)
def _expression(text: str, bindings: _Bindings, forwards: bool) -> x.Expression:
    tokens = _tokens(text, bindings)
    if not tokens:
        raise Fault("the expression is empty", 0, "the empty string is written ''")
    return _tree(tokens, len(text), forwards)


@lru_cache(maxsize=4096)
def _pattern(text: str, bindings: _Bindings, forwards: bool) -> tuple[tuple[x.Expression, str], ...]:
    tokens = _tokens(text, bindings)
    if not tokens:
        raise Fault("the pattern is empty", 0)
    build(tokens, len(text))
    alternatives: list[list[Token]] = [[]]
    for previous, token, depth in zip([None, *tokens], tokens, _depths(tokens), strict=False):
        if depth == 0 and token.kind == "_BAR":
            alternatives.append([])
            continue
        if depth == 0 and not _fits_pattern(token, previous):
            raise Fault(f"`{token.text}` is not allowed in a pattern", token.start, _PATTERN_HINT)
        alternatives[-1].append(token)
    return tuple(_alternative(part, text, forwards) for part in alternatives)


def _fits_pattern(token: Token, previous: Token | None) -> bool:
    match token.kind:
        case "AXIS":
            return token.text in ("child", "attribute")
        case "FUNCTION":
            return token.text in ("id", "key")
        case "_OPEN":
            return previous is not None and previous.kind in ("FUNCTION", "NODE_TYPE", "_INSTRUCTION")
    return token.kind in _IN_PATTERN or token.kind in ("_LEFT", "_RIGHT", "_CLOSE")


def _alternative(tokens: list[Token], text: str, forwards: bool) -> tuple[x.Expression, str]:
    begin, end = tokens[0].start, tokens[-1].start + len(tokens[-1].text)
    tree = _tree(tokens, end, forwards)
    match tree.start if isinstance(tree, x.Path) else tree:
        case None | x.Root():
            pass
        case x.Call(_, arguments) if all(isinstance(argument, x.Literal) for argument in arguments):
            pass
        case _:
            reason = f"in a pattern, {tokens[0].text}() takes only literal arguments and no predicate"
            raise Fault(reason, begin, _PATTERN_HINT)
    return tree, text[begin:end]


def _depths(tokens: Sequence[Token]) -> Iterator[int]:
    """How many brackets enclose each token. A bracket does not enclose itself."""
    depth = 0
    for token in tokens:
        depth -= token.kind in ("_CLOSE", "_RIGHT")
        yield depth
        depth += token.kind in ("_OPEN", "_LEFT")


def _tokens(text: str, bindings: _Bindings) -> list[Token]:
    """The tokens, with the values of names and axes resolved."""
    namespaces = dict(bindings)
    tokens = tokenize(text)
    for token in tokens:
        if token.kind == "AXIS":
            if token.text not in _AXES:
                raise Fault(f"there is no axis `{token.text}`", token.start, suggest(token.text, _AXES))
            token.value = _AXES[token.text]
        elif token.kind in ("NAME", "FUNCTION", "VARIABLE"):
            prefix, _, local = token.text.removeprefix("$").rpartition(":")
            if prefix and prefix not in namespaces:
                raise NameFault(f"the prefix `{prefix}` is not declared", token.start, declare(prefix))
            token.value = shared_name(local, namespaces.get(prefix, ""), prefix)
    return tokens


def _tree(tokens: list[Token], end: int, forwards: bool) -> x.Expression:
    tree = build(tokens, end)
    names = [token for token in tokens if token.kind == "FUNCTION"]
    if not names:
        return tree
    calls = (inner for inner in walk(tree) if isinstance(inner, x.Call))
    faults = {
        id(call.function): fault
        for token, call in zip(names, calls, strict=True)
        if (fault := _call_fault(call, token.start))
    }
    if not faults:
        return tree
    if not forwards:
        raise next(iter(faults.values()))
    # Only the call is invalid, since `function-available('f') and f()` may never reach it.
    for token in names:
        if id(token.value) in faults:
            token.value = x.Invalid(faults[id(token.value)].reason)
    return build(tokens, end)


def _call_fault(call: x.Call, offset: int) -> Fault | None:
    name, given = call.function.local, len(call.arguments)
    if call.function.prefix:
        return None
    if name in versions.FUNCTIONS:
        return NameFault(versions.needs_later(f"the function {name}()"), offset, versions.HINT)
    if name not in ARITY:
        hint = suggest(name, ARITY) or "an extension function needs its prefix"
        return NameFault(f"there is no function {name}()", offset, hint)
    fewest, most = ARITY[name]
    if fewest <= given <= (given if most is None else most):
        return None
    wanted = f"{fewest} or {most or 'more'}" if fewest != most else str(fewest)
    return NameFault(f"{name}() takes {wanted} argument{'s' * (wanted != '1')}, not {given}", offset)


def _explain(fault: Fault, text: str, place: Place) -> StylesheetError:
    reason, hint = fault.reason, fault.hint
    if hint != versions.HINT and (construct := versions.later_syntax(text)):
        reason, hint = versions.needs_later(construct), versions.HINT
    kind = Unresolved if isinstance(fault, NameFault) else StylesheetError
    return kind(reason + _pointer(text, fault.offset), place, hint)


def _pointer(text: str, offset: int) -> str:
    """Two more lines for a message: the text around `offset`, and a caret under it."""
    if not text.strip(WHITESPACE):
        return ""
    before = "…" * (offset > _EXCERPT) + text[max(0, offset - _EXCERPT) : offset]
    after = text[offset : offset + _EXCERPT] + "…" * (len(text) > offset + _EXCERPT)
    line = "".join(character if character.isprintable() else " " for character in before + after)
    return f"\n    {line}\n    {' ' * len(before)}^"
