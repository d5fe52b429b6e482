"""The call graph of a program on a view, and its cycles."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from viewtree.model import Name, ViewNode
from xslt2sql.interface import Notice
from xslt2sql.program.functions import Function, Program
from xslt2sql.program.outline import NONE, Origins
from xslt2sql.program.specialise import Behaviour, Instance, Specialiser
from xslt2sql.program.usage import Usage

_SMALL = 200  # nodes
N = TypeVar("N", bound=Hashable)


@dataclass(frozen=True)
class CallGraph:
    program: Program
    usage: Usage
    instances: Mapping[Instance, Behaviour]
    calls: Mapping[Instance, Collection[Instance]]
    arguments: Mapping[Instance, Mapping[Name, Origins]]  # the view nodes that each may be given
    cyclic: Mapping[Function, Origins]  # where a function may call itself again at the same view node
    groups: Mapping[Function, int]  # functions that call each other, at whatever nodes, share a number
    warnings: tuple[Notice, ...]

    @property
    def main(self) -> Instance:
        return next(iter(self.instances))

    def in_cycle(self, instance: Instance) -> bool:
        return instance.origin in self.cyclic.get(instance.function, NONE)

    def label(self, instance: Instance) -> str:
        name = instance.function.name
        located = self.usage.reads_node(instance.function)
        return f"{name} at {self.program.outline.path(instance.origin)}" if located else name


def reachable(edges: Mapping[N, Iterable[N]], starts: Iterable[N]) -> list[N]:
    """The starts and all that they lead to, nearest first."""
    found = list(dict.fromkeys(starts))
    seen = set(found)
    for node in found:
        for target in edges.get(node, ()):
            if target not in seen:
                seen.add(target)
                found.append(target)
    return found


def transposed(edges: Mapping[N, Iterable[N]]) -> Mapping[N, Iterable[N]]:
    sources: dict[N, list[N]] = defaultdict(list)
    for source, targets in edges.items():
        for target in targets:
            sources[target].append(source)
    return sources


def cycles_of(edges: Mapping[N, Collection[N]]) -> dict[N, int]:
    """The nodes that lie on a cycle, each with the number of its strongly connected component."""
    return {
        node: number
        for number, component in enumerate(_components(edges))
        for node in component
        if len(component) > 1 or node in edges.get(node, ())
    }


def _components(edges: Mapping[N, Collection[N]]) -> Iterable[Collection[N]]:
    """Importing networkx takes longer than compiling a short stylesheet, whose graph needs no algorithm."""
    if len(edges) > _SMALL:
        import networkx as nx

        graph: nx.DiGraph[N] = nx.DiGraph()
        graph.add_edges_from((node, target) for node in edges for target in edges[node])
        return nx.strongly_connected_components(graph)
    below = {node: set(reachable(edges, [node])) for node in edges}
    return dict.fromkeys(frozenset(x for x in below[node] if node in below.get(x, ())) for node in edges)


def call_graph(program: Program) -> CallGraph:
    usage = Usage(program)
    specialiser = Specialiser(program, usage)
    instances = specialiser.instances()
    calls = {caller: {target: None for _, target in each.calls} for caller, each in instances.items()}
    callees: dict[Function, dict[Function, None]] = defaultdict(dict)
    for caller, targets in calls.items():
        callees[caller.function].update({target.function: None for target in targets})
    groups = cycles_of(callees)
    cyclic: dict[Function, set[ViewNode]] = defaultdict(set)
    for instance in cycles_of(calls) if groups else ():
        cyclic[instance.function].add(instance.origin)
    return CallGraph(
        program,
        usage,
        instances,
        calls,
        specialiser.arguments,
        {function: frozenset(origins) for function, origins in cyclic.items()},
        groups,
        specialiser.unmatched.notices(),
    )
