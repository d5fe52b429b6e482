"""Keep Python's cycle collector out of compilation, where it would take a third of the time."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_MANY = 200_000  # objects
_postponed: list[bool] = []


@contextmanager
def collector_paused() -> Iterator[None]:
    """What a large compilation leaves is collected before the next, so a process never holds more."""
    if not gc.isenabled():
        yield
        return
    if _postponed:
        _postponed.clear()
        gc.collect()
    gc.disable()
    try:
        yield
    finally:
        if gc.get_count()[0] > _MANY and not gc.get_freeze_count():
            gc.freeze()
            gc.unfreeze()  # into the oldest generation, without a look at each object
            _postponed.append(True)
        gc.enable()
