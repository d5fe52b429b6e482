"""Read a table once for several aggregates, and for equal groupings in several places."""

from __future__ import annotations

from xslt2sql.optimiser.abilities import Abilities
from xslt2sql.optimiser.share_aggregates.fusion import fuse_aggregates
from xslt2sql.optimiser.share_aggregates.groups import share_groups
from xslt2sql.qtree.clauses import Items


def share_aggregates(items: Items, engine: Abilities) -> Items:
    return share_groups(fuse_aggregates(items, engine), engine)
