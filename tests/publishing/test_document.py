"""The library: `Document` and `Result`."""

import io
import math
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path

import pytest
import sqlalchemy as sa
from lxml import etree

import publishing
import xslt2sql
from publishing import DataError, Document, StylesheetWarning
from tests.support.oracle import canonical, stylesheet, template
from tests.support.running import PEOPLE, prepare, text, value

NAME = text(value("//person[@id = $id]/name"), '<xsl:param name="id" select="1"/>')
ECHO = text(value("$p"), '<xsl:param name="p"/>')


@pytest.fixture
def people(here):
    with Document("people.db", "people.xml") as document:
        yield document


@pytest.fixture
def compiled(monkeypatch):
    """The stylesheets that reach the compiler."""
    seen, compile = [], xslt2sql.compile

    def counting(source, *arguments, **options):
        seen.append(source)
        return compile(source, *arguments, **options)

    monkeypatch.setattr(xslt2sql, "compile", counting)
    return seen


def test_every_public_name_loads():
    assert all(getattr(publishing, name).__name__ == name for name in publishing.__all__)


def test_the_forms_of_a_database_and_a_stylesheet(here):
    Path("a.xsl").write_bytes(NAME)
    engine = sa.create_engine("sqlite:///people.db", poolclass=sa.NullPool)
    with engine.connect() as connection:
        for database in (
            "people.db",
            here / "people.db",
            "sqlite:///people.db",
            engine.url,
            engine,
            connection,
        ):
            assert str(Document(database, Path("people.xml")).transform(NAME)) == "Ann"
    people = Document(engine, Document(engine, "people.xml").view)
    for source in ("a.xsl", Path("a.xsl"), etree.XML(NAME), etree.parse("a.xsl")):
        assert str(people.transform(source, params={"id": 2}, strict=True)) == "Bö & Co"


def test_the_forms_of_a_result(people):
    result = people.transform(
        template(value("//person[2]/name"), '<xsl:output method="text" encoding="latin1"/>')
    )
    result.write(file := io.BytesIO())
    assert bytes(result) == b"".join(result) == file.getvalue() == b"B\xf6 & Co"
    assert (str(result), result.media_type, result.encoding) == ("Bö & Co", "text/plain", "latin1")


@pytest.mark.parametrize(
    ("given", "printed"),
    [
        ("1 + 1", "1 + 1"),
        (7, "7"),
        (Decimal("2.50"), "2.5"),
        (True, "true"),
        (math.nan, "NaN"),
        (-math.inf, "-Infinity"),
    ],
)
def test_a_parameter_is_a_value(people, given, printed):
    assert str(people.transform(ECHO, {"p": given})) == printed


def test_what_is_no_parameter(people):
    with pytest.raises(TypeError, match="parameter p is a NoneType"):
        people.transform(ECHO, {"p": None})
    with pytest.raises(DataError, match=r"parameter p holds the character U\+0000"):
        people.transform(ECHO, {"p": "a\0b"})
    assert str(people.transform(ECHO, {"p": "a\0b"}, invalid_chars="strip")) == "ab"


def test_xpath(here, empty):
    people = Document(prepare(empty, *PEOPLE), "people.xml")
    assert people.xpath("sum(//@age) div $n", {"n": 3}) == 10 / 3
    assert math.isnan(people.xpath("number(//name)"))
    assert people.xpath("boolean(//pet[not(@age)])") is True
    assert people.xpath("string(//person[2]/name)") == "Bö & Co"
    assert people.xpath("//person[2]/name | //person[2]/@id") == ["2", "<name>Bö &amp; Co</name>"]
    assert people.xpath("//pet[@age = 4]") == []


def test_warnings(people):
    with pytest.warns(StylesheetWarning, match="did you mean `pet`") as caught:
        result = people.transform(text(value("//pett")))
    assert (caught[0].filename, result.warnings) == (__file__, (caught[0].message,))


def test_a_repeated_transform_reuses_the_plan(people, compiled):
    assert [str(people.transform(NAME, {"id": id})) for id in (1, 2, 3.5)] == ["Ann", "Bö & Co", ""]
    assert len(compiled) == 1
    assert [str(people.transform(NAME, params)) for params in ({"id": "2"}, {}, {"id": 1})] == [
        "Bö & Co",
        "Ann",
        "Ann",
    ]
    assert len(compiled) == 3


def test_a_parameter_that_shapes_the_plan_is_not_reused(people):
    for name in "ab":
        Path(name).write_text(f"<r>{name}</r>")
    sheet = text(value("document($p)"), '<xsl:param name="p"/>')
    assert [str(people.transform(sheet, {"p": name})) for name in "aba"] == ["a", "b", "a"]


def test_an_edited_file_is_compiled_again(people, compiled):
    Path("a.xsl").write_bytes(text(value("concat($b, document('c.xml'))"), '<xsl:include href="b.xsl"/>'))
    for b, c in ("11", "21", "22"):
        Path("b.xsl").write_bytes(stylesheet(f'<xsl:variable name="b" select="{b}"/>'))
        Path("c.xml").write_text(f"<c>{c}</c>")
        assert str(people.transform("a.xsl")) == str(people.transform("a.xsl")) == b + c
    assert len(compiled) == 3
    with pytest.raises(xslt2sql.StylesheetError, match="may not read"):
        people.transform("a.xsl", files=False)


def test_one_document_serves_several_threads(here, empty):
    people = Document(prepare(empty, *PEOPLE), "people.xml")

    def ask(number):
        return str(people.transform(NAME, {"id": number % 2 + 1}, strict=True)), people.xpath(
            f"{number % 3} + count(//pet)"
        )

    with ThreadPoolExecutor(6) as threads:
        assert list(threads.map(ask, range(18))) == [
            (["Ann", "Bö & Co"][n % 2], n % 3 + 3) for n in range(18)
        ]


def test_a_result_is_one_snapshot(here, empty):
    if empty.startswith("sqlite"):
        prepare(empty, "PRAGMA journal_mode = WAL")
    pets = ", ".join(f"({number}, 2, 'pet', 1)" for number in range(4, 400))
    prepare(empty, *PEOPLE, f"INSERT INTO pet VALUES {pets}")
    people = Document(sa.create_engine(empty, poolclass=sa.NullPool), "people.xml")
    body = f'<xsl:for-each select="//pet">{"." * 2000}</xsl:for-each>{value("count(//pet)")}'
    chunks = iter(result := people.transform(text(body), strict=True))
    first = next(chunks)
    prepare(empty, "DELETE FROM pet WHERE id > 1")
    assert len(first) < 399 * 2000
    assert first + b"".join(chunks) == b"." * 2000 * 399 + b"399"
    assert bytes(result) == b"." * 2000 + b"1"


def test_a_callers_connection_shows_its_own_changes(here, empty):
    with sa.create_engine(prepare(empty, *PEOPLE), poolclass=sa.NullPool).connect() as connection:
        connection.exec_driver_sql("UPDATE person SET name = 'Uncommitted'")
        with Document(connection, "people.xml") as people:
            assert str(people.transform(NAME)) == "Uncommitted"
        assert connection.in_transaction()
        connection.rollback()
        assert str(people.transform(NAME)) == "Ann"


def test_chinook_publishes_as_its_reference(shared):
    folder = shared / "chinook"
    published = Document(folder / "chinook.sqlite", folder / "store.view.xml").publish()
    assert canonical(published) == canonical((folder / "store.xml").read_bytes())
