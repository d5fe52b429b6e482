"""A progress line for long work: shown on a terminal, silent in a pipe."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

DELAY = 1.0  # seconds; quicker work shows nothing

_LABELS: list[str] = []  # of the lines that may be on the screen


def clear_line() -> str:
    """What clears the progress line. With none, the line may hold the end of a result, which must stay."""
    return "\r\x1b[K" if _LABELS else ""


@contextmanager
def progress(
    label: str, *, total: int | None = None, unit: str | None = "B", enabled: bool = True
) -> Iterator[Callable[[int], object]]:
    """Give a function that takes the number of units done since its last call. No unit shows only a clock."""
    if not (enabled and sys.stderr is not None and sys.stderr.isatty()):
        yield lambda count: None
        return

    from tqdm import tqdm

    done, lock = threading.Event(), threading.Lock()
    with tqdm(
        desc=label,
        total=total,
        unit=unit or "",
        bar_format=None if unit else "{desc}: {elapsed}",
        unit_scale=True,
        delay=DELAY,
        leave=False,
        miniters=0,
    ) as bar:

        def advance(count: int) -> None:
            with lock:
                bar.update(count)

        def tick() -> None:
            # A database may sort for minutes before its first row. The clock keeps moving meanwhile.
            while not done.wait(DELAY / 2):
                advance(0)

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        _LABELS.append(label)
        try:
            yield advance
        finally:
            _LABELS.remove(label)
            done.set()
            clock.join()
