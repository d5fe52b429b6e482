"""Long SQL is written once, and what is too deep for a parser is moved."""

import pytest

from tests.support.qtrees import loop, lowered, numbers, through_subquery
from xslt2sql.qtree.clauses import Choice, Each, Exists, Where
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.definitions import ScalarCall, ScalarFunction
from xslt2sql.qtree.logic import case, member
from xslt2sql.qtree.results import Write
from xslt2sql.qtree.scalars import double, op, text
from xslt2sql.qtree.streams import integer
from xslt2sql.qtree.terms import TRUE, ZERO, Key, const


def output(engine, items):
    query = lowered(engine.dialect, items)
    return "".join(row[0] for row in engine.rows(query)), engine.dialect.render(query)


def test_calls_of_an_operation_share_its_text(engine):
    if not engine.dialect.correlated_subqueries:
        pytest.skip("it cannot name a value in a subquery")
    row = integer("row")
    factors = (1.5, 1e-7, 1e20)
    values = [op("number_text", op("multiply", double(through_subquery(row)), const(x))) for x in factors]
    line = text(*(part for value in values for part in (value, " ")))
    written, sql = output(engine, (Each((numbers(row, 2),), (Key(row),), (Write(line),)),))
    assert written == "3 0.0000002 200000000000000000000 "
    if engine.dialect.correlated_definitions:
        assert sql.count("9007199254740992") == sql.count("'*e-*'") == 1


def test_a_lambda_names_an_operand(engine):
    if not engine.dialect.lambdas:
        pytest.skip("it has no lambdas")
    row = integer("row")
    value = op("round", op("to_number", text(op("integer_text", row), ".75")))
    written, sql = output(
        engine, (Each((numbers(row, 2),), (Key(row),), (Write(op("number_text", value)),)),)
    )
    assert written == "3"
    assert sql.count("REGEXP_FULL_MATCH") == 1 and sql.count("SELECT") == 2


def test_a_deep_function_with_many_cases_is_written_once(engine):
    if not engine.dialect.scalar_functions:
        pytest.skip("it has no scalar functions")
    row, parameter = integer("row"), integer("parameter")
    cases = []
    for number in range(1, 100):
        value = op("integer_add", parameter, const(7000 + number))
        for _ in range(12):
            inner = integer("inner")
            test = Exists((numbers(inner, 1), Where(native("<=", inner, value))))
            value = case([(test, const(number))], ZERO)
        cases.append((member(parameter, [number]), op("integer_text", value)))
    function = ScalarFunction("deep", (parameter,), case(cases, const("none")))
    calls = text(ScalarCall(function, (row,)), "/", ScalarCall(function, (op("integer_add", row, row),)), " ")
    written, sql = output(engine, (Each((numbers(row, 1, 60),), (Key(row),), (Write(calls),)),))
    assert written == "1/2 60/none "
    assert sql.count("7042") == (1 if engine.dialect.correlated_definitions else 2)


@pytest.mark.parametrize("least", [2, 9])
def test_a_choice_outside_any_loop_needs_no_sort(engine, least):
    row, other = integer("row"), integer("other")
    test = Exists((numbers(other, 1, 2, 3), Where(native(">=", other, const(least)))))
    body = (Write(const("<")), *loop((numbers(row, 2, 1),), row, row), Write(const(">")))
    written, sql = output(engine, (Choice(((test, body), (TRUE, (Write(const("none")),)))),))
    assert written == ("<12>" if least == 2 else "none")
    if engine.dialect.ordered_unions and engine.dialect.definitions:
        assert "place_" not in sql and sql.count("EXISTS") == 1
