"""Each command's output, exit code and messages."""

import gzip
import re
from pathlib import Path

import pytest
from lxml import etree

from tests.support.oracle import template
from tests.support.running import EXSL, ON_PEOPLE, PEOPLE, prepare, text, value

NAMES = text(f'<xsl:for-each select="//person">{value("name")};</xsl:for-each>')
ECHO = text(value("$p") + value("$p = true()"), '<xsl:param name="p"/>')
ENDLESS = text(
    '<xsl:call-template name="again"/>',
    '<xsl:template name="again">x<xsl:call-template name="again"/></xsl:template>',
)


def test_transform(cli):
    assert cli("transform", NAMES, *ON_PEOPLE) == (0, "Ann;Bö & Co;", "")
    assert (
        cli("transform", "--view", "people.xml", NAMES, "--strict", "people.db", "-o", "-").out[:3] == "Ann"
    )


def test_the_database_may_come_from_the_environment(cli, monkeypatch):
    monkeypatch.setenv("XSLT2SQL_DATABASE", "sqlite:///people.db")
    assert cli("transform", NAMES, "--view", "people.xml") == (0, "Ann;Bö & Co;", "")
    assert cli("publish", "other.db").code == 6


@pytest.mark.parametrize(
    ("option", "given", "printed"),
    [
        ("--stringparam", "'1 + 1\"", "'1 + 1\"true"),
        ("--stringparam", "--strict", "--stricttrue"),
        ("--stringparam", "", "false"),
        ("--param", "1 + 1", "2true"),
        ("--param", "-0.50", "-0.5true"),
        ("--param", "0", "0false"),
        ("--param", "'0'", "0true"),
        ("--param", "//pet[@age > 5]", "Ivytrue"),
    ],
)
def test_parameters(cli, option, given, printed):
    assert cli("transform", ECHO, *ON_PEOPLE, "--param", "p", "9", option, "p", given) == (0, printed, "")


def test_output_replaces_its_file_only_on_success(cli):
    stop = text('new<xsl:message>one</xsl:message><xsl:message terminate="yes">two</xsl:message>')
    Path("out.txt").write_text("old")
    assert cli("transform", stop, *ON_PEOPLE, "-o", "out.txt") == (10, "", "one\nxslt2sql: two\n")
    assert Path("out.txt").read_text() == "old"
    assert cli("transform", NAMES, *ON_PEOPLE, "-o", "out.txt") == (0, "", "")
    assert Path("out.txt").read_text("utf-8") == "Ann;Bö & Co;"
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("command", [["publish"], ["schema"], ["sql", NAMES], ["xpath", "//pet"]])
def test_gz_is_compressed(cli, command):
    assert cli(*command, *ON_PEOPLE, "-o", "out.gz") == (0, "", "")
    assert gzip.decompress(Path("out.gz").read_bytes()).decode() == cli(*command, *ON_PEOPLE).out


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["transform", NAMES], 2, r"give a DATABASE, or set XSLT2SQL_DATABASE\n  hint: "),
        (["transform", NAMES, "people.db", "--fast"], 2, "unrecognized arguments: --fast"),
        (["sql", NAMES, "people.db", "--dialect", "oracle"], 2, "invalid choice: 'oracle'"),
        (["publish", "people.db", "--timeout", "0"], 2, "0 is not above 0"),
        (["publish", "people.db", "--table", "a", "--query", "b"], 2, "cannot be used together"),
        (["publish", "people.db", "--revision", "1"], 2, "need --document"),
        (["transform", "none.xsl", "people.db"], 4, r"none\.xsl: cannot read the file: .*\n  hint: "),
        (["transform", b"<a>\n<b></a>", "people.db"], 4, r"a\.xsl:2:\d+: not well-formed XML"),
        (["transform", text("\n" + value("1 +")), "people.db"], 5, r"a\.xsl:2: the expression ends too soon"),
        (["transform", text(value("$nothing")), "people.db"], 5, r"a\.xsl:1: .*\$nothing"),
        (["transform", ECHO, "people.db", "--param", "p", "("], 5, "<parameter p>: "),
        (["transform", text("<a>" * 200 + "</a>" * 200), "people.db"], 5, r"a\.xsl:1: .*128"),
        (["transform", ENDLESS, "people.db", "--maxdepth", "9"], 5, r"`again` nest deeper than 9\n  hint: "),
        (["xpath", "$b", "people.db"], 5, r"there is no variable \$b"),
        (["transform", NAMES, "peple.db"], 6, r"peple\.db: no such database file\n  hint: "),
        (["transform", NAMES, "people.xml"], 6, r"people\.xml: file is not a database\n  hint: "),
        (["publish", "people.db", "--view", "none.xml"], 6, r"none\.xml: the view file does not exist"),
        (["publish", "people.db", "--view", "mysqldmp"], 6, "hint: did you mean mysqldump"),
        (["publish", "people.db", "--table", "persn"], 6, r"unknown table persn\n  hint: .* person"),
        (["publish", "people.db", "--document", "book"], 6, r"people\.db: .*\n  hint: "),
        (["transform", NAMES, *ON_PEOPLE, "-o", "people.db/a"], 11, "people.db/a: cannot write"),
        (["transform", text('<exsl:document href="a"/>', "", EXSL), "people.db"], 11, "hint: give -o"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_faults(cli, here, words, code, message):
    run = cli(*words)
    assert run.code == code
    assert re.search(message, run.err), run.err
    assert len(run.err.splitlines()) <= 4
    assert {path.name for path in here.iterdir()} <= {"a.xsl", "people.db", "people.xml"}


@pytest.mark.parametrize(
    ("inside", "message"),
    [
        ("<b>", r"v\.xml:2:\d+: .*"),
        ('<b v:from="persn"/>', r"v\.xml:2: unknown table persn\n  hint: did you mean person"),
        ('<b v:from="person">{nmae}</b>', r"v\.xml:2: unknown column nmae.*\n  hint: did you mean name"),
        (
            '<b v:from="person"><c v:from="debt"/></b>',
            r"(?s)v\.xml:2: .*hint: .*(lender.*payer|payer.*lender)",
        ),
    ],
)
def test_faults_of_a_view(cli, inside, message):
    prepare("sqlite:///people.db", "CREATE TABLE debt (lender REFERENCES person, payer REFERENCES person)")
    Path("v.xml").write_text(f'<a xmlns:v="urn:xslt2sql:view">\n{inside}</a>')
    run = cli("publish", "people.db", "--view", "v.xml")
    assert run.code == 6
    assert re.match(f"xslt2sql: {message.removeprefix('(?s)')}", run.err, re.DOTALL), run.err


def test_an_internal_error(cli, monkeypatch):
    monkeypatch.setattr("xslt2sql.compile", lambda *words, **options: 1 / 0)
    run = cli("transform", NAMES, "people.db")
    assert run.code == 9
    assert run.err.startswith("xslt2sql: internal error: ZeroDivisionError")
    monkeypatch.setenv("XSLT2SQL_TRACEBACK", "1")
    with pytest.raises(ZeroDivisionError):
        cli("transform", NAMES, "people.db")


@pytest.mark.parametrize("command", ["transform", "sql", "verify"])
def test_a_path_that_matches_nothing_gets_a_warning(cli, command):
    run = cli(command, text(value("/people/persn")), *ON_PEOPLE)
    assert run.code == 0
    assert re.fullmatch(r"xslt2sql: warning: a\.xsl:1: `persn`.*did you mean `person`.*\n", run.err)


def test_a_misplaced_url_shows_no_password(cli):
    url = "postgresql://ann:sesame@127.0.0.1/shop"
    for words in (
        [url],
        ["publish", "people.db", url],
        ["transform", url, "people.db"],
        ["xpath", url, "people.db"],
        ["publish", "people.db", "--view", url],
    ):
        run = cli(*words)
        assert run.code != 0
        assert "sesame" not in run.out + run.err


def test_timing(cli):
    run = cli("transform", NAMES, *ON_PEOPLE, "--timing")
    assert run.out == "Ann;Bö & Co;"
    assert len(re.findall(r"(?m)^[A-Z][a-z ]+ took \d+ ms$", run.err)) == 3


@pytest.mark.parametrize(
    ("expression", "printed"),
    [
        ("count(//pet)", "3\n"),
        ("0.1 + 0.2", "0.3\n"),
        ("1 div 0", "Infinity\n"),
        ("//pet = 'Tom'", "true\n"),
        ("//person/name/text()", "Ann\nBö & Co\n"),
        ("//pet[@age]", '<pet age="3">Rex</pet>\n<pet age="7">Ivy</pet>\n'),
        ("//pet[@age > 9]", ""),
    ],
)
def test_xpath(cli, expression, printed):
    assert cli("xpath", expression, *ON_PEOPLE) == (0, printed, "")


def test_xpath_knows_the_prefixes_of_the_view(cli):
    assert cli("xpath", "count(//@xsi:nil) + $n", "people.db", "--param", "n", "10").out == "11\n"
    uri = "http://www.w3.org/2001/XMLSchema-instance"
    assert cli("xpath", "count(//@i:nil)", "people.db", "--namespace", "i", uri).out == "1\n"


def test_explain(cli):
    whole = cli("explain", NAMES, *ON_PEOPLE).out
    for stage in ("program", "graph", "paths", "qtrees", "sql"):
        assert f"== {stage} ==\n" + cli("explain", NAMES, *ON_PEOPLE, "--stage", stage).out in whole


@pytest.mark.parametrize("preset", ["tables", "mysqldump", "postgres", "rowset", "dataset", "access"])
def test_a_preset_prints_as_a_view_and_has_a_schema(cli, preset):
    chosen = ("people.db", "--view", preset, "--table", "pet")
    published = cli("publish", *chosen).out
    assert "Ivy" in published
    assert "Ann" not in published
    assert cli("view", *chosen, "-o", "v.xml").code == 0
    assert cli("publish", "people.db", "--view", "v.xml").out == published
    etree.XMLSchema(etree.XML(cli("schema", *chosen).out.encode())).assertValid(etree.XML(published.encode()))


def test_nest_and_query(cli):
    cli("view", "people.db", "--nest", "-o", "v.xml")
    assert cli("xpath", "string(//person/row[2]/pet/row/name)", "people.db", "--view", "v.xml").out == "Ivy\n"
    query = "SELECT name FROM pet ORDER BY name"
    assert (
        cli("xpath", "//NAME/text()", "people.db", "--view", "rowset", "--query", query).out
        == "Ivy\nRex\nTom\n"
    )


def test_a_file_for_each_row(cli, empty):
    prepare(empty, *PEOPLE)
    each = f'<exsl:document href="people/{{@id}}.txt.gz" method="text">{value("name")}</exsl:document>'
    stylesheet = template(f'<r><xsl:for-each select="//person">{each}<i/></xsl:for-each></r>', "", EXSL)
    words = (stylesheet, empty, "--view", "people.xml")
    assert cli("transform", *words, "--strict", "-o", "out/index.xml") == (0, "", "")
    assert "<r><i/><i/></r>" in Path("out/index.xml").read_text()
    files = {path.name: gzip.decompress(path.read_bytes()).decode() for path in Path("out/people").iterdir()}
    assert files == {"1.txt.gz": "Ann", "2.txt.gz": "Bö & Co"}
    assert re.fullmatch(r"The results are identical: \d+ bytes in 3 files\.\n", cli("verify", *words).out)


def test_a_sitemap_is_split(cli):
    prepare(
        "sqlite:///site.db",
        "CREATE TABLE page (id INTEGER PRIMARY KEY)",
        "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 50003)"
        " INSERT INTO page SELECT 2 * i FROM n",
    )
    body = f"""<xsl:for-each select="//row[position() mod 50000 = 1]">
      <exsl:document href="sitemap-{{position()}}.xml"><urlset>
        <xsl:for-each select=". | following-sibling::row[position() &lt; 50000]">
          <url>{value("id")}</url>
        </xsl:for-each>
      </urlset></exsl:document>
    </xsl:for-each>"""
    assert cli("transform", text(body, "", EXSL), "site.db", "--strict", "-o", "maps/") == (0, "", "")
    parts = [etree.parse(path).xpath("//url/text()") for path in sorted(Path("maps").iterdir())]
    assert [len(part) for part in parts] == [50_000, 3]
    assert [int(url) for part in parts for url in part] == list(range(2, 100_007, 2))


def test_a_name_from_the_data_cannot_leave_the_folder(cli, here):
    prepare("sqlite:///people.db", "INSERT INTO person VALUES (3, '../escaped')")
    body = '<xsl:for-each select="//person"><exsl:document href="{name}">x</exsl:document></xsl:for-each>'
    run = cli("transform", text(body, "", EXSL), *ON_PEOPLE, "-o", "out/")
    assert run.code == 11
    assert "'../escaped' is not a file under the output folder" in run.err
    assert {path.name for path in here.iterdir()} == {"a.xsl", "people.db", "people.xml"}


@pytest.mark.parametrize(
    ("encoding", "declared"),
    [
        ("utf-8-sig", "UTF-8"),
        ("utf-16", "UTF-16"),
        ("cp1252", "windows-1252"),
        ("iso-8859-15", "ISO-8859-15"),
    ],
)
def test_files_as_people_save_them(cli, encoding, declared):
    def save(name, content):
        prolog = f'<?xml version="1.0" encoding="{declared}"?>\n<!DOCTYPE a [<!ENTITY sign "€">]>\n'
        Path("my files", name).write_bytes((prolog + content).replace("\n", "\r\n").encode(encoding))
        return Path("my files", name)

    Path("my files").mkdir()
    save("more rules.xsl", text(f"<xsl:text>é&sign;\n</xsl:text>{value('//é')}").decode())
    main = template("<xsl:apply-imports/>", '<xsl:import href="more rules.xsl"/>')
    view = '<a xmlns:v="urn:xslt2sql:view">\n<é v:from="person">&sign;{name}</é>\n</a>'
    run = cli("transform", save("a b.xsl", main.decode()), "people.db", "--view", save("v w.xml", view))
    assert run == (0, "é€\n€Ann", "")
