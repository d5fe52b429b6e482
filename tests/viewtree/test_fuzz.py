"""A damaged view is read or refused cleanly, and one that is read can be published."""

import os
import random
import re

import pytest
import sqlalchemy as sa
from lxml import etree

from publishing import DatabaseError
from tests.viewtree.databases import V
from viewtree import ViewError, schema_text

COUNT = 150 * int(os.environ.get("XSLT2SQL_PROPERTY_SCALE", "1"))
SEEDS = [
    '<c v:from="customer" v:where="id > 1" v:order="name DESC , city" a="{ id }">{ name || city }</c>',
    '<c v:from="customer AS c"><s v:from="sale" v:on="customer_id = c.id" v:key="id">{ sold }</s></c>',
    '<x v:from="item AS i LEFT JOIN product AS p USING ( code )" v:null="nil">{ ROUND ( price , 1 ) }</x>',
    '<x v:from="sale JOIN item ON sale_id = id">{ CASE WHEN amount > 1 THEN 1.5 ELSE - place END }</x>',
    '<x v:from="( SELECT code , SUM ( amount ) AS n FROM item GROUP BY 1 ORDER BY n ) AS t">{ n * 2 }</x>',
    '<x v:from="( WITH w AS ( SELECT * FROM sale ) SELECT id FROM w UNION SELECT 1 ) AS t">{ id }</x>',
    '<x v:from="( VALUES ( 1 , 2 ) ) AS t" v:type="decimal(4,1)">{ CAST ( 1 AS INTEGER ) }</x>',
    '<c v:from="customer">{ ( SELECT MAX ( id ) FROM sale WHERE customer_id IN ( customer.id ) ) }</c>',
    '<s v:from="sale"> <v:repeat v:from="sale AS t" v:on="t.customer_id = sale.id" v:order="id"/> </s>',
]
WORDS = """
    ( ) () , . * t.* ' '' 'a' &quot; ` [ ] { } ; :: ? -- /* 0 1 -1 1e999 0x1 NULL TRUE id sale sale.id t rowid
    SELECT FROM AS ON IN IS NOT AND OR JOIN LEFT FULL NATURAL LATERAL USING UNION ALL DISTINCT VALUES WITH
    ORDER BY LIMIT OVER CASE END CAST COLLATE INTERVAL EXISTS COUNT MAX COALESCE UNNEST ROUND IF ARRAY
    DATE = || + / -> é &lt; &#10; <b/> v:key v:type
"""


def damaged(generator):
    pieces = re.findall(r"[\w.:]+|\s+|.", generator.choice(SEEDS))
    for _ in range(generator.randint(1, 3)):
        inside = [i for i in range(len(pieces)) if re.search(r'(="[^"<>]*|\{[^}]*)$', "".join(pieces[:i]))]
        at = generator.choice(inside if inside and generator.random() < 0.9 else range(len(pieces)))
        pieces[at : at + generator.randint(0, 2)] = [
            f" {generator.choice(WORDS.split())} "
        ] * generator.randint(0, 1)
    return "".join(pieces)


def outcome(db, body):
    try:
        view = db.read_file(f"<r {V}>{body}</r>")
    except ViewError as error:
        assert error.place.line, body
        db.connection.rollback()  # some errors end DuckDB's transaction
        return "refused"
    etree.XMLSchema(etree.fromstring(schema_text(view)))
    for node in view.root.walk():
        if node.recursion or "v:key" in body:
            return "read"  # whether it ends, and whether a stated key is one, is the author's word
    try:
        db.publish(view)
    except sa.exc.DBAPIError as error:  # only the rows may be at fault
        assert re.search(
            "(?i)more than (1|one) row|division by zero|conversion|out of range", str(error.orig)
        )
        db.connection.rollback()
    except DatabaseError as error:  # to MariaDB a failed conversion is only a warning
        assert "Truncated incorrect" in error.reason
    return "read"


def test_damaged_views(shop):
    generator = random.Random(shop.engine)
    outcomes = {outcome(shop, damaged(generator)) for _ in range(COUNT)}
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("expression", ["CEIL(", "FLOOR(", "PARAMETERIZED_AGG(id, (SELECT 1), 1)"])
def test_what_fuzzing_found(lite, expression):
    assert outcome(lite, f'<x v:from="sale">{{{expression}}}</x>') == "refused"
