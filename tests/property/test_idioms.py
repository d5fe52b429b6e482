"""Grouping, numbering and running totals give what libxslt gives, whichever passes fire."""

from contextlib import closing
from random import Random

import pytest
from lxml import etree

import publishing
from tests.property.idioms import Idioms, tables
from tests.property.running import SCALE
from tests.support.engines import TRANSFORM_ENGINES
from tests.support.library import VIEW, Holding
from tests.support.oracle import canonical, libxslt
from tests.support.running import prepare


@pytest.mark.parametrize("batch", range(SCALE))
@pytest.mark.parametrize("engine", TRANSFORM_ENGINES)
def test_idioms(scratch, engine, batch):
    random = Random(f"{engine} {batch}")
    with closing(
        publishing.Document(prepare(scratch(engine), *tables(random, engine)), etree.XML(VIEW))
    ) as document:
        holding = Holding(document)
        for _ in range(40):
            source = Idioms(random).generate()
            assert canonical(holding.run(source)) == canonical(libxslt(source, holding.xml)), source.decode()
