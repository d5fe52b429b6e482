"""A table of the objects that are alive, by key, for hash-consing."""

from __future__ import annotations

from collections.abc import Callable
from operator import call
from threading import RLock
from typing import Any, Generic, Protocol, TypeVar
from weakref import ref

_SMALLEST_SWEEP = 50_000


class Keyed(Protocol):
    intern_key: tuple[object, ...]


K = TypeVar("K", bound=Keyed)


class InternTable(Generic[K]):
    """It holds only the hash of a key. A `WeakValueDictionary` would hold the key itself, and so keep alive
    for ever an object that can be reached from its own key, as through a cache.
    """

    def __init__(self, make: Callable[[Any, Any], K]) -> None:
        self._make = make
        self._buckets: dict[int, tuple[ref[K], ...]] = {}
        self._sweep_at = _SMALLEST_SWEEP
        self._lock = RLock()  # for changing or removing a bucket; to add one is atomic

    def intern(self, key: tuple[object, ...], kind: object, parts: object) -> K:
        """The object that has this key. If there is none, it is `make(kind, parts)`."""
        code, buckets = hash(key), self._buckets
        for entry in buckets.get(code, ()):
            found = entry()
            if found is not None and found.intern_key == key:
                return found
        new = self._make(kind, parts)
        new.__dict__["intern_key"] = key
        bucket = (ref(new),)
        if buckets.setdefault(code, bucket) is not bucket:
            return self._add_to_bucket(code, new)
        if len(buckets) > self._sweep_at:
            self._sweep()
        return new

    def _add_to_bucket(self, code: int, new: K) -> K:
        """The bucket holds dead objects, others with the same hash, or an equal one from another thread."""
        with self._lock:
            alive = [each for entry in self._buckets.setdefault(code, ()) if (each := entry()) is not None]
            for each in alive:
                if each.intern_key == new.intern_key:
                    return each
            self._buckets[code] = (*map(ref, alive), ref(new))
        return new

    def _sweep(self) -> None:
        with self._lock:
            for code, bucket in self._buckets.copy().items():
                if not any(map(call, bucket)):
                    del self._buckets[code]
            self._sweep_at = max(_SMALLEST_SWEEP, 4 * len(self._buckets))
