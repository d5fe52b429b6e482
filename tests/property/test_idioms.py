"""Grouping, numbering and running totals give what libxslt gives, whichever passes fire."""

import io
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

pytestmark = [
    pytest.mark.parametrize("batch", range(SCALE)),
    pytest.mark.parametrize("engine", TRANSFORM_ENGINES),
]


def library(scratch, engine, random):
    return publishing.Document(prepare(scratch(engine), *tables(random)), etree.XML(VIEW))


def compare(document, random, count):
    holding = Holding(document)
    for _ in range(count):
        source = Idioms(random).generate()
        assert canonical(holding.run(source)) == canonical(libxslt(source, holding.xml)), source.decode()


def test_on_tables(scratch, engine, batch):
    random = Random(f"{engine} {batch}")
    with library(scratch, engine, random) as document:
        compare(document, random, 40)


def test_on_a_stored_document(scratch, engine, batch):
    random = Random(f"stored {engine} {batch}")
    with library(scratch, engine, random) as document, publishing.Store(scratch(engine)) as store:
        store.load(io.BytesIO(bytes(document.publish())), name="library")
        compare(store.document("library"), random, 15)
