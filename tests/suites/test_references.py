"""The reference suites, run by their own checker through the public interface."""

import subprocess
import sys

import pytest

import publishing
from tests.support.oracle import canonical
from tests.support.running import ENGINES


def check(shared, *arguments, checker="run.py"):
    run = subprocess.run(
        [sys.executable, shared / "check" / checker, *arguments], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout.splitlines()[-1]


@pytest.mark.parametrize("engine", ENGINES)
def test_reports(shared, scratch, engine):
    database = [] if engine == "sqlite" else ["--database", scratch(engine)]
    assert check(shared, "reports", "--limit", "60", *database).startswith("16 of 16 right")


def test_reports_without_the_optimiser(shared, monkeypatch):
    monkeypatch.setenv("XSLT2SQL_OPTIMISE", "0")
    assert check(shared, "reports", "--limit", "60").startswith("16 of 16 right")


def test_conformance(shared):
    assert check(shared, "conformance", "--least", "99", "--limit", "60").endswith(" 0 wrong")


def test_stylesheets_that_once_grew_large(shared, monkeypatch):
    monkeypatch.delenv("XSLT2SQL_VERIFY", raising=False)
    assert check(shared, "size", checker="stylesheets.py") == "5 of 5 hold"


def test_the_fallback_answers_what_is_refused(shared):
    assert check(shared, "conformance", "--fallback", "--only", "mdocs", "--limit", "60").endswith(
        "0 refused, 0 wrong"
    )


def test_the_view_publishes_the_reference_document(shared):
    chinook = shared / "chinook"
    with publishing.Document(chinook / "chinook.sqlite", view=chinook / "store.view.xml") as store:
        assert canonical(store.publish()) == canonical((chinook / "store.xml").read_bytes())
