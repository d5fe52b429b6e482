"""Each stage as text for people."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

from xslt2sql.dialects import Dialect
from xslt2sql.planner.index_advice import missing_indexes
from xslt2sql.planner.quadratic_loops import quadratic_loops
from xslt2sql.program import printer
from xslt2sql.program.graph import CallGraph
from xslt2sql.program.paths import Paths
from xslt2sql.qtree.clauses import Aggregate, Fold, Items
from xslt2sql.qtree.definitions import Relation, body_of, definitions_in
from xslt2sql.qtree.functions import Call
from xslt2sql.qtree.ir import Definition, IRNode
from xslt2sql.qtree.printer import Printer

_MOST_LINES = 2000


def _capped(lines: Iterator[str]) -> str:
    shown = list(islice(lines, _MOST_LINES))
    return "\n".join(shown if next(lines, None) is None else [*shown, f"… (the first {_MOST_LINES:,} lines)"])


def program(graph: CallGraph) -> str:
    return _capped(printer.lines(graph))


def graph(graph: CallGraph) -> str:
    def lines() -> Iterator[str]:
        for instance, behaviour in graph.instances.items():
            if behaviour.calls:
                yield graph.label(instance) + "  (in a cycle)" * graph.in_cycle(instance)
            for target in dict.fromkeys(target for _, target in behaviour.calls):
                yield f"  -> {graph.label(target)}"

    return _capped(lines())


def paths(paths: Paths) -> str:
    def lines() -> Iterator[str]:
        count = len(paths.roots)
        yield f"{count:,} single-call path{'s' * (count != 1)}; a line extends its parent"
        for root in paths.roots:
            kind = "" if root == paths.main else " (shared)" if root in paths.cuts else " (a cycle)"
            yield f"QTree `{root.function.name}`{kind}: {paths.label(root)}"
            for length, vertex, inlined in paths.walk(root):
                yield (
                    "  " * length
                    + paths.label(vertex)
                    + ("" if inlined else f"  -> QTree `{vertex.function.name}`")
                )

    return _capped(lines())


def qtrees(translated: Items, planned: Items, fired: Sequence[str], dialect: Dialect) -> str:
    """Functions are shown as they were translated too, since in the plan they are parts of one expression."""

    def lines() -> Iterator[str]:
        if any(Call in item.classes for item in translated):
            yield from Printer().module(translated)
            yield from ("", "after the calls became frames, and after the passes:")
        yield from Printer().module(planned)

    notes = [f"passes that fired: {', '.join(fired) or 'none'}"]
    trees = (planned, *map(_as_tree, definitions_in(planned)))
    notes += map(str, quadratic_loops(trees, dialect))
    notes += [f"an index may help: {index};" for index in missing_indexes(trees, dialect)]
    return "\n".join([_capped(lines()), "", *notes])


def _as_tree(definition: Definition) -> tuple[IRNode, ...]:
    if isinstance(definition, Relation):
        return (Aggregate(Fold.PACK, definition.clauses, tuple(definition.columns.values())),)
    return tuple(body_of(definition))
