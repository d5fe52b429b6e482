"""Random XPath expressions on random stored documents, against lxml."""

from random import Random

import pytest
from lxml import etree

from tests.support.store import NAMESPACES, SEEDS, identity, in_order, parse, put, random_element

DOWN = ["child", "descendant", "descendant-or-self", "self"]
UP = ["parent", "ancestor", "ancestor-or-self"]
ACROSS = ["following", "preceding", "following-sibling", "preceding-sibling"]
TESTS = ["a", "b", "c", "*", "*", "*", "node()", "node()", "text()", "p:*", "d:a"]
RARE_TESTS = ["comment()", "processing-instruction()", "processing-instruction('go')"]

STYLESHEET = """<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:p="urn:p" xmlns:d="urn:d">
  <xsl:output method="text"/>
  <xsl:template match="/">
    <xsl:for-each select="{}">
      <xsl:value-of select="concat(local-name(), '=', namespace-uri(), '=', ., '|')"/>
    </xsl:for-each>
  </xsl:template>
</xsl:stylesheet>"""


def step(random, depth):
    test = random.choice(RARE_TESTS if random.random() < 0.08 else TESTS)
    text = f"{random.choice(DOWN + UP + ACROSS + ['child'] * 2)}::{test}"
    while random.random() < 0.35:
        text += f"[{predicate(random, depth)}]"
    return text


def path(random, depth):
    text = "/".join(step(random, depth) for _ in range(random.randint(1, 2)))
    # An attribute only ends a path or leads up: libxml2's following axis skips the owner's children.
    return text + random.choice(["", "", "", "", "/@*", "/@k", f"/@*/{random.choice(UP)}::*"])


def predicate(random, depth):
    simple = ["1", "2", "last()", "position() > 1", "position() = last() - 1", "@k", ". = 'x'", "@n > 1"]
    if depth == 0 or random.random() < 0.5:
        return random.choice(simple)
    form = random.choice(["{}", "not({})", "count({}) > 1", "{} = 'x'", "{} = @k", "name({}) = 'b'"])
    return form.format(path(random, depth - 1))


def node_set(random, tree):
    """An expression, and what lxml selects with it in document order. None stands for the root."""

    def select(text):
        found = set(map(identity, tree.xpath(text, namespaces=NAMESPACES)))
        root = tree.xpath(f"boolean(({text})[not(..)])", namespaces=NAMESPACES)  # lxml leaves it out of lists
        return [None] * root + [node for node in in_order(tree) if identity(node) in found]

    def one():
        while True:  # most random paths select nothing, which proves little
            keyed = f"//*[@{random.choice('knm')} = '{random.choice('xy12X')}']/"
            start = random.choice(["//", "//a/", "//b/", "/*/", "//text()/", "//@k/../", keyed, keyed])
            text = start + path(random, 1)
            if select(text) or random.random() < 0.05:
                return text

    text = one() if random.random() < 0.6 else f"{one()} | {one()}"
    nodes = select(text)
    return random.choice(
        [*[(text, nodes)] * 3, (f"({text})[2]", nodes[1:2]), (f"({text})[last()]", nodes[-1:])]
    )


def described(tree, node):
    """A node's local name, namespace and string value."""
    if node is None:
        return "", "", tree.xpath("string(/)")
    if isinstance(node, str):
        name = etree.QName(node.attrname) if node.is_attribute else None
        return (name.localname, name.namespace or "", node) if name else ("", "", node)
    if isinstance(node.tag, str):
        return node.xpath("local-name()"), node.xpath("namespace-uri()"), node.xpath("string()")
    return node.target if node.tag is etree.PI else "", "", node.text


@pytest.mark.filterwarnings("ignore:.*matches nothing")
@pytest.mark.parametrize(
    ("engine", "seed"),
    [*(("sqlite", seed) for seed in range(SEEDS)), ("postgresql", 4), ("mysql", 5), ("duckdb", 6)],
)
def test_expressions_match_lxml(store, seed):
    random = Random(seed)
    xml = f"<a>{random_element(random, 3)} {random_element(random, 2)}</a>"
    for name in ("before", "doc", "after"):  # no axis may stray into a neighbour
        put(store, xml, name)
    document, tree = store.document("doc"), parse(xml)
    for _ in range(12):
        expression, nodes = node_set(random, tree)
        rows = [described(tree, node) for node in nodes]
        got = document.transform(STYLESHEET.format(expression).encode(), strict=True)
        assert str(got) == "".join(f"{'='.join(row)}|" for row in rows), expression

        expression, nodes = node_set(random, tree)
        local, uri, string = described(tree, nodes[0]) if nodes else ("", "", "")
        bound = sum("p" in getattr(node, "nsmap", ()) for node in nodes)
        form, want = random.choice(
            [
                ("count({})", len(nodes)),
                ("boolean({})", bool(nodes)),
                ("string({})", string),
                ("local-name({})", local),
                ("namespace-uri({})", uri),
                ("count(({})/namespace::p)", bound),
            ]
        )
        assert document.xpath(form.format(expression), namespaces=NAMESPACES) == want, form.format(expression)
