"""Templates that are translated once, and variables that are computed once, give what libxslt gives."""

import io
import re

import pytest
from lxml import etree

import publishing
import xslt2sql
from tests.property.running import sharing
from tests.support.library import TABLES, VIEW, sheet
from tests.support.oracle import canonical, parse, stylesheet
from tests.support.running import prepare
from xslt2sql import compiler
from xslt2sql.translate import translation
from xslt2sql.translate.calls import choosing


def xsl(text):
    """Spell out `<.name>` as `<xsl:name>`, and `[[expression]]` as xsl:value-of."""
    return re.sub(r"<(/?)\.", r"<\1xsl:", re.sub(r"\[\[(.*?)\]\](?!\])", r'<.value-of select="\1"/>', text))


def call(name="t", /, **arguments):
    given = "".join(f'<.with-param name="{key}" select="{value}"/>' for key, value in arguments.items())
    return f'<.call-template name="{name}">{given}</.call-template>'


def named(body, name="t", parameters=""):
    declared = "".join(f'<.param name="{each}"/>' for each in parameters)
    return f'<.template name="{name}">{declared}{body}</.template>'


def rule(pattern, body):
    return f'<.template match="{pattern}">{body}</.template>'


def attribute(name, value):
    return f'<.attribute name="{name}">{value}</.attribute>'


def when(test, body):
    return f'<.if test="{test}">{body}</.if>'


def each(select, body):
    return f'<.for-each select="{select}">{body}</.for-each>'


def held(body):
    return f'<.variable name="v">{body}</.variable>'


def for_books(body, declarations):
    return sheet(xsl(each("//book", body)), xsl(declarations))


T = call()
APPLY = '<.apply-templates select="*"/><.apply-templates select="*/*[1]"/>'
IDENTITY = rule("@*|node()", '<.copy><.apply-templates select="@*|node()"/></.copy>')
HTML = '<.output method="html" encoding="UTF-8"/>'


@pytest.fixture
def shared_calls(monkeypatch):
    """The calls that went to a shared function, in the last attempt to compile."""
    calls = []
    shared_call, stages = choosing.shared_call, compiler._stages

    def recording(*arguments):
        items = shared_call(*arguments)
        calls.extend(items or ())
        return items

    monkeypatch.setenv("XSLT2SQL_INLINING_BUDGET", "-1")
    monkeypatch.setattr(choosing, "shared_call", recording)
    monkeypatch.setattr(compiler, "_stages", lambda *arguments: calls.clear() or stages(*arguments))
    return calls


@pytest.fixture
def check(library, shared_calls):
    """Compare the result and the messages with libxslt's, and see that a template was shared."""

    def compare(place, source, method="xml", indent=False):
        holding, transform, messages = library(place), etree.XSLT(parse(source)), []
        expected = bytes(transform(parse(holding.xml)))
        actual = holding.run(source, on_message=messages.append, timeout=20)
        assert canonical(actual, method, indent) == canonical(expected, method, indent)
        assert messages == [entry.message for entry in transform.error_log]
        assert shared_calls
        return actual

    return compare


ATTRIBUTES = {
    "optional": attribute("a", "[[title]]") + when("price", attribute("b", "[[price]]")),
    "overridden": attribute("a", "1") + each("loan", attribute("a", "[[@days]]")) + call("u"),
    "two prefixes": '<.attribute name="p:a" namespace="urn:p">1</.attribute>'
    + when("price", '<.attribute name="q:a" namespace="urn:p">2</.attribute>'),
    "computed": attribute("n{@id}", "[[title]]") + '<.copy-of select="@*"/>',
    "with a child": attribute("a", "[[title]]") + when("price", "<k>[[price]]</k>"),
}


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_attributes(check, place, name):
    other = named(when("not(pages)", attribute("a", "")), "u")
    check(place, for_books(f'<x>{T}</x><y a="0" b="0">{T}t</y>', named(ATTRIBUTES[name]) + other))


def test_an_attribute_after_a_child_is_ignored(library, shared_calls, place):
    template = named(when("price", "<k/>") + attribute("a", "[[@id]]"))
    source = sheet(xsl(each("//book[@id = 3 or @id = 4]", f"<x>{T}</x><y>t{T}</y>")), xsl(template))
    expected = '<out><x a="3"/><y>t</y><x><k/></x><y>t<k/></y></out>'
    assert canonical(library(place).run(source)) == canonical(expected)
    assert shared_calls


@pytest.mark.parametrize("place", ["sqlite", "stored", "postgresql"])
def test_a_recursion_that_sets_one_attribute_again_and_again(check, place):
    template = named(when("$n > 0", attribute("a", "[[$n]]") + call(n="$n - 1")), parameters="n")
    check(place, for_books(f"<x>{call(n='@id + 40')}</x><y>{call(n='count(loan)')}</y>", template))


SURROUNDINGS = {
    "namespaces": (
        f'{T}<y xmlns="urn:d" xmlns:p="urn:z">{T}</y>'
        f'<.element name="e" namespace="urn:{{@id}}">{T}</.element>',
        named('<p:a xmlns:p="urn:p" p:b="1"><n/><d xmlns="urn:d"/></p:a><n>[[@id]]</n>'),
    ),
    "what JSON escapes": (
        f'{T}{held(T)}<x a="{{$v}}"/>',
        named('"\\ \\u0000 null [1] ",[2,"x"] &#9;&#10;&#13;&#x85;&#x2028;&#x1F600; %s :x \' [[title]]\\'),
    ),
    "CDATA": (
        f"<x>{T}</x><y>{T}</y><.element name=\"{{substring('xy', 1 + @id mod 2, 1)}}\">{T}</.element>",
        named("[[title]] ]]&gt;") + '<.output cdata-section-elements="x"/>',
    ),
    "messages": (
        f"{T}{held(T)}<.message>between</.message>[[$v]]",
        named('<.message>"[[@id]]\\</.message><e><.message>in</.message>[[title]]</e>'),
    ),
    "position": (f"{T}{held(T)}[[$v]]", named("[[position()]]/[[last()]];")),
    "a path into the output": (
        held(T + T) + each("exsl:node-set($v)/node()", '<x n="{name()}">[[.]]</x>'),
        named("[[title]]<i>[[@id]]</i>."),
    ),
}


@pytest.mark.parametrize("name", SURROUNDINGS)
def test_surroundings(check, place, name):
    check(place, for_books(*SURROUNDINGS[name]))


@pytest.mark.parametrize("method", ["html", "text"])
def test_methods(check, place, method):
    declarations = named("[[title]]&amp;") + f'<.output method="{method}" encoding="UTF-8"/>'
    check(place, for_books(f"<script>{T}</script><p>{T}</p>", declarations), method)


def test_a_call_decides_the_default_method(check):
    body = when("//book", call(p="1")) + when("not(//book)", call(p="0"))
    template = named(when("$p", "<html><br/></html>") + when("not($p)", "<a/>"), parameters="p")
    assert b"<br>" in check("sqlite", sheet("", xsl(rule("/", body) + template)), "html")


def test_the_encoding_is_stated_once(check):
    meta = named(
        '<meta http-equiv="Content-Type" content="text/html; charset=latin1"/><title>[[title]]</title>'
    )
    result = check("sqlite", for_books(f"<head>{T}</head><head>{T}</head>", meta + HTML), "html")
    assert (result.count(b"charset=UTF-8"), result.count(b"latin1")) == (12, 0)


def test_no_indenting_where_a_call_preserves_space(check):
    declarations = named(attribute("xml:space", "preserve")) + '<.output indent="yes"/>'
    result = check("sqlite", for_books(f"<x>{T}<a/></x><y>{T}<a/></y>", declarations), indent=True)
    assert result.count(b'  <x xml:space="preserve"><a/></x>') == 6


def test_a_computed_name_takes_the_prefix_of_its_neighbour(check):
    template = named(attribute("n{@id}", "1") + attribute("p:a", "2"))
    source = stylesheet(
        xsl(rule("/", each("//book", f"<x>{T}</x><y>{T}</y>")) + template),
        'xmlns:p="urn:p" exclude-result-prefixes="p"',
    )
    assert check("sqlite", source).count(b"xmlns:") == 12


@pytest.mark.parametrize(
    "values",
    [
        ["0 div 0", "1 div 0", "-1 div 0", "price * -0", "@id div 8"],
        ["true()", "price > 10", "''", "'null'", "'[1]'", "string(tags)"],
        ["/..", "price", "@id"],
    ],
    ids=["numbers", "booleans and strings", "node-sets"],
)
def test_parameters(check, place, values):
    # MariaDB has no negative zero in a table.
    values = [value for value in values if place != "mysql" or "-0" not in value]
    template = named(
        '<r t="{exsl:object-type($p)}" b="{boolean($p)}" z="{1 div $p > 0}">[[$p]]</r>', "t", "p"
    )
    check(place, for_books("".join(call(p=value) for value in values), template))


@pytest.mark.parametrize("place", ["sqlite", "stored", "postgresql"])
class TestModes:
    def test_rules_and_built_in_rules(self, check, place):
        given = '<.with-param name="p" select="concat($p, position())"/>'
        rules = (
            rule("title|name", '<.param name="p" select="last()"/><t p="{$p}"/>')
            + rule("book", f'<.param name="p" select="9"/><.apply-templates>{given}</.apply-templates>')
            + rule("book[price > 20]", "<dear/>")
            + rule("loan[1]", "[[@days]]")
        )
        check(place, sheet(xsl(APPLY), xsl(rules)))

    def test_a_rule_reads_the_string_of_its_own_mode(self, check, place):
        body = held("<.apply-templates/>") + '<e n="{string-length($v)}"><.copy-of select="$v"/></e>'
        check(place, sheet(xsl(APPLY), xsl(rule("*", body))))

    def test_mutual_recursion(self, check, place):
        templates = named(when("$n > 0", f"<a>{call('u', n='$n - 1')}</a>"), "t", "n") + named(
            "u" + when("$n > 0", call(n="$n - 1") + call("u", n="$n - 2")), "u", "n"
        )
        check(place, for_books(call(n="number(@id)") + call("u", n="count(loan)"), templates))

    def test_heavy_variables(self, check, place):
        variables = (
            '<.variable name="a" select="//book[price > 5]"/>'
            '<.variable name="b" select="$a[pages > 100] | //loan[@days > 2]/.."/>'
        )
        local = '<.variable name="c" select="(../name | ../book/loan | .)[. != 1]"/>[[count($c)]][[$c[2]]]'
        body = "[[count($b | .)]],[[$a[2]/title]],[[$b[last()]/@id]]," + each("$b", "[[@id]]") + local
        with sharing():
            check(place, for_books(f"{T}{held(T)}[[string-length($v)]]", variables + named(body)))


def test_a_union_of_stored_nodes_with_a_file(check):
    union = "(book/loan | .. | preceding-sibling::*)[. != 1] | document('')/*"
    source = sheet(
        xsl(each("//author", call(p=union) + call(p="name"))), xsl(named("[[count($p)]]", "t", "p"))
    )
    check("stored", source)


def test_a_union_of_stored_nodes_as_a_list(library):
    body = '<.variable name="c" select="(/* | *)"/><.copy-of select="$c[. != 1]/@id"/>[[count($c)]]'
    with sharing():
        library("stored").check(sheet(xsl(each("//*[@id > 1]", f"<x>{body}</x>"))))


def test_a_path_into_nested_calls(check):
    body = held('<.apply-templates select="*/*"/>') + "[[count(exsl:node-set($v)//*)]]" + APPLY
    check("stored", sheet(xsl(body), xsl(IDENTITY)))


def test_inlining_takes_over_for_a_recursion_that_passes_its_own_trees(library, shared_calls):
    onward = when("$n > 0", call(p="exsl:node-set($v)/a", n="$n - 1"))
    template = named(held("<a/>") + "[[count($p | exsl:node-set($v)/a)]]" + onward, parameters="pn")
    library("sqlite").check(for_books(call(p="/..", n="2") + call(p="/..", n="1"), template))
    assert not shared_calls


def test_what_stands_between_loops_is_not_computed_for_each_of_them(library, shared_calls, place):
    """The rows that start frames are a union, whose branches would each hold a copy."""
    loop = each("book", call() + call())
    source = sheet(xsl(each("//author", f"{loop}[[count(book/loan)]]{loop}")), xsl(named("<b>[[title]]</b>")))
    library(place).check(source)
    assert shared_calls
    if place in ("sqlite", "stored"):
        assert "$invariant" not in xslt2sql.compile(source, library(place).document.view).explain("qtrees")


def test_predicates_that_differ_in_a_constant_are_translated_once(library):
    loops = "".join(each(f"book[@id = '{n}' or title = 'Bark']", "[[title]]") for n in range(6))
    source, holding = sheet(xsl(each("//author", loops))), library("stored")
    with sharing():
        holding.check(source)
        assert xslt2sql.compile(source, holding.document.view).explain("qtrees").count("`id`(") >= 5


def test_a_very_large_program_has_less_room_for_copies(library, shared_calls, monkeypatch):
    """A template that is passed markup is inlined at each call."""
    marked = '<.call-template name="t"><.with-param name="p"><b/></.with-param></.call-template>'
    source = for_books(marked * 10, named('<.copy-of select="$p"/>' * 16, parameters="p"))
    view = library("stored").document.view
    monkeypatch.setattr("xslt2sql.program.paths._UNCOUNTED", 100)  # so that it is not tried with all inlined
    monkeypatch.setattr(translation, "_BUDGET", 240)
    monkeypatch.setattr(translation, "_BUDGET_PER_NODE", 0)
    xslt2sql.compile(source, view)
    monkeypatch.setattr(translation, "_CROWDED_SIZE", 0)
    with pytest.raises(xslt2sql.Unsupported, match="limit of 120 copied instructions"):
        xslt2sql.compile(source, view)


def test_maxdepth(library, shared_calls, place):
    template = named("<a>" + when("$n > 0", call(n="$n - 1")) + "</a>", parameters="n")
    source = for_books(call(n="@id * 2") + call(n="0"), template)
    assert library(place).run(source, maxdepth=20).count(b"<a>") == 54
    with pytest.raises(xslt2sql.StylesheetError, match="`t` nest deeper than 10"):
        library(place).run(source, maxdepth=10)
    assert shared_calls


def test_documents(library, shared_calls, place, tmp_path):
    document = f'<exsl:document href="{{$p}}{{@id}}.txt" method="text">{call("u")}</exsl:document>'
    templates = named(f"<e>{document}{call('u')}</e>", parameters="p") + named("<i>[[title]]</i>", "u")
    source = for_books(call(p="'a'") + held(call(p="'b'")) + "[[$v]]", templates)
    source = source.replace(b"exclude-result", b"extension-element")
    output = io.BytesIO()
    library(place).document.transform(source, strict=True).write(output, folder=tmp_path)
    assert b"<e><i>Leaves &lt;1&gt;</i></e>Leaves &lt;1&gt;" in output.getvalue()
    assert [(tmp_path / name).read_text() for name in ("a2.txt", "b3.txt")] == ["Leaves <1>", "Bark"]
    assert len(list(tmp_path.glob("*.txt"))) == 12
    assert shared_calls


@pytest.mark.parametrize(
    "use", [T, held(T) + "[[$v]]", call("u", p="string(title)")], ids=["frame", "string", "argument"]
)
@pytest.mark.parametrize("character", [0, 1])
def test_a_forbidden_character_in_the_data(scratch, shared_calls, use, character):
    url = prepare(scratch("sqlite"), *TABLES, f"UPDATE book SET title = 'a' || char({character}) || 'b'")
    source = for_books(
        use.replace('"v"', '"w"').replace("$v", "$w") + use, named("[[title]]") + named("[[$p]]", "u", "p")
    )
    with publishing.Document(url, etree.XML(VIEW)) as document:
        with pytest.raises(publishing.DataError, match="XML"):
            bytes(document.transform(source, strict=True))
        assert shared_calls
        assert b"<out>ababab" in bytes(document.transform(source, strict=True, invalid_chars="strip"))
