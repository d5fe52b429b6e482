"""What every request must pass, and the headers that every response carries."""

from __future__ import annotations

import asyncio
import ipaddress
import re
from collections.abc import Collection

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from publishing.web.problems import Refusal, problem

MAX_BODY_BYTES = 2**20

# A result has an origin of its own and runs no script, whatever the stylesheet or the data put in it.
SANDBOX = "sandbox allow-forms allow-popups allow-downloads"
# The frame of a rendered result inherits this, so the result cannot load anything either.
PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "font-src data:; connect-src 'self'; base-uri about:; form-action 'none'; frame-ancestors 'self'"
)
_HEADERS = {
    "Content-Security-Policy": SANDBOX,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d+)?")


class Guard:
    """Keeps out the pages of other sites, which a browser lets send requests to any address."""

    def __init__(self, app: ASGIApp, hosts: Collection[str]) -> None:
        self._app = app
        self._hosts = {host.lower() for host in hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def sending(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self._refusal(Headers(scope=scope)) if scope["type"] == "http" else None
        await (problem(refusal) if refusal else self._app)(scope, receive, sending)

    def _refusal(self, headers: Headers) -> Refusal | None:
        host = headers.get("host", "").lower()
        name = _name(host)
        # Another site can point its own name at this server, but it cannot have an address as its name.
        if not (name == "localhost" or _is_address(name) or self._hosts & {name, "*"}):
            hint = "name it with --allow-host, or with hosts= in Python"
            return Refusal(403, f"this server does not answer to the host {host!r}", hint)
        if (origin := headers.get("origin")) is not None:
            authority = origin.lower().partition("://")[2]
            if not authority or (authority != host and _name(authority) not in self._hosts):
                return Refusal(403, f"a page from {origin!r} may not use this server")
        return None


async def body_of(request: Request, timeout: float) -> bytes:
    too_large = Refusal(413, f"the body is larger than the limit of {MAX_BODY_BYTES // 2**20} MiB")
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > MAX_BODY_BYTES:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(timeout):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BODY_BYTES:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise Refusal(408, f"the body did not arrive within {timeout:g} s") from None
    return bytes(body)


def _name(authority: str) -> str:
    match = _AUTHORITY.fullmatch(authority)
    return (match[1] or match[2]) if match else ""


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
