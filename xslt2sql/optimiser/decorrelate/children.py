"""Select the children of a stored node by an equality, which can be grouped, and not by a range of labels.

    for n in nodes where n.label > $parent where n.label < $label
    ->   for n in nodes where parent(n) == $parent where n.label < $label

No index serves the result, so it is for a subquery that is about to be grouped.
"""

from __future__ import annotations

from dataclasses import replace

from xslt2sql.binding.stored import ABOVE
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import Binder
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import op, text
from xslt2sql.qtree.terms import ONE, Col, Compare, Concat, Native, Term


def by_parent(clauses: c.Clauses, outside: frozenset[Binder]) -> c.Clauses:
    """The ranges that start from `outside`."""
    found = [
        replace(x, body=by_parent(x.body, outside)) if isinstance(x, c.Rank | c.Limit) else x for x in clauses
    ]
    for scan in clauses:
        if not isinstance(scan, c.Scan) or scan.parent_size is None:
            continue
        (label,) = scan.key
        low, high = (_bounds(clauses, label, way) for way in "><")
        parents = [end.parts[0] for end in high if isinstance(end, Concat) and len(end.parts) == 2]
        parent = parents[0] if parents else low[0] if len(low) == len(high) == 1 else None
        if parent is not None and parent.free and parent.free <= outside:
            ends = [c.Where(Compare(">", label, parent)), c.Where(Compare("<", label, text(parent, ABOVE)))]
            own = op("substring", label, ONE, Native(Col(scan.row, scan.parent_size), Type.INTEGER))
            found = [x for x in found if x not in ends]
            found.insert(found.index(scan) + 1, c.Where(Compare("==", own, parent)))
    return tuple(found)


def _bounds(clauses: c.Clauses, label: Term, way: str) -> list[Term]:
    tests = [x.condition for x in clauses if isinstance(x, c.Where) and isinstance(x.condition, Compare)]
    return [test.right for test in tests if test.operator == way and test.left is label]
