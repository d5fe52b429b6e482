"""The string value of a result tree."""

from __future__ import annotations

from xslt2sql.frames.expansion import expand
from xslt2sql.qtree import results as r
from xslt2sql.qtree.clauses import Item, Items
from xslt2sql.qtree.streams import joined
from xslt2sql.qtree.terms import EMPTY, Term


def string_value(items: Items) -> Term:
    return joined(
        text_of(items), lambda leaf: r.CallValue(leaf) if isinstance(leaf, r.Call) else _value(leaf)
    )


def _value(leaf: Item) -> Term:
    return leaf.value if isinstance(leaf, r.Characters) else EMPTY


def text_of(items: Items) -> Items:
    """Only the text, the calls that may make more, and the messages."""

    def text(leaf: Item) -> Items:
        match leaf:
            case r.Element():
                return leaf.body
            case r.Subtree():
                return leaf.texts()
            case r.Recursion():
                return expand(leaf)
        return (leaf,) if isinstance(leaf, r.Characters | r.Call | r.Signal | r.Document) else ()

    return r.deep_map(items, text)
