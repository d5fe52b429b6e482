"""The order of the optimiser's and the planner's passes."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial

from xslt2sql.dialects import Dialect
from xslt2sql.optimiser.access import single
from xslt2sql.optimiser.decorrelate import decorrelate
from xslt2sql.optimiser.eliminate_common_subexpressions import eliminate_common_subexpressions
from xslt2sql.optimiser.eliminate_dead_code import eliminate_dead_code
from xslt2sql.optimiser.eliminate_joins import eliminate_joins
from xslt2sql.optimiser.make_sargable import make_sargable
from xslt2sql.optimiser.push_down_limits import push_down_limits
from xslt2sql.optimiser.rewrite_grouping import rewrite_grouping
from xslt2sql.optimiser.share_aggregates import share_aggregates
from xslt2sql.optimiser.simplify_predicates import simplify_predicates
from xslt2sql.planner.format_plain_values import format_plain_values
from xslt2sql.planner.match_with_like import match_with_like
from xslt2sql.planner.materialise_join_keys import materialise_join_keys
from xslt2sql.planner.narrow_groups import narrow_groups
from xslt2sql.planner.nest_loops import nest_loops
from xslt2sql.planner.order_joins import order_joins
from xslt2sql.planner.probe_sets import probe_sets
from xslt2sql.planner.seek_first_rows import seek_first_rows
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.verifier import verify

Pass = Callable[[Items], Items]


def passes_for(dialect: Dialect) -> list[tuple[str, Pass]]:
    def plain(rewrite: Pass) -> tuple[str, Pass]:
        return rewrite.__name__, rewrite

    def for_engine(rewrite: Callable[[Items, Dialect], Items]) -> tuple[str, Pass]:
        return rewrite.__name__, lambda items: rewrite(items, dialect)

    return [
        plain(eliminate_dead_code),
        plain(simplify_predicates),
        plain(push_down_limits),
        plain(eliminate_dead_code),
        plain(eliminate_joins),
        for_engine(nest_loops),
        for_engine(decorrelate),
        for_engine(narrow_groups),
        plain(rewrite_grouping),
        for_engine(eliminate_common_subexpressions),
        for_engine(materialise_join_keys),
        for_engine(seek_first_rows),
        for_engine(probe_sets),
        plain(make_sargable),
        for_engine(match_with_like),
        for_engine(order_joins),
        for_engine(format_plain_values),
        for_engine(share_aggregates),  # last, since the clauses that share a table must stay equal
    ]


def run_passes(items: Items, dialect: Dialect) -> tuple[Items, tuple[str, ...]]:
    """The items after every pass, and the names of the passes that changed something."""
    fired = []
    check(items, "translation")
    for name, rewrite in passes_for(dialect):
        changed = rewrite(items)
        if changed != items:
            fired.append(name)
            check(changed, name)
        items = changed
    return items, tuple(dict.fromkeys(fired))


def check(items: Items, stage: str) -> None:
    if os.environ.get("XSLT2SQL_VERIFY") == "1":
        verify(items, stage, partial(single, exact=True))
