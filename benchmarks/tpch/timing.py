"""Time a contestant in a process of its own, which can be stopped together with its queries."""

from __future__ import annotations

import multiprocessing
import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from benchmarks.tpch.contestants import Run

# Quick runs are repeated until they have taken this long together, and slow ones only until the second.
LEAST_SECONDS, MOST_SECONDS = 0.2, 15.0
SETUP_SECONDS = 120.0


@dataclass(frozen=True)
class Timing:
    status: str  # "ok", "wrong", "unchecked", "refused", "failed" or "time-out"
    seconds: float | None = None  # the best run; for a time-out, the limit
    first: float | None = None  # the first run, which includes compiling
    megabytes: float | None = None  # the peak resident size of the process
    detail: str = ""

    @property
    def time(self) -> float | None:
        """The seconds, if they were spent on a right answer."""
        return self.seconds if self.status == "ok" else None


def measure(contestant: Callable[[], Run], out: Path, repeat: int, timeout: float) -> Timing:
    """Run a contestant, leaving its answer in `out`. Each run may take `timeout` seconds."""
    context = multiprocessing.get_context("spawn")  # a fork would start with this process's memory
    reader, writer = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(contestant, out, repeat, writer))
    process.start()
    writer.close()
    sessions: list[tuple[str, int]] = []
    limit = max(timeout, SETUP_SECONDS)
    deadline = time.monotonic() + limit
    try:
        while reader.poll(max(deadline - time.monotonic(), 0)):
            match reader.recv():
                case "session", url, number:
                    sessions.append((url, number))
                case "run":
                    limit, deadline = timeout, time.monotonic() + timeout
                case Timing() as timing:
                    sessions.clear()  # nothing is running in them
                    return timing
        return Timing("time-out", limit)
    except EOFError:
        process.join()
        return Timing("failed", detail=f"the process died with status {process.exitcode}")
    finally:
        process.kill()
        process.join()
        reader.close()
        for url, number in sessions:
            _end_session(url, number)


def _end_session(url: str, number: int) -> None:
    """A server carries on with a query whose client has gone."""
    import sqlalchemy as sa

    from benchmarks.tpch.databases import connect

    with connect(url) as server, suppress(sa.exc.OperationalError):  # MariaDB objects if it has ended
        postgresql = server.dialect.name == "postgresql"
        server.exec_driver_sql(f"SELECT pg_terminate_backend({number})" if postgresql else f"KILL {number}")


def _child(contestant: Callable[[], Run], out: Path, repeat: int, pipe: Connection) -> None:
    try:
        if url := getattr(contestant, "url", None):
            _report_sessions(url, pipe)
        run = contestant()
        times: list[float] = []
        while sum(times) < MOST_SECONDS and (len(times) < repeat or sum(times) < LEAST_SECONDS):
            pipe.send("run")
            start = time.perf_counter()
            run(out)
            times.append(time.perf_counter() - start)
        pipe.send(Timing("ok", min(times), times[0], _peak_megabytes()))
    except Exception as error:
        from xslt2sql.errors import Unsupported

        text = " ".join(str(error).split())[:300]
        if isinstance(error, Unsupported):
            pipe.send(Timing("refused", detail=text))
        else:
            pipe.send(Timing("failed", detail=f"{type(error).__name__}: {text}"))


def _report_sessions(url: str, pipe: Connection) -> None:
    """Tell the parent the server's number for each connection that this process opens."""
    import sqlalchemy as sa

    backend = sa.make_url(url).get_backend_name()

    def opened(driver: Any, _: object) -> None:
        if backend == "postgresql":
            pipe.send(("session", url, driver.info.backend_pid))
        elif backend in ("mysql", "mariadb"):
            pipe.send(("session", url, driver.thread_id()))

    sa.event.listen(sa.Pool, "connect", opened)


def _peak_megabytes() -> float | None:
    # Not getrusage: its figure starts at the size of the parent.
    if sys.platform != "linux":
        return None
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(peak[1]) * 1024 / 1e6 if peak else None
