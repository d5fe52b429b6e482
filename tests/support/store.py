"""Stores on every engine, random documents, and lxml as the oracle for them."""

import io
import os
import re
from collections import Counter
from xml.sax.saxutils import escape, quoteattr

import pytest
from lxml import etree

from viewtree.model import Kind

ENGINES = ["sqlite", "postgresql", "mysql", "duckdb"]
SEEDS = int(os.environ.get("XSLT2SQL_TEST_STORE_SEEDS", "2"))  # on SQLite; raise it for a longer search
NAMESPACES = {"p": "urn:p", "d": "urn:d"}
TEXTS = ["x", "y", "1", "2", "3.5", " ", "\n ", " x ", "é<&'\"", "X"]

on_every_engine = pytest.mark.parametrize("engine", ENGINES)


def put(store, xml, name="doc"):
    return store.load(io.BytesIO(xml.encode() if isinstance(xml, str) else xml), name)


def parse(xml):
    parser = etree.XMLParser(attribute_defaults=True, resolve_entities=True)
    return etree.parse(io.BytesIO(xml.encode() if isinstance(xml, str) else xml), parser)


def canonical(xml):
    tree = parse(xml)
    try:
        return etree.tostring(tree, method="c14n").decode()
    except etree.C14NError:  # it refuses relative namespace URIs
        absolute = re.sub(rb'(xmlns(?::[^=]+)?=")(?!")', rb"\1urn:x:", etree.tostring(tree))
        return etree.tostring(parse(absolute), method="c14n").decode()


def published(store, name="doc", **version):
    return canonical(bytes(store.document(name, **version).publish()))


def noted_repeats(document):
    """The paths that the summary takes to repeat, such as `/a/b`, `/a/text` and `/a/blank`."""

    def walk(node, above):
        for child in node.children:
            named = {Kind.ELEMENT: str(child.name), Kind.INSTRUCTION: f"?{child.name}"}
            path = f"{above}/{named.get(child.kind, 'blank' if child.blank else child.kind.value)}"
            if child.repeats and child.kind is not Kind.ATTRIBUTE:
                yield path
            yield from walk(child, path)

    return set(walk(document.view.root, ""))


def true_repeats(xml):
    """The same from the document itself. Siblings with other namespaces in scope are of other paths."""

    def step(node, preserve):
        if isinstance(node, str):
            return "text" if preserve or node.strip(" \t\r\n") else "blank", None
        if isinstance(node.tag, str):
            return node.xpath("name()"), frozenset(node.nsmap.items())
        return "comment" if node.tag is etree.Comment else f"?{node.target}", None

    def walk(nodes, above, preserve):
        counts = Counter(step(node, preserve) for node in nodes)
        yield from (f"{above}/{name}" for (name, _), count in counts.items() if count > 1)
        for node in nodes:
            if not isinstance(node, str) and isinstance(node.tag, str):
                inside = {"preserve": True, "default": False}.get(node.xpath("string(@xml:space)"), preserve)
                yield from walk(node.xpath("node()"), f"{above}/{node.xpath('name()')}", inside)

    return set(walk(parse(xml).xpath("/node()"), "", False))


def identity(node):
    """What tells one of lxml's XPath results from another. Text and attributes are strings there."""
    return (node.getparent(), node.is_tail, node.attrname) if isinstance(node, str) else node


def in_order(tree):
    """Every node but the root. libxml2's own sort misplaces text that follows an element with children."""

    def walk(node):
        yield node
        if not isinstance(node, str) and isinstance(node.tag, str):
            for child in node.xpath("@*") + node.xpath("node()"):
                yield from walk(child)

    return list(walk(tree.getroot()))


def random_element(random, depth, plain=False):
    """An element as text. Unless `plain`, it and those below it may declare and use namespaces."""
    name = random.choice("aabbc")
    attributes = {
        key: random.choice(TEXTS) for key in random.sample(["k", "n", "m"], random.choice([0, 0, 1, 2]))
    }
    if random.random() < 0.15:
        attributes["xml:space"] = random.choice(["preserve", "default"])
    if not plain and random.random() < 0.2:
        attributes["xmlns:p"] = "urn:p"
        if random.random() < 0.5:
            name = f"p:{name}"
        else:
            attributes["p:k"] = random.choice(TEXTS)
    if not plain and random.random() < 0.08:
        attributes["xmlns"] = "urn:d"
    tag = name + "".join(f" {key}={quoteattr(value)}" for key, value in attributes.items())
    return f"<{tag}>{random_content(random, depth - 1, plain)}</{name}>"


def random_content(random, depth, plain=False):
    pieces = []
    for _ in range(random.randint(0, 2) + max(depth, 0)):
        choice = random.random()
        if choice < 0.55 and depth > 0:
            pieces.append(random_element(random, depth, plain))
        elif choice < 0.88:
            pieces.append(escape(random.choice(TEXTS)))
        else:
            pieces.append(random.choice(["<!--x-->", "<!--2-->", "<?go x?>", "<?stop 1?>"]))
    return "".join(pieces)
