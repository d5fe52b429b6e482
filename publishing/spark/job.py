"""Spark's work on a thread of its own, so that a time limit or Ctrl-C never waits for a call into Java."""

from __future__ import annotations

import queue
import threading
import uuid
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from typing import Generic, TypeVar

from publishing.errors import DatabaseError
from publishing.spark.sessions import Spark, cancel_tag, spark_errors, tag_thread, thread_properties

T = TypeVar("T")

_POLL = 0.1
_CANCEL_TIMEOUT = 2.0  # for the work to end once it is cancelled; planning cannot be interrupted


class Job(Generic[T]):
    def __init__(self, session: Spark, work: Callable[[], Iterable[T]]) -> None:
        self._session = session
        self._work = work
        self._tag = f"xslt2sql-{uuid.uuid4().hex}"
        self._queue: queue.Queue[tuple[T] | Exception | None] = queue.Queue(8)
        self._stopped = threading.Event()
        self._done = threading.Event()

    def results(self) -> Generator[T, None, None]:
        """Closing the generator cancels the work."""
        with spark_errors():
            properties = thread_properties(self._session)
        threading.Thread(target=self._produce, args=(properties,), daemon=True).start()
        try:
            while not self._stopped.is_set():
                try:
                    item = self._queue.get(timeout=_POLL)
                except queue.Empty:
                    continue
                if item is None:
                    return
                if isinstance(item, Exception):
                    raise item
                yield item[0]
            raise DatabaseError("the job was cancelled")
        finally:
            self.stop()
            if not self._done.is_set():
                threading.Thread(target=self._cancel, daemon=True).start()
                self._done.wait(_CANCEL_TIMEOUT)

    def stop(self) -> None:
        self._stopped.set()

    def _produce(self, properties: dict[str, str]) -> None:
        end = None
        try:
            with spark_errors():
                tag_thread(self._session, self._tag, properties)
                for item in self._work():
                    if not self._put((item,)):
                        cancel_tag(self._session, self._tag)  # the partition that is being fetched ahead
                        break
        except Exception as error:
            end = error
        self._done.set()
        self._put(end)

    def _put(self, item: tuple[T] | Exception | None) -> bool:
        while not self._stopped.is_set():
            with suppress(queue.Full):
                self._queue.put(item, timeout=_POLL)
                return True
        return False

    def _cancel(self) -> None:
        # One query is many jobs, and a cancellation reaches only those that have started.
        while not self._done.is_set():
            cancel_tag(self._session, self._tag)
            self._done.wait(2 * _POLL)
