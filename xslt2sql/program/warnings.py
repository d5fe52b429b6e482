"""Warn about a path or a pattern that can match nothing in the view, and offer the nearest name."""

from __future__ import annotations

from collections.abc import Iterable

from viewtree.model import Kind
from xslt2sql.interface import Notice
from xslt2sql.program.outline import NONE, Origins, Outline
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax.names import suggest


class UnmatchedSteps:
    """The named steps that select nothing from any of the places where they run."""

    def __init__(self, outline: Outline) -> None:
        self._outline = outline
        self._missed: dict[tuple[x.XPath, int], tuple[x.Step, Origins]] = {}
        self._hit: set[tuple[x.XPath, int]] = set()

    def record(self, xpath: x.XPath, step: x.Step, context: Origins, reached: Origins) -> None:
        key = (xpath, id(step))
        if reached:
            self._hit.add(key)
        elif context and step.test.local and step.axis is not x.Axis.SELF:
            self._missed[key] = (step, context | self._missed.get(key, (step, NONE))[1])

    def check(self, patterns: Iterable[x.XPath]) -> None:
        for pattern in patterns:
            if isinstance(pattern.tree, x.Path):
                start = pattern.tree.start
                nodes = self._outline.nodes if start is None else self._outline.matching(start)
                for step in pattern.tree.steps:
                    reached = self._outline.reach(nodes, step.axis, step.test)
                    self.record(pattern, step, nodes, reached)
                    nodes = reached

    def notices(self) -> tuple[Notice, ...]:
        where = "the document" if self._outline.view.nodes else "the view"
        found = [
            Notice(f"`{_shown(step)}` in `{key[0].text}` matches nothing in {where}", key[0].place, hint)
            for key, (step, context) in self._missed.items()
            if key not in self._hit
            for hint in [self._hint(step, context)]
        ]
        return tuple(sorted(dict.fromkeys(found), key=lambda each: (each.place.file, each.place.line or 0)))

    def _hint(self, step: x.Step, context: Origins) -> str | None:
        outline, wanted = self._outline, step.test.local or ""
        near = outline.reach(context, step.axis)
        for node in outline.in_order(near):
            if node.name and node.name.local == wanted and node.kind is step.test.kind:
                return f"it is in the namespace {node.name.uri}" if node.name.uri else "it is in no namespace"
        if step.axis in (x.Axis.CHILD, x.Axis.ATTRIBUTE):
            near = outline.reach(context, x.Axis.CHILD) | outline.reach(context, x.Axis.ATTRIBUTE)
        names = {"@" * (node.kind is Kind.ATTRIBUTE) + str(node.name) for node in near if node.name}
        folded = [name for name in sorted(names) if name.lstrip("@").casefold() == wanted.casefold()]
        if folded:
            return f"did you mean `{folded[0]}`?"
        if nearest := suggest(_shown(step), names):
            return nearest
        for node in outline.in_order(outline.nodes):
            if node.name and node.name.local == wanted:
                return f"there is {outline.path(node)}"
        return suggest(_shown(step), names, cutoff=0.3)


def _shown(step: x.Step) -> str:
    return "@" * (step.axis is x.Axis.ATTRIBUTE) + (step.test.local or "")
