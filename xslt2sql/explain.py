"""Each stage as text for people."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

from xslt2sql.dialects import Dialect
from xslt2sql.planner.index_advice import missing_indexes
from xslt2sql.program.functions import Call, Program
from xslt2sql.program.graph import CallGraph
from xslt2sql.program.paths import Paths
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.printer import Printer
from xslt2sql.syntax import instructions as i

_MOST_LINES = 2000


def _capped(lines: Iterator[str]) -> str:
    shown = list(islice(lines, _MOST_LINES))
    return "\n".join(shown if next(lines, None) is None else [*shown, f"… (the first {_MOST_LINES:,} lines)"])


def _site(call: Call) -> str:
    """How a call selects, sorts and passes on."""
    site, parts = call.site, list(call.conditions)
    if site is None:
        parts.append("select node()")
    elif isinstance(site, i.ApplyTemplates):
        parts += [f"select {site.select.text}", *(f"sort by {sort.select.text}" for sort in site.sorts)]
    for argument in site.arguments if site else ():
        parts.append(f"${argument.name} = {argument.select.text if argument.select else '…'}")
    return "; ".join(parts)


def program(program: Program) -> str:
    def lines() -> Iterator[str]:
        for function, definition in program.functions.items():
            yield program.label(function)
            for rule in definition.rules:
                word = "always" if program.outline.decides(rule.pattern.tree) else "if it matches"
                yield f"  {word} {rule.pattern.text}: the template at {rule.template.place}"
            if definition.built_in:
                yield f"  {'otherwise' if definition.rules else 'always'} the built-in rule"

    return _capped(lines())


def graph(graph: CallGraph) -> str:
    def lines() -> Iterator[str]:
        for function, definition in graph.program.functions.items():
            if definition.calls:
                yield graph.program.label(function) + "  (in a cycle)" * (function in graph.cyclic)
            for call in definition.calls:
                yield f"  -> {graph.program.label(call.target)}" + (
                    f"  [{_site(call)}]" if _site(call) else ""
                )

    return _capped(lines()) or "no calls"


def paths(paths: Paths) -> str:
    def lines() -> Iterator[str]:
        program = paths.graph.program
        yield f"{paths.total:,} single-call path{'s' * (paths.total != 1)}; a line extends its parent"
        yield program.label(program.main)
        for length, call in paths.walk():
            yield (
                "  " * length
                + program.label(call.target)
                + "  (a cycle)" * (call.target in paths.graph.cyclic)
            )

    return _capped(lines())


def qtrees(items: Items, fired: Sequence[str], dialect: Dialect) -> str:
    notes = [f"passes that fired: {', '.join(fired) or 'none'}"]
    notes += [f"an index may help: {index};" for index in missing_indexes(items, dialect)]
    return "\n".join([_capped(Printer().items(items)), "", *notes])
