"""Random text must parse or be refused cleanly, print back to the same tree, and agree with libxml2."""

import os
import random

import pytest
from lxml import etree

from viewtree.errors import Place
from xslt2sql.errors import StylesheetError
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax.printing import show
from xslt2sql.syntax.xpath import parse_pattern, parse_xpath

COUNT = 5000 * int(os.environ.get("XSLT2SQL_PROPERTY_SCALE", "1"))
NAMESPACES = {"p": "urn:p"}
PIECES = [
    *"ab//**@@..()()[][]||,-+=<>!$:'\"1 \n{é\0\u00a0\ud800",
    *("div", " div ", " or ", " and ", " mod ", "::", "..", "//", "p:", "p:*", "q:a", "$v", "'s'", "2.5"),
    *("child::", "self::", "namespace::", "descendant-or-self::node()", "text()", "node()", "e", "[1]"),
    *("processing-instruction(", "id('a')", "key('k', 'v')", "not(", "last()", "f(", "p:f(", "(a)"),
]
DOCUMENT = etree.XML('<a xmlns:p="urn:p" b="2"><a>3<b>5</b></a><b a="7">11</b><p:a>13</p:a><div>4</div></a>')


def texts():
    generator = random.Random(1)
    for _ in range(COUNT):
        yield "".join(generator.choices(PIECES, k=generator.randint(1, 7)))


def evaluate(text):
    try:
        return repr(DOCUMENT.xpath(f"concat(({text}), '')", namespaces=NAMESPACES, v=3))
    except etree.XPathEvalError:
        return None


def test_expressions():
    parsed = 0
    for text in texts():
        parse_xpath(text, Place("f"), NAMESPACES, forwards=True)
        try:
            tree = parse_xpath(text, Place("f"), NAMESPACES).tree
        except StylesheetError:
            continue
        parsed += 1
        shown = show(tree, NAMESPACES)
        if "div 0)" not in shown:  # an overflowing literal has no spelling of its own
            assert parse_xpath(shown, Place("f"), NAMESPACES).tree == tree, text
        if "\0" not in text and "\ud800" not in text and (value := evaluate(text)):
            assert evaluate(shown) == value, text
    assert parsed > COUNT / 20


@pytest.mark.parametrize("forwards", [False, True])
def test_patterns(forwards):
    parsed = 0
    for text in texts():
        try:
            pattern = parse_pattern(text, Place("f"), NAMESPACES, forwards)
        except StylesheetError:
            continue
        parsed += 1
        for part in pattern:
            assert parse_xpath(part.text, Place("f"), NAMESPACES, forwards).tree == part.tree, text
            for step in part.tree.steps if isinstance(part.tree, x.Path) else ():
                assert step.axis in (x.Axis.CHILD, x.Axis.ATTRIBUTE, x.Axis.DESCENDANT_OR_SELF), text
    assert parsed > COUNT / 50
