"""A chain of variables, each read several times by the next, gives a statement that grows linearly."""

import time

import pytest

from tests.support.qtrees import loop, lowered, numbers, through_subquery
from xslt2sql.qtree.clauses import Aggregate, Fold, Let, Recurse, Successor, Where
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.logic import when
from xslt2sql.qtree.scalars import op
from xslt2sql.qtree.streams import integer
from xslt2sql.qtree.terms import ONE, ZERO, const

# Each gives back a small positive integer unchanged.
LINKS = {
    "cheap": lambda value: op("least", value, value),
    "choice": lambda value: when(native(">", value, ZERO), value, op("integer_add", value, value)),
    "subquery": through_subquery,
}


def chain(start, link, length):
    lets = []
    for _ in range(length):
        lets.append(Let(integer("link"), link(start)))
        start = lets[-1].variable
    return tuple(lets), start


def in_a_loop(link, length):
    row = integer("row")
    lets, last = chain(row, link, length)
    return loop((numbers(row, 1, 2, 3), *lets, Where(native(">", last, ZERO))), row, last)


def in_a_subquery(link, length):
    row, inner = integer("row"), integer("inner")
    lets, last = chain(op("integer_multiply", row, inner), link, length)
    clauses = (numbers(inner, 0, 1), *lets, Where(native(">", last, ZERO)))
    return loop((numbers(row, 1, 2, 3),), row, Aggregate(Fold.MAX, clauses, (last,)))


def nested(start, link, length):
    lets, value = chain(start, link, length)
    for let in reversed(lets):
        value = Aggregate(Fold.FIRST, (let,), (value,))
    return value


def in_a_term(link, length):
    row = integer("row")
    return loop((numbers(row, 1, 2, 3),), row, nested(row, link, length))


def counting(frame, lets, value):
    step = Successor((Where(native("<", frame, const(3))), *lets), (op("integer_add", value, ONE),))
    return loop((Recurse("frames", (frame,), (ONE,), (step,)),), frame, frame)


def in_a_step(link, length):
    frame = integer("frame")
    return counting(frame, *chain(frame, link, length))


def in_a_term_of_a_step(link, length):
    frame = integer("frame")
    return counting(frame, (), nested(frame, link, length))


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("place", [in_a_loop, in_a_subquery, in_a_term, in_a_step, in_a_term_of_a_step])
def test_a_chain_grows_linearly(engine, place, link):
    if engine.name == "spark":
        pytest.skip("it cannot name a value in a subquery")
    sizes = []
    for length in (5, 10, 20, 40):
        started = time.monotonic()
        query = lowered(engine.dialect, place(LINKS[link], length))
        sizes.append(len(engine.dialect.render(query)))
        assert [row[0] for row in engine.rows(query)] == ["1", "2", "3"]
        assert time.monotonic() - started < 10
    assert sizes[-1] < 3 * sizes[-2]


def test_independent_variables_share_a_derived_table(engine):
    row = integer("row")
    lets = [Let(integer("link"), through_subquery(row)) for _ in range(3)]
    items = loop((numbers(row, 1, 2, 3), *lets), row, op("least", lets[0].variable, lets[2].variable))
    query = lowered(engine.dialect, items)
    assert "link_2 " not in engine.dialect.render(query)
    assert [row[0] for row in engine.rows(query)] == ["1", "2", "3"]
