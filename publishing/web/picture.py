"""The call graph as boxes and arrows, few enough to draw. The page lays them out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import islice
from pathlib import Path

import networkx as nx

from publishing.web.problems import located
from xslt2sql.program.functions import Function, Mode, Program
from xslt2sql.program.graph import CallGraph
from xslt2sql.program.paths import single_call_paths
from xslt2sql.syntax.declarations import Template

MAX_BOXES = 60
MAX_PATHS = 200


def picture(graph: CallGraph, folder: Path | None) -> dict[str, object]:
    """One box for each function. If that is too many, one for each choice of templates, nearest first."""
    program, notes = graph.program, []
    functions = [program.main, *(target for _, target in nx.bfs_edges(graph.calls, program.main))]
    merging = len(functions) > MAX_BOXES
    groups: dict[Hashable, list[Function]] = defaultdict(list)
    for function in functions:
        merged = merging and function != program.main
        groups[(function.callee, _templates(program, function)) if merged else function].append(function)
    if len(groups) < len(functions):
        notes.append(f"{len(functions):,} functions: those that run the same templates share a box.")
    if len(groups) > MAX_BOXES:
        notes.append(f"Only the {MAX_BOXES} boxes nearest the root are drawn, of {len(groups):,}.")
    boxes = list(groups.values())[:MAX_BOXES]
    numbers = {function: number for number, box in enumerate(boxes) for function in box}
    arrows = {(numbers[a], numbers[b]): None for a, b in graph.calls.edges if a in numbers and b in numbers}

    paths = single_call_paths(graph)
    ends = [
        (0, program.main),
        *((length, call.target) for length, call in islice(paths.walk(), MAX_PATHS - 1)),
    ]
    return {
        "boxes": [_box(graph, box, folder) for box in boxes],
        "arrows": list(arrows),
        "notes": notes,
        "paths": [
            {
                "length": length,
                "box": numbers.get(end),
                "label": program.label(end),
                "cyclic": end in graph.cyclic,
            }
            for length, end in ends
        ],
        "total": f"{paths.total:,}",  # as text: it may be beyond a double
        "complete": paths.total <= MAX_PATHS,
    }


def _templates(program: Program, function: Function) -> tuple[Template, ...]:
    if not isinstance(function.callee, Mode):
        return (function.callee,)
    return tuple(dict.fromkeys(rule.template for rule in program.functions[function].rules))


def _box(graph: CallGraph, functions: Sequence[Function], folder: Path | None) -> dict[str, object]:
    program, first = graph.program, functions[0]
    templates = _templates(program, first)
    path = program.outline.path(first.origin)
    return {
        "kind": "named" if not isinstance(first.callee, Mode) else "rule" if templates else "built-in",
        "title": " | ".join(template.label for template in templates) or "built-in rule",
        "at": path if len(functions) == 1 else f"{len(functions):,} view nodes",
        "cyclic": any(function in graph.cyclic for function in functions),
        "place": located(templates[0].place, folder) if templates else None,
    }
