"""What the optimiser and the engines infer from keys holds."""

import pytest
from lxml import etree

import publishing
from tests.compiler.shapes import each, value
from tests.support.engines import TRANSFORM_ENGINES
from tests.support.library import Holding, sheet
from tests.support.running import prepare


def shown(nodes, select):
    return each(nodes, value(select))


def holding(url, tables, view):
    return publishing.Document(prepare(url, *tables), etree.XML(f'<r xmlns:v="urn:xslt2sql:view">{view}</r>'))


@pytest.mark.parametrize("engine", TRANSFORM_ENGINES)
@pytest.mark.parametrize("position", ["position()", "string(position())", "last() - position() + 1"])
def test_a_key_that_equals_a_position_may_be_that_of_many_rows(scratch, engine, position):
    tables = (
        "CREATE TABLE a (id INTEGER PRIMARY KEY)",
        "CREATE TABLE b (id INTEGER PRIMARY KEY, a INTEGER NOT NULL, n INTEGER)",
        "INSERT INTO a VALUES (1)",
        "INSERT INTO b VALUES (1, 1, 1), (2, 1, 2), (3, 1, 3)",
    )
    order = "n DESC" if "last" in position else "n"
    view = f'<a v:from="a"><b v:from="b" v:on="b.a = a.id" v:order="{order}" id="{{id}}"/></a>'
    with holding(scratch(engine), tables, view) as document:
        assert "'1'" in Holding(document).check(sheet(shown("/r", f"count(//b[@id = {position}]/..)")))


@pytest.mark.parametrize("engine", TRANSFORM_ENGINES)
def test_equal_rows_without_a_key_keep_their_positions(scratch, engine):
    tables = (
        "CREATE TABLE a (id INTEGER)",
        "CREATE TABLE b (a INTEGER, n INTEGER)",
        "INSERT INTO a VALUES (1)",
        "INSERT INTO b VALUES " + ", ".join(["(1, 7)"] * 40),
    )
    with holding(
        scratch(engine), tables, '<a v:from="a"><b v:from="b" v:on="b.a = a.id" n="{n}"/></a>'
    ) as document:
        Holding(document).check(sheet(shown("//b", "concat(@n, '-', position())")))


def test_a_key_is_looked_up_exactly_beside_a_join_that_ignores_case(scratch):
    tables = (
        "CREATE TABLE a (id TEXT COLLATE NOCASE PRIMARY KEY, other TEXT COLLATE NOCASE)",
        "CREATE TABLE b (id INTEGER PRIMARY KEY, a TEXT COLLATE NOCASE, title TEXT)",
        "CREATE INDEX b_a ON b (a)",
        "INSERT INTO a VALUES ('x', 'X'), ('y', 'x')",
        "INSERT INTO b VALUES (1, 'X', 't'), (2, 'x', 't')",
    )
    view = '<a v:from="a" id="{id}" other="{other}"><b v:from="b" v:on="b.a = a.id" t="{title}"/></a>'
    counts = shown("//a[@id != 'z']", "count(key('a', @other)/b[contains(@t, 't')])")
    with holding(scratch("sqlite"), tables, view) as document:
        assert "'0'" in Holding(document).check(sheet(counts, '<xsl:key name="a" match="a" use="@id"/>'))


def test_the_distinct_nodes_of_one_node(library, place):
    library(place).check(sheet(shown("set:distinct(.)", "count(*)")))
