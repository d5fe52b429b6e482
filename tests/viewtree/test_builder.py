"""Views written in Python."""

import datetime

import pytest
import sqlalchemy as sa
from sqlalchemy import orm

from tests.viewtree.databases import brief
from viewtree import Catalogue, ViewError, element, read_view

METADATA = sa.MetaData()
CUSTOMER = sa.Table(
    "customer",
    METADATA,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("name", sa.String(20), nullable=False),
    sa.Column("city", sa.String(20)),
)
SALE = sa.Table(
    "sale",
    METADATA,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("customer_id", sa.ForeignKey("customer.id")),
    sa.Column("sold", sa.Date),
)
ITS_SALE = SALE.c.customer_id == CUSTOMER.c.id


class Base(orm.DeclarativeBase):
    metadata = METADATA


class Sale(Base):
    __table__ = SALE


class Customer(Base):
    __table__ = CUSTOMER
    sales = orm.relationship(Sale)


def published(db, *content):
    """The same against the metadata as against the database."""
    catalogues = (Catalogue.from_metadata(METADATA, db.engine), db.catalogue)
    first, second = (brief(db.publish(read_view(element("r", *content), each))) for each in catalogues)
    assert first == second
    return first


def test_tables_columns_and_mapped_classes(shop):
    sales = element("s", Sale.sold, rows=Sale, order=[Sale.sold.desc(), Sale.id], attributes={"n": Sale.id})
    customers = element(
        "c",
        CUSTOMER.c.name,
        " of ",
        "{city}",
        sales,
        ".",
        rows=CUSTOMER,
        where=CUSTOMER.c.id.in_([1, 2]),
        null="nil",
    )
    assert published(shop, customers) == (
        '<c>Ann of Oslo<s n="11">2026-02-01</s><s n="10">2026-01-05</s>.</c>'
        '<c>Bob of <s n="12" xsi:nil="true"/>.</c>'
    )


def test_expressions(shop):
    count = sa.select(sa.func.count()).select_from(SALE).where(ITS_SALE)
    for expression, expected in [
        (CUSTOMER.c.name + "'s {100%} :x \\", "Ann's {100%} :x \\"),
        (sa.case((CUSTOMER.c.city.is_(None), "?"), else_=sa.func.upper(CUSTOMER.c.city)), "OSLO"),
        (CUSTOMER.c.name.startswith("A"), "true"),
        (CUSTOMER.c.name.ilike("a%"), "true"),
        (CUSTOMER.c.id / 2, "0.5"),
        ((CUSTOMER.c.id % 2).label("odd"), "1"),
        (sa.cast(CUSTOMER.c.id, sa.Numeric(4, 1)), "1.0"),
        (sa.select(sa.func.count()).select_from(SALE), "4"),
        (count.correlate(CUSTOMER), "2"),
        (count.where(SALE.c.sold > datetime.date(2026, 1, 9)).correlate(CUSTOMER), "1"),
        (Customer.sales.any(Sale.id == 12), "false"),
    ]:
        node = element("c", expression, rows=CUSTOMER, where=CUSTOMER.c.id == 1)
        assert published(shop, node) == f"<c>{expected}</c>"


def test_joins_aliases_and_subqueries(shop):
    other = CUSTOMER.alias("other")
    totals = sa.select(SALE.c.customer_id, sa.func.count().label("n")).group_by(SALE.c.customer_id)
    totals = totals.subquery("totals")
    inner = element("o", other.c.name, rows=other, on=other.c.id > CUSTOMER.c.id)
    rows = CUSTOMER.join(totals, totals.c.customer_id == CUSTOMER.c.id)
    assert published(shop, element("c", totals.c.n, inner, rows=rows)) == (
        "<c>2<o>Bob</o><o>Cy</o></c><c>1<o>Cy</o></c>"
    )
    pairs = element("c", SALE.c.id, rows=CUSTOMER.outerjoin(SALE))
    assert published(shop, pairs) == "<c>10</c><c>11</c><c>12</c><c/>"
    alias = orm.aliased(Customer, name="a")
    assert published(shop, element("c", alias.name, rows=alias, where=alias.id == 3)) == "<c>Cy</c>"


def test_repeat_and_namespaces(lite):
    lite.run("ALTER TABLE customer ADD boss;\nUPDATE customer SET boss = id - 1")
    repeat = element("v:repeat", on="boss = customer.id")
    chain = element("{urn:p}c", "{id}", repeat, rows="customer", where="id = 2", namespaces={"p": "urn:p"})
    view = read_view(element("r", chain), lite.catalogue)
    assert brief(lite.publish(view)) == '<p:c xmlns:p="urn:p">2<p:c>3</p:c></p:c>'


def test_one_element_serves_twice(lite):
    name = element("n", CUSTOMER.c.name)
    first, second = (element("c", name, rows=CUSTOMER, where=CUSTOMER.c.id == i) for i in (1, 2))
    assert published(lite, first, second) == "<c><n>Ann</n></c><c><n>Bob</n></c>"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (sa.select(sa.func.count(SALE.c.id)).where(ITS_SALE), {}, r"\.correlate"),
        ("", {"rows": CUSTOMER.alias()}, "needs a name"),
        ("", {"rows": sa.select(CUSTOMER)}, r"\.subquery"),
        ("", {"rows": CUSTOMER, "where": CUSTOMER.c.id == sa.bindparam("id")}, "id"),
        (3, {}, "expected text"),
        ("\0", {}, "XML"),
    ],
)
def test_faults(content, options, message):
    with pytest.raises(ViewError, match=message):
        element("a", content, **options)


def test_a_name_must_be_one():
    with pytest.raises(ViewError, match="a b"):
        element("a b")
