"""The SELECTs that write the output."""

import pytest

from tests.support.qtrees import lowered, numbers, through_subquery
from xslt2sql.interface import Event
from xslt2sql.qtree.clauses import Choice, Each
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.results import Signal, Write
from xslt2sql.qtree.streams import integer
from xslt2sql.qtree.terms import TRUE, Key, const


@pytest.mark.parametrize("total", [False, True])
@pytest.mark.parametrize("subquery", [False, True])
def test_a_choice_between_leaves_is_one_select(engine, subquery, total):
    row = integer("row")
    cases = (
        (native("<=", through_subquery(row) if subquery else row, const(1)), (Write(const("a")),)),
        (native("<=", row, const(2)), () if not total else (Write(const("b")),)),
        (native("<=", row, const(3)), (Signal(Event.MESSAGE, const("c")),)),
        *[(TRUE, (Write(const("d")),))] * total,
    )
    query = lowered(engine.dialect, (Each((numbers(row, 1, 2, 3, 444),), (Key(row),), (Choice(cases),)),))
    written = [(text, None, None) for text in "abd"]
    message = ("", Event.MESSAGE.value, "c")
    assert engine.rows(query) == ([*written[:2], message, written[2]] if total else [written[0], message])
    assert engine.name == "spark" or engine.dialect.render(query).count("444") == 1
