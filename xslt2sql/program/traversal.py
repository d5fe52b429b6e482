"""The parts of an instruction, whatever its class."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from xslt2sql.program import functions as p
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax import instructions as i

Part = x.XPath | i.Instruction | i.Sort
_SKIPPED = ("place", "count", "start", "counted", "namespaces")
_PARTS = (x.XPath, i.Instruction, i.Sort)


def parts(instruction: Part) -> list[Part]:
    """The expressions, instructions and sorts that stand directly in an instruction, but no pattern."""
    if isinstance(instruction, x.XPath | i.Text):
        return []
    source = instruction.number if isinstance(instruction, p.Count) else instruction
    return _collect([value for name, value in vars(source).items() if name not in _SKIPPED], [])


def _collect(values: Iterable[object], found: list[Part]) -> list[Part]:
    for value in values:
        if isinstance(value, _PARTS):
            found.append(value)
        elif isinstance(value, tuple):
            _collect(value, found)
        elif isinstance(value, dict):
            _collect(value.values(), found)
    return found


def walk(body: Iterable[Part]) -> Iterator[Part]:
    pending = list(body)
    while pending:
        yield (part := pending.pop())
        pending += parts(part)
