"""Untidy names, keys, types and characters, from the tables to the result."""

from pathlib import Path

import pytest
from lxml import etree

import viewtree
from publishing import DatabaseError, Document
from tests.support.running import insert, prepare, text, value


def create(url, *statements):
    """Run SQL whose names are in double quotes, on any engine."""
    quotes = ["SET SESSION sql_mode = 'ANSI_QUOTES'"] * url.startswith("mysql")
    return prepare(
        url, *quotes, *(statement.replace("%", "%%" if "@" in url else "%") for statement in statements)
    )


def each(document, select, *values, **options):
    body = f'<xsl:for-each select="{select}">{",".join(map(value, values))};</xsl:for-each>'
    return str(document.transform(text(body), strict=True, **options))


def validated(document):
    tree = etree.XML(bytes(document.publish()))
    etree.XMLSchema(etree.XML(viewtree.schema_text(document.view).encode())).assertValid(tree)
    return tree


def test_names(empty):
    columns = '"select" INTEGER PRIMARY KEY, "2nd" TEXT, "a""b\'c" TEXT, "5% :p" TEXT, "größe" TEXT'
    create(
        empty,
        f'CREATE TABLE "Order Lines" ({columns})',
        "INSERT INTO \"Order Lines\" VALUES (1, 'a', 'b', 'c', 'd')",
    )
    document = Document(empty)
    assert [(node.tag, node.text) for node in validated(document).find("Order_x0020_Lines/row")] == [
        ("select", "1"),
        ("_x0032_nd", "a"),
        ("a_x0022_b_x0027_c", "b"),
        ("_x0035__x0025__x0020__x003A_p", "c"),
        ("größe", "d"),
    ]
    assert document.xpath("string(//row[select = $n]/*[4])", {"n": 1}) == "c"


def test_keys(empty):
    create(
        empty,
        "CREATE TABLE shelf (room VARCHAR(9) NOT NULL, n INTEGER NOT NULL, PRIMARY KEY (room, n))",
        "CREATE TABLE log (room VARCHAR(9), n INTEGER, note VARCHAR(9),"
        " FOREIGN KEY (room, n) REFERENCES shelf (room, n))",
        "CREATE VIEW notes AS SELECT note FROM log",
        "INSERT INTO shelf VALUES ('b', 10), ('b', 9), ('a1', 1), ('a', 11)",
        "INSERT INTO log VALUES ('b', 9, 'y'), ('b', 9, 'x'), ('b', 9, 'y'), ('a', 11, NULL),"
        " (NULL, NULL, 'z')",
    )
    view = """<r xmlns:v="urn:xslt2sql:view">
      <shelf v:from="shelf" at="{room}/{n}"><log v:from="log">{note}</log></shelf>
      <note v:from="notes">{note}</note>
    </r>"""
    document = Document(empty, etree.XML(view))
    assert each(document, "//shelf", "@at", "count(log)", ".") == "a/11,1,;a1/1,0,;b/9,3,xyy;b/10,0,;"
    assert each(document, "//log", "../@at", "count(preceding::log)") == "a/11,0;b/9,1;b/9,2;b/9,3;"
    assert each(document, "//note | //note[. = 'y']", "position()", ".") == "1,;2,x;3,y;4,y;5,z;"
    assert len(set(each(document, "//shelf | //log | //note", "generate-id()").split(";")[:-1])) == 13
    assert len(validated(document)) == 9


def test_another_schema(scratch):
    url = prepare(
        scratch("postgresql"),
        "CREATE SCHEMA old",
        "CREATE TABLE old.t AS SELECT 1 AS a",
        "CREATE TABLE t AS SELECT 2 AS a",
    )
    assert [Document(url, tables=[name]).xpath("sum(//a)") for name in ("old.t", "t")] == [1, 2]


def test_a_thousand_columns_and_no_key(empty):
    columns = ", ".join(f"c{number} INTEGER" + " NOT NULL" * (number < 990) for number in range(1000))
    insert(prepare(empty, f"CREATE TABLE t ({columns})"), "t", [7] * 998 + [None, 5], range(1000))
    document = Document(empty)
    first, second = etree.XML(bytes(document.publish())).iter("row")
    assert [(node.tag, node.text) for node in first] == [(f"c{n}", str(n)) for n in range(1000)]
    assert [node.text for node in second] == ["7"] * 998 + [None, "5"]
    assert each(document, "//row", "*[last()]") == "999;5;"


TYPES = {
    "sqlite": [
        ("INTEGER", "'n/a'", "n/a"),
        ("DATE", "1.5", "1.5"),
        ("TEXT", "X'00FF'", "00FF"),
        ("DECIMAL(5, 2)", "'<b>'", "<b>"),
        ("REAL", "-9e999", "-Infinity"),
    ],
    "postgresql": [
        ("BYTEA", "'\\x00ff'", "00FF"),
        ("JSON", """'{"b": "<"}'""", '{"b": "<"}'),
        ("UUID", "'123E4567E89B12D3A456426614174000'", "123e4567-e89b-12d3-a456-426614174000"),
        ("TEXT[]", "ARRAY['a', NULL]", '["a",null]'),
        ("INTERVAL", "'1 day 90 minutes'", "P1DT1H30M"),
        ("TIMESTAMPTZ", "'2024-03-01 01:00+02'", "2024-02-29T23:00:00Z"),
        ("NUMERIC(40, 2)", "1e30", f"{10**30}.00"),
        ("FLOAT8", "'NaN'", "NaN"),
    ],
    "mysql": [
        ("BLOB", "X'00FF'", "00FF"),
        ("ENUM('a', 'b&c')", "'b&c'", "b&c"),
        ("DATETIME", "'0000-00-00'", "0000-00-00T00:00:00"),
        ("DECIMAL(40, 2)", str(10**30), f"{10**30}.00"),
        ("BIGINT UNSIGNED", str(2**64 - 1), str(2**64 - 1)),
    ],
    "duckdb": [
        ("BLOB", "'\\x00\\xFF'", "00FF"),
        ("ENUM('a', 'b&c')", "'b&c'", "b&c"),
        ("INTEGER[]", "[1, NULL]", "[1,null]"),
        ("HUGEINT", str(10**30), str(10**30)),
        ("TIMETZ", "'01:00:00+02'", "23:00:00Z"),
        ("DOUBLE", "'inf'", "Infinity"),
    ],
}


@pytest.mark.parametrize("engine", TYPES)
def test_types_in_a_table_with_no_key(scratch, engine):
    types, literals, spellings = zip(*TYPES[engine], strict=True)
    url = create(
        scratch(engine),
        f"CREATE TABLE t ({', '.join(f'c{number} {kind}' for number, kind in enumerate(types))})",
        f"INSERT INTO t VALUES ({', '.join(literals)})",
    )
    document = Document(url)
    assert tuple(node.text for node in validated(document).find("t/row")) == spellings
    assert each(document, "//row/*", ".") == "".join(f"{spelling};" for spelling in spellings)


@pytest.fixture(params=["\v", "\0"], ids=["control", "nul"])
def spoilt(request, empty):
    """A database with one forbidden character, and its code."""
    character = request.param
    if character == "\0" and empty.startswith("postgresql"):  # which cannot store a NUL
        character = "\uffff"
    prepare(empty, "CREATE TABLE note (id INTEGER PRIMARY KEY, body VARCHAR(20))")
    return insert(empty, "note", (1, "fine"), (2, f"ab{character}<d")), f"U+{ord(character):04X}"


def test_a_forbidden_character_names_its_row(cli, spoilt):
    url, code = spoilt
    run = cli("publish", url, "-o", "out.xml")
    assert run.code == 6
    assert f"table note, column body, row id = 2 holds the character {code}" in run.err
    assert "--invalid-chars" in run.err
    assert each(Document(url), "//row[1]", "body") == "fine;"


def test_a_forbidden_character_is_stripped_or_replaced(spoilt):
    document = Document(spoilt[0])
    for policy, body in (("strip", "ab<d"), ("replace", "ab\ufffd<d")):
        assert etree.XML(bytes(document.publish(invalid_chars=policy))).xpath("//body/text()") == [
            "fine",
            body,
        ]
        values = ("string-length()", "substring(., 3)", "substring-after(., 'b')", "contains(., 'b&lt;')")
        expected = f"{len(body)},{body[2:]},{body[2:]},{str('b<' in body).lower()};"
        assert each(document, "//row[2]/body", *values, invalid_chars=policy) == expected


def test_text_is_never_cut_short(empty):
    character = "\v" if empty.startswith("postgresql") else "\0"
    insert(prepare(empty, "CREATE TABLE t (v VARCHAR(9))"), "t", [f"ab{character}cd"])
    document, refused = Document(empty), "an error"
    for expression, whole in (
        ("substring(//v, 4)", "cd"),
        ("string-length(//v)", 5),
        ("substring-after(//v, 'c')", "d"),
        ("translate(//v, 'd', 'D')", refused),
        ("normalize-space(//v)", refused),
    ):
        try:
            outcome = document.xpath(expression)
        except DatabaseError:
            outcome = refused
        assert outcome in (whole, refused), expression


def test_duckdb_views_over_files(cli, scratch):
    prepare(
        scratch("duckdb"),
        "COPY (SELECT 1 AS owner, 2.50::DECIMAL(4, 2) AS fee, DATE '2026-01-02' AS day) TO 'fees-1.parquet'",
        "COPY (SELECT 1 AS owner, 1.00::DECIMAL(4, 2) AS fee, NULL::DATE AS day) TO 'fees-2.parquet'",
    )
    Path("owners.csv").write_text('id;name\n2;"Bö; Co"\n1;Ann\n', "utf-8")
    Path("v.xml").write_text("""<r xmlns:v="urn:xslt2sql:view">
      <owner v:from="read_csv('owners.csv', delim := ';') AS o" v:key="id" name="{name}">
        <fee v:from="'fees-*.parquet' AS f" v:on="f.owner = o.id" day="{day}">{fee}</fee>
      </owner></r>""")
    assert cli("xpath", "//@name | //fee", "duckdb://", "--view", "v.xml").out.splitlines() == [
        "Ann",
        "<fee>1.00</fee>",
        '<fee day="2026-01-02">2.50</fee>',
        "Bö; Co",
    ]
    assert (
        cli("transform", text(value("sum(//fee)")), "duckdb://", "--view", "v.xml", "--strict").out == "3.5"
    )
    Path("owners.csv").unlink()
    run = cli("publish", "duckdb://", "--view", "v.xml")
    assert run.code == 6
    assert "owners.csv" in run.err


class TestMariaDB:
    @pytest.fixture
    def url(self, scratch):
        return scratch("mysql")

    def test_a_group_of_20_megabytes(self, url):
        prepare(
            url,
            "CREATE TABLE book (id INTEGER PRIMARY KEY)",
            "CREATE TABLE page (id INTEGER PRIMARY KEY, book INTEGER REFERENCES book (id), body TEXT)",
            "INSERT INTO book VALUES (1), (2)",
            "INSERT INTO page SELECT seq, 1, LPAD(seq, 50000, '.') FROM seq_1_to_400",
        )
        view = '<r xmlns:v="urn:xslt2sql:view"><b v:from="book"><p v:from="page">{body}</p></b></r>'
        document = Document(url, etree.XML(view))
        pages = [str(number).rjust(50_000, ".") for number in range(1, 401)]
        assert etree.XML(bytes(document.publish())).xpath("//p/text()") == pages
        body = '<xsl:for-each select="//b">[<xsl:apply-templates/>]</xsl:for-each>'
        assert str(document.transform(text(body), strict=True)) == f"[{''.join(pages)}][]"
        # As one value it is more than the server allows by default: whole or an error, but never shortened.
        try:
            outcome = str(document.xpath("string-length(//b)"))
        except DatabaseError as error:
            outcome = str(error)
        assert outcome == "20000000.0" or "max_allowed_packet" in outcome

    def test_sort_keys_that_differ_after_2000_characters(self, url):
        prepare(url, "CREATE TABLE t (id INTEGER PRIMARY KEY, v TEXT)")
        insert(url, "t", *((number, "é" * 2000 + end) for number, end in enumerate("cabA")))
        body = f'<xsl:for-each select="//row"><xsl:sort select="v"/>{value("id")}</xsl:for-each>'
        assert str(Document(url).transform(text(body), strict=True)) == "3120"

    @pytest.mark.parametrize("collation", ["latin1_swedish_ci", "utf8mb4_general_ci"])
    def test_a_collation_does_not_count(self, url, collation):
        prepare(url, f"CREATE TABLE t (id INTEGER PRIMARY KEY, v VARCHAR(9) COLLATE {collation}, KEY (v))")
        insert(url, "t", *enumerate(["é", "e", "€", "E", "e ", "e", "ÿ"]))
        document = Document(url)
        assert [document.xpath("count(//v[. = $v])", {"v": v}) for v in ("e", "É", "€", "😀")] == [2, 0, 1, 0]
        body = f"""<xsl:for-each select="//v[generate-id() = generate-id(key('k', .))]"><xsl:sort/>
          {value("concat(., string-length(), count(key('k', .)), '😀')")}</xsl:for-each>"""
        result = document.transform(text(body, '<xsl:key name="k" match="v" use="."/>'), strict=True)
        assert str(result).split("😀") == ["E11", "e12", "e 21", "é11", "ÿ11", "€11", ""]
