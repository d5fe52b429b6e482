"""Random edits go to the store and to an lxml tree. Every version must then be the same in both."""

from datetime import UTC, datetime, timedelta
from itertools import count
from random import Random
from xml.sax.saxutils import escape, quoteattr

import pytest
from lxml import etree

from publishing.store import versions
from tests.support.store import (
    NAMESPACES,
    SEEDS,
    TEXTS,
    canonical,
    identity,
    noted_repeats,
    parse,
    published,
    put,
    random_content,
    random_element,
    true_repeats,
)

ADDRESSES = [
    "//a",
    "//b[1]",
    "//c/node()",
    "//*[@k]",
    "//p:*",
    "//d:*",
    "//text()[2]",
    "//@n",
    "//@xml:space",
]

# It shows each text node, and leaves out the whitespace that the summary should have marked as blank.
OUTLINE = """<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:output method="text"/>{strip}
  <xsl:template match="*">
    <xsl:value-of select="concat('[', name(), count(ancestor::*))"/>
    <xsl:for-each select="@*"><xsl:value-of select="concat(' ', name(), '=', .)"/></xsl:for-each>
    <xsl:apply-templates select="node(){keep}"/>]</xsl:template>
  <xsl:template match="text()">(<xsl:value-of select="."/>)</xsl:template>
</xsl:stylesheet>"""
# libxslt's xsl:strip-space overlooks xml:space, so the oracle spells the rule out.
KEEP = "[self::* or normalize-space() or ancestor::*[@xml:space][1]/@xml:space = 'preserve']"


def is_attribute(node):
    return isinstance(node, str) and node.is_attribute


def is_element(node):
    return not isinstance(node, str) and isinstance(node.tag, str)


def rewritten(tree, selected, operation, *arguments):
    """The text of the document with an operation applied to the selected nodes. Parsing it does the rest."""
    chosen, argument = set(map(identity, selected)), arguments[-1] if arguments else ""

    def write(node):
        does = operation if identity(node) in chosen else None
        if is_element(node):
            xml = element(node, does)
        elif isinstance(node, str):
            xml = escape(argument if does == "set_value" else node)
        else:
            value = argument if does == "set_value" else node.text
            xml = f"<!--{value}-->" if node.tag is etree.Comment else f"<?{node.target} {value}?>"
        around = {
            "delete": "",
            "replace": argument,
            "insert_before": argument + xml,
            "insert_after": xml + argument,
        }
        return around.get(does, xml)

    def element(node, does):
        attributes = {f"xmlns:{prefix}" if prefix else "xmlns": uri for prefix, uri in node.nsmap.items()}
        for position, attribute in enumerate(node.xpath("@*"), 1):
            hit = identity(attribute) in chosen
            if not (hit and operation == "delete"):
                attributes[node.xpath(f"name(@*[{position}])")] = argument if hit else attribute
        if does == "set_attribute":
            attributes[arguments[0]] = argument
        content = "".join(map(write, node.xpath("node()")))
        inside = {"set_value": escape(argument), "prepend": argument + content, "append": content + argument}
        name = node.xpath("name()")
        tag = name + "".join(f" {key}={quoteattr(value)}" for key, value in attributes.items())
        return f"<{tag}>{inside.get(does, content)}</{name}>"

    return write(tree.getroot())


def random_change(random, tree):
    """An operation and its arguments that apply to every node that its address selects."""
    while True:
        address = random.choice(ADDRESSES)
        if random.random() < 0.6:
            kind = random.choice(
                ["*", "*", "text()", "text()", "@*", "comment()", "processing-instruction()"]
            )
            axis = "//" if kind == "@*" else "/descendant::"
            address = f"{axis}{kind}[{random.randint(1, 1 + int(tree.xpath(f'count(//{kind})')))}]"
        selected = tree.xpath(address, namespaces=NAMESPACES)
        if not 0 < len(selected) < 8:
            continue
        xml = random_content(random, 1)
        options = []
        if all(map(is_element, selected)):
            space = ("xml:space", random.choice(["preserve", "default"]))
            options += [("prepend", xml), ("append", xml), ("set_attribute", *space)]
            options.append(("set_attribute", random.choice("kz"), random.choice(TEXTS)))
        if tree.getroot() not in selected:
            # Kinds of node that cannot take every value get one that they can.
            values = (
                ["preserve", "default"]
                if tree.xpath(f"({address})[name()][not(self::*)]", namespaces=NAMESPACES)
                else [*TEXTS, ""]
            )
            options += [("delete",), ("set_value", random.choice(values))]
            if not any(map(is_attribute, selected)):
                options += [("insert_before", xml), ("insert_after", xml), ("replace", xml)]
        if options:
            return address, selected, random.choice(options)


@pytest.mark.parametrize(
    ("engine", "seed"),
    [*(("sqlite", seed) for seed in range(SEEDS)), ("postgresql", 3), ("mysql", 4), ("duckdb", 5)],
)
def test_every_version_matches_lxml(store, engine, seed, tmp_path, monkeypatch):
    random, minutes = Random(seed), count()
    monkeypatch.setattr(
        versions, "now", lambda: datetime(2026, 1, 1, tzinfo=UTC) + timedelta(minutes=next(minutes))
    )
    stylesheet = tmp_path / "outline.xsl"
    stylesheet.write_text(OUTLINE.format(strip='<xsl:strip-space elements="*"/>', keep=""))
    oracle = etree.XSLT(etree.XML(OUTLINE.format(strip="", keep=KEEP)))

    xml = f"<top>{random_element(random, 3)}{random_content(random, 2)}</top>"
    states = {put(store, xml).number: xml}
    assert noted_repeats(store.document("doc")) == true_repeats(xml)
    for _ in range(8 if engine == "sqlite" else 4):
        with store.edit("doc", namespaces=NAMESPACES) as edit:
            for _ in range(random.randint(1, 4)):
                tree = parse(xml)
                address, selected, (operation, *arguments) = random_change(random, tree)
                assert getattr(edit, operation)(address, *arguments) == len(selected)
                xml = rewritten(tree, selected, operation, *arguments)
        states[edit.version.number] = xml

    def check():
        for version in store.history("doc"):
            want = states[version.number]
            assert published(store, version=version.number) == canonical(want)
            assert noted_repeats(store.document("doc", version.number)) >= true_repeats(want)
            got = store.document("doc", version.number).transform(stylesheet, strict=True)
            assert str(got) == str(oracle(parse(want)))

    check()
    assert store.vacuum(every=timedelta(minutes=3))
    check()
    store.vacuum(before="2027-01-01")
    check()
    assert store.history("doc") == [put(store, xml)]
