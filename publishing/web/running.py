"""Blocking work on behalf of a request: a few at a time, for a limited time, and only while it is wanted."""

from __future__ import annotations

import asyncio
import re
import tempfile
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from itertools import chain
from pathlib import Path

from starlette.responses import Response
from starlette.types import Message, Receive, Scope, Send

from publishing.errors import OutputError, TimedOut
from publishing.runtime.result import Result
from publishing.web.problems import Broken, Refusal, problem

HELD_BYTES = 2**16  # of a result, before its headers are sent: a failure until then is still reported as JSON
MAX_WAITING = 256

_MEDIA_TYPE = re.compile(r"[\w.+-]+/[\w.+-]+( *;[ -~]*)?", re.ASCII)

Messages = Generator[list[Message], None, None]


class Run:
    """How a request stops the statements that its work started."""

    def __init__(self) -> None:
        self._stops: list[Callable[[], None]] = []
        self._over = False

    def on_stop(self, stop: Callable[[], None]) -> None:
        self._stops.append(stop)
        if self._over:
            stop()

    def stop(self) -> None:
        self._over = True
        for stop in self._stops:
            stop()


Work = Callable[[Run], Response | Result]


class Workers:
    """Each worker is one thread, because a connection must stay with the thread that opened its result."""

    def __init__(self, count: int, timeout: float) -> None:
        self.count = count
        self.timeout = timeout
        self._waiting = 0
        self._idle: list[ThreadPoolExecutor] = []
        self._turns = asyncio.Semaphore(count)

    async def take(self) -> ThreadPoolExecutor:
        self._waiting += 1
        try:
            async with asyncio.timeout(self.timeout if self._waiting <= MAX_WAITING else 0):
                await self._turns.acquire()
        except TimeoutError:
            raise Refusal(429, f"the server is busy: it runs {self.count} at a time", "try again") from None
        finally:
            self._waiting -= 1
        return self._idle.pop() if self._idle else ThreadPoolExecutor(1, "xslt2sql-web")

    def give_back(self, worker: ThreadPoolExecutor, last: Callable[[], None]) -> None:
        """The turn ends when the thread is free, maybe after the request: compiling cannot be stopped."""
        loop = asyncio.get_running_loop()

        def release() -> None:
            self._idle.append(worker)
            self._turns.release()

        def finish() -> None:
            try:
                last()
            finally:
                try:
                    loop.call_soon_threadsafe(release)
                except RuntimeError:  # the loop has closed
                    release()

        worker.submit(finish)


class Deferred(Response):
    """The response that `work` gives. A `Result` is streamed."""

    def __init__(self, work: Work, workers: Workers, folder: Path | None) -> None:
        super().__init__()
        self._work = work
        self._workers = workers
        self._folder = folder
        self._started = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answering = asyncio.create_task(self._answer(scope, send))
        leaving = asyncio.create_task(_disconnected(receive))
        try:
            await asyncio.wait((answering, leaving), return_when=asyncio.FIRST_COMPLETED)
        finally:
            leaving.cancel()
            answering.cancel()
        error = answering.exception() if answering.done() else None
        if error is None:
            return
        if self._started:
            raise Broken(f"{scope['path']} was broken off: {error}") from error
        assert isinstance(error, Exception)
        await problem(error, self._folder)(scope, receive, send)

    async def _answer(self, scope: Scope, send: Send) -> None:
        loop, run, limit = asyncio.get_running_loop(), Run(), self._workers.timeout
        messages = self._messages(scope, run)
        worker = await self._workers.take()
        try:
            # Sending counts too, or a client that stops reading would keep its turn for ever.
            async with asyncio.timeout(limit):
                more = True
                while more:
                    for message in await loop.run_in_executor(worker, messages.__next__):
                        self._started = True
                        await send(message)
                        more = message.get("more_body", False)
        except TimeoutError:
            raise TimedOut(f"the time limit of {limit:g} s was reached", hint="see --timeout") from None
        finally:
            run.stop()
            self._workers.give_back(worker, messages.close)

    def _messages(self, scope: Scope, run: Run) -> Messages:
        answer = self._work(run)
        if isinstance(answer, Response):
            yield [_start(answer.status_code, answer.raw_headers), _body(bytes(answer.body), more=False)]
        else:
            run.on_stop(answer.cancel)
            yield from _streamed(answer, scope)


def _streamed(result: Result, scope: Scope) -> Messages:
    headers = [(b"content-type", _content_type(result).encode())]
    # HTTP/1.0 has no chunks, so a broken result would look whole. It is sent once its length is known.
    whole = scope.get("http_version") == "1.0"
    with closing(iter(result)) as chunks, tempfile.SpooledTemporaryFile(2**22) as held:
        for chunk in chunks:
            held.write(chunk)
            if held.tell() > HELD_BYTES and not whole:
                break
        else:
            headers.append((b"content-length", b"%d" % held.tell()))
        size = held.tell()
        held.seek(0)
        if scope["method"] == "HEAD" or size <= HELD_BYTES:
            yield [_start(200, headers), _body(b"" if scope["method"] == "HEAD" else held.read(), more=False)]
            return
        yield [_start(200, headers), _body(held.read(HELD_BYTES), more=True)]
        for chunk in chain(iter(partial(held.read, 4 * HELD_BYTES), b""), chunks):
            yield [_body(chunk, more=True)]
    yield [_body(b"", more=False)]


def _content_type(result: Result) -> str:
    media_type = result.media_type.strip()
    if not _MEDIA_TYPE.fullmatch(media_type):
        raise OutputError(f"{media_type!r} is not a media type", hint="see media-type in xsl:output")
    if not re.fullmatch(r"[\w.:+-]+", result.encoding, re.ASCII):
        raise OutputError(f"the output encoding {result.encoding!r} is unknown")
    media_type = re.sub(r" *; *charset=[^;]*", "", media_type, flags=re.IGNORECASE)
    return f"{media_type}; charset={result.encoding}"


def _start(status: int, headers: list[tuple[bytes, bytes]]) -> Message:
    return {"type": "http.response.start", "status": status, "headers": headers}


def _body(data: bytes, *, more: bool) -> Message:
    return {"type": "http.response.body", "body": data, "more_body": more}


async def _disconnected(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
