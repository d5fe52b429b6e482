"""What the catalogue says about a list of clauses: which rows an index finds, and which a key fixes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from viewtree.tables import ORDINAL, Family
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.definitions import RelationScan
from xslt2sql.qtree.ir import Binder, IRNode, contains, nodes_in
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.terms import (
    ONE,
    TRUE,
    And,
    Col,
    Compare,
    Concat,
    Fragment,
    In,
    IsNull,
    Native,
    Not,
    Op,
    Order,
    Precedes,
    Seldom,
    Spell,
    Term,
)

EQUALITIES = ("=", "==", "join")
PASSING = (c.Rank, c.Limit, c.IndexLookup)  # they pass on the rows of their bodies


def flattened(clauses: c.Clauses) -> Iterator[c.Clause]:
    for clause in clauses:
        if isinstance(clause, PASSING):
            yield from flattened(clause.body)
        yield clause


def conditions(clauses: c.Clauses) -> list[Term]:
    return [clause.condition for clause in flattened(clauses) if isinstance(clause, c.Where)]


def connected(start: frozenset[Binder], clauses: c.Clauses, own: frozenset[Binder]) -> frozenset[Binder]:
    """Those of the clauses' `own` binders that a chain of clauses ties to some of `start`."""
    links = [(clause.free | clause.binds) & own for clause in clauses]
    while (wider := start.union(*[link for link in links if link & start])) != start:
        start = wider
    return start


def ties_by_key(clause: c.Clause) -> bool:
    """Whether it may lead from a row to few others. A test of order does so only in a range of labels."""
    match clause:
        case c.Where(Compare(operator, left, right)):
            return operator in (*EQUALITIES, "is") or (is_label(left) and isinstance(right, Concat))
        case c.Where():
            return False
    return True


def is_label(term: Term) -> bool:
    return isinstance(term, Native) and term.type is Type.STRING and not term.nullable


def column_of(term: Term, exact: bool = False) -> Col | None:
    """The column whose index serves to compare a term. With `exact`, equal terms mean equal columns."""
    match term:
        case Col():
            return term
        case Native(Col() as column):
            return column
        case Spell(Col() as column) if column.value_type.family in (Family.TEXT, Family.INTEGER):
            return column
        case Op("number_of" | "to_double", (inner,)) if not exact:
            found = column_of(inner)
            return found if found and found.value_type.family is Family.INTEGER else None
    return None


def equality_bindings(tests: list[Term], exact: bool = False) -> Iterator[tuple[Col, Term]]:
    """Each column that must equal something, with that."""
    for test in tests:
        if isinstance(test, Compare) and test.operator in EQUALITIES:
            for one, other in ((test.left, test.right), (test.right, test.left)):
                column = column_of(one, exact)
                # The view's own `=` may ignore case, and so find several rows.
                loose = exact and test.operator == "join" and one.value_type.family is Family.TEXT
                if column and column.row not in other.free and not loose:
                    yield column, other


def leads_index(column: Col) -> bool:
    return any(index[:1] == (column.column.name,) for index in column.row.table.indexes)


def finds_first(clauses: c.Clauses, order: Order) -> bool:
    """Whether an index gives the rows in this order, and no test of the outer row may turn most down."""
    lead = column_of(order[0].term) if order else None
    if lead is None or not (leads_index(lead) or is_label(order[0].term)):
        return False
    outside = c.free_under(clauses)

    def places(test: Term) -> bool:
        match test:
            case Precedes(keys, others):
                return order[0].term in (keys[0].term, others[0])
            case Compare(operator, left):
                return (
                    operator == "join"
                    or is_label(left)
                    or (operator == "=" and left.type is not Type.NUMBER and bool(column_of(left)))
                )
            case Not(operand):
                return places(operand)
        return False

    return all(
        places(x) for x in conditions(clauses) if not (x.free <= outside or x.free.isdisjoint(outside))
    )


def is_sargable(test: c.Clause) -> bool:
    """Whether a test joins tables, or an index may find the rows that pass it."""
    if len(test.free) > 1:
        return True
    compared = [side for part in test.walk() if isinstance(part, Compare | In) for side in part.children]
    columns = [column_of(side) for side in compared if isinstance(side, Term)]
    direct = not contains(test, c.Exists, c.Aggregate)
    return direct and any(column and leads_index(column) for column in columns)


def _unreached(
    clauses: c.Clauses, reached: Callable[[c.Scan, set[str]], bool], pairs: list[tuple[Col, Term]]
) -> list[c.Clause]:
    """Start from what is known outside, and follow equalities for as long as they lead to a further row."""
    pending = [clause for clause in flattened(clauses) if clause.binds and not isinstance(clause, PASSING)]
    ranks = [clause for clause in flattened(clauses) if isinstance(clause, c.Rank)]
    while True:
        unknown: frozenset[Binder] = c.bound_by(pending)
        unknown = unknown.union(*[(x.position, x.size) for x in ranks if not x.binds.isdisjoint(unknown)])
        found = [
            clause
            for clause in pending
            if (
                reached(
                    clause,
                    {
                        c.column.name
                        for c, other in pairs
                        if c.row is clause.row and other.free.isdisjoint(unknown)
                    },
                )
                if isinstance(clause, c.Scan)
                else clause.free.isdisjoint(unknown)
                and not (isinstance(clause, RelationScan) and clause.identity)
            )
        ]
        if not found:
            return pending
        pending = [clause for clause in pending if all(clause is not each for each in found)]


def without_index_path(clauses: c.Clauses, constants: bool = False) -> list[c.Clause]:
    """The clauses to whose rows no index leads from the outer row, or from any of the `constants`."""
    tests = conditions(clauses)
    # A constant finds a share of the table, unless it is a key.
    pairs = [
        (column, other)
        for column, other in equality_bindings(tests)
        if constants or other.free or column.column.name in column.row.table.key
    ]
    bounds = [
        (column, test.operator[0], test.right)
        for test in tests
        if isinstance(test, Compare) and isinstance(test.left, Native) and test.left.type is Type.STRING
        if test.right.free and (column := column_of(test.left))
    ]
    ended = {column for column, way, _ in bounds if way == "<"}
    pairs += [
        (column, low) for column, way, low in bounds if way == ">" and column in ended
    ]  # a range of labels

    def indexed(scan: c.Scan, columns: set[str]) -> bool:
        numbered = any(isinstance(key, Col) and key.column is ORDINAL for key in scan.key)
        return not numbered and any(index and index[0] in columns for index in scan.row.table.indexes)

    return _unreached(clauses, indexed, pairs)


def has_index_path(clauses: c.Clauses) -> bool:
    """Whether indexes lead from the outer row to every row."""
    unions = [clause for clause in flattened(clauses) if isinstance(clause, c.Union)]
    return not without_index_path(clauses) and all(
        has_index_path(branch) for union in unions for branch in union.branches
    )


def is_local(node: IRNode) -> bool:
    """Whether each subquery in it that reads an outer row reads only through indexes."""
    if not node.free or node.classes.isdisjoint((c.Scan, RelationScan)):
        return True
    if isinstance(node, c.Grouped | c.UncorrelatedSubquery):
        return False
    if isinstance(node, c.Aggregate | c.Exists) and not has_index_path(node.clauses):
        return False
    return all(map(is_local, node.children))


def is_computed(clause: IRNode) -> bool:
    """Whether it is a table that the statement makes, and on which no index lasts."""
    if isinstance(clause, c.Rank):
        return not clause.free and c.Scan in clause.classes
    return isinstance(clause, c.UncorrelatedSubquery) or (
        isinstance(clause, c.Grouped) and bool(clause.inner)
    )


def joins_computed_rows(clauses: c.Clauses, *rest: object) -> bool:
    """Whether such a table stands anywhere but in a subquery that runs once, or seldom."""

    def visit(node: IRNode) -> bool:
        once = isinstance(node, Seldom) or (isinstance(node, Term) and not node.free)
        holds = contains(node, c.Grouped, c.UncorrelatedSubquery, c.Rank)
        return holds and not once and (is_computed(node) or any(map(visit, node.children)))

    return any(map(visit, nodes_in(clauses, rest)))


def tells_apart(values: Sequence[Term], rows: c.Clauses) -> bool:
    """Whether no two rows have the same values. It is a guess, which takes a child to have one parent."""
    parts = [x for x in flattened(rows) if not isinstance(x, PASSING)]
    loops, columns = [x for x in parts if x.identity], {column_of(value) for value in values}

    def is_parent(loop: c.Clause, later: list[c.Clause]) -> bool:
        below = c.bound_by(later)
        return any(x.free & loop.binds and (x.free | x.binds) & below for x in parts)

    def is_named(loop: c.Clause) -> bool:
        if isinstance(loop, c.Scan) and loop.row.table.key and not is_label(loop.key[0]):
            return {x.column.name for x in columns if x and x.row is loop.row} >= set(loop.row.table.key)
        return all(key in values or (column_of(key) or key) in columns for key in loop.identity)

    return all(is_named(loop) or is_parent(loop, loops[n + 1 :]) for n, loop in enumerate(loops))


def enters_at_child(clauses: c.Clauses) -> bool:
    """Whether the outer row leads to a deep table, so that each of its rows has to look up its parents."""
    scans = [clause.row for clause in flattened(clauses) if isinstance(clause, c.Scan)]
    entered = {
        column.row
        for column, other in equality_bindings(conditions(clauses))
        if other.free and other.free.isdisjoint(scans)
    }
    return not entered.isdisjoint(scans) and scans[0] not in entered


def single(clauses: c.Clauses, exact: bool = False, known: Sequence[Col] = ()) -> bool:
    """Whether keys allow at most one row, for each value of the `known` columns. Without `exact` it is a
    guess, good enough for choosing a plan.
    """

    def fixed(scan: c.Scan, columns: set[str]) -> bool:
        return columns >= set(scan.row.table.key or (ORDINAL.name,))

    if not c.identity_of(clauses) or _only_first(clauses):
        return True
    many = [x for x in flattened(clauses) if x.identity and not isinstance(x, (c.Scan, *PASSING))]
    pairs = [*equality_bindings(conditions(clauses), exact), *((column, TRUE) for column in known)]
    return not many and not _unreached(clauses, fixed, pairs)


def _only_first(clauses: c.Clauses) -> bool:
    """Whether one clause makes all the rows, and they are limited to its first."""
    match [clause for clause in clauses if clause.identity]:
        case [c.Limit(count=1)]:
            return True
        case [c.Unpack(index=position) | c.Rank(position=position, partition=())]:
            tests = conditions(tuple(clause for clause in clauses if isinstance(clause, c.Where)))
            return any(test in (native("=", position, ONE), native("<=", position, ONE)) for test in tests)
    return False


def unfiltered(clauses: c.Clauses) -> bool:
    """Whether the clauses only join whole tables."""

    def structural(test: Term) -> bool:
        match test:
            case Compare("join") | Fragment() | Not(IsNull()) | In():
                return True
            case And(operands):
                return all(map(structural, operands))
        return False

    simple = all(
        not isinstance(clause, c.Limit | c.Recurse | c.Union | RelationScan) for clause in flattened(clauses)
    )
    return simple and all(map(structural, conditions(clauses)))


def every_row(clauses: c.Clauses) -> bool:
    """Whether not even the view filters the tables."""
    own = [test for test in conditions(clauses) if isinstance(test, Fragment) and len(test.free) == 1]
    return not own and unfiltered(clauses)
