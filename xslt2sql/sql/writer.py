"""What the parts of one statement share: aliases, common table expressions, parameters and faults."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from sqlglot import exp

from viewtree.errors import Error
from xslt2sql.dialects import Dialect
from xslt2sql.dialects.nodes import node
from xslt2sql.interface import CLOCK, FAULT_MARK, Value
from xslt2sql.qtree import terms as t
from xslt2sql.qtree.clauses import Aggregate, Clauses, Exists
from xslt2sql.qtree.definitions import Relation, ScalarFunction
from xslt2sql.qtree.ir import contains
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.terms import EMPTY, Const, Fail, Order, Param, Shared, Term
from xslt2sql.sql.blocks import (
    Block,
    Columns,
    Correlated,
    Names,
    Source,
    aliased,
    column,
    identifier,
    reading,
    subquery,
    table,
    union_all,
)
from xslt2sql.sql.fragments import Fragments
from xslt2sql.sql.sizes import REPEATABLE, Sizes, has_subquery

LONGEST_UNION = 400
_LONGEST_LIST = 1000  # characters

Groups = tuple[exp.Expr, list[exp.Expr], list[exp.Expr]]  # the table, its keys and its results


def collation_of(term: Term) -> str | None:
    return term.value_type.collation if term.type is Type.COLUMN and not isinstance(term, t.Const) else None


@dataclass
class Body:
    """The SQL of a function."""

    alias: str  # under which it reads its parameters
    columns: list[exp.Expr]  # its one value, in a list that the SELECT of every call shares
    defined: bool = False

    def define(self, writer: Writer, name: str) -> None:
        if not self.defined:
            self.columns[0], self.defined = writer.defined(name, self.columns[0], expanded=True), True


class Writer(ABC):
    """`lowering.Lowering` supplies the two methods that recurse over a QTree."""

    def __init__(self, dialect: Dialect, inlined: Mapping[str, Value] | None = None) -> None:
        """With `inlined`, parameters are written as literals."""
        self.dialect = dialect.with_macros
        self.names = Names("t" if dialect.columns_hide_tables else "")
        self.definitions: dict[str, exp.Expr] = {}
        self.materialised: dict[str, bool] = {}  # where the engine is not to choose
        self.recursive = False
        self.parameters: dict[str, str] = {}  # the placeholder of each
        self.constants: dict[str, str] = {}  # the placeholder of each string that is bound
        self.faults: dict[Error, int] = {}  # the number of each
        self.groups: dict[object, Groups] = {}  # the tables that several clauses share
        self.relations: dict[Relation, tuple[Columns, exp.Expr]] = {}
        self.functions: dict[ScalarFunction, Body] = {}
        self.anonymous: dict[tuple[tuple[t.Var, ...], Term], ScalarFunction] = {}  # by parameters and body
        self.formals: dict[object, t.Var] = {}  # their parameters, by position and type
        self.sizes = Sizes(self.dialect)
        self.movable: dict[int, exp.Expr] = {}  # the trees of terms, which mean the same in a subquery
        self._scalars: dict[int, exp.Expr] = {}
        self.fragments = Fragments()
        self._inlined = inlined
        self._shared: dict[Shared, exp.Expr] = {}
        self._derived: set[str] = set()
        self._columns: list[Columns] = []

    @abstractmethod
    def term(self, term: Term, block: Block) -> exp.Expr: ...

    @abstractmethod
    def clauses(self, steps: Clauses, block: Block) -> Block: ...

    def sortable(self, term: Term, block: Block) -> exp.Expr:
        """A value in the form that sorts, groups and compares as XPath needs."""
        while isinstance(term, t.BranchValue):
            term = term.value
        tree = self.term(term, block)
        if collation := collation_of(term):
            return tree if isinstance(term, t.Fragment) else self.dialect.collated(tree, collation)
        if term.type is Type.COLUMN:
            return self.dialect.sortable(tree, term.value_type)
        return (
            self.dialect.exact(tree) if term.type is Type.STRING and not isinstance(term, t.Native) else tree
        )

    def ordering(self, order: Order, block: Block) -> list[exp.Ordered]:
        keys = [key for key in order if not key.term.free.isdisjoint(block.local)]
        return [
            part
            for key in keys
            for part in self.dialect.ordered(
                self.sortable(key.term, block), key.descending, key.nulls_first if key.term.nullable else None
            )
        ]

    def order_by(self, order: Order, block: Block) -> exp.Order | None:
        keys = self.ordering(order, block)
        return node(exp.Order, {"expressions": keys}) if keys else None

    def null(self, like: Term) -> exp.Expr:
        if not self.dialect.typed_unions:
            return exp.Null()
        return (
            self.dialect.stored_null(like.value_type)
            if like.type is Type.COLUMN
            else self.dialect.null(like.type)
        )

    def null_key(self, like: Term) -> exp.Expr:
        """NULL of the type that `sortable` gives."""
        if like.type is Type.COLUMN and self.dialect.sorts_as_text(like.value_type):
            like = EMPTY
        return self.null(like)

    def repeatable(self, term: Term) -> bool:
        """Whether to write a value out at each use, where naming it would be dear."""
        nameable = self.dialect.correlated_tables or self.in_one_row(term)
        return self.sizes.work(term) < REPEATABLE and not (nameable and has_subquery(term))

    def in_one_row(self, term: Term) -> bool:
        """Whether the dialect's `one_row` can name it. Its tables are filled before any test is made."""
        return term.type in self.dialect.one_row_types and not contains(term, Fail)

    def columns(self, hint: str, selects: int, fill: Callable[[Term], Sequence[exp.Expr]]) -> Columns:
        self._columns.append(Columns(self.names.new(hint), selects, fill))
        return self._columns[-1]

    def derived(
        self, block: Block, hint: str = "rows", fence: bool = False, **more: object
    ) -> tuple[Block, Columns]:
        """A block that reads this one as a derived table. A fence keeps the planner from merging the two."""
        if block.outer and not self.dialect.correlated_tables:
            raise Correlated
        assert not block.recursive
        columns = self.columns(hint, 1, lambda term: [self.term(term, block)])
        self._derived.add(columns.alias)
        select = block.select(columns.lists[0], **(self.dialect.fence() if fence else {}), **more)
        source = Source(subquery(select, columns.alias))
        outside = Block(block.outer).joined(source, dict.fromkeys(block.scope, columns), block.identity)
        return outside.but(
            hint=block.hint,
            looks_up=block.looks_up,
            costly=True,
            named=block.named,
            width=1 if fence else block.width,
        ), columns

    def computed(self, block: Block, terms: Sequence[Term], order: Order = (), fence: bool = False) -> Block:
        """A derived table in which these terms are columns."""
        costly = (fence or contains(tuple(terms), Aggregate, Exists)) and not order
        outside, columns = self.derived(block, fence=costly, order=self.order_by(order, block))
        found = {term: columns(term) for term in terms if not isinstance(term, Const)}
        return outside.but(computed=found)

    def sortable_block(self, block: Block, order: Order) -> Block:
        """Some engines let no ORDER BY refer to the outer query."""
        order = tuple(key for key in order if not key.term.free.isdisjoint(block.local))
        mixed = [key.term for key in order if not key.term.free <= block.local - block.mixed]
        if (
            not self.dialect.correlated_order
            and block.outer
            and (mixed or (order and block.scope.keys() - block.local))
        ):
            return self.computed(block, [key.term for key in order])
        return block

    def only_table(self, block: Block) -> exp.Expr | None:
        """The derived table that is all there is to a block."""
        first = block.sources[0].tree if len(block.sources) == 1 and not block.conditions else None
        return first if type(first) is exp.Subquery and first.alias in self._derived else None

    def as_cte(self, block: Block) -> Block:
        """A costly block as a common table expression, before it is continued in several ways."""
        if block.outer or not (block.costly or len(block.sources) > 3) or not self.dialect.definitions:
            return block
        if only := self.only_table(block):  # which needs no other around it
            name = self.names.new(block.hint)
            self.definitions[name] = only.this
            return block.but(sources=(Source(table(name, only.alias)),), costly=False)
        outside, columns = self.derived(block, block.hint)
        self.definitions[columns.alias] = outside.sources[0].tree.this
        return outside.but(sources=(Source(table(columns.alias)),), costly=False)

    def once(self, query: exp.Expr, alias: str, named: bool = False) -> exp.Expr:
        """A table that the engine must not compute again for each row that it is joined to."""
        if not self.dialect.recomputes_tables and not named:
            return subquery(query, alias)
        self.definitions[alias] = query
        if self.dialect.materialises:
            self.materialised[alias] = True
        return table(alias)

    def define_recursive(self, name: str, query: exp.Expr) -> None:
        self.definitions[name], self.recursive = query, True

    def shared(self, term: Shared) -> exp.Expr:
        if term not in self._shared:
            tree = self.term(term.value, Block())
            named = self.dialect.definitions and not isinstance(term.value, Shared)
            self._shared[term] = self.defined(term.name, tree) if named else tree
        return self._shared[term]

    def row_of(self, term: Shared) -> str | None:
        """The name of the definition that holds it in the column `value_`, if that always has one row."""
        tree = self.shared(term)
        if not self.dialect.definitions:
            return None
        name: str = tree.this.args["from_"].this.name
        return None if self.definitions[name].args.get("limit") else name

    def scalar(self, query: exp.Select) -> exp.Expr:
        """A subquery that has at most one row, so that it can become a definition as it is."""
        tree = subquery(query)
        self._scalars[id(tree)] = tree
        return tree

    def defined(self, hint: str, tree: exp.Expr, expanded: bool = False) -> exp.Expr:
        """A value moved to a common table expression. If `expanded`, each mention computes it anew."""
        name = self.names.new(hint)
        if id(tree) in self._scalars:
            query = node(
                exp.Select, tree.this.args | {"expressions": [aliased(tree.this.expressions[0], "value_")]}
            )
        else:
            query = Block().select([aliased(tree, "value_")])
        self.definitions[name] = query
        if expanded:
            self.materialised[name] = False
        return subquery(reading(table(name)).select([column(name, identifier("value_"))]))

    def union(self, queries: Sequence[exp.Expr]) -> exp.Expr:
        while len(queries) > LONGEST_UNION:
            parts = [union_all(queries[n : n + LONGEST_UNION]) for n in range(0, len(queries), LONGEST_UNION)]
            queries = [self.all_from(part) for part in parts]
        return union_all(queries)

    def all_from(self, query: exp.Expr) -> exp.Expr:
        return reading(subquery(query, self.names.new("part"))).select([exp.Star()])

    def parameter(self, term: Param) -> exp.Expr:
        if self._inlined is not None and term.name == CLOCK:
            return self.dialect.apply("clock")
        if self._inlined is not None:
            value = self._inlined[term.name]
            return self.dialect.literal(float(value) if term.type is Type.NUMBER else value)
        return self.dialect.parameter(
            self.parameters.setdefault(term.name, f"p{len(self.parameters)}"), term.type
        )

    def packed(self, term: Term, block: Block) -> exp.Expr:
        """A long constant list is bound, where each mention of a definition would copy a literal."""
        dialect, value = self.dialect, term.value if isinstance(term, t.Const) else None
        copied = dialect.definitions and dialect.expands_definitions and self._inlined is None
        if not (copied and isinstance(value, str) and len(value) > _LONGEST_LIST):
            return self.term(term, block)
        return dialect.parameter(self.constants.setdefault(value, f"c{len(self.constants)}"), Type.STRING)

    def mark(self, fault: Error) -> str:
        return f"{FAULT_MARK}{self.faults.setdefault(fault, len(self.faults))}#"

    def finish(self) -> None:
        for columns in self._columns:
            columns.finish()
