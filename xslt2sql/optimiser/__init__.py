"""Small named passes over bound QTrees. None changes the answer."""

from __future__ import annotations

import os
from functools import partial

from xslt2sql.optimiser.access import single
from xslt2sql.optimiser.apart import compute_join_keys
from xslt2sql.optimiser.common import share_groups
from xslt2sql.optimiser.fuse import fuse_aggregates
from xslt2sql.optimiser.groups import start_from_groups
from xslt2sql.optimiser.implied import drop_implied_tests
from xslt2sql.optimiser.joins import drop_order_keys, join_semi_joins, remove_joins, remove_self_joins
from xslt2sql.optimiser.limits import push_limits, seek_first
from xslt2sql.optimiser.merge import merge_groups
from xslt2sql.optimiser.nest import nest_loops
from xslt2sql.optimiser.plain import write_plain_values
from xslt2sql.optimiser.predicates import use_indexes
from xslt2sql.optimiser.prune import drop_unused, inline_values
from xslt2sql.optimiser.sets import narrow_groups, probe_sets
from xslt2sql.optimiser.share import share_subqueries
from xslt2sql.optimiser.simplify import drop_guards
from xslt2sql.optimiser.split import split_subqueries
from xslt2sql.optimiser.unnest import unnest_subqueries
from xslt2sql.optimiser.upward import start_from_filters
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.verifier import verify
from xslt2sql.sql.dialects import Dialect

PASSES = (
    drop_unused,
    inline_values,
    drop_guards,
    push_limits,
    drop_implied_tests,
    drop_unused,
    join_semi_joins,
    remove_self_joins,
    remove_joins,
    drop_order_keys,
    nest_loops,
    split_subqueries,
    unnest_subqueries,
    narrow_groups,
    start_from_groups,
    drop_unused,
    merge_groups,
    share_subqueries,
    compute_join_keys,
    seek_first,
    probe_sets,
    use_indexes,
    start_from_filters,
    write_plain_values,
    # These come last, since the clauses that share a table must stay equal.
    fuse_aggregates,
    share_groups,
)


def optimise(items: Items, dialect: Dialect) -> tuple[Items, tuple[str, ...]]:
    """The items after every pass, and the names of the passes that changed something."""
    fired = []
    _check(items, "translation")
    for rewrite in PASSES:
        changed = rewrite(items, dialect)
        if changed != items:
            fired.append(rewrite.__name__)
            _check(changed, rewrite.__name__)
        items = changed
    return items, tuple(dict.fromkeys(fired))


def _check(items: Items, stage: str) -> None:
    if os.environ.get("XSLT2SQL_VERIFY") == "1":
        verify(items, stage, partial(single, exact=True))
