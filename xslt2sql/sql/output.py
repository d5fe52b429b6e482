"""The flat plan: a SELECT for each piece of output, in one union that is sorted by the pieces' places."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import compress

from sqlglot import exp

from viewtree.tables import Family
from xslt2sql.dialects import Dialect
from xslt2sql.interface import Event
from xslt2sql.qtree.clauses import Aggregate, Choice, Each, Exists, Item, Items, Let
from xslt2sql.qtree.ir import contains
from xslt2sql.qtree.logic import any_of, case, member
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import Signal, Write
from xslt2sql.qtree.streams import exclusive, guarded, integer, leaves, where
from xslt2sql.qtree.terms import EMPTY, TRUE, Fail, Key, Shared, Term, const, null
from xslt2sql.sql.blocks import (
    Block,
    aliased,
    reading,
    subquery,
)
from xslt2sql.sql.writer import LONGEST_UNION, Writer, collation_of

_MOST_PARTS = 50  # where each may take a derived table, and the union cannot be split
_NAMES = ("output", "event", "detail")
_NULL = null(Type.STRING)


@dataclass(frozen=True)
class _Branch:
    block: Block
    keys: tuple[tuple[int, Term], ...]  # each with its column
    row: tuple[Term, ...]  # the output, the event and its detail


@dataclass
class _Places:
    """The sort columns. Loops side by side share them, since an earlier column tells those loops apart."""

    columns: list[Key] = field(default_factory=list)

    def find(self, key: Key, after: int) -> int:
        for index in range(after + 1, len(self.columns)):
            if _signature(self.columns[index]) == _signature(key):
                return index
        self.columns.append(key)
        return len(self.columns) - 1


def _signature(key: Key) -> tuple[object, bool, bool]:
    term = key.term
    kind: object = term.type
    if term.type is Type.COLUMN:
        family = term.value_type.family
        kind = Type.INTEGER if family is Family.INTEGER and term.value_type.bits <= 64 else term.value_type
    return kind, key.descending, key.nulls_first


def plan(writer: Writer, items: Items) -> exp.Expr:
    items = items or (Write(EMPTY),)
    width = 3 if any(isinstance(leaf, Signal) for leaf in leaves(items)) else 1
    dialect = writer.dialect
    if not dialect.ordered_unions:
        return _sorted(writer, items, width)
    parts = [part for item in items for part in _parts(item, dialect)]
    if len(parts) == 1 or (len(parts) > _MOST_PARTS and not dialect.ordered_tables):
        return _sorted(writer, items, width)
    selects = [_sorted(writer, body, width, test) for test, body in parts]
    fenced = [bool(select.args.get("order")) for select in selects]
    fenced[0] = fenced[0] or not any(fenced)
    for select in compress(selects, fenced):
        select.args.update(dialect.fence())
    enclosed: Callable[[exp.Expr], exp.Expr] = subquery if dialect.bracketed_branches else writer.all_from
    return writer.union([enclosed(x) if fence else x for x, fence in zip(selects, fenced, strict=True)])


def _parts(item: Item, dialect: Dialect) -> list[tuple[Term, Items]]:
    """What is sorted on its own, with the condition for writing it. Each of the two plans of a loop is."""
    if isinstance(item, Choice) and dialect.has("longest_value") and not contains(item, Fail):
        match item.cases:
            case (_, (Each(),)), (_, (Each(),)):
                return list(exclusive(item))
    if isinstance(item, Choice) and dialect.definitions and not contains(item, Fail):
        return [(TRUE, guarded(test, (each,))) for test, each in _unfolded(item)]
    return [(TRUE, (item,))]


def _unfolded(choice: Choice) -> Iterator[tuple[Term, Item]]:
    """The items of a choice outside any loop, which needs no sort. Its tests are made once for them all."""
    if sum(len(body) for _, body in choice.cases) < 2 or _of_leaves(choice):
        yield TRUE, choice
        return
    numbered = list(enumerate(choice.cases, 1))
    taken = Shared("choice", case([(test, const(number)) for number, (test, _) in numbered], const(0)))
    for number, (_, body) in numbered:
        for item in body:
            yield member(taken, [number]), item


def _of_leaves(choice: Choice) -> bool:
    bodies = [body for _, body in choice.cases if body]
    return len(bodies) > 1 and all(len(body) == 1 and isinstance(body[0], Write | Signal) for body in bodies)


def _sorted(writer: Writer, items: Items, width: int, test: Term = TRUE) -> exp.Expr:
    places, dialect = _Places(), writer.dialect
    branches = list(_branches(writer, items, Block(), (), places))
    if len(branches) == 1:
        block, row = branches[0].block, branches[0].row
        order = tuple(
            Key(term, places.columns[n].descending, places.columns[n].nulls_first)
            for n, term in branches[0].keys
        )
        if contains(order, Aggregate, Exists):
            block = writer.computed(block, [key.term for key in order])
        block = writer.clauses(where(test), block)
        return block.select(_output(writer, row, block, width), order=writer.order_by(order, block))

    names = [*_NAMES[:width], *(f"place_{index + 1}" for index in range(len(places.columns)))]
    typed, blanks = ([_blank(writer, key, first) for key in places.columns] for first in (True, False))
    selects = []
    for count, branch in enumerate(branches):
        keys = list(blanks if count else typed)
        for index, term in branch.keys:
            keys[index] = writer.sortable(term, branch.block)
        columns = [*(writer.term(term, branch.block) for term in branch.row[:width]), *keys]
        named = count % LONGEST_UNION == 0  # the first SELECT of a union names its columns
        selects.append(branch.block.select(list(map(aliased, columns, names)) if named else columns))
    alias = writer.names.new("pieces")
    nullable = {index for branch in branches for index, term in branch.keys if term.nullable}
    places_in_order: list[exp.Ordered] = []
    for index, key in enumerate(places.columns):
        tree: exp.Expr = exp.column(f"place_{index + 1}", alias)
        textual = key.term.type is Type.STRING or (
            key.term.type is Type.COLUMN and dialect.sorts_as_text(key.term.value_type)
        )
        if collation := collation_of(key.term):
            tree = dialect.collated(tree, collation)
        elif textual:
            tree = dialect.exact(tree)
        places_in_order += dialect.ordered(
            tree,
            key.descending,
            key.nulls_first if index in nullable else None,
        )
    pieces = reading(subquery(writer.union(selects), alias))
    return writer.clauses(where(test), pieces).select(
        [exp.column(name, alias) for name in _NAMES[:width]],
        order=places_in_order and exp.Order(expressions=places_in_order),
    )


def _blank(writer: Writer, key: Key, typed: bool) -> exp.Expr:
    """What a piece outside a loop has in that loop's column. Any value would do, and NULL sorts slowly."""
    if _signature(key)[0] is Type.INTEGER:
        return writer.dialect.literal(0)
    return writer.null_key(key.term) if typed else exp.Null()


def _row(leaf: Item) -> tuple[Term, ...]:
    if isinstance(leaf, Signal):
        return EMPTY, const(leaf.event.value), leaf.detail
    assert isinstance(leaf, Write)
    return (EMPTY, const(Event.WRITE.value), leaf.text) if leaf.diverted else (leaf.text, _NULL, _NULL)


def _output(writer: Writer, row: tuple[Term, ...], block: Block, width: int) -> list[exp.Expr]:
    return [aliased(writer.term(term, block), name) for term, name in zip(row, _NAMES[:width], strict=False)]


def _branches(
    writer: Writer, items: Items, block: Block, keys: tuple[tuple[int, Term], ...], places: _Places
) -> Iterator[_Branch]:
    if len(items) > 1:
        block = writer.as_cte(block)
        slot = places.find(Key(const(0)), keys[-1][0] if keys else -1)
        for number, item in enumerate(items, 1):
            yield from _branches(writer, (item,), block, (*keys, (slot, const(number))), places)
        return
    match items:
        case (Each(clauses, order, body),):
            for key in order:
                keys = (*keys, (places.find(key, keys[-1][0] if keys else -1), key.term))
            yield from _branches(writer, body, writer.clauses(clauses, block), keys, places)
        case (Choice(cases) as choice,):
            bodies = [body for _, body in cases if body]
            if _of_leaves(choice):
                yield _one_of(writer, choice, block, keys)
                return
            if len(cases) > 4 or (len(cases) > 1 and _dear(choice)):
                block, choice = _numbered(writer, choice, block)
                tests = list(choice.cases)
            else:
                tests = list(exclusive(choice))
            block = writer.as_cte(block) if len(bodies) > 1 else block
            for test, body in tests:
                if body:
                    yield from _branches(writer, body, writer.clauses(where(test), block), keys, places)
        case (leaf,):
            yield _Branch(block, keys, _row(leaf))


def _dear(choice: Choice) -> bool:
    return contains(tuple(test for test, _ in choice.cases), Aggregate, Exists)


def _numbered(writer: Writer, choice: Choice, block: Block) -> tuple[Block, Choice]:
    """With the number of the case computed once, so that each test is made once and excludes the others."""
    taken, numbered = integer("choice"), list(enumerate(choice.cases, 1))
    which = case([(test, const(number)) for number, (test, _) in numbered], const(0))
    cases = tuple((member(taken, [number]), body) for number, (_, body) in numbered)
    return writer.clauses((Let(taken, which),), block), Choice(cases)


def _one_of(writer: Writer, choice: Choice, block: Block, keys: tuple[tuple[int, Term], ...]) -> _Branch:
    """A choice between leaves as one SELECT with a CASE for each column, which mentions the rows once."""
    total = choice.cases[-1][0] == TRUE and all(body for _, body in choice.cases)
    tests = tuple(test for test, _ in choice.cases)
    if len(tests) > 4 or contains(tests, Aggregate, Exists, Fail):
        block, choice = _numbered(writer, choice, block)
        cases = list(choice.cases)
    else:
        cases = list(exclusive(choice))
    if not total:
        block = writer.clauses(where(any_of(*[test for test, body in cases if body])), block)
    *rows, (_, last) = [(test, _row(body[0])) for test, body in choice.cases if body]
    columns = [case([(test, row[n]) for test, row in rows], default) for n, default in enumerate(last)]
    return _Branch(block, keys, tuple(columns))
