"""XPath's comparisons, which ask of a node-set whether any of its nodes will do."""

from __future__ import annotations

from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.qtree.comparisons import MIRRORED, compare
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.streams import exists
from xslt2sql.qtree.terms import Term
from xslt2sql.translate.values import ResultTreeFragment, Value, boolean


def comparison(operator: str, left: Value, right: Value) -> Term:
    if not isinstance(left, NodeSet) and isinstance(right, NodeSet):
        return comparison(MIRRORED[operator], right, left)
    if any(isinstance(side, Term) and side.type is Type.BOOLEAN for side in (left, right)):
        return compare(
            operator, *(side if isinstance(side, Term) else boolean(side) for side in (left, right))
        )
    if isinstance(left, NodeSet):
        if isinstance(right, NodeSet) and right.single and not left.single:
            return comparison(MIRRORED[operator], right, left)
        return exists(left.items, lambda node: comparison(operator, node.string(), right))
    assert not isinstance(right, NodeSet)
    return compare(
        operator, *(side.text if isinstance(side, ResultTreeFragment) else side for side in (left, right))
    )
