"""Check the names that templates refer to.

libxslt minds an unknown variable, template or function only when it gets there, and stylesheets in use
carry dead code. So an unknown template or function is raised only if it can be reached from the root, and an
undeclared variable only if every run reaches it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from viewtree.model import Name
from xslt2sql.errors import StylesheetError


@dataclass(eq=False)
class References:
    """What one top-level element refers to, and what is wrong if it runs."""

    templates: list[Name] = field(default_factory=list)
    modes: list[Name | None] = field(default_factory=list)
    variables: list[Name] = field(default_factory=list)  # top-level ones
    faults: list[StylesheetError] = field(default_factory=list)
    # What stands under no condition, and so is reached whenever the element runs:
    certain_templates: list[Name] = field(default_factory=list)
    certain_fault: StylesheetError | None = None


def check_certain(starts: Iterable[References], named: Mapping[Name, References]) -> None:
    pending = list(starts)
    seen = set(pending)
    for references in pending:
        if references.certain_fault:
            raise references.certain_fault
        for name in references.certain_templates:
            if named[name] not in seen:
                seen.add(named[name])
                pending.append(named[name])


def check_reachable(
    always: Iterable[References],
    named: Mapping[Name, References],
    modes: Mapping[Name | None, Sequence[References]],
) -> None:
    unvisited = dict(modes)
    pending = [*always, *unvisited.pop(None, ())]
    seen = set()
    for references in pending:
        if references in seen:
            continue
        seen.add(references)
        if references.faults:
            raise references.faults[0]
        pending.extend(named[name] for name in references.templates)
        for mode in references.modes:
            pending.extend(unvisited.pop(mode, ()))
