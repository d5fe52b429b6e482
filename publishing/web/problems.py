"""Errors as JSON, each with the status that fits it."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Mapping
from dataclasses import asdict
from http import HTTPStatus
from pathlib import Path

from starlette.exceptions import HTTPException
from starlette.responses import Response

from publishing.errors import DatabaseError, DataError, OutputError, Terminated, TimedOut
from viewtree.errors import Error, Place, ViewError
from xslt2sql.errors import InternalError, ParseError, StylesheetError, Unsupported
from xslt2sql.statement import Notice

log = logging.getLogger("publishing.web")

# An error is named after its nearest class here. What is not the fault of a request or stylesheet is a 5xx.
_STATUSES: dict[type, int] = {
    ParseError: 400,
    StylesheetError: 422,
    Unsupported: 422,
    Terminated: 422,
    OutputError: 422,
    DataError: 422,
    TimedOut: 422,
    ViewError: 500,
    InternalError: 500,
    DatabaseError: 502,
    Error: 500,
}
_REFUSALS = {
    400: "BadRequest",
    403: "Forbidden",
    404: "NotFound",
    405: "MethodNotAllowed",
    408: "RequestTimeout",
    413: "TooLarge",
    429: "Busy",
}


class Refusal(Error):
    """The request itself is at fault."""

    def __init__(self, status: int, reason: str, hint: str | None = None) -> None:
        super().__init__(reason, None, hint)
        self.status = status


class Broken(Exception):
    """A failure after the headers were sent. It is raised to the server, which drops the connection."""


def as_json(content: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    # In ASCII, since a message may quote a lone surrogate.
    return Response(json.dumps(content) + "\n", status, headers, "application/json")


def problem(error: Exception, folder: Path | None = None) -> Response:
    headers: Mapping[str, str] | None = None
    if isinstance(error, HTTPException):
        headers, error = error.headers, Refusal(error.status_code, HTTPStatus(error.status_code).description)
    elif not isinstance(error, Error):
        log.error("internal error", exc_info=error)
        error = InternalError(f"an internal error ({type(error).__name__})", hint="see the server's log")
    if isinstance(error, Refusal):
        status, kind = error.status, _REFUSALS.get(error.status, "BadRequest")
    else:
        known = next(each for each in type(error).__mro__ if each in _STATUSES)
        status, kind = _STATUSES[known], known.__name__
    content = {"error": kind, **described(error, folder)}
    if status == 502:
        log.error("%s", error)
        content["place"] = None  # it is the database's address
    return as_json(content, status, {"Retry-After": "1"} if status == 429 else headers)


def described(error: Error | Notice, folder: Path | None) -> dict[str, object]:
    return {
        "cause": relative(error.reason, folder),
        "place": located(error.place, folder) if error.place else None,
        "hint": error.hint and relative(error.hint, folder),
    }


def located(place: Place, folder: Path | None) -> dict[str, object]:
    return asdict(place) | {"file": relative(place.file, folder)}


def relative(text: str, folder: Path | None) -> str:
    """Name files from the folder of stylesheets, whose place on the server is no business of a client's."""
    return text.replace(f"{folder}{os.sep}", "") if folder else text
