"""The call graph, and its cycles."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import networkx as nx

from xslt2sql.program.functions import Callee, Function, Program


@dataclass(frozen=True)
class CallGraph:
    program: Program
    calls: nx.DiGraph[Function]
    cycles: tuple[frozenset[Function], ...]
    cyclic: frozenset[Function]
    groups: Mapping[Callee, int]  # callees that call each other, on whatever nodes, share a number


def call_graph(program: Program) -> CallGraph:
    calls: nx.DiGraph[Function] = nx.DiGraph()
    callees: nx.DiGraph[Callee] = nx.DiGraph()
    calls.add_nodes_from(program.functions)
    callees.add_nodes_from(function.callee for function in program.functions)
    for function, definition in program.functions.items():
        calls.add_edges_from((function, call.target) for call in definition.calls)
        callees.add_edges_from((function.callee, call.target.callee) for call in definition.calls)
    cycles = tuple(
        frozenset(component)
        for component in nx.strongly_connected_components(calls)
        if len(component) > 1 or any(calls.has_edge(function, function) for function in component)
    )
    groups = {
        callee: number
        for number, component in enumerate(nx.strongly_connected_components(callees))
        if len(component) > 1 or any(callees.has_edge(callee, callee) for callee in component)
        for callee in component
    }
    return CallGraph(program, calls, cycles, frozenset().union(*cycles), groups)
