"""On ten times the rows a report takes about ten times the work, unless `explain` calls it quadratic."""

import io
from dataclasses import dataclass
from random import Random

import pytest
from lxml import etree

import publishing
import xslt2sql
from tests.property.reports import Reports, tables
from tests.property.running import SCALE
from tests.support.library import VIEW, Holding
from tests.support.running import prepare
from tests.support.work import work

SMALL, LARGE = 10, 100
SLACK = 3.5  # quadratic growth is 10 times linear, and sorting adds a little
REPORTS, STYLES = 25 * SCALE, 2


@dataclass
class Held:
    url: str
    holding: Holding


def hold(create, engine, stored, scale):
    url = prepare(create(engine), *tables(Random(scale), scale))
    document = publishing.Document(url, etree.XML(VIEW))
    if stored:
        with document:
            store = publishing.Store(url)
            store.load(io.BytesIO(bytes(document.publish())), name="library")
        document = store.document("library")
    return Held(url, Holding(document))


def growth(source, small, large):
    """How many times linear the work is, with the output's growth allowed for. And what `explain` says."""
    statements = [xslt2sql.compile(source, each.holding.document.view) for each in (small, large)]
    notes = [line for line in statements[1].explain("qtrees").splitlines() if line.startswith("quadratic")]
    less = work(small.url, statements[0], 10**9)
    ratio = work(large.url, statements[1], less * 150) / less / (LARGE / SMALL)
    if ratio > SLACK and not notes:
        output = len(large.holding.run(source)) / len(small.holding.run(source)) / (LARGE / SMALL)
        ratio /= max(output, 1)
    return ratio, notes


@pytest.mark.parametrize("stored", [False, True], ids=["tables", "stored"])
@pytest.mark.parametrize("engine", ["sqlite", "postgresql"])
def test_random_reports_grow_linearly(scratch, engine, stored):
    small, large = (hold(scratch, engine, stored, scale) for scale in (SMALL, LARGE))
    named = 0
    with small.holding.document, large.holding.document:
        for seed in range(REPORTS):
            sources = [Reports(Random(seed), Random(f"{seed} {n}")).generate() for n in range(STYLES)]
            answers = [small.holding.check(source) for source in sources]
            assert all(answer == answers[0] for answer in answers), sources
            for source in sources:
                ratio, notes = growth(source, small, large)
                assert ratio < SLACK or notes, f"seed {seed}: {ratio:.1f} times linear: {source.decode()}"
                named += ratio >= SLACK
    assert named <= REPORTS * STYLES / 10
