"""The page, and the routes under /_page that only its own scripts use."""

from __future__ import annotations

import codecs
import json
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, TypeVar

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from publishing.control import Control
from publishing.errors import Cancelled, TimedOut
from publishing.pieces import Item
from publishing.query import Query
from publishing.result import Result
from publishing.web import folder
from publishing.web.guards import PAGE_POLICY
from publishing.web.picture import picture
from publishing.web.problems import Refusal, as_json, described, relative
from publishing.web.running import Run
from publishing.web.site import Site, Source
from publishing.web.starter import starter
from publishing.web.tree import Tree

SHOWN_BYTES = 2**18
SHOWN_NODES = 100
SHOWN_MESSAGES = 50
SAMPLES = 5
SAMPLE_SECONDS = 2

_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_tree = lru_cache(maxsize=4)(Tree)

T = TypeVar("T")


@dataclass(frozen=True)
class Ask:
    """One request of the page's."""

    site: Site
    run: Run
    fields: dict[str, Any]

    def field(self, name: str, kind: type[T]) -> T:
        if not isinstance(value := self.fields.get(name), kind):
            raise Refusal(400, f"the field {name} is missing, or of the wrong type")
        return value

    @property
    def path(self) -> Path:
        return folder.find(self.site.folder, self.field("name", str))

    @property
    def source(self) -> Source:
        if "source" not in self.fields:
            return self.path
        self.site.check_posted()
        return self.field("source", str).encode(errors="replace")

    @property
    def params(self) -> list[tuple[str, str]]:
        return [(name, str(value)) for name, value in self.field("params", dict).items()]

    @property
    def tree(self) -> Tree:
        return _tree(self.site.document().view)

    def result(self, query: Query, on_message: Callable[[str], object] = lambda text: None) -> Result:
        result = Result(query, on_message=on_message)
        self.run.on_stop(result.cancel)
        return result


def routes(site: Site) -> list[Route]:
    return [
        Route("/", _asset),
        Route("/_page/static/{file}", _asset),
        Route("/_page/{topic}", partial(_ask, site), methods=["POST"]),
    ]


def _asset(request: Request) -> Response:
    name = request.path_params.get("file", "index.html")
    path = next((path for path in _STATIC.iterdir() if path.name == name and path.suffix in _TYPES), None)
    if path is None:
        raise Refusal(404, f"there is no file {name!r}")
    return Response(path.read_bytes(), 200, {"Content-Security-Policy": PAGE_POLICY}, _TYPES[path.suffix])


async def _ask(site: Site, request: Request) -> Response:
    topic = _TOPICS.get(request.path_params["topic"])
    if topic is None:
        raise Refusal(404, "the page asks no such thing")
    try:
        fields = json.loads(await site.body(request))
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise Refusal(400, "the body is not a JSON object")
    return site.defer(lambda run: as_json(topic(Ask(site, run, fields))))


def _view(ask: Ask) -> object:
    return {
        "dialect": ask.site.document().view.dialect,
        "editable": ask.site.allow_posted,
        "entries": [asdict(entry) for entry in ask.tree.entries],
        "namespaces": ask.tree.namespaces,
        "starter": starter(ask.tree),
    }


def _names(ask: Ask) -> object:
    return folder.names(ask.site.folder)


def _file(ask: Ask) -> object:
    try:
        return folder.decoded(ask.path.read_bytes())
    except OSError as error:
        raise Refusal(404, f"the stylesheet cannot be read: {error.strerror}") from None


def _parameters(ask: Ask) -> object:
    return [asdict(each) for each in (ask.site.signatures.of(ask.source).parameters or {}).values()]


def _result(ask: Ask) -> object:
    """The beginning of the result. The statement is stopped there."""
    messages: list[str] = []

    def note(text: str) -> None:
        if len(messages) < SHOWN_MESSAGES:
            messages.append(text[:1000])

    started = time.perf_counter()
    query = ask.site.compiled(ask.source, ask.params)
    query.statement.bind(query.params)  # writing the SQL counts as compiling
    compiled, result, data = time.perf_counter(), ask.result(query, note), bytearray()
    with closing(iter(result)) as chunks:
        for chunk in chunks:
            data += chunk
            if len(data) > SHOWN_BYTES:
                break
    return {
        # An incremental decoder leaves out a character that was cut in two.
        "text": codecs.getincrementaldecoder(result.encoding)("replace").decode(data[:SHOWN_BYTES]),
        "bytes": min(len(data), SHOWN_BYTES),
        "complete": len(data) <= SHOWN_BYTES,
        "format": asdict(query.format),
        "warnings": [described(notice, ask.site.folder) for notice in query.statement.warnings],
        "messages": messages,
        "compiling": compiled - started,
        "running": time.perf_counter() - compiled,
    }


def _sql(ask: Ask) -> object:
    return ask.site.inlined(ask.source, ask.params).sql


def _graph(ask: Ask) -> object:
    statement = ask.site.inlined(ask.source, ask.params)
    stages = {stage: relative(statement.explain(stage), ask.site.folder) for stage in ("program", "qtrees")}
    return picture(statement._paths, ask.site.folder) | stages


def _plan(ask: Ask) -> object:
    """The plan without running the statement, so that it can be had for one that is too slow."""
    return ask.result(ask.site.compiled(ask.source, ask.params)).plan()


def _timings(ask: Ask) -> object:
    started = time.perf_counter()
    ask.site.inlined(ask.source, ask.params)  # never from the cache
    compiling = time.perf_counter() - started
    query = ask.site.compiled(ask.source, ask.params)
    query.statement.bind(query.params)
    result, size, first, started = ask.result(query), 0, None, time.perf_counter()
    for chunk in result:
        size, first = size + len(chunk), first or time.perf_counter()
    ended = time.perf_counter()
    return {
        "compiling": compiling,
        "first": (first or ended) - started,
        "rest": ended - (first or ended),
        "bytes": size,
        "plan": result.plan(analyse=True),
    }


def _xpath(ask: Ask) -> object:
    ask.site.check_posted()
    return _evaluated(ask, ask.field("expression", str), None)


def _samples(ask: Ask) -> object:
    path = ask.field("path", str)
    sampled = next((entry.sampled for entry in ask.tree.entries if entry.path == path), None)
    if sampled is None:
        raise Refusal(404, "the view has no value there")
    try:
        values = _evaluated(ask, f"({sampled})[position() <= {SAMPLES}]", SAMPLE_SECONDS)["values"]
    except TimedOut:
        return None
    return [value[:200] for value in values]


def _evaluated(ask: Ask, expression: str, timeout: float | None) -> dict[str, Any]:
    query = ask.site.question(expression, ask.tree)
    type = query.statement.result_type
    if type == "number":  # printed as a stylesheet would, not to every digit
        query = ask.site.question(f"string({expression})", ask.tree)
    values, room, complete = [] if type == "node-set" else [""], SHOWN_BYTES, True
    started = time.perf_counter()
    with Control(timeout) as control, closing(query.run(control)) as pieces:
        ask.run.on_stop(partial(control.stop, Cancelled("the run was cancelled")))
        for piece in pieces:
            if isinstance(piece, str):
                values[-1] += piece[:room]
                room -= len(piece)
            if room < 0 or (isinstance(piece, Item) and len(values) == SHOWN_NODES):
                complete = False
                break
            if isinstance(piece, Item):
                values.append("")
    running = time.perf_counter() - started
    return {"type": type, "values": values, "complete": complete, "running": running}


_TOPICS: dict[str, Callable[[Ask], object]] = {
    topic.__name__.removeprefix("_"): topic
    for topic in (_view, _names, _file, _parameters, _result, _sql, _graph, _plan, _timings, _xpath, _samples)
}
