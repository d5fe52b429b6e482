"""Schemas and files as they are found."""

import codecs

import pytest

from tests.viewtree.databases import V, brief
from viewtree import read_view, view_text
from viewtree.engines import engine_named
from viewtree.names import xml_name
from viewtree.tables import ORDINAL


@pytest.mark.parametrize(
    ("name", "escaped"),
    [
        ("Order Lines", "Order_x0020_Lines"),
        ("2nd", "_x0032_nd"),
        ("a:b", "a_x003A_b"),
        ("a_x0020_b", "a_x005F_x0020_b"),
        ("XmlData", "_x0058_mlData"),
        ("größe.1-a", "größe.1-a"),
        ("a\U0001f600", "a_x01F600_"),
    ],
)
def test_escaped_names(name, escaped):
    assert xml_name(name) == escaped


def test_dotnet_escapes_less():
    escaped = [xml_name(name, dotnet=True) for name in ("max_x", "XmlData", "a_x0020_", "a b")]
    assert escaped == ["max_x", "XmlData", "a_x005F_x0020_", "a_x0020_b"]


def test_odd_names(db):
    names = ["select", "a b", "1st", 'q"t', "it's", "b`t", "{x}", "50%", ":p", "a.b", "<&>", "b\\s", "é", "?"]
    names += ["t\tn\n."]
    columns = ", ".join('"{}" INTEGER'.format(name.replace('"', '""')) for name in names)
    table = 'order "%: {l}'
    quoted = '"order ""%: {l}"'
    values = ", ".join(map(str, range(len(names))))
    db.run(f"CREATE TABLE {quoted} ({columns});\nINSERT INTO {quoted} VALUES ({values})")
    for rows in ({}, {"tables": [table]}, {"tables": [quoted]}):
        (block,) = db.preset("tables", **rows)
        assert block.tag == xml_name(table)
        assert [(e.tag, e.text) for e in block[0]] == [(xml_name(n), str(i)) for i, n in enumerate(names)]
    assert [field.get("name") for field in db.preset("mysqldump").iterfind(".//row/field")] == names
    assert db.texts("""<x v:from='"order ""%: {l}" AS o'>{"select" + o."{x}" + "it's"}</x>""") == ["10"]


def test_every_keyword_is_a_name(db):
    grammar = engine_named(db.engine).view_grammar
    words = {word for phrase in grammar.tokenizer_class.KEYWORDS for word in phrase.split()}
    words |= {*grammar.parser_class.NO_PAREN_FUNCTION_PARSERS, "USER", "CURRENT_ROLE", "UTC_DATE", "SYSDATE"}
    words = sorted(word.lower() for word in words if word.isidentifier())
    columns = ", ".join(f'"{word}" INTEGER' for word in words)
    values = ", ".join(map(str, range(len(words))))
    db.run(f"CREATE TABLE t (id INTEGER PRIMARY KEY, {columns});\nINSERT INTO t VALUES (-1, {values})")
    assert [e.text for e in db.preset("tables")[0][0]] == [str(i) for i in range(-1, len(words))]


def test_other_schemas(db, empty):
    if db.engine == "mysql":
        other = empty("mysql").connection.engine.url.database
    else:
        other = "Other"
        db.run("ATTACH ':memory:' AS Other" if db.engine == "sqlite" else 'CREATE SCHEMA "Other"')
    target = "t" if db.engine == "sqlite" else f'"{other}".t'
    db.run(
        f"""CREATE TABLE t (id INTEGER PRIMARY KEY);
        CREATE TABLE "{other}".t (id INTEGER PRIMARY KEY);
        CREATE TABLE "{other}".u (id INTEGER PRIMARY KEY, t INTEGER,
          FOREIGN KEY (t) REFERENCES {target} (id));
        INSERT INTO t VALUES (1);
        INSERT INTO "{other}".t VALUES (2);
        INSERT INTO "{other}".u VALUES (3, 2)"""
    )
    try:
        inner = f'<c v:from="{other}.u">{{id}}</c>'
        body = f'<a v:from="t">{{id}}</a><b v:from="{other.lower()}.t">{{id}}{inner}</b>'
        assert db.texts(body) == ["1", "23"]
        assert brief(db.preset("tables", tables=[f"{other}.t"])) == "<t><row><id>2</id></row></t>"
    finally:
        db.connection.rollback()  # its locks would hold up the drop of the other database


def test_composite_and_text_keys(db):
    db.run(
        """CREATE TABLE p (a VARCHAR(5) NOT NULL, b INTEGER NOT NULL, PRIMARY KEY (b, a));
        CREATE TABLE c (k VARCHAR(5) NOT NULL UNIQUE, x INTEGER, y VARCHAR(5),
          FOREIGN KEY (x, y) REFERENCES p (b, a));
        INSERT INTO p VALUES ('a', 2), ('b', 1), ('C', 1);
        INSERT INTO c VALUES ('z', 1, 'b'), ('y', 1, 'b'), ('x', 2, 'a'), ('w', NULL, 'a')"""
    )
    assert db.texts('<p v:from="p">{b}{a}:<c v:from="c">{k}</c></p>') == ["1C:", "1b:yz", "2a:x"]
    assert db.texts('<c v:from="c">{k}<p v:from="p">{a}</p></c>') == ["w", "xa", "yb", "zb"]


def test_keyless_tables_and_sql_views(db):
    db.run(
        """CREATE TABLE log (n INTEGER, s VARCHAR(5));
        INSERT INTO log VALUES (2, 'a'), (1, 'b'), (2, 'a'), (NULL, NULL), (NULL, NULL);
        CREATE VIEW high AS SELECT s, n * 10 AS n FROM log WHERE n > 1"""
    )
    assert db.texts('<x v:from="log">{n}{s}</x>') == ["", "", "1b", "2a", "2a"]
    assert db.texts('<x v:from="high"><y v:from="log" v:on="log.s = high.s">{high.n}</y></x>') == ["2020"] * 2
    source = db.read('<x v:from="log"/>').root.children[0].children[0].source
    assert source.key[-1].columns[0][1] is ORDINAL
    assert [block.tag for block in db.preset("tables")] == ["log"]
    assert len(db.preset("tables", tables=["high"])[0]) == 2


def test_a_sqlite_primary_key_may_be_null(empty):
    db = empty("sqlite").run(
        "CREATE TABLE t (k TEXT PRIMARY KEY, n);\nINSERT INTO t VALUES ('a', 1), (NULL, 3), (NULL, 2)"
    )
    assert db.texts('<x v:from="t">{k}{n}</x>') == ["3", "2", "a1"]


def test_an_index_of_some_rows_is_no_key(empty):
    for engine in ("sqlite", "postgresql"):
        db = empty(engine).run(
            """CREATE TABLE t (n INTEGER NOT NULL);
            CREATE UNIQUE INDEX i ON t (n) WHERE n > 5;
            INSERT INTO t VALUES (1), (1)"""
        )
        assert db.texts('<x v:from="t" v:where="n = 1">{n}</x>') == ["1", "1"]


def test_postgresql_tells_names_apart_by_case(empty):
    db = empty("postgresql").run('CREATE TABLE t (a INTEGER, "A" INTEGER);\nINSERT INTO t VALUES (1, 2)')
    assert db.texts('<x v:from="T">{a}{"A"}</x>') == ["12"]
    assert brief(db.preset("tables")) == "<t><row><a>1</a><A>2</A></row></t>"


def test_a_thousand_columns(db):
    columns = ", ".join(f"c{i} SMALLINT" for i in range(1, 1000))
    values = ", ".join(map(str, range(1000)))
    db.run(f"CREATE TABLE t (c0 INTEGER PRIMARY KEY, {columns});\nINSERT INTO t VALUES ({values})")
    for rows in ({}, {"query": "SELECT * FROM t"}):
        (row,) = db.preset("tables", **rows)[0]
        assert [(e.tag, e.text) for e in row] == [(f"c{i}", str(i)) for i in range(1000)]


TEXT = f'<r {V}>\n<é v:from="customer"\n   v:where="id = 1">€{{name}}</é>\n</r>\n'


def declared(encoding):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{TEXT}'.encode(encoding)


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        declared("UTF-16"),
        declared("windows-1252"),
        declared("ISO-8859-15"),
        TEXT.replace("\n", "\r\n").encode(),
        ('<!DOCTYPE r [<!ENTITY one "id = 1">]>' + TEXT.replace("id = 1", "&one;")).encode(),
        ('<!DOCTYPE r [<!ENTITY n "{name}">]>' + TEXT.replace("{name}", "&n;")).encode(),
    ],
    ids=range(9),
)
def test_files_as_people_save_them(lite, tmp_path, data):
    path = tmp_path / "my views #1 %20" / "shop é.xml"
    path.parent.mkdir()
    path.write_bytes(data)
    assert brief(lite.publish(read_view(str(path), lite.catalogue))) == "<é>€Ann</é>"


def test_a_printed_preset_reads_back(lite):
    assert brief(lite.publish(lite.read_file(view_text(lite.catalogue)))) == brief(lite.preset("tables"))
