"""Each form of recursion gives libxslt's answer inside one statement."""

import pytest

import xslt2sql
from tests.support.library import sheet
from tests.support.oracle import canonical


def named(name, parameters, body):
    declared = "".join(f'<xsl:param name="{each}"/>' for each in parameters.split())
    return f'<xsl:template name="{name}">{declared}{body}</xsl:template>'


def call(name, **arguments):
    passed = "".join(f'<xsl:with-param name="{key}" select="{value}"/>' for key, value in arguments.items())
    return f'<xsl:call-template name="{name}">{passed}</xsl:call-template>'


def value(select):
    return f'<xsl:value-of select="{select}"/>'


def when(test, then, otherwise=""):
    cases = f'<xsl:when test="{test}">{then}</xsl:when><xsl:otherwise>{otherwise}</xsl:otherwise>'
    return f"<xsl:choose>{cases}</xsl:choose>"


def kept(name, content):
    return f'<xsl:variable name="{name}">{content}</xsl:variable>'


def for_books(body):
    return f'<xsl:for-each select="//book"><b>{body}</b></xsl:for-each>'


SPLIT = named(
    "split",
    "text",
    f"""<t>{value("substring-before(concat($text, ','), ',')")}</t>"""
    + when("contains($text, ',')", call("split", text="substring-after($text, ',')")),
)
PUPILS = '<xsl:key name="pupils" match="author" use="@mentor"/>'
CASES = {
    "split": (for_books(call("split", text="tags")), SPLIT),
    "tokens as nodes": (
        for_books(kept("t", call("split", text="tags")) + value("count(exsl:node-set($t)/t[. != ''])")),
        SPLIT,
    ),
    "output after the call": (
        for_books(call("back", text="string(title)")),
        named(
            "back",
            "text",
            when("$text", "(" + call("back", text="substring($text, 2)") + value("substring($text, 1, 1)")),
        ),
    ),
    "elements that nest": (
        for_books(call("nest", n="count(loan)")),
        named("nest", "n", f'<n at="{{$n}}">{when("$n > 0", call("nest", n="$n - 1"))}</n>'),
    ),
    "two calls": (
        for_books(call("fork", n="count(loan) + 1")),
        named("fork", "n", when("$n > 0", call("fork", n="$n - 1") + value("$n") + call("fork", n="$n - 2"))),
    ),
    "mutual": (
        for_books(call("even", n="string-length(title)")),
        named("even", "n", when("$n = 0", "even", call("odd", m="$n - 1")))
        + named("odd", "m", when("$m = 0", "odd", call("even", n="$m - 1"))),
    ),
    "factorial": (
        for_books(call("fact", n="string-length(title)")),
        named("fact", "n", when("$n &lt; 2", "1", kept("r", call("fact", n="$n - 1")) + value("$n * $r"))),
    ),
    "fibonacci inside markup": (
        for_books(call("fib", n="string-length(title)")),
        named(
            "fib",
            "n",
            when(
                "$n &lt; 2",
                value("$n"),
                kept("a", call("fib", n="$n - 1"))
                + kept("b", call("fib", n="$n - 2"))
                + f"<f>{value('$a + $b')}</f>",
            ),
        ),
    ),
    "head and tail with an accumulator": (
        call("sum", nodes="//book[price]", total="0"),
        named(
            "sum",
            "nodes total",
            when(
                "$nodes",
                call("sum", nodes="$nodes[position() > 1]", total="$total + $nodes[1]/price * 2"),
                value("$total"),
            ),
        ),
    ),
    "head and tail with its own result": (
        '<xsl:for-each select="//author">' + call("sum", nodes="book[pages]") + ";</xsl:for-each>",
        named(
            "sum",
            "nodes",
            when(
                "$nodes",
                kept("r", call("sum", nodes="$nodes[position() > 1]")) + value("$r + $nodes[1]/pages"),
                "0",
            ),
        ),
    ),
    "siblings": (
        '<xsl:apply-templates select="//book[1]"><xsl:with-param name="n" select="0"/></xsl:apply-templates>',
        '<xsl:template match="book"><xsl:param name="n"/><b n="{$n}"/>'
        '<xsl:apply-templates select="following-sibling::book[1]">'
        '<xsl:with-param name="n" select="$n + @id"/></xsl:apply-templates></xsl:template>',
    ),
    "a key, with positions": (
        '<xsl:apply-templates select="//author[not(@mentor)]"/>',
        PUPILS + '<xsl:template match="author"><a id="{@id}" at="{position()}/{last()}">'
        """<xsl:apply-templates select="key('pupils', @id)"><xsl:sort select="name" order="descending"/>"""
        "</xsl:apply-templates></a></xsl:template>",
    ),
    "a result from a loop of calls": (
        '<xsl:apply-templates select="//author"/>',
        PUPILS
        + '<xsl:template match="author">'
        + kept("below", """<xsl:apply-templates select="key('pupils', @id)"/>""")
        + value("concat('[', @id, ':', string-length($below), $below, ']')")
        + "</xsl:template>",
    ),
    "text that accumulates in a fragment": (
        for_books(call("pad", text="'x'", n="count(loan)")),
        named(
            "pad",
            "text n",
            when(
                "$n > 0",
                '<xsl:call-template name="pad">'
                f'<xsl:with-param name="text">-{value("$text")}</xsl:with-param>'
                '<xsl:with-param name="n" select="$n - 1"/></xsl:call-template>',
                '<xsl:copy-of select="$text"/>',
            ),
        ),
    ),
    "attributes": (
        for_books(call("mark", n="count(loan)")),
        named(
            "mark",
            "n",
            when(
                "$n > 0",
                f'<xsl:attribute name="a{{$n}}">{value("$n")}</xsl:attribute>' + call("mark", n="$n - 1"),
            ),
        ),
    ),
    "constants": (call("split", text="'a,b,c'"), SPLIT),
}


@pytest.mark.parametrize("case", CASES)
def test_recursion(library, place, case):
    assert len(library(place).check(sheet(*CASES[case]))) > 2


def test_a_value_splits_into_2500_pieces(library, place):
    source = sheet(call("split", text="$text"), SPLIT + '<xsl:param name="text"/>')
    lines = canonical(library(place).run(source, {"text": ",".join(map(str, range(2500)))}))
    assert [line for line in lines if line.startswith("'")] == [repr(str(n)) for n in range(2500)]


ENDLESS = {
    "tail": "x" + call("loop", n="$n + 1"),
    "silent": call("loop", n="$n + 1"),
    "nested": f"<e>{call('loop', n='$n + 1')}</e>",
    "own result": kept("r", call("loop", n="$n + 1")) + value("$r + 1"),
    "branching": "x" + call("loop", n="$n + 1") + call("loop", n="$n + 1"),
}


@pytest.mark.parametrize("form", ENDLESS)
def test_endless_recursion_names_the_template(library, place, form):
    source = sheet(call("loop", n="count(//book)"), named("loop", "n", ENDLESS[form]))
    with pytest.raises(xslt2sql.StylesheetError, match=r"`loop` nest deeper than 300\b"):
        library(place).run(source, maxdepth=300, timeout=60)


def test_the_default_depth_is_3000(library):
    down = named("down", "n", when("$n > 1", call("down", n="$n - 1"), "done"))
    source = sheet(call("down", n="$n"), down + '<xsl:param name="n"/>')
    assert b"done" in library("sqlite").run(source, {"n": 3000})
    with pytest.raises(xslt2sql.StylesheetError, match="deeper than 3,000"):
        library("sqlite").run(source, {"n": 3001})


def test_a_recursion_in_a_branch_not_taken_does_not_fail(library, place):
    guarded = when("@id > 100", kept("r", call("loop", n="@id + 0")) + value("$r"), "fine")
    library(place).check(sheet(for_books(guarded), named("loop", "n", ENDLESS["tail"])))


def test_markup_that_accumulates_is_refused_with_its_line(library):
    wrap = (
        '<xsl:call-template name="wrap"><xsl:with-param name="n" select="$n - 1"/>'
        '<xsl:with-param name="inner"><w><xsl:copy-of select="$inner"/></w></xsl:with-param>'
        "</xsl:call-template>"
    )
    body = when("$n > 0", "\n" + wrap, '<xsl:copy-of select="$inner"/>')
    with pytest.raises(xslt2sql.Unsupported, match="passes markup on") as refusal:
        library("sqlite").run(sheet(call("wrap", n="count(//book)"), named("wrap", "n inner", body)))
    assert refusal.value.place.line == 2


def test_calls_that_fan_out_do_not_grow_the_statement_exponentially(library):
    chain = "".join(
        named(
            f"t{n}",
            "k",
            when(f"$k = {n % 7}", call(f"t{n + 1}", k="$k + 1"), call(f"t{n + 1}", k="$k + 2 - 1")),
        )
        for n in range(24)
    )
    source = sheet(call("t0", k="count(//book)"), chain + named("t24", "k", f"<k>{value('$k')}</k>"))
    library("sqlite").check(source)
    assert len(xslt2sql.compile(source, library("sqlite").document.view).sql) < 200_000
