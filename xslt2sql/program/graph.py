"""The call graph of a program on a view, and its cycles."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import networkx as nx

from viewtree.model import Name, ViewNode
from xslt2sql.interface import Notice
from xslt2sql.program.functions import Function, Program
from xslt2sql.program.outline import NONE, Origins
from xslt2sql.program.specialise import Behaviour, Instance, Specialiser
from xslt2sql.program.usage import Usage

N = TypeVar("N", bound=Hashable)


@dataclass(frozen=True)
class CallGraph:
    program: Program
    usage: Usage
    instances: Mapping[Instance, Behaviour]
    calls: nx.DiGraph[Instance]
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


def cycles_of(graph: nx.DiGraph[N]) -> dict[N, int]:
    """The nodes that lie on a cycle, each with the number of its strongly connected component."""
    return {
        node: number
        for number, component in enumerate(nx.strongly_connected_components(graph))
        for node in component
        if len(component) > 1 or graph.has_edge(node, node)
    }


def call_graph(program: Program) -> CallGraph:
    usage = Usage(program)
    specialiser = Specialiser(program, usage)
    instances = specialiser.instances()
    calls: nx.DiGraph[Instance] = nx.DiGraph()
    calls.add_nodes_from(instances)
    calls.add_edges_from((caller, target) for caller, each in instances.items() for _, target in each.calls)
    groups = cycles_of(nx.DiGraph(list(dict.fromkeys((a.function, b.function) for a, b in calls.edges))))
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
