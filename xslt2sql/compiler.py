"""The stages, one after another."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING, TypedDict, Unpack

from viewtree.enforcing import with_enforced_types
from viewtree.errors import Place
from viewtree.model import View
from xslt2sql import explain, queries
from xslt2sql.collector import collector_paused
from xslt2sql.dialects import Dialect, dialect_named
from xslt2sql.errors import StylesheetError, TooLarge, Unsupported
from xslt2sql.frames.linking import Linking, link
from xslt2sql.interface import CLOCK, Output
from xslt2sql.passes import JOINING, passes_for, run_passes
from xslt2sql.program.building import build_program
from xslt2sql.program.graph import call_graph
from xslt2sql.program.paths import Paths
from xslt2sql.reach import attribute_values, within_reach
from xslt2sql.serialiser.documents import Serialiser
from xslt2sql.sql.assembly import statement
from xslt2sql.sql.lowering import Lowering
from xslt2sql.statement import Expression, Format, InvalidChars, Parameters, Statement
from xslt2sql.syntax.declarations import Stylesheet
from xslt2sql.syntax.files import Files
from xslt2sql.syntax.stylesheet import Source, read_stylesheet
from xslt2sql.syntax.xpath import parse_xpath
from xslt2sql.translate.translation import Settings, translate, whole_program

if TYPE_CHECKING:
    from viewtree.deferred import DeferredView

_REPLACEMENTS = {"error": None, "strip": "", "replace": "\ufffd"}
_TOO_DEEP = "the plan would nest too deeply"
_PYTHON_DEPTH = 6000  # the stages recurse over the stylesheet with its calls inlined


@dataclass(frozen=True)
class _Options:
    params: Parameters | None = None
    maxdepth: int = 3000
    files: bool = True
    invalid_chars: InvalidChars = "error"
    optimise: bool = True
    joins: bool = True


class Options(TypedDict, total=False):
    params: Parameters | None
    maxdepth: int
    files: bool
    invalid_chars: InvalidChars
    optimise: bool


def compile(
    stylesheet: Source,
    view: View | DeferredView,
    dialect: str | None = None,
    *,
    params: Parameters | None = None,
    maxdepth: int = 3000,
    files: bool = True,
    invalid_chars: InvalidChars = "error",
    optimise: bool = True,
) -> Statement:
    """Compile a stylesheet (a path, bytes or an lxml tree) against a view.

    `dialect` defaults to the engine that the view was read from. Without `files`, the stylesheet can read no
    other file. What cannot be translated exactly raises `Unsupported`.
    """
    reader = Files(files)
    options = _Options(params, maxdepth, files, invalid_chars, optimise)
    return _compile(read_stylesheet(stylesheet, reader), reader, view, dialect, options)


def compile_publish(view: View, dialect: str | None = None, **options: Unpack[Options]) -> Statement:
    return _compile(queries.publishing(), Files(False), view, dialect, _Options(**options))


def compile_xpath(
    expression: str,
    view: View | DeferredView,
    dialect: str | None = None,
    *,
    namespaces: Mapping[str, str] | None = None,
    labels: bool = False,
    **options: Unpack[Options],
) -> Statement:
    """With `labels`, each node of a stored document is given as its label."""
    chosen = _Options(**options)
    try:
        xpath = parse_xpath(expression, Place("<xpath>"), namespaces or {})
    except StylesheetError as error:
        if error.hint and error.hint.startswith("add xmlns:"):
            error.hint = "declare it with --namespace PREFIX URI; in Python, with namespaces="
        raise
    stylesheet = queries.copying(xpath, chosen.params or (), Output("text"))
    return _compile(stylesheet, Files(chosen.files), view, dialect, chosen, queries.Question(xpath, labels))


def _compile(
    stylesheet: Stylesheet,
    files: Files,
    view: View | DeferredView,
    dialect: str | None,
    options: _Options,
    question: queries.Question | None = None,
) -> Statement:
    if not isinstance(view, View):
        texts = [question.xpath.text] if question else attribute_values(stylesheet)
        return within_reach(
            view, texts, lambda part: _compile(stylesheet, files, part, dialect, options, question)
        )
    if options.maxdepth < 1:
        raise ValueError(f"maxdepth must be at least 1, not {options.maxdepth}")
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _PYTHON_DEPTH))
    try:
        with collector_paused():
            return _planned(
                stylesheet, files, view, dialect_named(dialect or view.dialect), options, question
            )
    except RecursionError:
        raise Unsupported(_TOO_DEEP, stylesheet.place) from None
    except Unsupported as refusal:
        refusal.place = refusal.place or stylesheet.place
        raise


def _planned(
    stylesheet: Stylesheet,
    files: Files,
    view: View,
    dialect: Dialect,
    options: _Options,
    question: queries.Question | None,
) -> Statement:
    """If the estimate of what to inline proves wrong, the other extreme is tried."""
    graph = call_graph(build_program(stylesheet, view if dialect.loose_types else with_enforced_types(view)))
    budget = float(os.environ.get("XSLT2SQL_INLINING_BUDGET", dialect.inlining_budget))

    def stages(chosen: Paths) -> Statement:
        try:
            return _stages(stylesheet.output, files, dialect, options, question, chosen)
        except RecursionError:
            raise Unsupported(_TOO_DEEP) from None

    paths = Paths(graph, budget)
    try:
        return stages(paths)
    except Unsupported as refusal:
        other = paths
        if paths.cuts and paths.can_inline_all:
            other = Paths(graph, math.inf)
        elif isinstance(refusal, TooLarge) and not paths.cuts:
            other = Paths(graph, -1)
        if other.cuts != paths.cuts:
            with suppress(Unsupported):
                return stages(other)
        raise


def _stages(
    output: Output,
    files: Files,
    dialect: Dialect,
    options: _Options,
    question: queries.Question | None,
    paths: Paths,
) -> Statement:
    params, graph = dict(options.params or {}), paths.graph
    replacement = _REPLACEMENTS[options.invalid_chars]
    settings = Settings(
        files, params, options.maxdepth, replacement, dialect.expands_definitions, dialect.scalar_functions
    )
    translation = translate(paths, settings, question or whole_program)

    serialiser = Serialiser()
    serialised = translation.items if question else serialiser.document(translation.items, output)
    linking = Linking(
        dialect.correlated_subqueries and dialect.indexed, dialect.scalar_functions, paths.inlines
    )
    linked = link(serialised, translation.top_level, linking)
    items, fired = run_passes(linked, passes_for(dialect, options.optimise, options.joins))

    writer, view_nodes = Lowering(dialect), len(graph.program.outline.nodes)
    try:
        bound = dialect.render_bound(statement(writer, items, view_nodes))
    except Unsupported:
        if JOINING.isdisjoint(fired):
            raise
        # A slower plan, with fewer tables, may be within the engine's limits.
        return _stages(output, files, dialect, replace(options, joins=False), question, paths)
    if dialect.most_bytes and len(bound.encode()) > dialect.most_bytes:
        raise Unsupported(f"the statement would be longer than the limit of {dialect.most_bytes:,} bytes")
    places, constants = writer.parameters, {place: value for value, place in writer.constants.items()}

    def bind(values: Parameters) -> tuple[str, Mapping[str, object]]:
        given = {name: value for name, value in values.items() if not isinstance(value, Expression)}
        if CLOCK in places:
            given[CLOCK] = _now()
        return bound, constants | {
            places[name]: dialect.parameter_value(_typed(given[name])) for name in places
        }

    def readable() -> str:
        values = {name: value for name, value in params.items() if not isinstance(value, Expression)}
        return dialect.render(statement(Lowering(dialect, values), items, view_nodes), pretty=True)

    stages: dict[str, Callable[[], str]] = {
        "program": partial(explain.program, graph),
        "graph": partial(explain.graph, graph),
        "paths": partial(explain.paths, paths),
        "qtrees": partial(explain.qtrees, serialised, items, fired, dialect),
        "sql": readable,
    }
    return Statement(
        dialect.name,
        tuple(serialiser.formats) or (Format("text", "UTF-8", "text/plain"),),
        (*graph.warnings, *translation.warnings),
        dialect.settings,
        tuple(files.seen),
        tuple(writer.faults),
        translation.fixed,
        question.type if question else None,
        bind,
        stages,
        paths,
    )


def _now() -> str:
    """As libexslt reads it: the local time, or for a reproducible build that of the environment."""
    fixed = os.environ.get("SOURCE_DATE_EPOCH", "")
    moment = datetime.fromtimestamp(int(fixed), UTC) if fixed.isdecimal() else datetime.now().astimezone()
    return moment.isoformat(timespec="seconds").replace("+00:00", "Z")


def _typed(value: str | float | bool) -> str | float | bool:
    return value if isinstance(value, str | bool) else float(value)
