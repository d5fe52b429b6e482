"""Single-call paths: cut the call graph at its cycles and at the functions that have several call sites.

What hangs from a cut is translated once, into one QTree. Inlining undoes a cut where that costs little:
everywhere if all the copies fit a budget, and otherwise for small functions.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from viewtree.model import Name, ViewNode
from xslt2sql.program.functions import Call, Function, Role
from xslt2sql.program.graph import CallGraph, cycles_of, reachable, transposed
from xslt2sql.program.outline import FOREIGN, NONE, Origins
from xslt2sql.program.specialise import Behaviour, Instance

# Sizes are those of `specialise`.
_CALL = 4
_SMALL = 14  # no larger than a few calls, so shared only if it has `_MANY_SITES`
_MANY_SITES = 30
_WORTH_SHARING = 30  # what the copies of a function must add up to
_SPECIALISING = 8  # how much larger a function may be, and be inlined, if constants choose its view nodes
_RECURSION, _RECURSIVE_CALL = 40, 8  # what a recursive query adds
_FEW_RULES = 3  # a call site that can reach no more templates chooses among them itself
_LEAST_BUDGET, _UNCOUNTED = 2000, 10**6
_NOTHING = Behaviour()


class Vertex(NamedTuple):
    """What is translated at one go: a function at a view node, or at all paths of a stored document."""

    function: Function
    origin: ViewNode | None


class Paths:
    def __init__(self, graph: CallGraph, budget: float) -> None:
        """With a negative budget, nothing that has several call sites is inlined."""
        self.graph, self.inlines = graph, budget >= 0
        self._small, self._worth_sharing = (_SMALL, _WORTH_SHARING) if budget >= 0 else (0, 0)
        self._stored = graph.program.outline.view.nodes is not None
        self._sizes: dict[tuple[Function, Origins], int] = {}
        self._own: dict[Vertex, int] = defaultdict(int)
        for instance, behaviour in graph.instances.items():
            vertex = self.vertex(*instance)
            self._own[vertex] = max(self._own[vertex], behaviour.size)
        self._cap = min(
            _UNCOUNTED,
            sum(self._own.values()) + 8 * int(min(max(budget, _LEAST_BUDGET), _UNCOUNTED)) + _SMALL,
        )
        self.main = self.vertex(*graph.main)
        self.copied = self.inlined_size(graph.main.function, frozenset([graph.main.origin]))
        self.can_inline_all = self.copied < self._cap
        self.size = sum(self._own.values())
        self.copied -= self.size
        self._dispatching: set[Call] = set()  # the sites that call a mode as a whole
        self._origins: dict[Function, set[ViewNode]] = defaultdict(set)
        self.cuts: frozenset[Vertex] = self._cuts() if self.copied > budget or budget < 0 else frozenset()

    def vertex(self, function: Function, origin: ViewNode) -> Vertex:
        return Vertex(function, None if self._stored and origin is not FOREIGN else origin)

    def is_shared(self, site: Call, origins: Origins) -> bool:
        """Whether a call goes to the function's one QTree, and is not inlined."""
        function = site.function
        if not self.cuts or (vertex := self.vertex(function, next(iter(origins)))) not in self.cuts:
            return False
        if function.role is Role.MODE and site not in self._dispatching:
            return False
        return self.inlined_size(function, origins) > self._never_shared(vertex)

    def _never_shared(self, vertex: Vertex) -> int:
        return min(self._small, 2 * _CALL) if self._callers[vertex] >= _MANY_SITES else self._small

    def origins(self, function: Function) -> Origins:
        """The view nodes at which a shared function may be called."""
        return frozenset(self._origins[function]) - {FOREIGN}

    def argument_origins(self, function: Function, name: Name) -> Origins:
        given = (self.graph.arguments[Instance(function, origin)] for origin in self._origins[function])
        return NONE.union(*[each.get(name, NONE) for each in given]) - {FOREIGN}

    @cached_property
    def descending(self) -> frozenset[Function]:
        """What can reach a cycle that exists only because one QTree serves all paths of a stored document."""
        cyclic = self.graph.cyclic
        found = [
            v
            for v in self._cycles
            if v.origin is None and not self.origins(v.function) <= cyclic.get(v.function, NONE)
        ]
        return frozenset(vertex.function for vertex in reachable(transposed(self.sites), found))

    def inlined_size(self, function: Function, origins: Origins) -> int:
        """Roughly the size of a call with all that it calls inlined, up to a cap."""
        key = function, origins
        if key not in self._sizes:
            self._sizes[key] = _RECURSIVE_CALL
            size, targets = 0, defaultdict[tuple[Call, Vertex], set[ViewNode]](set)
            copies: dict[tuple[Call, Vertex], int] = {}
            for origin in origins:
                behaviour = self.graph.instances.get(Instance(function, origin), _NOTHING)
                size = max(size, behaviour.size)
                for (site, target), count in behaviour.calls.items():
                    edge = site, self.vertex(*target)
                    targets[edge].add(target.origin)
                    copies[edge] = count * (1 + behaviour.doubles(site))
            if function.role is not Role.MODE and not origins.isdisjoint(
                self.graph.cyclic.get(function, NONE)
            ):
                size += size + _RECURSION * (FOREIGN not in origins)
            for edge, reached in targets.items():
                if size < self._cap:
                    size += copies[edge] * self.inlined_size(edge[0].function, frozenset(reached))
            self._sizes[key] = min(size, self._cap)
        return self._sizes[key]

    @cached_property
    def sites(self) -> dict[Vertex, Counter[Vertex]]:
        """How many call sites each vertex has for each other. Only a mode with many rules is a vertex."""
        instances = self.graph.instances
        reached: dict[tuple[Vertex, Call], dict[Instance, int]] = defaultdict(dict)
        for caller, behaviour in instances.items():
            if caller.function.role is not Role.MODE:
                for (site, target), copies in behaviour.calls.items():
                    reached[self.vertex(*caller), site][target] = copies
        found: dict[Vertex, Counter[Vertex]] = {vertex: Counter() for vertex in self._own}
        for (vertex, site), targets in reached.items():
            if site.function.role is Role.MODE:
                rules = {rule: n for mode, n in targets.items() for _, rule in instances[mode].calls}
                templates = {rule.function for rule in rules if rule.function.role is not Role.BUILT_IN}
                if (
                    self._stored
                    and len(templates) > _FEW_RULES
                    and all(x.origin is not FOREIGN for x in targets)
                ):
                    self._dispatching.add(site)
                    for rule in rules:
                        self._origins[rule.function].add(rule.origin)
                        found[Vertex(site.function, None)][self.vertex(*rule)] = 1
                else:
                    targets = rules
            for target in targets:
                self._origins[target.function].add(target.origin)
            found[vertex].update({self.vertex(*target): copies for target, copies in targets.items()})
        return found

    @cached_property
    def _cycles(self) -> dict[Vertex, int]:
        return cycles_of(self.sites)

    @cached_property
    def _callers(self) -> Counter[Vertex]:
        found: Counter[Vertex] = Counter()
        for targets in self.sites.values():
            found.update(targets)
        return found

    def _cuts(self) -> frozenset[Vertex]:
        callers = self._callers
        cuts = {vertex for vertex in self._cycles if callers[vertex] > 1}
        flexible = {Vertex(*each) for each, does in self.graph.instances.items() if does.selects_by_variable}
        doubling = {
            self.vertex(*each)
            for each, does in self.graph.instances.items()
            if any(map(does.doubles, does.captured))
        }
        sizes: dict[Vertex, int] = dict.fromkeys(cuts, _CALL)
        for start in (self.main, *cuts):
            pending = [start]
            while pending:
                vertex = pending[-1]
                if waiting := [each for each in self.sites[vertex] if each not in sizes]:
                    pending += waiting
                    continue
                if pending.pop() in sizes:
                    continue
                size = self._own[vertex] + sum(n * sizes[each] for each, n in self.sites[vertex].items())
                if vertex in doubling and not doubling.isdisjoint(self.sites[vertex]):
                    size += _RECURSION  # its calls may become a stack machine
                small = self._never_shared(vertex) * (_SPECIALISING if vertex in flexible else 1)
                if size > small and size * (callers[vertex] - 1) > self._worth_sharing:
                    cuts.add(vertex)
                sizes[vertex] = _CALL if vertex in cuts else size
        return frozenset(cuts)

    @cached_property
    def roots(self) -> list[Vertex]:
        """Where each QTree starts: at `main`, at a cut, or at a function that calls itself."""
        recursive = {self.vertex(f, origin) for f, each in self.graph.cyclic.items() for origin in each}
        starts = self.cuts | {vertex for vertex in recursive if vertex.function.role is not Role.MODE}
        return [self.main, *(vertex for vertex in self._own if vertex in starts)]

    def walk(self, root: Vertex) -> Iterator[tuple[int, Vertex, bool]]:
        """The calls in a QTree: each with the length of its path, and whether it is inlined."""
        roots = set(self.roots)
        pending: list[tuple[tuple[Vertex, ...], Vertex]] = [((root,), x) for x in reversed(self.sites[root])]
        while pending:
            path, vertex = pending.pop()
            inlined = vertex not in roots and vertex not in path
            yield len(path), vertex, inlined
            if inlined:
                pending += [((*path, vertex), target) for target in reversed(self.sites[vertex])]

    def label(self, vertex: Vertex) -> str:
        function, origin = vertex
        return function.name if origin is None else self.graph.label(Instance(function, origin))
