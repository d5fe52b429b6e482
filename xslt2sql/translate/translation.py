"""Translate a program along its paths, from the root."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from xslt2sql.binding.nodes import Node
from xslt2sql.binding.stored import Summary
from xslt2sql.binding.trees import root_of
from xslt2sql.binding.view import view_tree
from xslt2sql.interface import Notice, Parameters
from xslt2sql.program.paths import Paths
from xslt2sql.qtree.clauses import Clauses, Items
from xslt2sql.qtree.terms import ONE
from xslt2sql.syntax.files import Files
from xslt2sql.translate.context import Context, NeedsValues, Unit
from xslt2sql.translate.instructions.bodies import execute
from xslt2sql.translate.top_level import Definitions, TopLevel
from xslt2sql.translate.xpath.expressions import evaluate

# So many copies of instructions may be translated, and more for each instance and each node of the view.
_BUDGET, _BUDGET_PER_INSTANCE, _BUDGET_PER_NODE = 10_000, 20, 4
_NODES_PER_INSTRUCTION = 8  # the most that one may become, on average
_CROWDED_SIZE = 20_000  # of a program whose first copies take most of the room that a statement has
_OUTLINED_SIZE = 1500  # of a program that is so large that compiling it may take longer than running it


@dataclass(frozen=True)
class Settings:
    files: Files
    params: Parameters
    maxdepth: int
    replacement: str | None  # for characters that XML forbids
    expands_definitions: bool  # as the engine does
    scalar_functions: bool  # whether it can have them


@dataclass(frozen=True)
class Translation:
    items: Items  # the main QTree, which refers to the definitions
    top_level: Clauses  # values that it and every function can read
    fixed: frozenset[str]  # the parameters that became constants
    warnings: tuple[Notice, ...]


def whole_program(context: Context) -> Items:
    return execute(context.unit.program.main.body, context)


def translate(paths: Paths, settings: Settings, start: Callable[[Context], Items]) -> Translation:
    fixed: frozenset[str] = frozenset()
    while True:
        try:
            return _attempt(paths, settings, fixed, start)
        except NeedsValues as needs:
            fixed |= needs.names


def _attempt(
    paths: Paths, settings: Settings, fixed: frozenset[str], start: Callable[[Context], Items]
) -> Translation:
    graph, program, outline = paths.graph, paths.graph.program, paths.graph.program.outline
    root: Node
    if outline.view.nodes:
        root = Summary(outline).root
    else:
        root = root_of(view_tree(outline, program.strips, settings.replacement, settings.maxdepth))
    budget = _BUDGET + _BUDGET_PER_NODE * len(outline.nodes)
    if not (outline.view.nodes and paths.cuts):  # where one function serves all paths, they add nothing
        budget += _BUDGET_PER_INSTANCE * len(graph.instances)
    elif paths.size > _CROWDED_SIZE:
        budget //= 2
    definitions = Definitions(settings.expands_definitions)
    top_level = TopLevel(program, settings.params, fixed, definitions)
    unit = Unit(
        program,
        paths,
        graph.usage,
        outline,
        root,
        settings.files,
        settings.maxdepth,
        budget,
        evaluate,
        execute,
        lambda name, asking: top_level.value(name, asking, context),
        definitions.allows,
        settings.scalar_functions and paths.size > _OUTLINED_SIZE,
    )
    context = Context(unit, root, ONE, ONE, root, {}, program.place, {}, {})
    # libxslt evaluates every top-level variable, so their messages appear even if they are not used.
    for name, variable in program.variables.items() if graph.usage.variables_have_effects else ():
        if variable.select is None:
            unit.top_level(name, context)
    items = start(context)
    if sum(item.weight for item in items) > (budget + paths.size) * _NODES_PER_INSTRUCTION:
        raise unit.too_large()
    warnings = (*unit.warnings, *top_level.undeclared_parameters())
    return Translation((*top_level.effects, *items), definitions.clauses, fixed, warnings)
