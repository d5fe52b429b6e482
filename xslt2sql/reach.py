"""Compile against a deferred view, with only the tables that the stylesheet reaches.

The tables that it names are read first. If translation then arrives at another, it starts again with that
one too. A search such as `//name`, or a key, arrives at every table that has such an element.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

from viewtree.errors import Error
from viewtree.model import View
from xslt2sql.errors import UnreadTables
from xslt2sql.statement import Statement
from xslt2sql.syntax.declarations import Stylesheet

if TYPE_CHECKING:
    from viewtree.deferred import DeferredView

_ATTEMPTS = 3
_SEARCH = re.compile(r"//|descendant|(following|preceding)\s*::|key\s*\(|^any$")
_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|([\w.-]+)""")


def attribute_values(stylesheet: Stylesheet) -> set[str]:
    elements = (element for _, tree in stylesheet.modules.values() for element in tree.iter("*"))
    return {str(value) for element in elements for value in element.values()}


def within_reach(
    view: DeferredView, texts: Collection[str], compile: Callable[[View], Statement]
) -> Statement:
    """`texts` are the stylesheet's expressions, or anything else that may name a table."""
    searches = any(map(_SEARCH.search, texts))
    words = {"".join(groups) for text in texts for groups in _WORD.findall(text)}
    tables = words.intersection(view.tables)
    for _ in range(_ATTEMPTS):
        if len(tables) > len(view.tables) // 2:
            break
        try:
            statement = compile(view.partial(tables, columns=searches))
        except UnreadTables as reached:
            tables |= reached.tables
            continue
        except Error:
            break
        # Only the whole view can tell what is wrong, or that a step matches nothing, and give the best hint.
        if not statement.warnings:
            return statement
        break
    return compile(view.whole())
