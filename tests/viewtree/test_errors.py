"""A faulty view gets its place, the cause and a hint."""

import pytest
import sqlalchemy as sa

from tests.viewtree.databases import V
from viewtree import Catalogue, ViewError, read_view, view_text

# The body of the view, then part of the reason and part of the hint.
FAULTS = [
    ('<a v:from="custmer"/>', "unknown table custmer", "did you mean customer?"),
    ('<a v:from="zzz"/>', "unknown table zzz", "the tables are customer, gift, item, product, sale"),
    ('<a v:from="mian.sale"/>', "unknown schema mian", "did you mean main?"),
    ('<a v:from="customer">{nmae}</a>', "unknown column nmae in customer", "did you mean name?"),
    ('<a v:from="customer" v:order="ctiy"/>', "unknown column ctiy", "did you mean city?"),
    ('<a v:from="(SELECT sodl FROM sale) AS t"/>', "unknown column sodl", "did you mean sold?"),
    ('<a v:from="customer AS c">{customer.id}</a>', "no table is named customer", "are c"),
    ("<a>{name}</a>", "unknown column name", "add v:from"),
    ('<a v:from="customer, sale">{id}</a>', "id is ambiguous", "write customer.id or sale.id"),
    ('<a v:from="sale, sale"/>', "two tables are named sale", "AS"),
    ('<a v:from="customer"><b v:from="product"/></a>', "no foreign key joins product and customer", "v:on"),
    (
        '<a v:from="product"><b v:from="(SELECT code FROM item) AS t"/></a>',
        "no foreign key joins t and product",
        'v:on="t.code = product.code"',
    ),
    (
        '<a v:from="customer"><b v:from="gift"/></a>',
        "the join of gift and customer is ambiguous",
        'v:on="gift.giver = customer.id" or v:on="gift.taker = customer.id"',
    ),
    ('<a v:from="gift"><b v:from="gift"/></a>', "is ambiguous", 'v:on="t.answers = gift.id"'),
    (
        '<a v:from="gift"><b v:from="gift" v:on="gift.answers = gift.id"/></a>',
        "gift means the inner table here",
        "AS",
    ),
    (
        '<a v:from="product"><b v:from="item" v:on="code = code"/></a>',
        "compares item.code with itself",
        "table",
    ),
    ('<a v:form="sale"/>', "unknown attribute v:form", "did you mean v:from?"),
    ("<v:row/>", "unknown element v:row", "v:repeat"),
    ('<a v:where="1 = 1"/>', "v:where needs v:from", None),
    ('<a v:from=" "/>', "v:from is empty", None),
    ('<a v:null="null"/>', "v:null cannot be null", "absent, empty or nil"),
    ('<a v:type="integr">{1}</a>', "unknown type integr", "did you mean integer?"),
    ('<a v:type="integer"/>', "has no {…}", None),
    ("<a>{1</a>", "a { is never closed", "{{"),
    ("<a>{'x}</a>", "a { is never closed", "quotes"),
    ("<a>1}</a>", "a } closes nothing", "}}"),
    ("<a>{}</a>", "found: nothing", None),
    ("<a>{1, 2}</a>", "found a list", None),
    ("<a>{1 +}</a>", "does not parse", None),
    ('<a v:from="sale">{customer id}</a>', "expected a SQL expression", "double quotes"),
    ('<a v:from="sale">{COUNT(*)}</a>', "needs a query of its own", "SELECT"),
    ('<a v:from="sale">{nosuch(id)}</a>', "no such function", None),
    ('<a v:from="sale" v:where="id = :id"/>', "takes no parameters", "stylesheet"),
    ('<a v:from="sale" v:order="1"/>', "not the positions", None),
    ('<a v:from="sale" v:order="RANDOM()"/>', "at random", None),
    ('<a v:from="sale" v:where="RANDOM() > 0"/>', "at random", None),
    ('<a v:from="(SELECT RANDOM() AS r) AS t"/>', "at random", None),
    ('<a v:from="sale WHERE id = 1"/>', "does not belong here", "v:where"),
    ('<a v:from="SELECT * FROM sale"/>', "needs parentheses", "(SELECT …) AS t"),
    ('<a v:from="sale; SELECT 1"/>', "one piece of SQL", None),
    ('<a v:from="(WITH d AS (DELETE FROM sale RETURNING id) SELECT 1) t"/>', "can only read", None),
    ('<a v:from="sale"><b v:from="(SELECT sale.id) AS t"/></a>', "no table is named sale", "v:on"),
    ('<a v:from="sale" v:where="id < 2"/>', "not well-formed", "&lt;"),
    ("<a>&nbsp;</a>", "not well-formed", "entities"),
    ("<a></b>", "not well-formed", None),
    ("<a>" * 101 + "</a>" * 101, "nested more than 100 deep", None),
    ("<a>{" + "(" * 300 + "1" + ")" * 300 + "}</a>", "does not parse", None),
    ("<a>{1" + " + 1" * 300 + "}</a>", "nested more than 200 deep", "SQL view"),
]


@pytest.mark.parametrize(("body", "reason", "hint"), FAULTS, ids=[fault[1] for fault in FAULTS])
def test_faults(lite, body, reason, hint):
    lite.run(
        "CREATE TABLE gift (id INTEGER PRIMARY KEY, giver REFERENCES customer,"
        " taker REFERENCES CUSTOMER (ID), answers REFERENCES gift)"
    )
    with pytest.raises(ViewError) as caught:
        lite.read(f"\n\n{body}")
    error = caught.value
    assert (error.place.file, error.place.line) == (str(lite.file), 3)
    assert reason in error.reason
    assert hint is None or hint in error.hint


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"", "not well-formed"),
        ('<r><a v:from="sale"/></r>', f"add {V}"),
        ('<r xmlns:v="urn:xslt2sql:veiw"><a v:from="sale"/></r>', f"write {V}"),
        (f'<r {V} v:from="sale"/>', "put another element around it"),
        ("<r>é</r>".encode("cp1252"), 'encoding="windows-1252"'),
        ('<s:transform xmlns:s="http://www.w3.org/1999/XSL/Transform"/>', "is a stylesheet"),
        ('<!DOCTYPE r [<!ENTITY e SYSTEM "other.txt">]><r>&e;</r>', "defines itself"),
    ],
)
def test_faulty_files(lite, tmp_path, text, message):
    (tmp_path / "other.txt").write_text("text")
    with pytest.raises(ViewError) as caught:
        lite.read_file(text)
    assert str(caught.value).startswith(str(lite.file))
    assert message in str(caught.value)


def test_missing_views(lite, tmp_path):
    for source, message in {
        tmp_path / "none.xml": "none.xml: the view file does not exist",
        tmp_path: "cannot read the view",
        "mysqldmp": "neither a file nor a preset\n  hint: did you mean mysqldump",
    }.items():
        with pytest.raises(ViewError, match=message):
            read_view(source, lite.catalogue)


@pytest.mark.parametrize(
    ("preset", "options", "message"),
    [
        ("acess", {}, "did you mean access"),
        ("tables", {"tables": ["sales"]}, "did you mean sale"),
        ("tables", {"tables": ["sale"], "query": "SELECT 1"}, "not with both"),
        ("tables", {"query": "DELETE FROM sale"}, "can only read"),
        ("tables", {"query": " ;"}, "expected a SELECT query"),
        ("tables", {"query": "SELECT nmae FROM customer"}, "did you mean name"),
        ("rowset", {}, "one table or query"),
        ("rowset", {"nest": True}, "only the tables preset"),
    ],
)
def test_faulty_presets(lite, preset, options, message):
    with pytest.raises(ViewError, match=message):
        view_text(lite.catalogue, preset, **options)


def test_a_file_takes_no_choice_of_rows(lite):
    with pytest.raises(ViewError, match="this view is not one"):
        read_view(lite.file, lite.catalogue, tables=["sale"])


def test_an_unknown_dialect():
    with pytest.raises(ViewError, match="did you mean postgresql"):
        Catalogue.from_metadata(sa.MetaData(), "postgres")


def test_the_engine_checks_the_sql_and_the_transaction_survives(shop):
    shop.connection.exec_driver_sql("INSERT INTO customer VALUES (9, 'New', NULL)")
    for body, message in {
        '<a v:from="customer">{nosuch(id)}</a>': "(?i)view.xml:1: the database rejects the SQL: .*nosuch",
        '<a v:from="CUSTMER"/>': "did you mean customer",
        '<a v:from="customer">{ctiy}</a>': "did you mean city",
    }.items():
        with pytest.raises(ViewError, match=message):
            shop.read(body)
    assert shop.texts('<a v:from="customer" v:where="id = 9">{name}</a>') == ["New"]


@pytest.mark.parametrize("engine", ["sqlite", "mysql", "duckdb"])
def test_a_sql_view_that_lost_its_table(empty, engine):
    db = empty(engine).run("CREATE TABLE t (n INTEGER);\nCREATE VIEW stale AS SELECT n FROM t;\nDROP TABLE t")
    with pytest.raises(ViewError, match="stale cannot be used"):
        read_view("postgres", db.catalogue)
