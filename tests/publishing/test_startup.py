"""What is imported, and how much of the catalogue is read, before the first row."""

import subprocess
import sys
import warnings
from contextlib import contextmanager

import pytest
import sqlalchemy as sa
from lxml import etree

from publishing import Document, Error
from tests.support.running import prepare, result_of, text, value
from viewtree import Catalogue, ViewError, read_view
from viewtree.deferred import FEW_TABLES

COLUMNS = "(id INTEGER PRIMARY KEY, name VARCHAR(9))"
ROWS = {
    "tables": "/*/{}/row",
    "postgres": "/*/{}/row",
    "mysqldump": "/*/*/table_data[@name = '{}']/row",
    "dataset": "/*/{}",
    "access": "/*/{}",
}


def wide(url, others=FEW_TABLES + 2):
    return prepare(
        url,
        *(f"CREATE TABLE {name} {COLUMNS}" for name in ("a", "b", *(f"t{n}" for n in range(others)))),
        "CREATE TABLE z (a INTEGER, row_ INTEGER)",
        "CREATE VIEW v AS SELECT id FROM a",
        "INSERT INTO a VALUES (1, 'one'), (2, NULL)",
        "INSERT INTO b VALUES (3, 'one')",
        "INSERT INTO z VALUES (4, 5)",
    )


@pytest.fixture
def described(monkeypatch):
    """The names of the tables that are looked up."""
    names, description = set(), Catalogue.description

    def recording(self, schema, name):
        names.add(name)
        return description(self, schema, name)

    monkeypatch.setattr(Catalogue, "description", recording)
    return names


@contextmanager
def queries():
    sent = []

    def record(connection, cursor, statement, *rest):
        sent.append(statement)

    sa.event.listen(sa.Engine, "before_cursor_execute", record)
    try:
        yield sent
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", record)


def test_a_preset_reads_only_the_tables_that_are_reached(empty, described):
    wide(empty)
    for preset, rows in ROWS.items():
        described.clear()
        with Document(empty, preset) as document:
            assert document.xpath(f"count({rows.format('a')})") == 2
            assert described == {"a"}
            sheet = text(f'<xsl:for-each select="{rows.format("b")}">{value(".")}</xsl:for-each>')
            assert str(document.transform(sheet, strict=True)) == "3one"
            assert described == {"a", "b"}


def test_a_search_by_name_reads_only_the_tables_that_have_the_name(empty, described):
    key = '<xsl:key name="k" match="b/row" use="name"/>'
    with Document(wide(empty)) as document:
        assert str(document.transform(text(value("key('k', 'one')"), key), strict=True)) == "3one"
        assert described == {"b"}
        assert document.xpath("count(//a)") == 2
        assert described == {"a", "b", "z"}
    described.clear()
    with Document(empty, "mysqldump") as document:
        assert document.xpath("count(//table_data[@name = 'a']/row)") == 2
        assert described == {"a"}


def test_a_table_that_is_reached_without_its_name_is_read(scratch, described):
    assert Document(wide(scratch("sqlite"))).xpath("string(/*/*[2])") == "3one"
    assert described == {"b"}


@pytest.mark.parametrize("view", ["tables", '<r xmlns:v="urn:xslt2sql:view"><a v:from="a"><row/></a></r>'])
def test_other_tables_cost_no_queries(empty, view):
    def count():
        with queries() as sent, Document(empty, etree.XML(view) if "<" in view else view) as document:
            assert document.xpath("count(/*/a/row)") == 2
        return len(sent)

    wide(empty)
    before = count()
    prepare(empty, *(f"CREATE TABLE more{n} {COLUMNS}" for n in range(10)))
    assert count() == before


def test_postgresql_describes_any_number_of_tables_in_the_same_queries(scratch):
    url, counts = wide(scratch("postgresql")), set()
    for tables in (["a"], ["a", "b", "t1", "z"]):
        with queries() as sent, Document(url, tables=tables):
            counts.add(len(sent))
    assert len(counts) == 1


EXPRESSIONS = [
    "string(/)",
    "/",
    "//a",
    "//row_",
    "//a[1]",
    "{b}/following::a",
    "count(//@*)",
    "count(/*/*)",
    "count(/*/*/*)",
    "count(/*/*/*/*)",
    "name(/*/*[last()])",
    "/*/*[last()]",
    "/*/*/*[last()]",
    "/*/*[. = '45']",
    "count(/*/*/@name | /*/*/*/@name | /*/*/namespace::*)",
    "{a}/following::*",
    "{b}/preceding::text()",
    "{a}/following-sibling::*",
    "{a}/../following-sibling::*[1]",
    "{a}[* = {b}/*]",
    "{a}/..",
    "{a}/nmae",
    "{a}/row_",
    "/*/c",
    "{a}/*/",
]
SHEETS = [
    ("<xsl:apply-templates/>", ""),
    ("<xsl:apply-templates/>", '<xsl:template match="a | table_data | table_structure"/>'),
    ('<xsl:apply-templates select="{a}"/>', '<xsl:template match="row_ | absent">!</xsl:template>'),
    (value("count(key('k', 'one'))"), '<xsl:key name="k" match="name | field" use="."/>'),
    ('<xsl:for-each select="{b}"><xsl:number level="any" count="*"/></xsl:for-each>', ""),
]


def outcome(run, *arguments):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        try:
            answer = str(run(*arguments))
        except Error as error:
            answer = f"{type(error)} {error}"
    return answer, [str(note.message) for note in notes]


@pytest.mark.parametrize("preset", ROWS)
def test_answers_warnings_and_errors_are_those_of_the_whole_view(scratch, preset):
    url = wide(scratch("sqlite"), FEW_TABLES)
    with sa.create_engine(url).connect() as connection:
        whole = Document(url, read_view(preset, Catalogue.reflect(connection)))
    deferred, paths = Document(url, preset), {name: ROWS[preset].format(name) for name in "ab"}
    for expression in (each.format(**paths) for each in EXPRESSIONS):
        assert outcome(deferred.xpath, expression) == outcome(whole.xpath, expression), expression
    for sheet in (text(body.format(**paths), declarations) for body, declarations in SHEETS):
        assert outcome(deferred.transform, sheet) == outcome(whole.transform, sheet), sheet
    assert bytes(deferred.publish()) == bytes(whole.publish())
    assert deferred.namespaces == whole.namespaces
    assert deferred.view is deferred.view


def test_a_later_table_stays_out_and_a_dropped_one_harms_no_other(scratch):
    url = wide(scratch("sqlite"))
    document = Document(url)
    prepare(url, "DROP TABLE t1", f"CREATE TABLE late {COLUMNS}", "INSERT INTO late VALUES (1, 'x')")
    assert document.xpath("count(//row)") == 4


def test_a_broken_sql_view_is_an_error_once_it_is_reached(scratch):
    document = Document(prepare(wide(scratch("sqlite")), "DROP TABLE a"), "postgres")
    assert document.xpath("count(/*/b/row)") == 1
    with pytest.raises(ViewError, match="v cannot be used"):
        document.xpath("count(/*/v/row)")


def test_the_view_outlives_a_connection_of_the_callers(scratch):
    with sa.create_engine(wide(scratch("sqlite"))).connect() as connection:
        document = Document(connection)
    assert sum(bool(node.source) for node in document.view.root.walk()) == FEW_TABLES + 5


def test_a_command_opens_a_duckdb_file_once_and_lets_go_of_it(scratch, cli):
    url, events = wide(scratch("duckdb")), []
    listeners = {name: lambda *_, name=name: events.append(name) for name in ("connect", "close")}
    for name, listener in listeners.items():
        sa.event.listen(sa.Pool, name, listener)
    try:
        assert cli("xpath", "count(/*/a/row)", url).out == "2\n"
    finally:
        for name, listener in listeners.items():
            sa.event.remove(sa.Pool, name, listener)
    assert events == ["connect", "close"]


def test_a_transform_on_sqlite_imports_no_other_engine_and_no_other_package(here):
    (here / "a.xsl").write_bytes(text(value("count(//*)")))
    code = """
import sys, lxml.etree, sqlalchemy, sqlglot
before = set(sys.modules)
from publishing.cli import main
main(["transform", "a.xsl", "people.db", "--view", "people.xml", "-o", "out"])
print(*set(sys.modules) - before)"""
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    packages = {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names
    assert packages == {"publishing", "xslt2sql", "viewtree", "sqlalchemy", "sqlglot"}
    dialects = {name.split(".")[2] for name in loaded if ".dialects." in name}
    assert not dialects & {"postgresql", "postgres", "mysql", "duckdb", "spark"}
    assert not [name for name in loaded if name.startswith(("publishing.store", "publishing.web"))]


def test_the_sorts_of_a_statement_share_sqlites_memory(here):
    def cache(sorts):
        ordered = " + (SELECT 0 ORDER BY 1)" * sorts
        sql = f"SELECT CAST(-cache_size{ordered} AS TEXT) FROM pragma_cache_size"
        return int(str(result_of("people.db", sql)))

    assert cache(0) == cache(3) == 16_000
    assert cache(19) * 20 <= 80_000
