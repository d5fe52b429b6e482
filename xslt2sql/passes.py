"""The order of the optimiser's and the planner's passes."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from xslt2sql.dialects import Dialect
from xslt2sql.optimiser.access import single
from xslt2sql.optimiser.canonicalise import canonicalise
from xslt2sql.optimiser.decorrelate import decorrelate
from xslt2sql.optimiser.eliminate_common_subexpressions import eliminate_common_subexpressions
from xslt2sql.optimiser.eliminate_dead_code import eliminate_dead_code
from xslt2sql.optimiser.eliminate_joins import eliminate_joins
from xslt2sql.optimiser.make_sargable import make_sargable
from xslt2sql.optimiser.push_down_limits import push_down_limits
from xslt2sql.optimiser.reorder_sums import reorder_sums
from xslt2sql.optimiser.rewrite_grouping import rewrite_grouping
from xslt2sql.optimiser.share_aggregates import share_aggregates
from xslt2sql.optimiser.simplify_predicates import simplify_predicates
from xslt2sql.planner.force_index_lookups import force_index_lookups
from xslt2sql.planner.format_plain_values import format_plain_values
from xslt2sql.planner.join_unique_lookups import join_unique_lookups
from xslt2sql.planner.match_with_like import match_with_like
from xslt2sql.planner.materialise_join_keys import materialise_join_keys
from xslt2sql.planner.narrow_groups import narrow_groups
from xslt2sql.planner.nest_loops import nest_loops
from xslt2sql.planner.order_joins import order_joins
from xslt2sql.planner.pack_recursive_steps import pack_recursive_steps
from xslt2sql.planner.probe_sets import probe_sets
from xslt2sql.planner.quadratic_loops import verify_plan
from xslt2sql.planner.seek_first_rows import seek_first_rows
from xslt2sql.planner.stream_strings import stream_strings
from xslt2sql.qtree.clauses import Aggregate, Fold, Items, Yield
from xslt2sql.qtree.definitions import Relation, ScalarFunction, body_of, columns_read, definitions_in
from xslt2sql.qtree.ir import nodes_in
from xslt2sql.qtree.terms import Var
from xslt2sql.qtree.verifier import verify
from xslt2sql.serialiser.merging import merged

Pass = Callable[[Items], Items]
JOINING = frozenset(("reorder_sums", "decorrelate", "materialise_join_keys", "check_plan"))


def merge_writes(items: Items) -> Items:
    return merged(items)


def check_plan(items: Items, dialect: Dialect) -> Items:
    if _verifying():
        verify_plan(items, dialect)
    return items


def passes_for(dialect: Dialect, optimise: bool = True, joins: bool = True) -> list[tuple[str, Pass]]:
    """Without `optimise`, only those that the engine needs. Without `joins`, none that add tables."""

    def plain(rewrite: Pass) -> tuple[str, Pass]:
        return rewrite.__name__, rewrite

    def for_engine(rewrite: Callable[[Items, Dialect], Items]) -> tuple[str, Pass]:
        return rewrite.__name__, lambda items: rewrite(items, dialect)

    needed = [plain(merge_writes), for_engine(pack_recursive_steps)]
    optional = [
        plain(merge_writes),
        plain(stream_strings),
        plain(eliminate_dead_code),
        plain(canonicalise),
        plain(simplify_predicates),
        plain(push_down_limits),
        plain(eliminate_dead_code),
        plain(eliminate_joins),
        for_engine(reorder_sums),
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
        for_engine(join_unique_lookups),
        for_engine(format_plain_values),
        for_engine(share_aggregates),  # late, since the clauses that share a table must stay equal
        for_engine(force_index_lookups),
        for_engine(check_plan),
    ]
    return [each for each in optional if optimise and (joins or each[0] not in JOINING)] + needed


def run_passes(items: Items, passes: Sequence[tuple[str, Pass]]) -> tuple[Items, tuple[str, ...]]:
    """The main QTree after the passes, and the names of those that changed it or a definition.

    Definitions change in place, each after all that refer to it, since a relation keeps only what is read.
    """
    fired: dict[str, None] = {}

    def rewritten(tree: Items, scope: Iterable[Var] = ()) -> Items:
        _check(tree, "translation", scope)
        for name, rewrite in passes:
            changed = rewrite(tree)
            if changed != tree:
                fired[name] = None
                _check(changed, name, scope)
            tree = changed
        return tree

    items = rewritten(items)
    users = nodes_in(items)
    for definition in reversed(definitions_in(items)):
        if isinstance(definition, ScalarFunction):
            match rewritten((Yield((definition.body,)),), definition.parameters):
                case (Yield((body,)),):
                    definition.body = body
        elif isinstance(definition, Relation):
            read = columns_read(definition, users)
            columns = tuple(definition.columns.get(each, each) for each in read)
            match rewritten((Yield((Aggregate(Fold.PACK, definition.clauses, columns),)),)):
                case (Yield((Aggregate(Fold.PACK, clauses, values),)),):
                    definition.clauses, definition.columns = clauses, dict(zip(read, values, strict=True))
        users += body_of(definition)
    return items, tuple(fired)


def _check(items: Items, stage: str, scope: Iterable[Var]) -> None:
    if _verifying():
        verify(items, stage, partial(single, exact=True), frozenset(scope))


def _verifying() -> bool:
    return os.environ.get("XSLT2SQL_VERIFY") == "1"
