"""The call graph as boxes and arrows, few enough to draw. The page lays them out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from publishing.web.problems import located
from xslt2sql.program.functions import Function, Role
from xslt2sql.program.graph import CallGraph, reachable
from xslt2sql.program.paths import Paths, Vertex
from xslt2sql.program.specialise import Instance

MAX_BOXES = 60
MAX_PATHS = 200
_COUNTED_PATHS = 100_000


def picture(paths: Paths, folder: Path | None) -> dict[str, object]:
    """A box for each template at each view node. If too many, one for each template, nearest first."""
    graph, notes = paths.graph, []
    reached = reachable(graph.calls, [graph.main])[1:]
    instances = [each for each in reached if each.function.role is not Role.MODE]
    groups: dict[Hashable, list[Instance]] = defaultdict(list)
    for instance in instances:
        groups[_title(instance.function) if len(instances) > MAX_BOXES else instance].append(instance)
    if len(groups) < len(instances):
        notes.append(f"{len(instances):,} functions: those that run the same templates share a box.")
    if len(groups) > MAX_BOXES:
        notes.append(f"Only the {MAX_BOXES} boxes nearest the root are drawn, of {len(groups):,}.")
    boxes = list(groups.values())[:MAX_BOXES]
    numbers = {instance: number for number, box in enumerate(boxes) for instance in box}
    arrows = {(numbers[a], numbers[b]): None for a in numbers for b in _callees(graph, a) if b in numbers}

    ends = list(islice(_ends(paths), _COUNTED_PATHS))
    places = {paths.vertex(*instance): number for instance, number in reversed(numbers.items())}
    cyclic = {paths.vertex(*instance) for instance in instances if graph.in_cycle(instance)}
    return {
        "boxes": [_box(graph, box, folder) for box in boxes],
        "arrows": list(arrows),
        "notes": notes,
        "paths": [
            {"length": length, "box": places.get(end), "label": paths.label(end), "cyclic": end in cyclic}
            for length, end in ends[:MAX_PATHS]
        ],
        "total": f"{len(ends):,}" + " or more" * (len(ends) == _COUNTED_PATHS),
        "complete": len(ends) <= MAX_PATHS,
    }


def _ends(paths: Paths) -> Iterator[tuple[int, Vertex]]:
    for root in paths.roots:
        implicit = root == paths.main
        if not implicit:
            yield 0, root
        yield from ((length - implicit, vertex) for length, vertex, _ in paths.walk(root))


def _callees(graph: CallGraph, caller: Instance) -> Iterator[Instance]:
    """A mode has no box: an arrow leads straight to its rule."""
    for callee in graph.calls[caller]:
        yield from graph.calls[callee] if callee.function.role is Role.MODE else [callee]


def _title(function: Function) -> Hashable:
    return Role.BUILT_IN if function.role is Role.BUILT_IN else function


def _box(graph: CallGraph, instances: Sequence[Instance], folder: Path | None) -> dict[str, object]:
    function, origin = instances[0]
    built_in = function.role is Role.BUILT_IN
    path = graph.program.outline.path(origin) if graph.usage.reads_node(function) else "any node"
    return {
        "kind": function.role.value,
        "title": "built-in rule" if built_in else function.name,
        "at": path if len(instances) == 1 else f"{len(instances):,} view nodes",
        "cyclic": any(map(graph.in_cycle, instances)),
        "place": None if built_in else located(function.place, folder),
    }
