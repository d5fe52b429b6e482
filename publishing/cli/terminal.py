"""Standard error: warnings, messages and timings."""

from __future__ import annotations

import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from publishing.runtime.progress import clear_line

_PASSWORD = re.compile(r"(://?[^\s:/@]*:)\S*@|((?:password|passwd|pwd)=)[^\s&']*")


def without_passwords(message: str) -> str:
    """A URL given in the place of another argument is quoted in the complaint, perhaps as a path."""
    return _PASSWORD.sub(lambda found: f"{found[1]}***@" if found[1] else f"{found[2]}***", message)


def report(text: str) -> None:
    with suppress(OSError):
        print(clear_line() + text.removesuffix("\n"), file=sys.stderr, flush=True)


@contextmanager
def timed(label: str, enabled: bool) -> Iterator[None]:
    started = time.perf_counter()
    yield
    if enabled:
        report(f"{label} took {(time.perf_counter() - started) * 1000:.0f} ms")
