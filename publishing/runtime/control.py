"""Stopping a run: by its time limit, or from another thread."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy

from publishing.errors import Cancelled, DatabaseError, TimedOut
from publishing.runtime.backend import Backend, Session


class Control:
    """The stop button of one run."""

    def __init__(self, timeout: float | None = None) -> None:
        self._timeout = timeout
        self._reason: Cancelled | None = None
        self._session: Session | None = None
        self._timer: threading.Timer | None = None
        self._over = threading.Event()

    def __enter__(self) -> Control:
        if self._timeout is not None:
            reason = TimedOut(f"the time limit of {self._timeout:g} s was reached")
            self._timer = threading.Timer(min(self._timeout, threading.TIMEOUT_MAX), self.stop, [reason])
            self._timer.daemon = True
            self._timer.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._over.set()
        if self._timer:
            self._timer.cancel()

    def stop(self, reason: Cancelled) -> None:
        """Returns at once, even when the server is slow to answer."""
        if self._reason is None:
            self._reason = reason
            threading.Thread(target=self._interrupt, daemon=True).start()

    def check(self) -> None:
        if self._reason is not None:
            raise copy(self._reason) from None

    @contextmanager
    def session(self, backend: Backend) -> Iterator[Session]:
        self.check()
        try:
            with backend.session() as session:
                self._session = session
                self.check()
                yield session
        except DatabaseError:
            self.check()  # the engine's word for being interrupted says less than ours
            raise
        finally:
            self._session = None

    def _interrupt(self) -> None:
        # An interruption is lost if it arrives just before the statement starts, so it is repeated.
        for attempt in range(10):
            if session := self._session:
                session.interrupt()
            if self._over.wait(0.05 * 2**attempt):
                return
