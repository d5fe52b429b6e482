"""Translate a program along its paths, from the root."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from viewtree.errors import Place
from viewtree.model import Name, ViewNode
from xslt2sql.binding.nodes import Node
from xslt2sql.binding.stored import Summary
from xslt2sql.binding.trees import root_of
from xslt2sql.binding.view import view_tree
from xslt2sql.errors import StylesheetError, Unsupported
from xslt2sql.interface import Expression, Notice, Parameters
from xslt2sql.program.functions import Callee, Mode
from xslt2sql.program.paths import Paths
from xslt2sql.program.usage import Positions, has_effects
from xslt2sql.qtree.clauses import Item, Items
from xslt2sql.qtree.logic import choices
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import cheap
from xslt2sql.qtree.terms import ONE, Param, Shared, Term, const
from xslt2sql.syntax.files import Files
from xslt2sql.syntax.names import suggest
from xslt2sql.syntax.xpath import parse_xpath
from xslt2sql.translate.context import Context, NeedsValues, TooLarge, Unit
from xslt2sql.translate.values import Lets, Value
from xslt2sql.translate.xpath.expressions import value_of
from xslt2sql.translate.xslt import calls, instructions, rules

# Inlining may translate this many instructions, and more for each function and each node of the view.
_BUDGET, _BUDGET_PER_FUNCTION, _BUDGET_PER_NODE = 10_000, 20, 4
_PIECES = 8  # the most that an instruction may become, on average
_SHARED_PATHS = 12  # past the budget, a function with more paths than this is compiled once


@dataclass(frozen=True)
class Settings:
    files: Files
    params: Parameters
    maxdepth: int
    replacement: str | None  # for characters that XML forbids


@dataclass(frozen=True)
class Translation:
    items: Items
    fixed: frozenset[str]
    warnings: tuple[Notice, ...]


def whole_stylesheet(context: Context) -> Items:
    return calls.call(Mode(None), context, {})


def translate(paths: Paths, settings: Settings, start: Callable[[Context], Items]) -> Translation:
    program = paths.graph.program
    budget = (
        _BUDGET
        + _BUDGET_PER_FUNCTION * len(program.functions)
        + _BUDGET_PER_NODE * len(program.outline.nodes)
    )
    fixed: frozenset[str] = frozenset()
    shared = program.outline.view.nodes is None and paths.total > budget
    while True:
        try:
            return _Attempt(paths, settings, fixed, shared, budget).run(start)
        except NeedsValues as needs:
            fixed |= needs.names
        except TooLarge:
            if shared or paths.total <= _SHARED_PATHS:
                reason = f"the plan would be larger than the limit of {budget:,} instructions"
                raise Unsupported(reason, program.stylesheet.place) from None
            shared = True


class _TopLevel(Lets):
    """A top-level value is computed once for the whole statement."""

    def term(self, name: str, term: Term) -> Term:
        return term if cheap(term) or (term.weight < 40 and choices(term) is not None) else Shared(name, term)


class _Attempt:
    def __init__(
        self, paths: Paths, settings: Settings, fixed: frozenset[str], shared: bool, budget: int
    ) -> None:
        graph, program = paths.graph, paths.graph.program
        stylesheet, outline = program.stylesheet, program.outline
        self.settings = settings
        self.fixed = fixed
        self.heaviest = budget * _PIECES
        self.values: dict[Name, Value | None] = {}
        self.effects: list[Item] = []
        framed = set(graph.cyclic)
        if shared:
            framed |= {function for function, count in paths.counts.items() if count > _SHARED_PATHS}
        cyclic: dict[Callee, set[ViewNode]] = defaultdict(set)
        for function in framed:
            cyclic[function.callee].add(function.origin)
        root: Node
        if outline.view.nodes:
            root = Summary(outline).root
        else:
            root = root_of(view_tree(outline, stylesheet.strips, settings.replacement, settings.maxdepth))
        unit = Unit(
            stylesheet,
            outline,
            root,
            settings.files,
            settings.maxdepth,
            budget,
            {callee: frozenset(origins) for callee, origins in cyclic.items()},
            dict.fromkeys(cyclic, 0) if shared else graph.groups,
            Positions(stylesheet),
            self.top_level,
            rules.run_callee,
        )
        self.context = Context(unit, root, ONE, ONE, root, {}, stylesheet.place, {})

    def run(self, start: Callable[[Context], Items]) -> Translation:
        # libxslt evaluates every top-level variable, so their messages appear even if they are not used.
        stylesheet = self.context.unit.stylesheet
        for name, variable in stylesheet.variables.items() if has_effects(stylesheet) else ():
            if variable.select is None:
                self.top_level(name, self.context)
        items = start(self.context)
        self.warn_undeclared_parameters()
        if sum(item.weight for item in items) > self.heaviest:
            raise TooLarge
        return Translation((*self.effects, *items), self.fixed, tuple(self.context.unit.warnings))

    def warn_undeclared_parameters(self) -> None:
        stylesheet, params = self.context.unit.stylesheet, self.settings.params
        taken = {_given(name, params) for name in stylesheet.parameters}
        for name in [name for name in params if name not in taken]:
            hint = suggest(name, map(str, stylesheet.parameters))
            notice = Notice(f"the stylesheet has no parameter `{name}`", stylesheet.place, hint)
            self.context.unit.warnings[notice] = None

    def top_level(self, name: Name, asking: Context) -> Value:
        if name not in self.values:
            self.values[name] = None
            self.values[name] = self._evaluate(name, asking)
        if (value := self.values[name]) is None:
            raise StylesheetError(f"the variable ${name} is defined by itself", asking.place)
        return value

    def _evaluate(self, name: Name, asking: Context) -> Value:
        stylesheet = self.context.unit.stylesheet
        definition = stylesheet.variables.get(name)
        given = _given(name, self.settings.params)
        if given is not None and name in stylesheet.parameters:
            return _TopLevel().value(name.local, self._parameter(given))
        if definition is None:
            raise asking.error(f"there is no variable ${name}")
        effects, value = instructions.bound(definition, self.context, _TopLevel())
        self.effects += effects
        return value

    def _parameter(self, key: str) -> Value:
        value = self.settings.params[key]
        if isinstance(value, Expression):
            xpath = parse_xpath(value.text, Place(f"<parameter {key}>"), {})
            return value_of(xpath, self.context)
        if key in self.fixed:
            return const(value)
        if isinstance(value, str | bool):
            return Param(key, Type.STRING if isinstance(value, str) else Type.BOOLEAN, False, False)
        return Param(key, Type.NUMBER, True, True)


def _given(name: Name, params: Mapping[str, object]) -> str | None:
    spellings = (f"{{{name.uri}}}{name.local}", str(name)) if name.uri else (name.local,)
    return next((spelling for spelling in spellings if spelling in params), None)
