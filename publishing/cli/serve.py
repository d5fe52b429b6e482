"""The `serve` command. Nothing heavy is imported until it runs."""

from __future__ import annotations

import os
import threading
from argparse import ArgumentParser, Namespace
from contextlib import closing, suppress
from typing import TYPE_CHECKING

from publishing.cli.terminal import report

if TYPE_CHECKING:
    import logging
    import socket

    from publishing.runtime.document import Document

WRONG_CALL = 2


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("serving").add_argument
    add("--stylesheets", metavar="DIR", help="serve each NAME.xsl in this folder as /transform/NAME")
    add("--strict", action="store_true", help="never fall back to libxslt")
    add("--port", type=int, default=8000, metavar="N", help="the port, or 0 for any free one (default: 8000)")
    add("--host", default="127.0.0.1", metavar="ADDRESS", help="listen here (default: 127.0.0.1)")
    add("--allow-host", action="append", default=[], metavar="NAME", help="answer to this name; repeatable")
    add("--allow-posted", action="store_true", help="run posted stylesheets even if others can connect")
    add("--timeout", type=float, default=60, metavar="SECONDS", help="for one request (default: 60)")
    add("--max-queries", type=int, default=8, metavar="N", help="how many run at once (default: 8)")
    parser.set_defaults(run=_serve, lasting=True)


def _serve(args: Namespace) -> int:
    import ipaddress
    import logging
    from importlib.util import find_spec

    if not (find_spec("starlette") and find_spec("uvicorn")):
        from publishing.errors import install_hint

        report(f"xslt2sql: serve needs the web extra\n  hint: {install_hint('web')}")
        return WRONG_CALL
    import uvicorn

    from publishing.web import application

    if args.stylesheets is not None and not os.path.isdir(args.stylesheets):
        args.parser.error(f"there is no folder {args.stylesheets}")
    if not args.timeout > 0 or args.max_queries < 1:
        args.parser.error("--timeout and --max-queries must be above 0")
    with closing(_Watched(args)) as document, _listen(args) as listener:
        address, port = listener.getsockname()[:2]
        # Another host name means a proxy, which makes a loopback address as public as itself.
        private = ipaddress.ip_address(address).is_loopback and not args.allow_host
        app = application(
            document.current,
            args.stylesheets,
            strict=args.strict,
            allow_posted=private or args.allow_posted,
            hosts=[*args.allow_host, *([] if args.host == address else [args.host])],
            timeout=args.timeout,
            max_queries=args.max_queries,
            invalid_chars=args.invalid_chars,
        )
        report(f"Serving on http://{f'[{address}]' if ':' in address else address}:{port}/ (Ctrl-C stops it)")
        if not private:
            posted = "and run stylesheets of their own" if args.allow_posted else "but not post stylesheets"
            report(f"xslt2sql: warning: whoever reaches this server can read the whole view, {posted}")
        logging.getLogger("uvicorn.error").addFilter(_without_traceback)
        config = uvicorn.Config(app, log_level="warning", lifespan="off", timeout_graceful_shutdown=1)
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
    return 0


class _Watched:
    """The document, opened again when its view file changes."""

    def __init__(self, args: Namespace) -> None:
        self._args = args
        self._lock = threading.Lock()
        self._text = self._view_text()
        self._document = self._open()

    def current(self) -> Document:
        with self._lock:
            if (text := self._view_text()) != self._text:
                old, self._document, self._text = self._document, self._open(), text
                old.close()
            return self._document

    def close(self) -> None:
        self._document.close()

    def _open(self) -> Document:
        from publishing.cli.commands import open_document

        return open_document(self._args)

    def _view_text(self) -> bytes | None:
        with suppress(OSError):
            if self._args.view and os.path.isfile(self._args.view):
                with open(self._args.view, "rb") as file:
                    return file.read()
        return None


def _listen(args: Namespace) -> socket.socket:
    import socket

    family = socket.AF_INET6 if ":" in args.host else socket.AF_INET
    try:
        listener = socket.create_server((args.host, args.port), family=family)
    except (OSError, OverflowError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        args.parser.error(f"cannot listen on {args.host} port {args.port}: {cause}")
    # Connections inherit this. Without it, each small response waits for a delayed acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _without_traceback(record: logging.LogRecord) -> bool:
    """A result that was broken off on purpose is one line in the log."""
    from asyncio import CancelledError

    from publishing.web.problems import Broken

    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, Broken):
        record.msg, record.args, record.exc_info = "%s", (error,), None
    return not isinstance(error, CancelledError)
