"""Small QTrees that need no table, for the tests of how they are lowered."""

from xslt2sql.qtree.clauses import Aggregate, Each, Fold, Values, Where
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.logic import coalesce
from xslt2sql.qtree.results import Write
from xslt2sql.qtree.scalars import op
from xslt2sql.qtree.streams import integer
from xslt2sql.qtree.terms import Key, const
from xslt2sql.sql.assembly import statement
from xslt2sql.sql.lowering import Lowering


def numbers(variable, *values):
    return Values((variable,), tuple((const(value),) for value in values))


def through_subquery(value):
    """A small positive integer, unchanged."""
    other = integer("other")
    rows = (numbers(other, 1, 2, 3), Where(native("<=", other, value)))
    return coalesce(Aggregate(Fold.MAX, rows, (op("least", other, value),)), value)


def loop(clauses, key, value):
    return (Each(clauses, (Key(key),), (Write(op("integer_text", value)),)),)


def lowered(dialect, items):
    return statement(Lowering(dialect), items, 0)
