"""Use keys to remove joins and sorts.

    for c in customer for o in orders where o.customer = c.id write o.total
    ->   for o in orders write o.total

A join goes only if the engine enforces the foreign key: otherwise it may be what hides a row from the view.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from viewtree.tables import ORDINAL, Family
from xslt2sql.optimiser.access import EQUALITIES, column_of, conditions, equality_bindings, flattened, single
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import IRNode, apply, contains, fresh, rename
from xslt2sql.qtree.logic import not_null
from xslt2sql.qtree.rewriting import Loop, Rest, each_loop, normalised, rebuilt, rest_of, top_down
from xslt2sql.qtree.streams import where
from xslt2sql.qtree.terms import Col, Compare, Row, Term


def eliminate_joins(items: c.Items) -> c.Items:
    return _drop_order_keys(_remove_joins(_remove_self_joins(_join_semi_joins(items))))


def _join_semi_joins(items: c.Items) -> c.Items:
    """An EXISTS that an equality ties to the EXISTS around it is a join, which the engine may then read in
    any order.
    """

    def change(loop: Loop) -> IRNode:
        if not isinstance(loop, c.Exists) or not loop.inner_scopes:
            return loop
        clauses: c.Clauses = ()
        for clause in loop.clauses:
            inner = clause.condition if isinstance(clause, c.Where) else None
            plain = isinstance(inner, c.Exists) and all(
                isinstance(x, c.Scan | c.Where) for x in inner.clauses
            )
            tests = conditions(inner.clauses) if plain and isinstance(inner, c.Exists) else []
            outer = c.bound_by(clauses)
            tied = any(isinstance(x, Compare) and x.operator in EQUALITIES and x.free & outer for x in tests)
            # It pays if the inner one also leads in from further out.
            further = isinstance(inner, c.Exists) and not inner.free <= outer
            clauses += fresh(inner).clauses if tied and further and isinstance(inner, c.Exists) else (clause,)
        return rebuilt(loop, clauses, ())

    return each_loop(items, change, (c.Exists,))


def _remove_self_joins(items: c.Items) -> c.Items:
    """A row whose key equals that of another row of its table is that row."""

    def change(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
        tests = [clause.condition for clause in clauses if isinstance(clause, c.Where)]
        joined = {column.row for column, other in equality_bindings(tests) if other.free}
        for index, scan in enumerate(clauses if joined else ()):
            if (
                isinstance(scan, c.Scan)
                and scan.row in joined
                and (clone := _same_row(scan.row, clauses[index:], around + clauses[:index]))
            ):
                later, rest = rename((clauses[index + 1 :], rest), {scan.row: clone})
                later = tuple(x for x in later if not (isinstance(x, c.Where) and _trivial(x.condition)))
                return change(clauses[:index] + later, rest, around)
        return clauses, rest

    return top_down(items, change, (c.Scan,), closed=True)


def _same_row(row: Row, clauses: c.Clauses, around: c.Clauses) -> Row | None:
    matched: dict[Row, set[str]] = {}
    for column, other in equality_bindings(
        [x.condition for x in clauses if isinstance(x, c.Where)], exact=True
    ):
        theirs = column_of(other, exact=True)
        if column.row is row and theirs and theirs.row.table is row.table and theirs.column == column.column:
            matched.setdefault(theirs.row, set()).add(column.column.name)
    if not matched:
        return None
    visible = [clause.row for clause in flattened(around) if isinstance(clause, c.Scan)]
    key = set(row.table.key)
    return next(
        (other for other, names in matched.items() if key and key <= names and other in visible), None
    )


def _trivial(test: Term) -> bool:
    return (
        isinstance(test, Compare)
        and test.operator in EQUALITIES
        and test.left == test.right
        and not test.left.nullable
    )


def _remove_joins(items: c.Items) -> c.Items:
    def change(loop: Loop) -> IRNode:
        clauses, rest = loop.clauses, rest_of(loop)
        scans = [clause for clause in flattened(clauses) if isinstance(clause, c.Scan)]
        for scan in [scan for scan in scans if len(scan.row.table.key) == 1]:
            clauses, rest = _without(scan, clauses, rest)
        return rebuilt(loop, clauses, rest)

    return each_loop(items, change, (c.Scan,))


def _without(scan: c.Scan, clauses: c.Clauses, rest: Rest) -> tuple[c.Clauses, Rest]:
    """Without a row that a foreign key leads to, if no more is read of it than that key."""
    row, table = scan.row, scan.row.table
    for column, other in equality_bindings(conditions(clauses)):
        if column.row is not row or not isinstance(other, Col) or table.key != (column.column.name,):
            continue
        enforced = any(
            key.enforced and (key.schema, key.table, key.targets) == (table.schema, table.name, table.key)
            for key in other.row.table.foreign_keys
            if key.columns == (other.column.name,)
        )
        if enforced and {column.value_type.family, other.value_type.family} == {Family.INTEGER}:
            removed = _removed(clauses, row, column, other)
            if removed is not None:
                changed: tuple[c.Clauses, Rest] = _columns((removed, rest), {column: other})
                if c.free_under(*changed) <= c.free_under(clauses, rest):
                    return changed
    return clauses, rest


def _removed(clauses: c.Clauses, row: Row, key: Col, reference: Col) -> c.Clauses | None:
    """The scan and its join must stand in one list, or the rows would be counted or cut differently."""
    joins = [
        c.Where(Compare(operator, *sides))
        for operator in ("join", "=")
        for sides in ((key, reference), (reference, key))
    ]
    scans = [
        index for index, clause in enumerate(clauses) if isinstance(clause, c.Scan) and clause.row is row
    ]
    if not scans:
        for index, clause in enumerate(clauses):
            if (
                isinstance(clause, c.Rank | c.Limit)
                and (body := _removed(clause.body, row, key, reference)) is not None
            ):
                return (*clauses[:index], type(clause)(body, *clause.fields[1:]), *clauses[index + 1 :])  # type: ignore[arg-type]
        return None
    join = next((index for index, clause in enumerate(clauses) if clause in joins), None)
    if join is None or not all(
        isinstance(clause, c.Scan | c.Where | c.Let) for clause in clauses[scans[0] : join]
    ):
        return None
    scan = clauses[scans[0]]
    kept = [
        *clauses[: scans[0]],
        *clauses[scans[0] + 1 : join],
        *where(not_null(reference)),
        *clauses[join + 1 :],
    ]
    # The referring row now has to be told apart from those under other parents too.
    return tuple(
        c.Scan(x.row, tuple(dict.fromkeys((*scan.identity, *x.key))))
        if isinstance(x, c.Scan) and x.row is reference.row and scan.identity
        else x
        for x in kept
    )


def _columns(value: Any, replacements: Mapping[IRNode, IRNode]) -> Any:
    rows = frozenset().union(*[column.free for column in replacements])

    def visit(node: IRNode) -> IRNode:
        return replacements.get(node) or (node if node.mentions.isdisjoint(rows) else node.map(visit))

    return apply(value, visit)


def _drop_order_keys(items: c.Items) -> c.Items:
    """One row needs no sorting, and equal rows of a table without a key need no numbers to be written."""

    def change(node: Loop) -> IRNode:
        if not isinstance(node, (c.Each, c.Aggregate)) or not node.order:
            return node
        order, last = node.order, node.order[-1].term
        if single(node.clauses, exact=True):
            order = ()
        elif (
            isinstance(last, Col)
            and last.column is ORDINAL
            and any(last.row in k.term.free for k in order[:-1])
        ):
            inside: Rest = node.body if isinstance(node, c.Each) else node.values
            # A position or a variable may tell the rows apart too.
            inside = (*inside, *[clause for clause in node.clauses if not isinstance(clause, c.Scan)])
            whole = isinstance(node, c.Aggregate) or (len(node.body) == 1 and not contains(node.body, c.Each))
            if (
                whole
                and len(order) > len(last.row.table.columns)
                and _columns(inside, {last: last.row}) is inside
            ):
                order = order[:-1]
        if isinstance(node, c.Each):
            return c.Each(node.clauses, order, node.body)
        return c.Aggregate(
            c.Fold.FIRST if not order and node.fold is c.Fold.JOIN else node.fold,
            node.clauses,
            node.values,
            order,
        )

    return normalised(each_loop(items, change, (c.Scan,)))
