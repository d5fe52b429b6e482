"""The first difference between two serialised results."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest

from lxml import etree

from xslt2sql.statement import Format

CONTEXT = 40  # characters on either side of a difference

_DECLARATION = re.compile(r"\A\ufeff?<\?xml\s[^>]*\?>")
_DOCTYPE = re.compile(r"<!DOCTYPE[^>]*>", re.IGNORECASE)

Step = tuple[str, str]  # a path, and what is found there


def common_prefix_length(first: str, second: str) -> int:
    """How many characters two texts share at their start."""
    return len(os.path.commonprefix([first, second]))  # noqa: RUF071 - characters are what is meant


def byte_difference(ours: bytes, theirs: bytes, format: Format) -> str:
    mine, other = (content.decode(format.encoding, "replace") for content in (ours, theirs))
    before = mine[: common_prefix_length(mine, other)]
    line, column = before.count("\n") + 1, len(before) - before.rfind("\n")
    return _shown(f"line {line}, column {column}", mine, other)


def tree_difference(ours: bytes, theirs: bytes, format: Format, indented: bool) -> str | None:
    """None when the two differ only in what a serialiser may choose."""
    if format.method == "text":
        return byte_difference(ours, theirs, format)
    try:
        mine, other = (
            _steps(content.decode(format.encoding), format.method, indented) for content in (ours, theirs)
        )
        for left, right in zip_longest(mine, other, fillvalue=("", "the end")):
            if left != right:
                return _shown(left[0] or right[0] or "/", left[1], right[1])
    except (etree.XMLSyntaxError, UnicodeDecodeError):  # as after disable-output-escaping
        return byte_difference(ours, theirs, format)
    return None


def _shown(where: str, mine: str, other: str) -> str:
    at = common_prefix_length(mine, other)
    part = slice(max(at - CONTEXT, 0), at + CONTEXT)
    return f"at {where}:\n  xslt2sql: {mine[part]!r}\n  libxslt:  {other[part]!r}"


def _steps(text: str, method: str, indented: bool) -> Iterator[Step]:
    text = _DECLARATION.sub("", text)
    if (doctype := _DOCTYPE.search(text)) and "<![CDATA[" not in text[: doctype.start()]:
        words = " ".join(doctype[0].split())
        # HTML ignores the case, and defines this system identifier to mean none.
        yield "/", words.lower().replace(' system "about:legacy-compat"', "") if method == "html" else words
        text = text[: doctype.start()] + text[doctype.end() :]
    if method == "html":
        parser = etree.HTMLParser(huge_tree=True, encoding="utf-8")
        page = etree.fromstring(text.encode() or b" ", parser)
        root = etree.Element("result")
        if page is not None:
            root.extend([*reversed(list(page.itersiblings(preceding=True))), page, *page.itersiblings()])
        # The serialiser adds one, in one spelling or the other.
        for meta in root.xpath("//head/meta[@charset or @http-equiv = 'Content-Type']"):
            meta.getparent().remove(meta)
    else:
        root = etree.fromstring(f"<result>{text}</result>", etree.XMLParser(huge_tree=True))

    paths, counts = [""], [Counter[str]()]
    for event, node in etree.iterwalk(root, events=("start", "end", "comment", "pi")):
        if event == "start" and node is not root:
            name = str(node.tag).rpartition("}")[2]
            counts[-1][name] += 1
            paths.append(f"{paths[-1]}/{name}[{counts[-1][name]}]")
            counts.append(Counter())
            attributes = "".join(f' {key}="{value}"' for key, value in sorted(node.attrib.items()))
            yield paths[-1], f"<{node.tag!s}{attributes}>"
        elif event == "end" and node is not root:
            counts.pop()
            yield paths.pop(), f"</{node.tag!s}>"
        elif event in ("comment", "pi"):
            yield paths[-1], etree.tostring(node, encoding="unicode", with_tail=False)
        content = (node.text if event == "start" else node.tail) or ""
        if method == "html" or len(paths) == 1:
            content = content.strip("\n")  # where libxslt breaks lines of its own accord
        if content.strip(" \t\n") if indented else content:
            yield paths[-1], content
