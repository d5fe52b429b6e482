"""The indexes that a plan would use if they existed."""

from __future__ import annotations

from xslt2sql.dialects import Dialect
from xslt2sql.optimiser.access import column_of, conditions, equality_bindings, flattened, leads_index
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import nodes_in
from xslt2sql.qtree.terms import (
    Col,
    Row,
)


def missing_indexes(items: object, dialect: Dialect) -> list[str]:
    """An index for each column that the plan joins or selects by, if it has none."""
    wanted: dict[Col, None] = {}
    for node in (part for item in nodes_in(items) for part in item.walk()):
        if isinstance(node, c.Grouped):
            wanted |= dict.fromkeys(filter(None, map(column_of, node.inner)))
        clauses = (
            node.body
            if isinstance(node, c.Rank | c.Limit | c.UncorrelatedSubquery | c.Grouped)
            else getattr(node, "clauses", ())
        )
        rows: list[Row] = [clause.row for clause in flattened(clauses) if isinstance(clause, c.Scan)]
        for number, row in enumerate(rows):
            own = [
                col
                for col, other in equality_bindings(conditions(clauses))
                if col.row is row and other.free.isdisjoint(rows[number:])
            ]
            if not any(map(leads_index, own)):
                wanted |= dict.fromkeys(own[:1])
    return list(
        dict.fromkeys(
            dialect.create_index(column.row.table, column.column.name)
            for column in wanted
            if dialect.indexed and column.row.table.indexes and not leads_index(column)
        )
    )
