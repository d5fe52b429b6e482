"""The application and its public routes."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from publishing.runtime.document import Document
from publishing.runtime.result import Result
from publishing.web import page
from publishing.web.folder import find
from publishing.web.guards import Guard
from publishing.web.problems import Refusal, problem
from publishing.web.running import Run, Workers
from publishing.web.site import Site
from xslt2sql.statement import InvalidChars


def application(
    document: Document | Callable[[], Document],
    stylesheets: str | os.PathLike[str] | None = None,
    *,
    strict: bool = False,
    allow_posted: bool = False,
    hosts: Sequence[str] = (),
    timeout: float = 60,
    max_queries: int = 8,
    invalid_chars: InvalidChars = "error",
) -> Starlette:
    """An ASGI application that serves `document` through the stylesheets in a folder. It can be mounted.

    A function in place of the document is called whenever one is needed. `allow_posted` lets clients run
    stylesheets and expressions of their own. `hosts` are the names that it answers to, besides `localhost`
    and addresses. `timeout` is in seconds.
    """
    folder = None if stylesheets is None else Path(stylesheets).resolve()
    if folder and not folder.is_dir():
        raise ValueError(f"there is no folder {stylesheets}")
    if not timeout > 0 or max_queries < 1:
        raise ValueError("timeout and max_queries must be above 0")
    current = (lambda: document) if isinstance(document, Document) else document
    site = Site(current, folder, strict, allow_posted, invalid_chars, Workers(max_queries, timeout))

    async def refused(request: Request, error: Exception) -> Response:
        return problem(error, folder)

    return Starlette(
        routes=[
            Route("/transform/{name:path}", partial(_transform, site)),
            Route("/sql/{name:path}", partial(_sql, site)),
            Route("/document", partial(_document, site)),
            Route("/preview", partial(_preview, site), methods=["POST"]),
            *page.routes(site),
        ],
        middleware=[Middleware(Guard, [hosts] if isinstance(hosts, str) else hosts)],
        exception_handlers={HTTPException: refused, Refusal: refused},
    )


async def _transform(site: Site, request: Request) -> Response:
    def work(run: Run) -> Result:
        path = find(site.folder, request.path_params["name"])
        values = site.values(path, request.query_params.multi_items())
        return site.document().transform(path, values, strict=site.strict, invalid_chars=site.invalid_chars)

    return site.defer(work)


async def _sql(site: Site, request: Request) -> Response:
    def work(run: Run) -> Response:
        path = find(site.folder, request.path_params["name"])
        return PlainTextResponse(site.inlined(path, request.query_params.multi_items()).sql + "\n")

    return site.defer(work)


async def _document(site: Site, request: Request) -> Response:
    return site.defer(lambda run: site.document().publish(invalid_chars=site.invalid_chars))


async def _preview(site: Site, request: Request) -> Response:
    site.check_posted()
    source = await site.body(request)

    def work(run: Run) -> Result:
        # A client's messages are not for the server's log.
        return Result(site.compiled(source, request.query_params.multi_items()), on_message=lambda text: None)

    return site.defer(work)
