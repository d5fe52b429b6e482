"""Compiling, and reusing what was compiled."""

from __future__ import annotations

import hashlib
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from pathlib import Path

from publishing.errors import DataError
from publishing.runtime.characters import Forbidden, checked, describe
from xslt2sql.statement import Expression, InvalidChars, Parameters, Statement, Value

CAPACITY = 64

Given = Mapping[str, str | float | bool | Decimal | Expression]


def optimising() -> bool:
    return os.environ.get("XSLT2SQL_OPTIMISE") != "0"


def parameters(given: Given | None, invalid_chars: InvalidChars) -> Parameters:
    """A caller's parameters as XPath's types."""
    if invalid_chars not in ("error", "strip", "replace"):
        raise ValueError(f"invalid_chars is 'error', 'strip' or 'replace', not {invalid_chars!r}")
    return {name: _parameter(name, value, invalid_chars) for name, value in (given or {}).items()}


def _parameter(name: str, value: object, invalid_chars: InvalidChars) -> Value | Expression:
    match value:
        case bool() | Expression():
            return value
        case Real() | Decimal():
            return float(value)
        case str():
            try:
                return checked(str.__str__(value), invalid_chars)
            except Forbidden as found:
                raise DataError(f"the parameter {name} holds {describe(found.character)}") from None
    raise TypeError(f"the parameter {name} is a {type(value).__name__}, not a str, a number or a bool")


@dataclass(frozen=True)
class _Plan:
    key: Hashable
    statement: Statement
    shape: Mapping[str, object]
    digests: tuple[bytes, ...]


class Plans:
    """The statements that one document compiled last. Safe for threads."""

    def __init__(self) -> None:
        self._plans: deque[_Plan] = deque(maxlen=CAPACITY)
        self._lock = threading.Lock()

    def get(self, key: Hashable, params: Parameters, compile: Callable[[], Statement]) -> Statement:
        """`key` stands for the source and every option."""
        with self._lock:
            fitting = (p for p in self._plans if p.key == key and p.shape == _shape(p.statement, params))
            plan = next(fitting, None)
            if plan:
                self._plans.remove(plan)
                self._plans.appendleft(plan)
        # Contents are compared, since an edit may keep a file's size and fall within one tick of its clock.
        if plan and plan.digests == _digests(plan.statement):
            return plan.statement

        started = time.time_ns()
        statement = compile()
        digests = _digests(statement)
        settled = not any(_changed_since(file, started) for file in statement.files)
        with self._lock:
            if plan and plan in self._plans:
                self._plans.remove(plan)
            if settled:
                self._plans.appendleft(_Plan(key, statement, _shape(statement, params), digests))
        return statement


def _shape(statement: Statement, params: Parameters) -> Mapping[str, object]:
    """What the statement depends on. `repr` makes NaN equal itself, and tells the two zeros apart."""
    return {
        name: repr(value) if isinstance(value, Expression) or name in statement.fixed else type(value)
        for name, value in params.items()
    }


def _digests(statement: Statement) -> tuple[bytes, ...]:
    return tuple(map(_digest, statement.files))


def _digest(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            return hashlib.sha256(path.read_bytes()).digest()
    return b""


def _changed_since(path: Path, moment: int) -> bool:
    """Whether the statement may have been compiled from other contents than the file has now."""
    try:
        return not path.is_file() or moment < path.stat().st_mtime_ns <= time.time_ns()
    except OSError:
        return True
