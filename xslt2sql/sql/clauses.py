"""Clauses as the tables and conditions of a block."""

from __future__ import annotations

from sqlglot import exp

from viewtree.tables import ORDINAL, Table
from xslt2sql.dialects.nodes import call, node
from xslt2sql.optimiser.access import EQUALITIES, equality_bindings
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.definitions import RelationScan
from xslt2sql.qtree.ir import contains, free_in, nodes_in
from xslt2sql.qtree.streams import integer
from xslt2sql.qtree.terms import Col, Compare, Fail, In, Native, Op, Term, Var, const
from xslt2sql.sql import lets, recursion, subqueries
from xslt2sql.sql.blocks import (
    Block,
    Columns,
    Correlated,
    Source,
    aliased,
    column,
    column_name,
    quoted,
    reading,
    subquery,
    table_alias,
)
from xslt2sql.sql.definitions import scan_relation
from xslt2sql.sql.expressions import pieces
from xslt2sql.sql.grouping import aggregated, grouped
from xslt2sql.sql.hints import can_nest, for_hash_join, is_opaque, keeps_many, stays_outer, taken_for_many
from xslt2sql.sql.sizes import has_subquery
from xslt2sql.sql.writer import Groups, Writer

_WIDEST_JOIN = 24  # every engine has a limit, and the lowest is 61


def lower(writer: Writer, steps: c.Clauses, block: Block) -> Block:
    run: list[c.Let] = []
    for clause in steps:
        if type(clause) is c.Let:
            run.append(clause)
            continue
        if run:
            block, run = lets.lower(writer, run, block), []
        if block.width > _WIDEST_JOIN and can_nest(writer, block):
            block = writer.derived(block, fence=True)[0]
        if isinstance(clause, c.Where) and writer.dialect.has("rare") and _picks_one(clause, steps):
            block = block.filtered(writer.dialect.apply("rare", writer.term(clause.condition, block)))
        else:
            block = _clause(writer, clause, block)
    return lets.lower(writer, run, block) if run else block


def _picks_one(test: c.Where, steps: c.Clauses) -> bool:
    """Whether it gives the path of a stored node that is single, and from which a join goes on."""
    match test.condition:
        case In(Native(Col(row))):
            scans = [step for step in steps if isinstance(step, c.Scan)]
            return any(scan.row is row and not (scan.key or scan.unique_lookup) for scan in scans[:-1])
    return False


def _clause(writer: Writer, clause: c.Clause, block: Block) -> Block:
    match clause:
        case c.Where():
            return _where(writer, clause, block)
        case c.Scan():
            return _scan(writer, clause, block)
        case RelationScan():
            return scan_relation(writer, clause, block)
        case c.Values(variables, rows):
            alias, names = (
                writer.names.new(variables[0].name),
                [column_name(f"value_{n}") for n in range(1, len(variables) + 1)],
            )
            query = writer.dialect.values(
                [[writer.term(value, block) for value in row] for row in rows], names
            )
            found: dict[Var, exp.Expr] = {
                v: exp.column(name, alias) for v, name in zip(variables, names, strict=True)
            }
            return _joined(block, Source(subquery(query, alias)), found, clause)
        case c.Unpack(Op("split", (text, mark)), index, size, (token,)):
            table, at, (piece,), length = pieces(writer, text, mark, clause.sized, block)
            return _joined(block, Source(table, closed=True), {index: at, size: length, token: piece}, clause)
        case c.Unpack(packed, index, size, variables):
            types = [variable.type for variable in variables]
            unpack = writer.dialect.unpack if clause.sized else writer.dialect.unpack_unsized
            table, at, members, length = unpack(writer.packed(packed, block), writer.names.new("list"), types)
            found = dict(zip((index, size, *variables), (at, length, *members), strict=True))
            return _joined(block, Source(table, closed=True), found, clause)
        case c.UncorrelatedSubquery():
            return _apart(writer, clause, block)
        case c.IndexLookup():
            return _index_lookup(writer, clause, block)
        case c.Grouped(inner=()) if clause.free:
            return _totals(writer, clause, block)
        case c.Grouped():
            return _grouped(writer, clause, block)
        case c.Rank():
            return _rank(writer, clause, block)
        case c.Limit():
            return _limit(writer, clause, block)
        case c.Union():
            return _union(writer, clause, block)
        case c.Recurse():
            return recursion.lower(writer, clause, block)
    raise AssertionError(clause)


def _joined(block: Block, source: Source, values: dict[Var, exp.Expr], clause: c.Clause) -> Block:
    def provide(variable: Term) -> exp.Expr:
        assert isinstance(variable, Var)
        return values[variable]

    return block.joined(source, dict.fromkeys(values, provide), clause.identity)


def _scan(writer: Writer, scan: c.Scan, block: Block) -> Block:
    stored, alias = scan.row.table, writer.names.new(scan.row.name)
    tree = _stored(stored, alias)
    columns: dict[str, exp.Expr] = {}

    def provide(term: Term) -> exp.Expr:
        assert isinstance(term, Col)
        name = term.column.name
        if name not in columns:
            columns[name] = column(alias, quoted(name))
            if term.column is ORDINAL:
                tree.args.update(this=subquery(_numbered(writer, stored)), db=None)
        return columns[name]

    return block.joined(Source(tree), {scan.row: provide}, scan.key).but(hint=f"each_{scan.row.name}")


def _stored(stored: Table, alias: str) -> exp.Expr:
    args = {
        "this": subquery(stored.query) if stored.query else quoted(stored.name),
        "alias": table_alias(alias),
    }
    if stored.schema and not stored.query:
        args["db"] = quoted(stored.schema)
    return node(exp.Table, args)


def _numbered(writer: Writer, stored: Table) -> exp.Expr:
    """The rows of a table that has no key, numbered in the order of their values."""
    dialect = writer.dialect
    values = [dialect.sortable(column("unkeyed", quoted(each.name)), each.type) for each in stored.columns]
    keys = [key for value in values for key in dialect.ordered(value, False, True)]
    ordinal = exp.Window(this=call("row_number"), order=exp.Order(expressions=keys))
    columns = [exp.column(exp.Star(), "unkeyed"), aliased(ordinal, ORDINAL.name)]
    return reading(_stored(stored, "unkeyed")).select(columns)


def _where(writer: Writer, clause: c.Where, block: Block) -> Block:
    condition, dialect = clause.condition, writer.dialect
    filtered = bool(block.sources) and (bool(block.conditions) or len(block.sources) > 1)
    if Fail in condition.classes and filtered and can_nest(writer, block):
        block = writer.derived(block, fence=True)[0]  # it must not fail on a row that the others remove
    costly = has_subquery(condition)
    with writer.sizes.in_filter(dialect.parallel_scans and not block.recursive):
        tree = writer.term(condition, block)
    if not block.outer_groups.isdisjoint(condition.free):
        tree = dialect.apply("unindexed" if dialect.has("unindexed") else "opaque", tree)
    hints = []
    if block.in_order and not any(column.row in block.local for column, _ in equality_bindings([condition])):
        hints.append("certain")
    if keeps_many(condition):
        hints += ["certain", "opaque"]  # a planner would take it for a selective equality
    elif is_opaque(condition, block):
        hints += ["opaque"] if block.hinted or costly else ["first_opaque", "opaque"]
        block = block.but(hinted=block.hinted or not costly)
    if hints and (hint := next(filter(dialect.has, hints), None)):
        tree = dialect.apply(hint, tree)
    # Only an equality goes into ON. A join without one is written CROSS JOIN, which SQLite keeps in order.
    equality = isinstance(condition, Compare) and condition.operator in EQUALITIES
    joins = equality and not costly and len(condition.free & block.local) > 1
    if not joins or len(block.sources) < 2 or block.in_order:
        # An equality may be what keeps a row single.
        conditions = (*block.conditions, (tree, costly and not equality))
        return block.but(conditions=conditions, costly=block.costly or costly)
    *others, last = block.sources
    if last.optional or last.closed:
        return block.filtered(tree)
    return block.but(sources=(*others, last._replace(on=(*last.on, tree))))


def _lateral(writer: Writer, clause: c.Clause, block: Block) -> Block:
    inner = _clause(writer, clause, Block(outer=block))
    (source,) = inner.sources
    assert isinstance(source.tree, exp.Subquery) and not inner.conditions
    tree = exp.Lateral(this=subquery(source.tree.this), alias=source.tree.args["alias"])
    return block.joined(Source(tree, closed=True), inner.scope, clause.identity).but(costly=True)


def _apart(writer: Writer, rows: c.UncorrelatedSubquery, block: Block) -> Block:
    """It is joined last, with all its keys. A planner might start from it, and with the least selective."""
    inner = writer.clauses(rows.body, Block())
    numbered = writer.dialect.automatic_indexes and any(isinstance(x, c.Rank) for x in rows.body)
    inner = writer.derived(taken_for_many(writer, inner, numbered), "apart", fence=True)[0]
    source = inner.sources[0]._replace(closed=True)
    return for_hash_join(writer, block).joined(source, inner.scope, rows.identity)


def _index_lookup(writer: Writer, lookup: c.IndexLookup, block: Block) -> Block:
    """The table keeps its alias and its columns, of which the planner reads only those that are used."""
    inner = writer.clauses(lookup.body, Block(outer=block))
    query = inner.select([exp.Star()], **writer.dialect.fence())
    tree = exp.Lateral(this=subquery(query), alias=inner.sources[0].tree.args["alias"])
    return block.joined(Source(tree, closed=True), inner.scope, lookup.identity).but(
        hint=inner.hint, looks_up=True
    )


def _rank(writer: Writer, rank: c.Rank, block: Block) -> Block:
    if block.identity and rank.body and not rank.free:
        return _clause(writer, c.UncorrelatedSubquery((rank,)), block)
    inner = writer.clauses(rank.body, block)
    keys = [
        key
        for key in dict.fromkeys((*block.identity, *rank.partition))
        if not key.free.isdisjoint(inner.local)
    ]
    # Not every engine lets a window hold a subquery, or a value of the outer query.
    mixed = not free_in(nodes_in(rank.order, rank.partition)) <= inner.local - inner.mixed
    if contains((rank.order, rank.partition), c.Aggregate, c.Exists) or (mixed and block.outer):
        inner = writer.computed(inner, [*keys, *(key.term for key in rank.order)])
    outside, columns = writer.derived(inner, "numbered")

    def provide(variable: Term) -> exp.Expr:
        if not columns.has(variable):
            partition = [writer.sortable(key, inner) for key in keys]
            if variable is rank.size:
                window = exp.Window(this=call("count", exp.Star()), partition_by=partition)
            else:
                order = writer.order_by(rank.order, inner) or writer.dialect.any_order()
                window = exp.Window(this=call("row_number"), partition_by=partition, order=order)
            columns.define(variable, [writer.dialect.apply("window", window)])
        return columns(variable)

    return outside.giving(provide, rank.position, rank.size)


def _limit(writer: Writer, limit: c.Limit, block: Block) -> Block:
    if block.identity and limit.free and writer.dialect.lateral and writer.dialect.indexed:
        return _lateral(writer, limit, block)
    if block.identity and not limit.free:
        return _clause(writer, c.UncorrelatedSubquery((limit,)), block)
    if block.identity:
        position = integer("position")
        within = c.Where(native("<=", position, const(limit.count)))
        inner = writer.clauses((c.Rank(limit.body, limit.order, position, integer("last")), within), block)
    else:
        inner = writer.sortable_block(writer.clauses(limit.body, block), limit.order)
        order = writer.order_by(limit.order, inner)
        count = subqueries.limit(limit.count)
        if only := writer.only_table(inner):  # its columns keep their names
            query = inner.select([exp.Star()], order=order, limit=count)
            if writer.dialect.sorts_by_alias and not block.outer:
                query = _sorted_in_place(writer, only, order, count) or query
            inner = inner.but(sources=(Source(subquery(query, only.alias)),))
        else:
            inner = writer.derived(inner, "first", order=order, limit=count)[0]
    return inner.but(identity=(*block.identity, *limit.identity))


def _sorted_in_place(
    writer: Writer, table: exp.Expr, order: exp.Order | None, count: exp.Limit
) -> exp.Select | None:
    """The query of a fenced table with the limit for its fence, if the keys are all its columns."""
    args, fence = table.this.args, writer.dialect.fence()
    if not order or args.get("order") or any(args.get(name) != part for name, part in fence.items()):
        return None
    if not all(type(key.this) is exp.Column for key in order.expressions):
        return None
    keys = [node(exp.Ordered, key.args | {"this": exp.column(key.this.name)}) for key in order.expressions]
    kept = {name: part for name, part in args.items() if name not in fence}
    return node(exp.Select, kept | {"order": exp.Order(expressions=keys), "limit": count})


def _union(writer: Writer, union: c.Union, block: Block) -> Block:
    if block.outer and not writer.dialect.correlated_tables:
        raise Correlated
    if block.costly and block.outer and writer.dialect.lateral:
        return _lateral(writer, union, block)
    block = writer.as_cte(block)
    branches = [writer.clauses(branch, block) for branch in union.branches]

    def fill(atom: Term) -> list[exp.Expr]:
        binder = atom.row if isinstance(atom, Col) else atom
        return [writer.term(atom, each) if binder in each.scope else writer.null(atom) for each in branches]

    columns = writer.columns("union", len(branches), fill)
    columns.define(union.tag, [writer.dialect.literal(index) for index in range(len(branches))])
    query = writer.union([each.select(own) for each, own in zip(branches, columns.lists, strict=True)])
    source = Source(subquery(query, columns.alias))
    binders = dict.fromkeys((*block.scope, *union.binds), columns)
    return Block(block.outer).joined(source, binders, (*block.identity, *union.identity)).but(costly=True)


def _grouped(writer: Writer, clause: c.Grouped, block: Block) -> Block:
    folds = [fold for _, fold in clause.results]
    if clause.shared:
        table, keys, results = _shared_groups(writer, clause, folds)
    else:
        inner = taken_for_many(writer, writer.clauses(clause.body, Block()))
        table, keys, results = grouped(writer, inner, clause.inner, folds)
    found = dict(zip([variable for variable, _ in clause.results], results, strict=True))
    if not clause.outer:
        return _joined(block, Source(table), found, clause).but(costly=True, in_order=True)
    block = for_hash_join(writer, block) if block.sources else writer.derived(block, "start")[0]
    if not writer.dialect.correlated_subqueries and contains(clause.outer, c.Aggregate, c.Exists):
        block = writer.computed(block, clause.outer)  # such an engine allows no subquery in ON
    on = [
        subqueries.key_match(writer, key, own, block, clause.null_safe and own.nullable)
        for key, own in zip(keys, clause.outer, strict=True)
    ]
    if stays_outer(clause, writer.dialect):
        block = block.but(outer_groups=block.outer_groups | clause.binds)
    return _joined(block, Source(table, tuple(on), optional=True), found, clause).but(costly=True)


def _shared_groups(writer: Writer, clause: c.Grouped, folds: list[c.Aggregate]) -> Groups:
    """One more mention of a table of groups that is defined once."""
    definition = clause.body, clause.inner, clause.shared
    if definition not in writer.groups:
        inner = taken_for_many(writer, writer.clauses(clause.body, Block()))
        writer.groups[definition] = grouped(writer, inner, clause.inner, clause.shared, named=True)
    table, keys, results = writer.groups[definition]
    alias = writer.names.new("groups")
    return (
        exp.Table(this=table.this, alias=table_alias(alias)),
        [column(alias, key.this) for key in keys],
        [column(alias, results[clause.shared.index(fold)].this) for fold in folds],
    )


def _totals(writer: Writer, clause: c.Grouped, block: Block) -> Block:
    """One row of results for each incoming row."""
    folds = [fold for _, fold in clause.results]
    inner, results, _ = aggregated(writer, writer.clauses(clause.body, Block(outer=block)), (), folds)
    columns = Columns(writer.names.new("totals"), 1, lambda _: ())
    for (variable, _), tree in zip(clause.results, results, strict=True):
        columns.define(variable, [tree])
    row = exp.Lateral(this=subquery(inner.select(columns.lists[0])), alias=table_alias(columns.alias))
    return block.joined(Source(row, closed=True), dict.fromkeys(clause.binds, columns), ()).but(costly=True)
