"""Resolves the names in a view's SQL, in place.

sqlglot's own `qualify` folds names to one case and knows no enclosing rows. Here a name takes the catalogue's
spelling, and a column of an enclosing element's table becomes a placeholder.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from sqlglot import exp

from viewtree.engines.catalogue import Catalogue, Entry
from viewtree.errors import ViewError
from viewtree.model import Sql, Use
from viewtree.names import matches, unused
from viewtree.reader.checking import checked_value, result
from viewtree.reader.grammar import quoted, shown
from viewtree.reader.inference import COLUMN, common_type, infer_type, is_nullable, resolved
from viewtree.reader.scope import Relation, Scope
from viewtree.reader.stars import MERGED, expanded
from viewtree.tables import Column, Table

_USE = "viewtree.use"
# The compiler names its aliases after elements. One inside a subquery must not hide them.
_INNER = "view_"
_ONE_COLUMN = ("unnest", "generate_series", "exploding_generate_series", "regexp_split_to_table")


def reference(relation: Relation, name: str) -> exp.Expr:
    """A resolved mention of a column."""
    column = relation.columns[name]
    node: exp.Expr
    if relation.use:
        node = exp.Placeholder()
        node.meta[_USE] = _UseReference(relation.use)
    else:
        node = exp.Column(this=quoted(name), table=quoted(relation.label))
    node.meta[COLUMN] = column
    return node


class _UseReference:
    """Keeps a Use itself, rather than a copy, when sqlglot copies the tree that holds it."""

    def __init__(self, use: Use) -> None:
        self.use = use

    def __deepcopy__(self, memo: object) -> _UseReference:
        return self


class Resolver:
    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.engine = catalogue.engine

    def value(self, tree: exp.Expr, scope: Scope) -> Sql:
        """A scalar expression of the view."""
        for node in tree.walk(prune=lambda node: isinstance(node, exp.Query)):
            scalar = isinstance(node, exp.Min | exp.Max) and node.expressions
            if isinstance(node, exp.AggFunc | exp.Window) and not scalar:
                raise ViewError(
                    f"an aggregate or window function needs a query of its own: {shown(node)}",
                    hint="write (SELECT … FROM …), or compute it in v:from",
                )
        holder = exp.Paren(this=tree.copy())
        self._names(holder, scope)
        tree = holder.this
        while isinstance(tree, exp.Paren):
            tree = tree.this
        return checked_value(self.finish(tree.pop()), self.catalogue)

    def finish(self, tree: exp.Expr) -> Sql:
        """Number the placeholders of a resolved expression."""
        type, nullable = infer_type(tree, self.engine), is_nullable(tree)
        columns: dict[tuple[Use, Column], int] = {}
        for node in tree.dfs():
            column, shared = node.meta.pop(COLUMN, None), node.meta.pop(_USE, None)
            if shared:
                node.set("this", f"c{columns.setdefault((shared.use, column), len(columns))}")
        return Sql(tree, tuple(columns), type, nullable)

    def _exact(self, name: exp.Expr) -> bool:
        """Whether a name must match in case."""
        return self.engine.quoted_names_are_case_sensitive and bool(name.args.get("quoted"))

    def _names(self, tree: exp.Expr, scope: Scope, outputs: Sequence[Column] = ()) -> None:
        """Resolve what is below `tree`. A name that no table has may be one of `outputs`."""
        for node in list(tree.walk(prune=lambda node: node is not tree and isinstance(node, exp.Query))):
            if isinstance(node, exp.Query) and node is not tree:
                if columns := self.query(node, scope):
                    node.meta[COLUMN] = replace(columns[0], nullable=not _counts(node))
            elif isinstance(node, exp.Column) and not resolved(node):
                self._column(node, scope, outputs)

    def _column(self, node: exp.Column, scope: Scope, outputs: Sequence[Column]) -> None:
        try:
            found = None if node.is_star else scope.column(node, exact=self._exact(node.this))
        except ViewError:
            if _output(node, outputs):
                return
            row = None if node.table else scope.relation(node.name)
            if row is None or row.use:
                raise
            node.set("this", quoted(row.label))  # a whole row, as in row_to_json(t)
            return
        if found:
            relation, column = found
            name = next(name for name, each in relation.columns.items() if each is column)
            node.replace(reference(relation, name))
        elif node.table:
            node.set("table", quoted(scope.named(node.table).label))

    def query(self, tree: exp.Expr, outer: Scope) -> list[Column]:
        """Resolve a query, and return its columns."""
        outer = self._with(tree, outer)
        if isinstance(tree, exp.Select):
            return self._select(tree, outer)
        if isinstance(tree, exp.Subquery):
            columns = self.query(tree.this, outer)
        elif isinstance(tree, exp.SetOperation):
            left, right = self.query(tree.this, outer), self.query(tree.expression, outer)
            columns = self._union(left, right)
        elif isinstance(tree, exp.Values):
            columns = self._values(tree, outer)
        else:
            raise ViewError(
                f"expected a query: {shown(tree)}", hint="write joins without parentheses around them"
            )
        for item in tree.args["order"].find_all(exp.Column) if tree.args.get("order") else ():
            _output(item, columns)
        return columns

    def _union(self, left: list[Column], right: list[Column]) -> list[Column]:
        if len(left) != len(right):
            raise ViewError(f"one side of a query has {len(left)} columns and the other has {len(right)}")
        return [
            Column(a.name, common_type([a.type, b.type], self.engine), a.nullable or b.nullable)
            for a, b in zip(left, right, strict=True)
        ]

    def _values(self, tree: exp.Values, outer: Scope) -> list[Column]:
        self._names(tree, outer)
        columns: list[Column] = []
        for row in tree.expressions:
            cells = [self._described(f"column{i}", cell) for i, cell in enumerate(row.expressions, 1)]
            columns = self._union(columns or cells, cells)
        return columns

    def _described(self, name: str, tree: exp.Expr) -> Column:
        return Column(name, infer_type(tree, self.engine), is_nullable(tree))

    def _with(self, tree: exp.Expr, outer: Scope) -> Scope:
        clause = tree.args.get("with_") or exp.With()
        recursive = clause.args.get("recursive") or not self.engine.needs_recursive_keyword
        for cte in clause.expressions:
            name, body = cte.alias, cte.this
            if isinstance(body, exp.Union) and recursive:
                first = [replace(column, nullable=True) for column in self.query(body.this, outer)]
                inner = Scope(outer=outer, queries={name: _derived(name, _renamed(first, cte))})
                columns = self._union(first, self.query(body.expression, inner))
            else:
                columns = self.query(body, outer)
            outer = Scope(outer=outer, queries={name: _derived(name, _renamed(columns, cte))})
            cte.args["alias"].set("this", quoted(name))
        return outer

    def _select(self, tree: exp.Select, outer: Scope) -> list[Column]:
        scope = Scope(self.relations(tree, outer), outer)
        items: list[exp.Expr] = []
        columns: list[Column] = []
        grouping = tree.find(exp.Rollup, exp.Cube, exp.GroupingSets)
        joins = tree.args.get("joins") or ()
        for item in [
            each for given in tree.expressions for each in expanded(given, scope, joins, self.engine)
        ]:
            name = item.alias_or_name if isinstance(item, exp.Alias | exp.Column) else ""
            name = name or (item.sql_name().lower() if isinstance(item, exp.Func) else "column")
            named = exp.Alias(this=item.unalias())
            self._names(named, scope, columns)
            if isinstance(item, exp.Column) and (source := resolved(named.this)):
                name = source.name
            name = unused(name, (column.name for column in columns))
            named.set("alias", quoted(name))
            items.append(named)
            columns.append(self._described(name, named.this))
        tree.set("expressions", items)
        for key, clause in list(tree.args.items()):
            for part in clause if isinstance(clause, list) else [clause]:
                if isinstance(part, exp.Expr) and key not in ("expressions", "from_", "joins", "with_"):
                    for ordered in part.expressions if key == "order" else ():
                        _output(ordered.this, columns)
                    self._names(part, scope, columns)
        # A total row has NULL for what it sums over, and so has a bare column beside an aggregate of nothing.
        if grouping or (not tree.args.get("group") and any(item.find(exp.AggFunc) for item in items)):
            return [
                replace(column, nullable=column.nullable or not isinstance(item.unalias(), exp.Count))
                for column, item in zip(columns, items, strict=True)
            ]
        return columns

    def relations(self, tree: exp.Select, outer: Scope) -> tuple[Relation, ...]:
        """Resolve the FROM clause of a query."""
        if not tree.args.get("from_"):
            return ()
        relations = [self._relation(tree.args["from_"].this, outer, ())]
        for join in tree.args.get("joins") or ():
            relation = self._relation(join.this, outer, relations)
            relations, relation = self.expand_using(join, relations, relation)
            if join.side in ("RIGHT", "FULL") or join.method == "POSITIONAL":
                relations = [_null_extended(each) for each in relations]
            optional = join.side in ("LEFT", "FULL") or join.method == "POSITIONAL"
            relations.append(_null_extended(relation) if optional else relation)
            if join.args.get("on"):
                holder = exp.Paren(this=join.args["on"])
                self._names(holder, Scope(tuple(relations), outer))
                join.set("on", holder.this)
            if join.kind in ("SEMI", "ANTI"):
                relations.pop()
        return tuple(relations)

    def expand_using(
        self, join: exp.Join, left: list[Relation], right: Relation
    ) -> tuple[list[Relation], Relation]:
        """Turn USING and NATURAL into ON, and note which columns they merge."""
        if any(matches(right.alias, [relation.alias]) for relation in left):
            raise ViewError(f"two tables are named {right.alias}", hint="give one another name with AS")
        names = [name.name for name in join.args.get("using") or ()]
        if join.method == "NATURAL":
            own = [name for r in left for name in r.visible if name not in r.merged]
            names = [name for name in own if matches(name, right.visible)]
            join.set("method", None)
        if names and join.side == "FULL":
            raise ViewError("a FULL JOIN in a view needs ON", hint="use COALESCE for the merged columns")
        equalities = []
        for name in names:
            sides = [Scope(tuple(side)).column(exp.column(name), exact=False) for side in (left, [right])]
            if sides[0] is None or sides[1] is None:
                raise ViewError(f"the column {name} is not known here", hint="join with ON")
            (a, x), (b, y) = sides[0], sides[1]
            equalities.append(
                exp.column(x.name, a.alias, quoted=True).eq(exp.column(y.name, b.alias, quoted=True))
            )
            if join.side == "RIGHT":
                left = [replace(a, merged=a.merged | {x.name}) if each is a else each for each in left]
            else:
                right = replace(b, merged=b.merged | {y.name})
        if equalities:
            join.meta[MERGED] = names
            join.set("using", None)
            join.set("on", exp.and_(*equalities))
        return left, right

    def _relation(self, item: exp.Expr, outer: Scope, before: Sequence[Relation]) -> Relation:
        entry = self._entry(item, Scope(tuple(before), outer) if _is_lateral(item) else outer)
        alias = item.alias or (entry.table.name if entry else _function_name(item))
        label = _INNER + alias
        names = item.args["alias"].columns if item.args.get("alias") else []
        item.set("alias", exp.TableAlias(this=quoted(label), columns=names or None))
        if entry:
            columns = _renamed(list(entry.table.columns), item)
        else:
            # Without a list of columns, a function of one column names it after its alias.
            if not names and self.engine.alias_names_function_column and _function_name(item) in _ONE_COLUMN:
                item.args["alias"].set("columns", [quoted(alias)])
            columns = [Column(name, self.engine.unknown_type) for name in item.alias_column_names]
            columns = _renamed(columns, item)
        return Relation(alias, {column.name: column for column in columns}, entry, label=label).with_row_id()

    def _entry(self, item: exp.Expr, scope: Scope) -> Entry | None:
        """Resolve one item of a FROM clause. None stands for a function whose columns are not known."""
        if item.args.get("joins") or item.args.get("pivots"):
            raise ViewError(
                f"a view cannot hold this form of table: {shown(item)}", hint="put it in a SQL view"
            )
        if self.is_table(item):
            return self.table(item, scope)
        body = item.this if isinstance(item, exp.Lateral) else item
        if isinstance(body, exp.Subquery | exp.Values):
            return _derived(item.alias or "query", self.query(body, scope))
        self._names(item, scope)
        if item.find(exp.Column, exp.Placeholder):
            return None
        bare = item.copy()
        bare.set("alias", None)
        columns = result(exp.select("*").from_(bare), self.catalogue)
        if columns is None or (self.engine.alias_names_function_column and len(columns) == 1):
            return None
        return _derived(_function_name(item), columns)

    def is_table(self, item: exp.Expr) -> bool:
        """Whether an item of a FROM clause is a table's name. Some engines also take that of a file."""
        if not isinstance(item, exp.Table) or not isinstance(item.this, exp.Identifier):
            return False
        return not self.engine.reads_as_file(item.name) or item.name in self.catalogue.names()

    def table(self, item: exp.Expr, scope: Scope) -> Entry:
        assert isinstance(item, exp.Table)
        for level in scope.levels() if not item.db else ():
            for name in matches(item.name, level.queries):
                item.set("this", quoted(name))
                return level.queries[name]
        if item.catalog:
            raise ViewError(f"a table's name has at most two parts: {item.catalog}.{item.db}.{item.name}")
        entry = self.catalogue.find(item.name, item.db or None, exact=self._exact(item.this))
        item.set("this", quoted(entry.table.name))
        item.set("db", quoted(entry.table.schema) if entry.table.schema else None)
        return entry


def _function_name(item: exp.Expr) -> str:
    function = item if isinstance(item, exp.Func) else item.this
    if isinstance(function, exp.Anonymous):
        return function.name
    return function.sql_name().lower() if isinstance(function, exp.Func) else "query"


def _is_lateral(item: exp.Expr) -> bool:
    return not isinstance(item, exp.Subquery | exp.Values)


def _output(node: exp.Expr, outputs: Sequence[Column]) -> bool:
    """Resolve a bare name as a column of the query's own result, if it is one."""
    if not isinstance(node, exp.Column) or node.table:
        return False
    columns = {column.name: column for column in outputs}
    for name in matches(node.name, columns):
        node.set("this", quoted(name))
        node.meta[COLUMN] = columns[name]
        return True
    return False


def _counts(query: exp.Expr) -> bool:
    """Whether a subquery is a plain count, which always has a value."""
    select = query.unnest()
    return (
        isinstance(select, exp.Select)
        and isinstance(select.expressions[0].unalias(), exp.Count)
        and not any(select.args.get(clause) for clause in ("group", "having", "limit", "offset", "qualify"))
    )


def _derived(name: str, columns: Iterable[Column]) -> Entry:
    return Entry(Table(name, tuple(columns)), stored=False)


def _renamed(columns: list[Column], item: exp.Expr) -> list[Column]:
    """Apply the list of names in an alias such as `t (a, b)`."""
    names = item.alias_column_names
    for each in item.args["alias"].columns if names else ():
        identifier = each if isinstance(each, exp.Identifier) else each.this
        identifier.set("quoted", True)
    return [replace(c, name=name) for c, name in zip(columns, names, strict=False)] + columns[len(names) :]


def _null_extended(relation: Relation) -> Relation:
    columns = {name: replace(column, nullable=True) for name, column in relation.columns.items()}
    return replace(relation, columns=columns)
