"""Small named passes over bound QTrees. None changes the answer."""

from __future__ import annotations

from xslt2sql.qtree.clauses import Items
from xslt2sql.sql.dialects import Dialect

PASSES = ()


def optimise(items: Items, dialect: Dialect) -> tuple[Items, tuple[str, ...]]:
    """The items after every pass, and the names of the passes that changed something."""
    fired = []
    for rewrite in PASSES:
        changed = rewrite(items, dialect)
        if changed != items:
            fired.append(rewrite.__name__)
        items = changed
    return items, tuple(dict.fromkeys(fired))
