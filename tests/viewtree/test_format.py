"""Each construct of the view format, on every engine."""

import re
import subprocess
import sys

import pytest
import sqlalchemy as sa
from lxml import etree

import viewtree
from tests.viewtree.databases import V, canonical
from tests.viewtree.evaluator import publish
from viewtree import Catalogue, read_view
from viewtree.model import Kind
from viewtree.tables import Family


def test_rows_follow_foreign_keys_in_either_direction(shop):
    view = """
        <c v:from="customer" id="{id}"><s v:from="sale" id="{id}" of="{customer.id}" by="{name}">
          <i v:from="item"><p v:from="product">{name}</p></i></s></c>"""
    assert shop.show(view) == (
        '<c id="1"><s id="10" of="1" by="Ann"><i><p>Tea</p></i><i><p>Jam</p></i></s>'
        '<s id="11" of="1" by="Ann"/></c>'
        '<c id="2"><s id="12" of="2" by="Bob"><i><p>Tea</p></i></s></c><c id="3"/>'
    )
    keys = {
        node.name.local: [column.name for value in node.source.key for _, column in value.columns]
        for node in shop.read(view).root.walk()
        if node.source
    }
    assert keys == {"c": ["id"], "s": ["id"], "i": ["place"], "p": []}


def test_on_where_key_and_order(shop):
    def ids(settings):
        return "".join(shop.texts(f'<c v:from="customer" {settings}>{{id}}</c>'))

    assert ids("") == "123"
    assert ids('v:where="id &lt; 2 OR city IS NULL"') == "12"
    assert ids("v:where=\"id > 1 AND (name LIKE 'C%' OR name = ':x')\"") == "3"
    assert ids('v:order="city"') == "231"
    assert ids('v:order="city DESC"') == "132"
    assert ids('v:order="city NULLS LAST"') == "312"
    assert ids('v:order="LENGTH(name) DESC"') == "123"
    assert ids('v:order="id % 2, name DESC"') == "231"
    assert ids('v:key="-id"') == "321"
    later = '<c v:from="customer"><d v:from="customer AS d" v:on="d.id > customer.id">{id}</d></c>'
    assert shop.texts(later) == ["23", "3", ""]
    assert shop.texts('<c v:from="customer"><p v:from="product" v:on="TRUE">.</p></c>') == ["..."] * 3
    skipping = '<c v:from="customer"><x><s v:from="sale">{id}</s></x></c>'
    assert shop.texts(skipping) == ["1011", "12", ""]


def test_joins(shop):
    def rows(source, text):
        return shop.texts(f'<x v:from="{source}">{text}</x>')

    assert rows("sale AS s JOIN customer c ON c.id = s.customer_id", "{s.id}{name}") == [
        "10Ann",
        "11Ann",
        "12Bob",
    ]
    assert rows("item JOIN product USING (code)", "{code}:{amount * price}") == [
        "tea:7.50",
        "jam:4.00",
        "tea:5.00",
    ]
    assert rows("item NATURAL JOIN product", "{name}") == ["Tea", "Jam", "Tea"]
    assert len(rows("customer, product", "{customer.name}")) == 9
    outer = "customer AS c LEFT JOIN sale AS s ON s.customer_id = c.id"
    assert rows(outer, "{name}{s.id}") == ["Ann10", "Ann11", "Bob12", "Cy"]
    assert rows(outer, '<i v:from="item">{code}</i>') == ["teajam", "", "tea", ""]
    assert rows("sale s RIGHT JOIN customer c ON s.customer_id = c.id", "{name}") == [
        "Cy",
        "Ann",
        "Ann",
        "Bob",
    ]


def test_queries(shop):
    def rows(query, text):
        return shop.texts(f'<x v:from="({query}) AS t">{text}</x>')

    grouped = "SELECT code, SUM(amount) AS sold, COUNT(*) n FROM item GROUP BY code"
    assert rows(grouped, "{code} {sold} {n}") == ["jam 1 1", "tea 5 2"]
    assert rows("SELECT * FROM customer ORDER BY name DESC", "{id}") == ["3", "2", "1"]
    assert rows("SELECT name FROM customer ORDER BY id DESC LIMIT 2", "{name}") == ["Cy", "Bob"]
    assert rows("SELECT code FROM item UNION ALL SELECT 'ale'", "{code}") == ["ale", "jam", "tea", "tea"]
    assert rows("SELECT DISTINCT code FROM item", "{code}") == ["jam", "tea"]
    assert rows("SELECT SUM(price) AS s, MAX(price) AS m FROM product", "{s} {m}") == ["6.50 4.00"]
    assert rows("SELECT MAX(id) AS m FROM sale WHERE id = 0", "<m>{m}</m>") == [""]
    assert rows("SELECT id, ROW_NUMBER() OVER (ORDER BY name DESC) AS n FROM customer", "{n}") == [*"321"]
    counter = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE 3 > i) SELECT i FROM n"
    assert rows(counter, "{i}") == [*"123"]
    joined = '<p v:from="product" v:on="product.code = t.code">{name}</p>'
    assert rows(grouped, joined) == ["Jam", "Tea"]


def test_expressions(shop):
    for expression, expected in {
        "name || '-' || id": "Ann-1",
        "UPPER(NAME)": "ANN",
        'Customer."name"': "Ann",
        "'a\\b''}%s:x'": "a\\b'}%s:x",
        "id = 1": "true",
        "city IS NULL": "false",
        "id * 1.50": "1.50",
        "id + 1 -- a comment": "2",
        "CASE WHEN id > 0 THEN 1 ELSE 2.5 END": "1.0",
        "COALESCE(city, 'none')": "Oslo",
        "CAST(id AS DECIMAL(5, 2))": "1.00",
        "(SELECT COUNT(*) FROM sale WHERE customer_id = customer.id)": "2",
        "(SELECT MAX(sold) FROM sale WHERE customer_id = customer.id AND name = 'Ann')": "2026-02-01",
        "(SELECT MAX(id) FROM customer)": "3",
        "EXISTS (SELECT 1 FROM sale s WHERE s.customer_id = customer.id)": "true",
        "id IN (SELECT customer_id FROM sale)": "true",
    }.items():
        assert shop.texts(f'<c v:from="CUSTOMER" v:where="id = 1">{{{expression}}}</c>') == [expected]
    assert shop.show('<a b="{{{1 + 1}}}">{{x}} {2}<i/>}}</a>') == '<a b="{2}">{x} 2<i/>}</a>'


def test_nulls(shop):
    def bob(body, null=""):
        return shop.show(f'<c v:from="customer" v:where="id = 2" {null}>{body}</c>')

    assert bob("<a>{city}</a>") == "<c/>"
    assert bob('<a v:null="empty">{city}</a>') == "<c><a/></c>"
    assert bob("<g><a>{city}</a></g>", 'v:null="nil"') == '<c><g><a xsi:nil="true"/></g></c>'
    assert bob('<a v:null="absent">{city}</a><b>{name}</b>', 'v:null="nil"') == "<c><b>Bob</b></c>"
    assert bob("{city}") == "<c/>"
    assert bob("{city}", 'v:null="nil"') == '<c xsi:nil="true"/>'
    assert bob('<a x="{city}" y="({city})">[{city}]</a>') == '<c><a y="()">[]</a></c>'
    assert bob("<a>{city}{city}</a><b>{''}</b>") == "<c><a/><b/></c>"
    assert bob("<a>{name || city}</a>") == "<c/>"
    assert bob("<a>{(SELECT name FROM customer WHERE id = 0)}</a>") == "<c/>"


def test_stated_types(shop):
    def first(type, expression):
        (text,) = shop.texts(f'<x v:from="customer" v:where="id = 1" v:type="{type}">{{{expression}}}</x>')
        return text

    assert first("boolean", "id") == "true"
    assert first("integer", "id = 1") == "1"
    assert first("decimal(6, 3)", "id * 2.5") == "2.500"
    assert first("timestamp", "'2026-01-05 10:00:00'") == "2026-01-05T10:00:00"
    assert first("text", "id") == "1"
    assert shop.show('<x a="{1}" v:type="boolean"/>') == '<x a="true"/>'


def test_column_types(db):
    stamp = "DATETIME" if db.engine == "mysql" else "TIMESTAMP"
    zoned = "TIMESTAMP" if db.engine == "mysql" else "TIMESTAMPTZ"
    expected = {
        "BIGINT": Family.INTEGER,
        "NUMERIC(30, 4)": Family.DECIMAL,
        "DOUBLE PRECISION": Family.FLOAT,
        "BOOLEAN": Family.BOOLEAN,
        "DATE": Family.DATE,
        "TIME": Family.TIME,
        stamp: Family.TIMESTAMP,
        zoned: Family.ZONED_TIMESTAMP,
        "BYTEA" if db.engine == "postgresql" else "BLOB": Family.BINARY,
        "CHAR(3)": Family.TEXT,
        "UUID": Family.UUID,
    }
    if db.engine in ("postgresql", "duckdb"):
        expected |= {"JSON": Family.JSON, "INTEGER[]": Family.ARRAY, "INTERVAL": Family.INTERVAL}
    db.run(f"CREATE TABLE t ({', '.join(f'c{i} {name}' for i, name in enumerate(expected))})")
    for source in ("t", "(SELECT * FROM t) AS t"):
        (use,) = db.read(f'<x v:from="{source}"/>').root.children[0].children[0].source.uses
        assert [column.type.family for column in use.table.columns] == list(expected.values())
        assert use.table.columns[1].type.scale == 4
        assert use.table.columns[0].type.loose == (db.engine == "sqlite")


def test_namespaces_are_those_of_the_file(lite):
    view = lite.read_file(
        '<r xmlns="urn:d" xmlns:p="urn:p" xmlns:xsi="urn:other" xmlns:q="urn:xslt2sql:view" q:null="nil">'
        '<p:c q:from="customer" q:where="id = 2" p:id="{id}" xml:lang="en"><a xmlns="">{city}</a></p:c></r>'
    )
    root = lite.publish(view)
    assert (root.tag, root[0].tag) == ("{urn:d}r", "{urn:p}c")
    assert dict(root[0].attrib) == {"{urn:p}id": "2", "{http://www.w3.org/XML/1998/namespace}lang": "en"}
    assert "urn:xslt2sql:view" not in root.nsmap.values()
    inner = view.root.children[0].children[0].children[-1]
    assert (inner.name.uri, sorted(dict(inner.namespaces))) == ("", ["p", "xsi", "xsi_2"])
    assert str(inner.children[0].name) == "xsi_2:nil"


def test_layout_comments_and_instructions_are_dropped(lite):
    view = lite.read("\n <a>x<!-- {no} -->y<?pi?><![CDATA[<{1}>]]></a>\n <b> </b> <c>\u00a0</c>")
    assert [node.kind for node in view.root.children[0].children] == [Kind.ELEMENT] * 3
    assert [len(node.children) for node in view.root.children[0].children] == [1, 0, 1]
    assert [element.text for element in lite.publish(view)] == ["xy<1>", None, "\u00a0"]


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_duckdb_reads_files(empty, tmp_path, suffix):
    path = tmp_path / f"my data.{suffix}"
    db = empty("duckdb").run(
        f"COPY (FROM (VALUES (2, 'b', DATE '2026-01-02'), (1, NULL, NULL), (1, NULL, NULL)) t(n, s, d))"
        f" TO '{path}';\nCREATE VIEW stored AS FROM '{path}'"
    )
    for source in (f"'{path}'", f"read_{suffix}('{path}') AS f", f"'{tmp_path}/*.{suffix}' AS f", "stored"):
        assert db.texts(f'<x v:from="{source}">{{n}}{{s}}{{d}}</x>') == ["1", "1", "2b2026-01-02"]
    nested = f"""<x v:from="stored"><y v:from="'{path}' AS f" v:on="f.n > stored.n">{{s}}</y></x>"""
    assert db.texts(nested) == ["b", "b", ""]
    assert len(db.preset("tables", query=f"SELECT * FROM '{path}'")[0]) == 3
    with pytest.raises(viewtree.ViewError, match=r"view.xml:1: .*missing"):
        db.read(f"""<x v:from="'{tmp_path}/missing.{suffix}'"/>""")


def test_chinook(shared):
    folder = shared / "chinook"
    url = f"sqlite:///file:{folder / 'chinook.sqlite'}?mode=ro&uri=true"
    with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
        view = read_view(folder / "store.view.xml", Catalogue.reflect(connection))
        assert canonical(publish(view, connection)) == canonical(etree.parse(folder / "store.xml"))


def test_only_the_tables_that_a_view_names_are_described(lite):
    asked = []
    sa.event.listen(lite.connection, "before_cursor_execute", lambda *event: asked.append(str(event[2:4])))
    lite.read_file(f'<r {V}><c v:from="customer">{{name}}</c></r>')
    assert {"customer", "product", "sale", "item"} & set(re.findall(r"\w+", " ".join(asked))) == {"customer"}


def test_the_model_loads_without_the_reader():
    code = "import sys, viewtree.model; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "viewtree.model" in loaded.split()
    assert not {"sqlalchemy", "lxml", "viewtree.reader"} & set(loaded.split())
    assert [getattr(viewtree, name).__name__ for name in viewtree.__all__] == viewtree.__all__
