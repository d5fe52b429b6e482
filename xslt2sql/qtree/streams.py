"""Building, mapping and folding sequences of items, whatever their leaves are."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

from xslt2sql.qtree.clauses import (
    Aggregate,
    Choice,
    Clause,
    Clauses,
    Each,
    Exists,
    Fold,
    Item,
    Items,
    Let,
    Rank,
    Scan,
    Union,
    Values,
    Where,
    Yield,
    free_under,
)
from xslt2sql.qtree.ir import free_in
from xslt2sql.qtree.logic import (
    all_of,
    any_of,
    case,
    coalesce,
    conjunction,
    conjuncts,
    member,
    negation,
    when,
)
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import add, concat
from xslt2sql.qtree.terms import (
    EMPTY,
    FALSE,
    ONE,
    TRUE,
    ZERO,
    BranchValue,
    Compare,
    Const,
    In,
    Key,
    Not,
    Order,
    Row,
    Term,
    Var,
    const,
    null,
)


def integer(name: str) -> Var:
    return Var(name, Type.INTEGER, nullable=False)


def where(condition: Term) -> Clauses:
    return tuple(map(Where, conjuncts(condition)))


def first_of_each(clauses: Clauses, keys: tuple[Term, ...]) -> Clauses:
    """Any one row for each value of the keys."""
    rank = integer("occurrence")
    return Rank(clauses, (), rank, integer("last"), keys), Where(Compare("=", rank, ONE))


def key_lookup(row: Row, *conditions: Term) -> Clauses:
    return (Scan(row, (), conditions), *map(Where, conditions))


def _normalised(clauses: Clauses) -> Clauses | None:
    """The clauses with each run of conditions simplified as one, or None if they can yield no row."""
    kept: list[Clause] = []
    run: list[Term] = []
    for clause in (*clauses, None):
        if isinstance(clause, Where):
            run.append(clause.condition)
            kept.append(clause)
            continue
        if run:
            parts = conjunction(run)
            if parts is None:
                return None
            if parts != run:
                kept[-len(run) :] = map(Where, parts)
            run = []
        if clause is not None:
            kept.append(clause)
    return tuple(kept)


def each(clauses: Clauses, order: Order, body: Items) -> Items:
    """A loop, merged with a loop or a condition that is its whole body."""
    match body:
        case ():
            return ()
        case (Choice(((condition, inner),)),):
            return each((*clauses, *where(condition)), order, inner)
        case (Each(more, keys, inner),):
            clauses, order, body = (*clauses, *more), (*order, *keys), inner
    tidied = _normalised(clauses)
    if tidied is None:
        return ()
    conditions = [clause.condition for clause in tidied if isinstance(clause, Where)]
    if len(conditions) == len(tidied):
        return guarded(all_of(*conditions), body)
    keys = tuple({key: None for key in order if not isinstance(key.term, Const)})
    return (Each(tidied, keys, body),)


def choose(cases: Iterable[tuple[Term, Items]]) -> Items:
    kept: list[tuple[Term, Items]] = []
    for condition, body in cases:
        if condition == TRUE:
            if not kept:
                return body
            kept += body[0].cases if len(body) == 1 and isinstance(body[0], Choice) else [(TRUE, body)]
            break
        if not isinstance(condition, Const):
            kept.append((condition, body))
    while kept and not kept[-1][1]:
        kept.pop()
    if len(kept) > 1 and not any(body for _, body in kept[:-1]):
        kept = [(all_of(*[negation(condition) for condition, _ in kept[:-1]], kept[-1][0]), kept[-1][1])]
    match kept:
        case []:
            return ()
        case [(outer, (Choice(((inner, body),)),))]:
            return guarded(all_of(outer, inner), body)
        case [(Const(), _)]:
            return guarded(*kept[0])
    return (Choice(tuple(kept)),)


def by_number(subject: Term, bodies: Sequence[Items]) -> Items:
    """The body whose index is the subject."""
    tests = [*(member(subject, [index]) for index in range(len(bodies) - 1)), TRUE]
    return choose(zip(tests, bodies, strict=True))


def guarded(condition: Term, body: Items) -> Items:
    return choose([(condition, body)])


def flat_map(items: Items, change: Callable[[Any], Items]) -> Items:
    """Replace each leaf, in order."""
    changed: list[Item] = []
    for item in items:
        if isinstance(item, Each):
            changed += each(item.clauses, item.order, flat_map(item.body, change))
        elif isinstance(item, Choice):
            changed += choose([(condition, flat_map(body, change)) for condition, body in item.cases])
        else:
            changed += change(item)
    return tuple(changed)


def let(variable: Var, value: Term, body: Items) -> Items:
    return each((Let(variable, value),), (), body) if variable in free_in(body) else body


def pruned(items: Items) -> Items:
    """Without the values that nothing reads."""

    def prune(item: Item) -> Items:
        if isinstance(item, Choice):
            return choose([(condition, pruned(body)) for condition, body in item.cases])
        if not isinstance(item, Each):
            return (item,)
        body, kept = pruned(item.body), list[Clause]()
        wanted = free_in((*item.order, *body))
        for clause in reversed(item.clauses):
            if not isinstance(clause, Let) or clause.variable in wanted:
                kept.append(clause)
                wanted = (wanted - clause.binds) | clause.free
        return each(tuple(reversed(kept)), item.order, body)

    return tuple(part for item in items for part in prune(item))


def select(items: Items, condition: Callable[[Any], Term]) -> Items:
    return flat_map(items, lambda leaf: guarded(condition(leaf), (leaf,)))


def yielding(items: Items, value: Callable[[Any], Term]) -> Items:
    return flat_map(items, lambda leaf: (Yield((value(leaf),)),))


def leaves(items: Items) -> Iterator[Any]:
    for item in items:
        if isinstance(item, Each):
            yield from leaves(item.body)
        elif isinstance(item, Choice):
            for _, body in item.cases:
                yield from leaves(body)
        else:
            yield item


def exclusive(choice: Choice) -> Iterator[tuple[Term, Items]]:
    """The cases, each with the whole condition under which it is taken."""
    earlier: list[Term] = []
    for condition, body in choice.cases:
        # An earlier case for other values of the same integer goes without saying.
        needed = [each for each in earlier if not _excludes(condition, each)]
        yield all_of(*needed, condition), body
        earlier.append(negation(condition))


def _excludes(condition: Term, negated: Term) -> bool:
    match condition, negated:
        case In(subject, values), Not(In(other, others)):
            return subject == other and values.isdisjoint(others)
    return False


def routes(items: Items, clauses: Clauses = (), order: Order = ()) -> Iterator[tuple[Clauses, Order, Any]]:
    """Each leaf, with all the clauses and the order on the way to it."""
    for item in items:
        if isinstance(item, Each):
            yield from routes(item.body, (*clauses, *item.clauses), (*order, *item.order))
        elif isinstance(item, Choice):
            for condition, body in exclusive(item):
                yield from routes(body, (*clauses, *where(condition)), order)
        else:
            yield clauses, order, item


def at_most_one(items: Items) -> bool:
    match items:
        case (Each(_, order, body),):
            return not order and at_most_one(body)
        case (Choice(cases),):
            return all(at_most_one(body) for _, body in cases)
    return len(items) <= 1


def backwards(items: Items) -> Items:
    def turned(item: Item) -> Item:
        if isinstance(item, Each):
            return Each(item.clauses, tuple(key.reversed() for key in item.order), backwards(item.body))
        if isinstance(item, Choice):
            return Choice(tuple((condition, backwards(body)) for condition, body in item.cases))
        return item

    return tuple(map(turned, reversed(items)))


def stream(items: Items) -> tuple[Clauses, Order, Items]:
    """The same sequence as one loop that has a row for each leaf, and whose body only picks that leaf."""
    branches: list[tuple[Clauses, Order, Items]] = []
    order: Order
    for item in items:
        cases = exclusive(item) if isinstance(item, Choice) else [(TRUE, (item,))]
        for condition, body in cases:
            clauses, order, inner = where(condition), (), body
            if isinstance(item, Each):
                clauses, order, inner = item.clauses, item.order, item.body
            if inner and isinstance(item, Each | Choice):
                more, keys, inner = stream(inner)
                clauses, order = (*clauses, *more), (*order, *keys)
            if inner:
                branches.append((clauses, order, inner))
    if len(branches) == 1:
        return branches[0]
    tag = integer("branch")
    picks = by_number(tag, [body for _, _, body in branches])
    order = (
        Key(tag),
        *(
            Key(BranchValue(key.term), key.descending, key.nulls_first)
            for _, keys, _ in branches
            for key in keys
        ),
    )
    if all(isinstance(clause, Where) for clauses, _, _ in branches for clause in clauses):
        tests = [
            all_of(*[c.condition for c in clauses if isinstance(c, Where)]) for clauses, _, _ in branches
        ]
        present = case(
            [(member(tag, [index]), test) for index, test in enumerate(tests) if test != TRUE], TRUE
        )
        return (
            (Values((tag,), tuple((const(index),) for index in range(len(tests)))), *where(present)),
            order,
            picks,
        )
    return (Union(tag, tuple(clauses for clauses, _, _ in branches)),), order, picks


def picked(picks: Items, index: int = 0) -> Term:
    """The value that the body of a `stream` yields."""
    match picks:
        case (Choice(cases),):
            # The cases test one tag, so those with the same value can be tested together.
            tests: dict[Term, list[Term]] = {}
            for condition, body in cases:
                tests.setdefault(picked(body, index), []).append(condition)
            default = picked(cases[-1][1], index)
            return case([(any_of(*own), value) for value, own in tests.items() if value != default], default)
        case (Yield(values),):
            return values[index]
    raise AssertionError(picks)


def subquery(fold: Fold, clauses: Clauses, values: tuple[Term, ...] = (), order: Order = ()) -> Term:
    tidied = _normalised(clauses)
    if tidied is None:
        return of_no_rows(fold, Aggregate(fold, (), values).type)
    if fold is Fold.COUNT and all(isinstance(clause, Where | Let) for clause in tidied):
        return when(some(tidied), ONE, ZERO)
    if fold in (Fold.COUNT, Fold.PACK) or not all(isinstance(clause, Where | Let) for clause in tidied):
        return Aggregate(fold, tidied, values, () if fold in (Fold.MIN, Fold.MAX, Fold.COUNT) else order)
    value = values[0]
    for is_test, run in groupby(reversed(tidied), lambda clause: isinstance(clause, Where)):
        if not is_test:
            value = _binding(run, value)
            continue
        for clause in run:
            assert isinstance(clause, Where)
            value = when(clause.condition, value, of_no_rows(fold, value.type))
    return value


def _binding(lets: Iterable[Clause], value: Term) -> Term:
    """The value under those of the `Let`s, given from last to first, that it needs."""
    needed, wanted = [], set(value.free)
    for clause in lets:
        if not wanted.isdisjoint(clause.binds):
            needed.append(clause)
            wanted -= clause.binds
            wanted |= clause.free
    if not needed:
        return value
    if isinstance(value, Aggregate) and value.binding:
        return Aggregate(Fold.FIRST, (*reversed(needed), *value.clauses), value.values)
    return Aggregate(Fold.FIRST, tuple(reversed(needed)), (value,))


def of_no_rows(fold: Fold, kind: Type) -> Term:
    return Const((0 if kind is Type.INTEGER else 0.0) if fold in (Fold.TOTAL, Fold.COUNT) else None, kind)


def some(clauses: Clauses) -> Term:
    """Whether the clauses yield a row."""
    tidied = _normalised(clauses)
    if tidied is None:
        return FALSE
    # A condition on the outer row alone is tested outside, where an optimiser can see it.
    outer = free_under(tidied)
    outside = [clause.condition for clause in tidied if isinstance(clause, Where) and clause.free <= outer]
    rest = tuple(clause for clause in tidied if not (isinstance(clause, Where) and clause.free <= outer))
    if all(isinstance(clause, Where | Let) for clause in rest):
        inner = all_of(*[clause.condition for clause in rest if isinstance(clause, Where)])
        return all_of(*outside, subquery(Fold.FIRST, tuple(c for c in rest if isinstance(c, Let)), (inner,)))
    return all_of(*outside, Exists(rest))


def exists(items: Items, condition: Callable[[Any], Term] = lambda _: TRUE) -> Term:
    found: list[Term] = []
    for item in items:
        if isinstance(item, Each):
            found.append(some((*item.clauses, *where(exists(item.body, condition)))))
        elif isinstance(item, Choice):
            found.append(case([(test, exists(body, condition)) for test, body in item.cases], FALSE))
        else:
            found.append(condition(item))
        if found[-1] == TRUE:
            break
    return any_of(*found)


def count(items: Items) -> Term:
    known, counts = 0, []
    for item in items:
        if isinstance(item, Each):
            inner = count(item.body)
            if inner == ONE:
                counts.append(subquery(Fold.COUNT, item.clauses))
            else:
                counts.append(coalesce(subquery(Fold.SUM, item.clauses, (inner,)), ZERO))
        elif isinstance(item, Choice):
            counts.append(case([(test, count(body)) for test, body in item.cases], ZERO))
        else:
            known += 1
    while len(counts) > 8:  # a balanced sum stays inside every engine's limit on depth
        counts = [add(*counts[index : index + 2]) for index in range(0, len(counts), 2)]
    return add(*counts, const(known))


def first(items: Items, value: Callable[[Any], Term], kind: Type = Type.STRING) -> Term:
    """The value of the first leaf, or NULL if there is none. A value must not itself be NULL."""
    found: list[Term] = [null(kind)]
    for item in items:
        if isinstance(item, Each):
            clauses, order, picks = stream(yielding((item,), value))
            found.append(subquery(Fold.FIRST, clauses, (picked(picks),), order))
        elif isinstance(item, Choice):
            found.append(case([(test, first(body, value, kind)) for test, body in item.cases], null(kind)))
        else:
            found.append(value(item))
        if not found[-1].nullable:
            break
    return coalesce(*found)


def joined(items: Items, value: Callable[[Any], Term]) -> Term:
    """The strings of all leaves, concatenated."""
    parts: list[Term] = []
    for item in items:
        if isinstance(item, Each):
            inner = joined(item.body, value)
            if inner != EMPTY:
                fold = Fold.JOIN if item.order else Fold.FIRST
                parts.append(coalesce(subquery(fold, item.clauses, (inner,), item.order), EMPTY))
        elif isinstance(item, Choice):
            parts.append(case([(test, joined(body, value)) for test, body in item.cases], EMPTY))
        else:
            parts.append(value(item))
    return concat(*parts)


def folded(fold: Fold, items: Items, ordered: bool = True) -> Term:
    """A fold, in order, over all the values that the leaves yield. There is at least one leaf."""
    clauses, order, picks = stream(items)
    width = len(next(leaves(items)).values)
    return subquery(
        fold, clauses, tuple(picked(picks, index) for index in range(width)), order if ordered else ()
    )
