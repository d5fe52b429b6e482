"""Single-call paths: the call graph with its cycles condensed, unfolded into a tree.

Translation follows these paths, so their number says in advance how large the statement would be.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import networkx as nx

from xslt2sql.program.functions import Call, Function
from xslt2sql.program.graph import CallGraph


@dataclass(frozen=True)
class Paths:
    graph: CallGraph
    onward: Mapping[Function, tuple[Call, ...]]  # the calls that leave a function, or its cycle
    counts: Mapping[Function, int]  # how many paths start at a function

    @property
    def total(self) -> int:
        return self.counts[self.graph.program.main]

    def walk(self) -> Iterator[tuple[int, Call]]:
        """The last call of each path, with the path's length. Paths that share a prefix are adjacent."""
        pending = [(1, call) for call in reversed(self.onward[self.graph.program.main])]
        while pending:
            length, call = pending.pop()
            yield length, call
            pending += [(length + 1, further) for further in reversed(self.onward[call.target])]


def single_call_paths(graph: CallGraph) -> Paths:
    condensed = nx.condensation(graph.calls)
    numbers = {function: number for number, function in enumerate(graph.program.functions)}
    onward: dict[Function, tuple[Call, ...]] = {}
    counts: dict[Function, int] = {}
    for component in reversed(list(nx.topological_sort(condensed))):
        members = condensed.nodes[component]["members"]
        calls = tuple(
            call
            for function in sorted(members, key=numbers.__getitem__)
            for call in graph.program.functions[function].calls
            if call.target not in members
        )
        onward |= dict.fromkeys(members, calls)
        counts |= dict.fromkeys(members, 1 + sum(counts[call.target] for call in calls))
    return Paths(graph, onward, counts)
