"""Run a case through the product, judge it, and shrink it if it fails."""

import io
import os
import re
import signal
import traceback
import warnings
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from unittest import mock

import sqlalchemy as sa
from lxml import etree

import publishing
from tests.property import data
from tests.property.views import VIEWS
from tests.support.publisher import view_file
from xslt2sql.errors import Unsupported
from xslt2sql.translate import translation, variables
from xslt2sql.translate.xpath import outlining

SCALE = int(os.environ.get("XSLT2SQL_PROPERTY_SCALE", "1"))
_TIMEOUT = 20  # seconds; only a runaway statement comes near it
_COMPILE_LIMIT = 30  # CPU seconds; only a runaway compiler comes near it


class CompileTimeout(BaseException):
    """Not an `Exception`, so that the product cannot take it for an error of its own."""


@contextmanager
def cpu_limit(seconds):
    def stop(*_):
        raise CompileTimeout(f"compiling took more than {seconds} CPU seconds")

    before = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


@contextmanager
def sharing():
    """Treat a small stylesheet as a large one: share its templates, variables and repeated expressions."""
    with (
        mock.patch.dict(os.environ, XSLT2SQL_INLINING_BUDGET="-1"),
        mock.patch.multiple(variables, _FOR_RELATION=0, _FOR_LIST=0, _FOR_FUNCTION=0, _MENTION=0),
        mock.patch.object(translation, "_OUTLINED_SIZE", 0),
        mock.patch.object(outlining, "_LIGHTEST", 0),
    ):
        yield


class Tables:
    """Holds a case's rows in tables, under its view."""

    def __init__(self, url):
        self.engine = sa.create_engine(url)
        data.METADATA.create_all(self.engine)
        self.rows = None
        self.documents = {}

    def document(self, case):
        if case.rows is not self.rows:
            data.load(self.engine, case.rows)
            self.rows = case.rows
        if case.view not in self.documents:
            self.documents[case.view] = publishing.Document(
                self.engine, etree.XML(view_file(VIEWS[case.view]))
            )
        return self.documents[case.view]

    def close(self):
        self.engine.dispose()


class Stored:
    """Holds a case's document in a store."""

    def __init__(self, url):
        self.store = publishing.Store(url)
        self.names = (f"d{number}" for number in count())
        self.text = self.name = None

    def document(self, case):
        if (text := case.document) != self.text:
            if self.name:
                self.store.remove(self.name)
            self.text, self.name = text, next(self.names)
            self.store.load(io.BytesIO(text.encode()), name=self.name)
        return self.store.document(self.name)

    def close(self):
        self.store.close()


@dataclass(frozen=True)
class Verdict:
    kind: str  # right, refused, wrong, error; or doubtful, if libxslt has no answer
    cause: str = ""  # equal for failures that are probably one
    detail: str = ""

    @property
    def failed(self):
        return self.kind in ("wrong", "error")


def judge(case, holder, timeout=_TIMEOUT):
    if (expected := case.expected()) is None:
        return Verdict("doubtful")
    document = holder.document(case)
    try:
        with case.written() as path, warnings.catch_warnings(action="ignore"):
            with cpu_limit(_COMPILE_LIMIT):
                result = document.transform(path, params=case.params, strict=True, timeout=timeout)
            actual = bytes(result)
    except CompileTimeout as late:
        return Verdict("error", "TimedOut while compiling", str(late))
    except Unsupported as refusal:
        return Verdict("refused", _general(refusal.reason), refusal.reason)
    except Exception as error:
        return Verdict("error", _cause(error), f"{type(error).__name__}: {error}"[:400])
    if case.canonical(actual) == case.canonical(expected):
        return Verdict("right")
    return Verdict("wrong", "differs from libxslt", _difference(expected, actual))


def _general(message):
    return re.sub(r"`[^`]*`|\"[^\"]*\"|'[^']*'|\w*\d\w*", "…", message.partition("\n")[0])[:120]


def _cause(error):
    """What a database said, or else where the first exception came from."""
    if isinstance(error, publishing.DatabaseError):
        return f"{type(error).__name__}: {_general(error.reason)}"
    while error.__cause__:
        error = error.__cause__
    if isinstance(error, RecursionError):
        return "RecursionError"
    frames = traceback.extract_tb(error.__traceback__)
    frame = next((each for each in reversed(frames) if "site-packages" not in each.filename), frames[-1])
    return f"{type(error).__name__} in {Path(frame.filename).name}:{frame.lineno} {frame.name}"


def _difference(expected, actual):
    expected, actual = (
        re.sub(r"^<\?xml .*?\?>\s*", "", each.decode(errors="replace")) for each in (expected, actual)
    )
    pairs = enumerate(zip(expected, actual, strict=False))
    start = max(0, next((index for index, (a, b) in pairs if a != b), 0) - 150)
    return f"expected: {expected[start : start + 400]!r}\n  actual: {actual[start : start + 400]!r}"


def shrink(case, verdict, holder, budget=400):
    """A smaller case that fails in the same way, and its verdict, after at most `budget` runs."""

    def adopt(candidate):
        nonlocal case, verdict, budget
        if budget <= 0:
            return False
        outcome = judge(candidate, holder)
        budget -= outcome.kind != "doubtful"
        if (outcome.kind, outcome.cause) != (verdict.kind, verdict.cause):
            return False
        case, verdict = candidate, outcome
        return True

    if verdict.cause.startswith("TimedOut"):
        budget = min(budget, 10)
    before = None
    while case is not before:
        before, index = case, 0
        while budget > 0 and index < len(parts := list(case.modules.inner())):
            path, part = parts[index]
            options = (replace(case, modules=case.modules.put(path, each)) for each in part.simpler()[:8])
            index += not any(map(adopt, options))
        for name in case.params:
            adopt(replace(case, params={key: value for key, value in case.params.items() if key != name}))
        for table in case.rows:
            for index in reversed(range(len(case.rows[table]))):
                adopt(replace(case, rows=data.without(case.rows, table, index)))
    return case, verdict


def report(case, verdict):
    return f"seed {case.seed}: {verdict.kind}: {verdict.cause}\n{case}\n{verdict.detail}"
