"""The XML Schema of a view accepts what it publishes, and not much else."""

import pytest
from lxml import etree

from tests.viewtree.databases import SHOP, V
from viewtree import read_view, schema_text, view_text
from viewtree.presets import PRESETS


def validator(view):
    return etree.XMLSchema(etree.fromstring(schema_text(view)))


def test_presets_validate(shop):
    views = [read_view(name, shop.catalogue, tables=["sale"] * (name == "rowset")) for name in PRESETS]
    for view in [*views, shop.read_file(view_text(shop.catalogue, nest=True))]:
        validator(view).assertValid(shop.publish(view))


@pytest.mark.parametrize(
    "text",
    [
        '<r V><a>{1}</a><b/><a x="1">t</a></r>',
        '<r V>t<c v:from="customer">{name}<i>{city}</i>{id}</c></r>',
        '<r V><c v:from="customer">{id}</c><c v:from="product" k="{price}"><n>{name}</n></c></r>',
        '<r V v:null="nil"><c v:from="customer" id="{id}">{city}</c><c>x</c></r>',
        '<r V><s v:from="sale"><d>{sold}</d><d>{id}</d><c v:from="customer"/></s></r>',
        '<r V xmlns="urn:d" xmlns:d="urn:d"><c v:from="sale" d:a="{id}" a="1"><n xmlns=""><d:m/></n></c></r>',
        '<p:r V xmlns:p="urn:p" xmlns:q="urn:q" q:a="1" xml:lang="en"><q:c><p:d/></q:c><e/></p:r>',
        '<r V xmlns:q="urn:q"><q:a/><b/><q:c>{NULL}</q:c><q:d/></r>',
        '<r V><c v:from="customer" v:where="id = 1">{id}<i><v:repeat v:on="boss = customer.id"/></i></c></r>',
        '<r V xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="r.xsd"/>',
        "<r V>{CAST(NULL AS INTEGER)}</r>",
    ],
)
def test_views_validate(lite, text):
    lite.run("ALTER TABLE customer ADD boss;\nUPDATE customer SET boss = id - 1")
    view = lite.read_file(text.replace(" V", f" {V}"))
    validator(view).assertValid(lite.publish(view))


def test_other_documents_do_not(empty):
    db = empty("duckdb").run(SHOP)
    schema = validator(
        db.read(
            """<s v:from="sale" id="{id}"><on v:null="empty">{sold}</on><by v:from="customer">{name}</by>
            <i v:from="item">{amount}</i></s>"""
        )
    )

    def valid(body):
        return schema.validate(etree.fromstring(f"<r>{body}</r>"))

    assert valid('<s id="1"><on>2026-01-01</on><by>A</by><i>1</i><i>2</i></s><s id="2"><on/></s>')
    for body in (
        "<s><on/></s>",
        '<s id="x"><on/></s>',
        '<s id="1" other="1"><on/></s>',
        '<s id="1"/>',
        '<s id="1"><on>soon</on></s>',
        '<s id="1"><on/><by/><by/></s>',
        '<s id="1"><on/><i>1</i><by/></s>',
        '<s id="1"><on/><i/></s>',
        '<s id="1">text<on/></s>',
    ):
        assert not valid(body), body


def test_sqlite_values_may_contradict_their_type(empty):
    db = empty("sqlite").run("CREATE TABLE t (n INTEGER, d DATE);\nINSERT INTO t VALUES ('many', 'soon')")
    view = read_view("tables", db.catalogue)
    validator(view).assertValid(db.publish(view))
