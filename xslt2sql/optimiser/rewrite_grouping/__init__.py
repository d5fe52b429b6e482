"""Turn the idioms of grouping into one GROUP BY: loop over the groups, and merge those of one loop."""

from __future__ import annotations

from xslt2sql.optimiser.eliminate_dead_code import drop_unused
from xslt2sql.optimiser.rewrite_grouping.first_rows import start_from_groups
from xslt2sql.optimiser.rewrite_grouping.merging import merge_groups
from xslt2sql.qtree.clauses import Items


def rewrite_grouping(items: Items) -> Items:
    return merge_groups(drop_unused(start_from_groups(items)))
