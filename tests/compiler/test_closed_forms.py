"""Recursions over strings that need no frames: each gives libxslt's answer, and so does each near miss."""

import io
import os
import random

import pytest
import sqlalchemy as sa
from lxml import etree

import publishing
import xslt2sql
from tests.support.library import Holding, sheet
from tests.support.running import prepare
from tests.support.templates import call, choose, let, named, value

TEXTS = [
    *[
        "",
        None,
        ",",
        ",,",
        "a",
        "a,b",
        ",a",
        "a,",
        "a,,b,,",
        "a, b, c",
        "aaa",
        "aaaa",
        "ababa",
        "A,a",
        " ",
        "a ",
    ],
    *[
        '"',
        'say "\\" \\n',
        "\\",
        "\\\\u0041,\\",
        "n\nn\r\nt\t",
        "<&>,&amp;;",
        "é,😀,É😀",
        "~^`|~^~",
        "]^-[%_",
    ],
    *['"],["', '","', "null", "1,2.50", "+1 (555) 01-23", "Ünï çödé, ΑΒΓ.", "{$0}\\E"],
]
MARKS = [",", "a", "aa", "\\", "n", '"', "😀", "\n", "\\E", "."]
VIEW = """<texts xmlns:v="urn:xslt2sql:view">
  <t v:from="t" id="{id}" mark="{mark}" n="{n}"><s>{s}</s></t>
</texts>"""


@pytest.fixture(scope="module")
def texts(lasting):
    held = {}

    def holding(place):
        if place in held:
            return held[place]
        if place == "stored":
            store = publishing.Store(lasting("sqlite"))
            store.load(io.BytesIO(holding("sqlite").xml), name="texts")
            return held.setdefault(place, Holding(store.document("texts")))
        table = "CREATE TABLE t (id INT PRIMARY KEY, s VARCHAR(60), mark TEXT NOT NULL, n DECIMAL(4, 1))"
        url = prepare(lasting(place), table)
        rows = [
            {"id": n, "s": text, "mark": MARKS[n % len(MARKS)], "n": None if n == 9 else n / 2 - 2}
            for n, text in enumerate(TEXTS)
        ]
        with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
            connection.execute(sa.text("INSERT INTO t VALUES (:id, :s, :mark, :n)"), rows)
        return held.setdefault(place, Holding(publishing.Document(url, etree.XML(VIEW))))

    yield holding
    for each in held.values():
        each.document.close()


def for_texts(body, declarations=""):
    return sheet(f'<xsl:for-each select="//t"><t>{body}</t></xsl:for-each>', declarations)


def form_of(holding, source):
    trees = xslt2sql.compile(source, holding.document.view).explain("qtrees")
    last = trees.rpartition("QTree `main`")[2]
    return "frames" if "frames of" in trees else "rows" if "split(" in last else "term"


HAS, HEAD, TAIL = "contains($s, ',')", "substring-before($s, ',')", "substring-after($s, ',')"
TOKEN = "substring-before(concat($s, ','), ',')"
ON, S, FIRST = call("f", s=TAIL), value("$s"), "substring($s, 1, 1)"
NEXT = call("f", s="substring($s, 2)")
START = call("f", s="s")
ANY_MARK = named(
    "f",
    "s old new",
    choose(
        "contains($s, $old)",
        value("substring-before($s, $old)")
        + value("$new")
        + call("f", s="substring-after($s, $old)", old="$old", new="$new"),
        S,
    ),
)


def case(form, body, parameters="s", start=START):
    return form, start, named("f", parameters, body)


def around(mark, new, before=True):
    head = f"substring-before($s, {mark})"
    body = (call("f", s=head) if before else value(head)) + new + call("f", s=f"substring-after($s, {mark})")
    return f"contains($s, {mark})", body


def li(select):
    return f"<li>{value(select)}</li>"


CASES = {
    "replace": case("term", choose(HAS, value(HEAD) + ",," + ON, S)),
    "negated": case("term", choose(f"not({HAS})", S, value(f"concat({HEAD}, '&')") + ON)),
    "guarded": case("term", choose("$s != ''", choose(HAS, value(HEAD) + ";" + ON, S))),
    "guarded by the node": case("term", choose("$s", choose(HAS, value(HEAD) + ";" + ON, S))),
    "guarded by length": case("term", choose("string-length($s) = 0", "", HAS, value(HEAD) + ON, S)),
    "variables": case(
        "term", let("a", HEAD) + let("b", TAIL) + choose(HAS, value("$a") + ";" + call("f", s="$b"), S)
    ),
    "no call for an empty rest": case("term", choose(HAS, value(HEAD) + ";" + choose(TAIL, ON), S)),
    "rest by position": case(
        "term", choose(HAS, value(HEAD) + ";" + call("f", s=f"substring($s, string-length({HEAD}) + 2)"), S)
    ),
    "accumulator": case(
        "term",
        choose(HAS, call("f", s=TAIL, done=f"concat($done, {HEAD}, ';')"), value("concat($done, $s)")),
        "s done",
    ),
    "own result": case("term", choose(HAS, let("r", ON) + value(f"concat({HEAD}, ';', $r)"), S)),
    "default context": case("term", choose(HAS, value(HEAD) + ";" + ON, S), "s=.", call("f")),
    "mark from a column": ("term", call("f", s="s", old="@mark", new="@id"), ANY_MARK),
    "mark that overlaps": ("term", call("f", s="s", old="'aa'", new="'a'"), ANY_MARK),
    "nested": (
        "term",
        call("f", s=call("f", s="s", old="'\\'", new="'\\\\'"), old="'\"'", new="'\\\"'"),
        ANY_MARK,
    ),
    "in an attribute": (
        "term",
        f'<xsl:attribute name="a">{call("f", s="s", old="@mark", new="1")}</xsl:attribute>',
        ANY_MARK,
    ),
    "pieces escaped by another": (
        "term",
        call("g", s="s"),
        ANY_MARK
        + named(
            "g",
            "s",
            choose(
                HAS,
                call("f", s=HEAD, old="'a'", new="','") + "a" + call("g", s=TAIL),
                call("f", s="$s", old="'a'", new="','"),
            ),
        ),
    ),
    "line breaks": case("term", choose(*around("'\n'", "<br/>", before=False), S)),
    "a mark inside an entity": case("term", choose(*around("';'", "<br/>", before=False), S)),
    "a mark that is escaped": case("term", choose(*around("'&'", "<br/>", before=False), S)),
    "items": case("term", li(TOKEN) + choose(HAS, ON)),
    "raw separator": case(
        "term",
        choose(HAS, value(HEAD) + '<xsl:text disable-output-escaping="yes">&lt;b/></xsl:text>' + ON, S),
    ),
    "several marks": case("term", choose(*around("'\\'", "\\\\"), *around("'\"'", '\\"', before=False), S)),
    "marks that swap": case("term", choose(*around("'a'", ",~"), *around("','", "a^"), S)),
    "long marks": case("term", choose(*around("'ba'", "a"), *around("'aa'", "b"), *around("'a'", "ba"), S)),
    "characters": case(
        "term",
        choose("$s", let("c", FIRST) + choose("$c = '\"'", '\\"', "$c = '\\'", "\\\\", value("$c")) + NEXT),
    ),
    "characters from a list": case(
        "term",
        choose("string-length($s) > 0", choose(f"contains('a\\%', {FIRST})", "\\") + value(FIRST) + NEXT),
    ),
    "characters, with a call in each branch": case(
        "term", choose("not(string($s))", "", "starts-with($s, 'a')", "b" + NEXT, value(FIRST) + NEXT)
    ),
    "characters, until the last": case(
        "term", value(f"translate({FIRST}, 'ab,', 'ba')") + choose("string-length($s) > 1", NEXT)
    ),
    "only some characters": case(
        "term", choose("$s != ''", choose(f"contains('0123456789]^-\\', {FIRST})", value(FIRST)) + NEXT)
    ),
    "characters by position": case(
        "term",
        choose(
            "$i <= string-length($s)",
            let("c", "substring($s, $i, 1)")
            + choose("$c = ','", "\\,", value("$c"))
            + call("f", s="$s", i="$i + 1"),
        ),
        "s i=1",
    ),
    "tokens": case("rows", li(f"normalize-space({TOKEN})") + choose(HAS, ON)),
    "no empty last token": case("rows", choose("$s != ''", li(TOKEN) + ON)),
    "only tokens that end": case("rows", choose(HAS, li(HEAD) + ON)),
    "a last token of its own": case("rows", choose(HAS, li(HEAD) + ON, f"<last>{S}</last>")),
    "a mark at the end is ignored": case("term", value(TOKEN) + choose(TAIL, "<br/>" + ON)),
    "a word for no text": case(
        "rows", choose("$s = ''", "none", li(TOKEN) + ON), start=call("f", s="string(s)")
    ),
    "counter": case(
        "rows", f'<li n="{{$n}}">{value(TOKEN)}</li>' + choose(HAS, call("f", s=TAIL, n="$n + 1")), "s n=1"
    ),
    "flag": case(
        "term",
        choose("not($first)", ";") + value(TOKEN) + choose(HAS, call("f", s=TAIL, first="false()")),
        "s first=true()",
    ),
    "backwards": case("rows", choose(HAS, ON + ";" + value(HEAD), S)),
    "lookups": case("rows", let("t", TOKEN) + li("count(//t[s = $t])") + choose(HAS, ON)),
    "tokens at any mark": case(
        "rows",
        choose(
            "contains($s, $m)",
            li("string-length(substring-before($s, $m))") + call("f", s="substring-after($s, $m)", m="$m"),
            S,
        ),
        "s m",
        call("f", s="s", m="@mark"),
    ),
    "tokens as nodes": case(
        "rows", li(TOKEN) + choose(HAS, ON), start=let("v", START) + value("exsl:node-set($v)/li[last()]")
    ),
    "sorted tokens": case(
        "rows",
        li(TOKEN) + choose(HAS, ON),
        start=let("v", START)
        + f'<xsl:for-each select="exsl:node-set($v)/li"><xsl:sort/>{value(".")};</xsl:for-each>',
    ),
    "str:tokenize": (
        "rows",
        f"""<xsl:for-each select="str:tokenize(s, ',\\n')">{li("concat(., last())")}</xsl:for-each>""",
        "",
    ),
    "str:split": ("rows", value("count(str:split(s, ', '))") + value("str:split(s, '\\')[2]"), ""),
    "repeat": case(
        "term", choose("$n > 0", "ab" + call("f", n="$n - 1")), "n", call("f", n="9 - string-length(s)")
    ),
    "repeat a fraction": case(
        "term", choose("$n >= 0", "*" + call("f", n="$n - 1"), "."), "n", call("f", n="@n")
    ),
    "count up": case("term", choose("$i <= @n", "*" + call("f", i="$i + 1")), "i=1", call("f")),
    "count down to zero": case(
        "term", choose("$n != 0", "*" + call("f", n="$n - 1")), "n", call("f", n="string-length(s)")
    ),
    "pad": case(
        "term", choose("string-length($s) < 6", call("f", s="concat('.', $s)"), value("substring($s, 1, 6)"))
    ),
    # Near misses.
    "reads the rest": case("frames", choose(HAS, value(TAIL) + ON, S)),
    "two marks": case("frames", choose(HAS, value("substring-before($s, 'b')") + ON, S)),
    "stops early": case("frames", choose(f"{HAS} and {HEAD} != 'a'", value(HEAD) + ";" + ON, S)),
    "stops at a count": case(
        "frames", choose(f"{HAS} and $n < 2", value(HEAD) + call("f", s=TAIL, n="$n + 1"), S), "s n=1"
    ),
    "searches its own output": case(
        "frames",
        choose(
            "contains($s, 'aa')",
            call("f", s="concat(substring-before($s, 'aa'), 'a', substring-after($s, 'aa'))"),
            S,
        ),
    ),
    "misses later marks": case(
        "frames", choose(*around("'b'", "1", before=False), *around("'a'", "2", before=False), S)
    ),
    "nests": case("frames", choose(HAS, f"<li>{value(HEAD)}{ON}</li>", S)),
    "reverses by accumulating": case(
        "frames", choose(HAS, call("f", s=TAIL, done=f"concat({HEAD}, $done)"), value("$done")), "s done"
    ),
    "passes the last token on": case(
        "frames", value("$last") + choose(HAS, call("f", s=TAIL, last=HEAD)), "s last"
    ),
    "looks ahead": case(
        "frames", choose("$s != ''", choose("starts-with($s, 'ab')", "!", value(FIRST)) + NEXT)
    ),
    "doubles each character": case("frames", choose("$s != ''", value(FIRST) * 2 + NEXT)),
    "skips characters": case("frames", choose("$s != ''", value(FIRST) + call("f", s="substring($s, 3)"))),
    "writes its counter": case(
        "frames", choose("$n > 0", value("$n") + call("f", n="$n - 1")), "n", call("f", n="@n")
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_answer_is_libxslts(texts, place, name):
    texts(place).check(for_texts(*CASES[name][1:]))


@pytest.mark.parametrize("name", CASES)
def test_the_form(texts, name):
    assert form_of(texts("sqlite"), for_texts(*CASES[name][1:])) == CASES[name][0]


def test_a_closed_form_is_not_shared(texts, monkeypatch):
    monkeypatch.setenv("XSLT2SQL_INLINING_BUDGET", "-1")
    source = for_texts("".join(call("f", s="s", old=f"'{old}'", new="'-'") for old in "ab,"), ANY_MARK)
    assert form_of(texts("sqlite"), source) == "term"
    texts("sqlite").check(source)


def test_a_short_template_that_was_shared_is_inlined_again(texts, monkeypatch, place):
    monkeypatch.setenv("XSLT2SQL_INLINING_BUDGET", "0")
    words = [part for word in "abcdefgh" for part in (f"$s = '{word}'", value(f"concat($s, '{word}')"))]
    cell = named("cell", "s", choose(*words, HAS, '"' + call("f", s="$s", old="'a'", new="'aa'") + '"', S))
    calls = [call("cell", s=each) for each in ("s", "@mark", "@n", "@id", "string(s)")]
    source = for_texts("".join(calls), ANY_MARK + cell)
    assert "QTree `cell`" in xslt2sql.compile(source, texts(place).document.view).explain("qtrees")
    assert form_of(texts(place), source) == "term"
    texts(place).check(source)


@pytest.mark.parametrize("test", ["$s = ''", "$s != 'a'", "$s != ''", "$s", "$s = 'a'", "$s != 1", "$s > 0"])
@pytest.mark.parametrize("nodes", ["s", "s[. != 'a']", "s | @mark", "s/text()"])
def test_nodes_are_passed_as_a_string_only_where_nothing_can_tell(texts, test, nodes):
    body = choose(test, "yes", "no") + choose(HAS, ON)
    texts("sqlite").check(for_texts(call("f", s=nodes), named("f", "s", body)))


def test_a_number_is_not_searched_for_what_it_cannot_hold(texts, place):
    found = "concat(contains(@n, ','), contains(@n, '.'), normalize-space(translate(@n, '%-', ' ')))"
    source = for_texts(value(found) + call("f", s="@n", old="';'", new="''"), ANY_MARK)
    texts(place).check(source)
    if place not in ("sqlite", "stored"):
        assert "';'" not in xslt2sql.compile(source, texts(place).document.view).sql


def test_an_empty_mark_never_ends(texts, place):
    source = for_texts(call("f", s="s", old="substring(@mark, 2)", new="'-'"), ANY_MARK)
    with pytest.raises(xslt2sql.StylesheetError, match="`f` nest deeper than 3,000"):
        texts(place).run(source)


def test_an_empty_mark_that_is_not_reached_does_not_fail(texts, place):
    body = choose("@id > 100", call("f", s="s", old="$mark", new="'-'") + call("g", n="$n"), "fine")
    pad = named("g", "n", choose("$n > 0", "*" + call("g", n="$n - 1")))
    source = for_texts(body, ANY_MARK + pad + '<xsl:param name="mark"/><xsl:param name="n"/>')
    texts(place).check(source, {"mark": "", "n": 5000})


def test_a_template_may_guard_against_an_empty_mark(texts, place):
    source = for_texts(call("f", s="s", old="substring(@mark, 2)", new="'-'"), ANY_MARK)
    source = source.replace(b"contains($s, $old)", b"$old != '' and contains($s, $old)")
    assert form_of(texts("sqlite"), source) == "term"
    texts(place).check(source)


def test_splitting_has_no_depth_limit_but_repeating_has(texts, place):
    texts(place).run(for_texts(*CASES["tokens"][1:]), maxdepth=2)
    with pytest.raises(xslt2sql.StylesheetError, match="nest deeper than 9"):
        texts(place).run(for_texts(*CASES["repeat"][1:]), maxdepth=9)


def test_a_forbidden_character_is_not_lost_in_splitting(scratch):
    for character in ("char(0)", "char(65535)"):
        rows = "CREATE TABLE t (id INTEGER PRIMARY KEY, s TEXT, mark TEXT, n INTEGER)"
        url = prepare(
            scratch("sqlite"), rows, f"INSERT INTO t VALUES (1, 'a' || {character} || 'bnc', '', 0)"
        )
        source = for_texts(value("str:split(s, 'n')"))
        with (
            publishing.Document(url, etree.XML(VIEW)) as document,
            pytest.raises(xslt2sql.Error, match="XML"),
        ):
            bytes(document.transform(source, strict=True))


UPPER, LOWER = "ABCDEFGHIJKLMNOPQRSTUVWXYZ", "abcdefghijklmnopqrstuvwxyz"
MANY = "".join(map(chr, range(0xC0, 0x180)))
CYRILLIC = "".join(map(chr, range(0x400, 0x480)))
TRANSLATIONS = {
    "slug": f"translate(s, '{UPPER} éÉïçöÜ😀.,()\\', '{LOWER}-eeicou')",
    "upper": f"translate(s, '{LOWER}éïçöü', '{UPPER}ÉÏÇÖÜ')",
    "case and more": f"translate(s, '{UPPER}aé', '{LOWER}Ae')",
    "rot13": f"translate(s, '{LOWER}{UPPER}', '{LOWER[13:]}{LOWER[:13]}{UPPER[13:]}{UPPER[:13]}')",
    "long": f"translate(s, '{MANY}a', '{(LOWER * 9)[: len(MANY)]}é')",
    "too long": f"translate(s, '{MANY}{CYRILLIC}', '{LOWER * 9}')",
    "digits": "translate(s, translate(s, '0123456789', ''), '')",
    "signs": "translate(s, translate(s, ']^-\\aé😀 \n', ''), '')",
    "other text": "translate(s, translate(@mark, 'a', ''), '')",
}


@pytest.mark.parametrize("name", TRANSLATIONS)
def test_translate(texts, place, name):
    select = TRANSLATIONS[name]
    texts(place).check(for_texts(value(select) + value(f"count(//t[{select} = 'a'])")))


def test_a_slug_needs_no_recursion_on_sqlite(texts):
    source = for_texts(value(TRANSLATIONS["long"]))
    assert "RECURSIVE" not in xslt2sql.compile(source, texts("sqlite").document.view).sql


def random_recursion(chance):
    """One that ends, since each call is given a shorter text. Many are near misses."""
    pick = chance.choice
    mark, other = (f"'{pick([*MARKS, ',', ', ', 'ab', '&', ';'])}'" for _ in range(2))
    has, rest = f"contains($s, {mark})", f"substring-after($s, {mark})"
    head = pick([f"substring-before($s, {mark})", f"substring-before(concat($s, {mark}), {mark})"])
    extra = pick([{}, {}, {"n": "$n + 1"}, {"n": "$n - 2"}, {"n": "0"}])
    filled = pick(["$s", "$s != ''", "string-length($s) > 0", "not($s = '') and string($s)"])

    def constant():
        return pick(["", ";", "a", ",", "\\", "&amp;", "<br/>", value(mark), value(other), value("@id")])

    def written(text):
        ways = [value(text)] * 4 + [li(text), li(text), value(f"translate({text}, 'a,', ',a')")]
        return pick([*ways, choose(text, li(text)), value(f"concat({text}, $n)"), ""])

    match chance.randrange(6):
        case 0:
            tests = [f"{FIRST} = {mark}", f"contains({other}, {FIRST})", f"starts-with($s, {other})"]
            step = choose(pick(tests), constant(), pick(tests), constant() + value(FIRST), written(FIRST))
            body = choose("$s != ''", step + pick([NEXT, choose("string-length($s) > 1", NEXT)]))
        case 1:
            sides = [around(each, constant(), chance.random() < 0.8) for each in (mark, other)]
            body = choose(*sides[0], *sides[1], pick([S, S, written("$s")]))
        case kind:
            on = call("f", s=rest, **extra)
            on = pick([constant() + on] * 3 + [constant() + choose(rest, on), choose(rest, constant() + on)])
            on += pick(["", "", "", constant(), written(head)])
            if kind == 2:
                body = choose("string($s)", written(head) + on, constant())
            elif kind == 3:
                body = written(head) + choose(has, on, constant())
            else:
                same = random.Random(chance.random()).getstate()
                chance.setstate(same)
                piece = written(head)
                if kind == 4:  # the last piece is written like the others
                    chance.setstate(same)
                last = written("$s")
                body = pick([choose(has, piece + on, last), choose(f"not({has})", last, piece + on)])
    body = pick([body, body, choose(filled, body), choose(filled, body, constant())])
    start = call("f", s=pick(["s", "string(s)", value("s"), f"concat(s, {mark})"]))
    return for_texts(start, named("f", "s n=1", body))


def test_random_recursions(texts, place):
    chance = random.Random(place)
    count = (120 if place == "sqlite" else 30) * int(os.environ.get("XSLT2SQL_PROPERTY_SCALE", "1"))
    sources = [random_recursion(chance) for _ in range(count)]
    for source in sources:
        texts(place).check(source)
    assert sum(form_of(texts(place), source) != "frames" for source in sources[:30]) >= 10
