"""What `xslt2sql sql` prints, in the hands of each engine's own client."""

import os
import shutil
import subprocess

import pytest
import sqlalchemy as sa
from lxml import etree

from tests.support.oracle import canonical, libxslt, template
from tests.support.running import ON_PEOPLE, PEOPLE, insert, prepare, value

HOSTILE = "it's \"x\" \\ \\' \\n 5% %s %(p)s :name :'p' $1 $$ ? ]]> <&> -- /* ; é😀\n.exit\n\\q\ngo\n/\n\r\n"

REPORT = template(
    """<pets><xsl:for-each select="//person">
      <xsl:sort select="sum(pet/@age)" data-type="number" order="descending"/>
      <of n="{position()}" name="{name}" mean="{sum(pet/@age) div count(pet)}">
        <xsl:copy-of select="pet[not(@age &lt; $least)]"/>
        <xsl:call-template name="bar"><xsl:with-param name="n" select="count(pet)"/></xsl:call-template>
      </of>
    </xsl:for-each></pets>""",
    """<xsl:param name="least"/>
    <xsl:template name="bar"><xsl:param name="n"/><xsl:if test="$n > 0">#<xsl:call-template name="bar">
      <xsl:with-param name="n" select="$n - 1"/></xsl:call-template></xsl:if></xsl:template>""",
)


def client(url, sql):
    """The rows of a statement, joined."""
    url = sa.make_url(url)
    name, environment = url.get_backend_name(), dict(os.environ)
    if name == "duckdb":
        import duckdb

        with duckdb.connect(url.database, read_only=True) as connection:
            return "".join(row[0] for row in connection.execute(sql).fetchall())
    if name == "sqlite":
        command = ["sqlite3", "-bail", "-newline", "", url.database]
    elif name == "postgresql":
        target = url.set(drivername=name).render_as_string(hide_password=False)
        command = ["psql", "-XqAt0", "-v", "ON_ERROR_STOP=1", target]
        environment["PGCLIENTENCODING"] = "UTF8"
    else:
        server = ["-h", url.host, "-P", str(url.port or 3306), "-u", url.username]
        command = ["mariadb", "--batch", "--skip-column-names", *server, url.database]
        environment["MYSQL_PWD"] = url.password or ""
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run(command, input=sql.encode(), capture_output=True, env=environment)
    assert done.returncode == 0, done.stderr
    if name == "mysql":  # which ends each row with a line break, and escapes those within it
        parts = done.stdout.decode().replace("\n", "").split("\\\\")
        return "\\".join(part.replace("\\n", "\n").replace("\\t", "\t") for part in parts)
    return done.stdout.decode().replace("\0", "")


def test_the_statement_gives_the_result_and_stays_right(cli, empty):
    words = (REPORT, prepare(empty, *PEOPLE), "--view", "people.xml", "--param", "least", "4")
    sql = cli("sql", *words).out
    before = cli("transform", *words, "--strict").out
    assert client(empty, sql) == before
    prepare(
        empty,
        "INSERT INTO person VALUES (3, '<Cy>')",
        "INSERT INTO pet VALUES (4, 1, 'Max', 20)",
        "DELETE FROM pet WHERE id = 3",
    )
    expected = libxslt(REPORT, cli("publish", *words[1:4]).out, {"least": 4}).decode()
    assert client(empty, sql) == cli("transform", *words, "--strict").out != before
    assert canonical(client(empty, sql)) == canonical(expected)
    assert cli("sql", *words).out == sql


def test_hostile_text_stays_text_bound_and_inlined(cli, empty):
    insert(prepare(empty, *PEOPLE), "person", (3, HOSTILE))
    literal = HOSTILE.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\r", "&#13;")
    stylesheet = template(
        f"""<r a="{{$p}}"><p>{value("$p")}</p><c>{value("$p")}</c><l><xsl:text>{literal}</xsl:text></l>
        <xsl:for-each select="//person[name = $p][name = $literal]">
          <d id="{{@id}}">{value("name")}</d>
        </xsl:for-each>
        <n>{value("string-length($p)")}</n></r>""",
        f"""<xsl:output encoding="UTF-8" cdata-section-elements="c"/><xsl:param name="p"/>
        <xsl:variable name="literal"><xsl:text>{literal}</xsl:text></xsl:variable>""",
    )
    words = (stylesheet, empty, "--view", "people.xml", "--stringparam", "p", HOSTILE)
    bound = cli("transform", *words, "--strict").out
    result = etree.XML(bound.encode())
    assert result.xpath("@a | p/text() | l/text() | d[@id = 3]/text()") == [HOSTILE] * 4
    assert result.findtext("c").replace("\r", "") == HOSTILE.replace("\r", "")
    assert result.findtext("n") == str(len(HOSTILE))
    assert client(empty, cli("sql", *words).out) == bound


def test_ten_nested_loops_fit_sqlites_parser(cli):
    loop = "<xsl:for-each select=\"../pet[@age > 0 or . = 'Tom']\">"
    body = f"<i>{loop}" * 9 + value(".") + "</xsl:for-each></i>" * 9
    sheet = template(f'<r><xsl:for-each select="//pet">{body}</xsl:for-each></r>')
    expected = libxslt(sheet, cli("publish", *ON_PEOPLE).out)
    assert canonical(client("sqlite:///people.db", cli("sql", sheet, *ON_PEOPLE).out)) == canonical(expected)


def test_a_statement_for_another_engine(cli, scratch):
    url = prepare(scratch("postgresql"), *PEOPLE)
    words = (REPORT, "people.db", "--view", "people.xml")
    assert client(url, cli("sql", *words, "--dialect", "postgresql").out) == cli("transform", *words).out
