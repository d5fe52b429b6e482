"""The wheel holds all that the product needs."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def test_the_wheel_runs_a_sample_outside_the_checkout(tmp_path):
    hatchling = pytest.importorskip("hatchling.builders.wheel", reason="hatchling is not installed")
    (wheel,) = hatchling.WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    site = tmp_path / "site"
    zipfile.ZipFile(wheel).extractall(site)
    assert all((site / package / "py.typed").exists() for package in ("xslt2sql", "viewtree", "publishing"))
    assert list((site / "publishing/web").rglob("*.js"))

    persons = ROOT / "samples/persons"
    program = (
        "import sys, publishing.cli as c; assert c.__file__.startswith(sys.argv[1]); c.main(sys.argv[2:])"
    )
    words = ["transform", persons / "older-than-john.xsl", persons / "persons.db", "--strict"]
    run = subprocess.run(
        [sys.executable, "-c", program, site, *words, "--view", persons / "persons.view.xml"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert "<parent>" in run.stdout, run.stderr
