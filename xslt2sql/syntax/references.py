"""Check the names that templates refer to.

libxslt minds an unknown variable, template or function only when it gets there, and stylesheets in use
carry dead code. So such a fault is raised only if its template can be reached from the root.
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
