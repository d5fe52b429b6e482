"""Each stylesheet in `cases` has a file with every stage of its compilation, and is also run on every engine.

After a change that is meant, XSLT2SQL_UPDATE_GOLDEN=1 rewrites the files. Read the diff before you commit.
"""

import os
import re
from pathlib import Path

import pytest
from lxml import etree

import xslt2sql
from tests.support.oracle import XSLT

CASES = sorted((Path(__file__).parent / "cases").glob("*.xsl"))

pytestmark = pytest.mark.parametrize("case", CASES, ids=[case.stem for case in CASES])


@pytest.fixture(autouse=True)
def budget(case, monkeypatch):
    """A case may set the inlining budget in its comment, so that a short stylesheet shows sharing."""
    if found := re.search(r"inlining-budget=(\S+)", case.read_text("utf-8")):
        monkeypatch.setenv("XSLT2SQL_INLINING_BUDGET", found[1])


def test_stages(library, case):
    stages = xslt2sql.compile(case.read_bytes(), library("sqlite").document.view).explain() + "\n"
    golden = case.with_suffix(".golden")
    if os.environ.get("XSLT2SQL_UPDATE_GOLDEN"):
        golden.write_text(stages, encoding="utf-8")
    assert stages == golden.read_text(encoding="utf-8")


def test_result(library, place, case):
    output = etree.parse(case).find(f"{{{XSLT}}}output[@method]")
    result = library(place).check(case.read_bytes(), method="xml" if output is None else output.get("method"))
    assert "".join(result)
