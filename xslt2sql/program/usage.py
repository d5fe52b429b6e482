"""What a piece of a stylesheet uses, read from its syntax alone."""

from __future__ import annotations

from collections.abc import Iterator

from xslt2sql.syntax import expressions as x
from xslt2sql.syntax import instructions as i
from xslt2sql.syntax.declarations import Stylesheet, Template
from xslt2sql.syntax.xpath import operands


def parts(instruction: object) -> Iterator[x.XPath | i.Instruction | i.Sort]:
    """The expressions, instructions and sorts that stand directly in an instruction, but no pattern."""
    for name, value in vars(instruction).items():
        if name not in ("count", "start", "namespaces"):
            yield from _within(value)


def _within(value: object) -> Iterator[x.XPath | i.Instruction | i.Sort]:
    if isinstance(value, x.XPath | i.Instruction | i.Sort):
        yield value
    elif isinstance(value, tuple | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _within(part)


def has_effects(stylesheet: Stylesheet) -> bool:
    """Whether it has a message or a further document anywhere."""
    templates = [
        *stylesheet.named.values(),
        *(rule.template for each in stylesheet.rules.values() for rule in each),
    ]
    pending: list[object] = [*dict.fromkeys(templates), *stylesheet.variables.values()]
    for part in pending:
        if isinstance(part, i.Message | i.Document):
            return True
        pending += [inner for inner in parts(part) if isinstance(inner, i.Instruction)]
    return False


def counts(expression: x.Expression) -> bool:
    """Whether an expression reads the position or the size of its context."""
    match expression:
        case x.Call(name, ()):
            return not name.uri and name.local in ("position", "last")
        case x.Path(start):
            return start is not None and counts(start)
        case x.Filter(operand):
            return counts(operand)
    return any(map(counts, operands(expression)))


class Positions:
    """Tells which bodies read position() or last(), so that other loops are not numbered."""

    def __init__(self, stylesheet: Stylesheet) -> None:
        self._stylesheet = stylesheet
        self._known: dict[object, bool] = {}

    def needed(self, owner: Template | i.ForEach) -> bool:
        if owner not in self._known:
            self._known[owner] = self._scan(owner, set())
        return self._known[owner]

    def _scan(self, owner: Template | i.ForEach, seen: set[object]) -> bool:
        body = (*owner.parameters, *owner.body) if isinstance(owner, Template) else owner.body
        return any(self._reads(instruction, seen) for instruction in body)

    def _reads(self, part: object, seen: set[object]) -> bool:
        stylesheet = self._stylesheet
        called: list[Template] = []
        match part:
            case x.XPath():
                return counts(part.tree)
            case i.ForEach():
                return counts(part.select.tree)
            case i.CallTemplate() if part.name in stylesheet.named:
                called = [stylesheet.named[part.name]]
            case i.ApplyImports():
                called = [rule.template for rules in stylesheet.rules.values() for rule in rules]
        for template in called:
            if template not in seen:
                seen.add(template)
                if self._scan(template, seen):
                    return True
        inner: list[object] = list(parts(part))
        if getattr(part, "attribute_sets", None):
            inner += [
                a for sets in stylesheet.attribute_sets.values() for one in sets for a in one.attributes
            ]
        unseen = [each for each in inner if each not in seen]
        seen.update(unseen)
        return any(self._reads(each, seen) for each in unseen)
