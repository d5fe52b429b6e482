"""Each pass fires, gives the statement the intended shape, and leaves the answer as it is."""

import re

import pytest

import xslt2sql
from tests.compiler.shapes import BY_ID, each, scans, value
from tests.support.library import sheet
from tests.support.oracle import canonical
from xslt2sql.dialects import dialect_named
from xslt2sql.errors import StylesheetError
from xslt2sql.optimiser.eliminate_common_subexpressions import eliminate_common_subexpressions
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree.ir import contains
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.streams import integer
from xslt2sql.qtree.terms import Compare, Fail, Key, Param, Var
from xslt2sql.qtree.verifier import verify

BY_LAND = '<xsl:key name="land" match="author" use="land"/>'
BY_MENTOR = '<xsl:key name="mentor" match="author" use="@mentor"/>'
BY_SHAPE = """<xsl:key name="shape" match="book" use="concat(pages, '|', price)"/>"""
FIRST_OF_LAND = "//author[generate-id() = generate-id(key('land', land)[1])]"


# The pass, the engine, the stylesheet, and what must hold of its SQL.
CASES = [
    (
        "eliminate_dead_code",
        "sqlite",
        sheet(each("//book", '<xsl:if test="false() and position()">x</xsl:if>y')),
        lambda sql: "numbered" not in sql,
    ),
    (
        "eliminate_dead_code",
        "postgresql",
        sheet(each("//author", '<xsl:variable name="n" select="normalize-space(name)"/>' + value("$n"))),
        lambda sql: sql.count("OFFSET") == 1,
    ),
    (
        "simplify_predicates",
        "postgresql",
        sheet(each("//book/tags", value("."))),
        lambda sql: "COALESCE" not in sql,
    ),
    (
        "push_down_limits",
        "sqlite",
        sheet(each("(//book)[position() &lt;= 2]", value("title"))),
        lambda sql: "LIMIT 2" in sql and "OVER" not in sql,
    ),
    (
        "eliminate_joins",
        "sqlite",
        sheet(each("//author[/library/author[land]/@mentor = book/@id]", value("name"))),
        lambda sql: sql.count("EXISTS") < 2,
    ),
    (
        "eliminate_joins",
        "postgresql",
        sheet(each("//author", value("/library/author[@id = current()/@id]/name"))),
        lambda sql: scans(sql, "author") == 1,
    ),
    (
        "eliminate_joins",
        "postgresql",
        sheet(value("count(//book[pages > 100])")),
        lambda sql: scans(sql, "author") == 0,
    ),
    (
        "eliminate_joins",
        "postgresql",
        sheet(value("//author[@id = '2']/name")),
        lambda sql: "ORDER BY" not in sql,
    ),
    (
        "nest_loops",
        "sqlite",
        sheet(each("//author", "<a>" + each("book", value("title")) + "</a>")),
        lambda sql: "GROUP_CONCAT" in sql and scans(sql, "author") == 1,
    ),
    (
        "decorrelate",
        "sqlite",
        sheet(each("//book", value("count(loan)") + value("sum(loan/@days)"))),
        lambda sql: "GROUP BY" in sql and scans(sql, "loan") == 1,
    ),
    (
        "decorrelate",
        "sqlite",
        sheet(each("//author[generate-id() = generate-id(key('land', land)[1])]", value("land")), BY_LAND),
        lambda sql: "EXISTS" not in sql,
    ),
    (
        "decorrelate",
        "sqlite",
        sheet(each("//author[count(. | key('land', land)[1]) = 1]", value("name")), BY_LAND),
        lambda sql: "EXISTS" not in sql,
    ),
    (
        "decorrelate",
        "postgresql",
        sheet(each("//author[not(land = preceding-sibling::author/land)]", value("name"))),
        lambda sql: "EXISTS" not in sql,
    ),
    (
        "decorrelate",
        "postgresql",
        sheet(each("//pages[not(. = preceding::pages)]", value("."))),
        lambda sql: "GROUP BY" in sql,
    ),
    (
        "decorrelate",
        "postgresql",
        sheet(each("//book", value("count(loan[@days > current()/@id])"))),
        lambda sql: "GROUP BY" in sql,
    ),
    (
        "decorrelate",
        "sqlite",
        sheet(
            each(
                "//author",
                value("count(preceding-sibling::author)") + value("count(following-sibling::author)"),
            )
        ),
        lambda sql: "ROW_NUMBER" in sql,
    ),
    (
        "decorrelate",
        "sqlite",
        sheet(
            each("//book", value("following-sibling::book[1]/@id") + value("preceding-sibling::book[1]/@id"))
        ),
        lambda sql: "ROW_NUMBER" in sql,
    ),
    (
        "rewrite_grouping",
        "sqlite",
        sheet(each("//author[generate-id() = generate-id(key('land', land)[1])]", value("@id")), BY_LAND),
        lambda sql: scans(sql, "author") == 1,
    ),
    (
        "rewrite_grouping",
        "sqlite",
        sheet(each(FIRST_OF_LAND, value("name")), BY_LAND),
        lambda sql: re.search(r"AS groups_1\s+CROSS JOIN", sql),
    ),
    (
        "rewrite_grouping",
        "sqlite",
        sheet(
            each(
                "//author[not(name = preceding-sibling::author/name)]",
                "<xsl:sort select='name'/>" + value("name"),
            )
        ),
        lambda sql: scans(sql, "author") == 1,
    ),
    (
        "rewrite_grouping",
        "postgresql",
        sheet(
            each(
                FIRST_OF_LAND,
                value("count(key('land', land)[@mentor])") + value("sum(key('land', land)[@mentor]/@id)"),
            ),
            BY_LAND,
        ),
        lambda sql: sql.count("GROUP BY") == 1,
    ),
    (
        "decorrelate",
        "sqlite",
        sheet(each("//loan", '<xsl:number level="any"/>,')),
        lambda sql: "UNBOUNDED PRECEDING" in sql,
    ),
    (
        "decorrelate",
        "postgresql",
        sheet(each("//book", value("sum(preceding::book/price)"))),
        lambda sql: "UNBOUNDED PRECEDING" in sql,
    ),
    (
        "canonicalise",
        "postgresql",
        sheet(each("//book[not(//book/pages > pages)]", value("@id"))),
        lambda sql: "MAX(" in sql,
    ),
    (
        "push_down_limits",
        "postgresql",
        sheet(each("//author", each(". | following-sibling::author[position() &lt; 3]", value("@id")))),
        lambda sql: "LIMIT 2" in sql,
    ),
    (
        "seek_first_rows",
        "sqlite",
        sheet(
            each(
                "//author",
                "<a>" + each("following-sibling::author[position() &lt; 3]", value("@id")) + "</a>",
            )
        ),
        lambda sql: "OVER" not in sql,
    ),
    (
        "decorrelate",
        "stored",
        sheet(each(FIRST_OF_LAND, value("@id")), BY_LAND),
        lambda sql: "GROUP BY" in sql,
    ),
    (
        "decorrelate",
        "stored",
        sheet(each("//book[not(pages = preceding::book/pages)]", value("@id"))),
        lambda sql: "GROUP BY" in sql,
    ),
    ("decorrelate", "stored", sheet(each("//book", "<xsl:number/>,")), lambda sql: "PRECEDING" in sql),
    (
        "eliminate_common_subexpressions",
        "sqlite",
        sheet(each("//author[name != 'x'][count(book) > 1]", value("count(book)"))),
        lambda sql: scans(sql, "book") == 1,
    ),
    (
        "eliminate_common_subexpressions",
        "sqlite",
        sheet(each("//author", value("count(book)") + value("count(book) * 2"))),
        lambda sql: scans(sql, "book") == 1,
    ),
    (
        "materialise_join_keys",
        "sqlite",
        sheet(each("//book", each("key('shape', concat(pages, '|', price))", value("@id"))), BY_SHAPE),
        lambda sql: "apart" in sql,
    ),
    (
        "seek_first_rows",
        "sqlite",
        sheet(each("//author/book[last()]", value("title"))),
        lambda sql: "OVER" not in sql,
    ),
    (
        "make_sargable",
        "postgresql",
        sheet(each("//book[translate(issued, '-', '') &lt; 19980902]", value("@id"))),
        lambda sql: "\"issued\" < CAST('1998-09-02' AS DATE)" in sql,
    ),
    (
        "make_sargable",
        "postgresql",
        sheet(each("//book[price &lt; 10]", value("@id"))),
        lambda sql: '"price" < 10' in sql,
    ),
    (
        "simplify_predicates",
        "sqlite",
        sheet(each("//author[book[price > 5]]/book[price > 5][pages]", value("title"))),
        lambda sql: "EXISTS" not in sql,
    ),
    (
        "simplify_predicates",
        "sqlite",
        sheet(each("key('mentor', //author[land]/@id)", value("name")), BY_MENTOR),
        lambda sql: "OVER" not in sql,
    ),
    (
        "narrow_groups",
        "postgresql",
        sheet(each("//author[starts-with(name, 'c')]", value("count(key('land', land)/book)")), BY_LAND),
        lambda sql: " IN (" in sql,
    ),
    (
        "probe_sets",
        "sqlite",
        sheet(each("//author[key('id', @mentor)/land = 'north']", value("name")), BY_ID),
        lambda sql: "EXISTS" not in sql,
    ),
    (
        "order_joins",
        "sqlite",
        sheet(value("sum(//book[price > 5]/price)")),
        lambda sql: 'COALESCE(book_1."author", NULL)' in sql,
    ),
    (
        "share_aggregates",
        "sqlite",
        sheet(
            value("sum(//book[price > 7]/price) div count(//book[price > 7][pages > 100])")
            + value("sum(//book[pages > 1000]/price)")
        ),
        lambda sql: scans(sql, "book") == 1,
    ),
    (
        "share_aggregates",
        "postgresql",
        sheet(
            each("//author[land = 'north']", value("count(book[pages > 99])") + value("count(book[price])"))
        ),
        lambda sql: scans(sql, "book") == 1,
    ),
    (
        "rewrite_grouping",
        "sqlite",
        sheet(each("//book", value("count(loan[@days > 6])") + value("sum(loan[@days &lt; 2]/@days)"))),
        lambda sql: scans(sql, "loan") == 1,
    ),
    (
        "format_plain_values",
        "sqlite",
        sheet(each("//book", '<b id="{@id}" of="100% {../@id}"><xsl:value-of select="title"/></b>')),
        lambda sql: 'of="100%% %d">' in sql,
    ),
    (
        "share_aggregates",
        "sqlite",
        sheet(each("//book", value("count(loan)")) + each("//book[pages]", value("sum(loan/@days)"))),
        lambda sql: scans(sql, "loan") == 1,
    ),
]


@pytest.mark.parametrize(("name", "engine", "source", "shape"), CASES, ids=[case[0] for case in CASES])
def test_pass(library, monkeypatch, name, engine, source, shape):
    holding = library(engine)
    statement = xslt2sql.compile(source, holding.document.view)
    assert name in statement.explain("qtrees").rpartition("passes that fired:")[2]
    assert shape(statement.sql), statement.sql
    assert not shape(xslt2sql.compile(source, holding.document.view, optimise=False).sql)
    expected = holding.check(source)
    monkeypatch.setenv("XSLT2SQL_OPTIMISE", "0")
    assert canonical(holding.run(source)) == expected


def test_every_engine_keeps_the_answers(library, place):
    for _, _, source, _ in CASES:
        library(place).check(source)


# In each, the count depends on the author alone and stands inside a loop over books.
INVARIANTS = [
    "count(book[pages > 50 * count(current()/book)])",
    "boolean(book[pages mod count(current()/book) = 1])",
    "book[pages > 50 * count(current()/book)]/title",
    "book[pages > 50 * count(current()/book)][last()]/title",
    "count(book[contains(title, count(current()/book))])",
]


@pytest.mark.parametrize("select", INVARIANTS)
def test_an_invariant_subquery_is_computed_before_the_loop(library, select):
    source = sheet(each("//author[land = 'north']", value(select)))
    sql = xslt2sql.compile(source, library("sqlite").document.view).sql
    # SQLite merges no derived table that has a limit, or that has no FROM.
    assert re.search(r"AS invariant_\s+(LIMIT -1|\) AS invariant_1)", sql), sql


def test_every_engine_keeps_the_answers_of_invariants(library, place):
    library(place).check(sheet(each("//author[land = 'north']", "".join(map(value, INVARIANTS)))))


def test_a_key_is_still_joined_on_when_its_value_is_invariant(library):
    source = sheet(each("//author[starts-with(name, 'c')]", value("count(key('land', land)/book)")), BY_LAND)
    assert "quadratic" not in xslt2sql.compile(source, library("stored").document.view).explain("qtrees")


PACKED = Var("v", Type.STRING)
NAMED_LIST = c.Let(PACKED, Param("list", Type.STRING, False, False))


def unpacked():
    return c.Unpack(PACKED, integer("position"), integer("last"), (Var("price", Type.NUMBER),))


def above_the_total(fails=False):
    """The clauses and the order of `$v[price > sum($v/price)]`."""
    outer, inner = unpacked(), unpacked()
    price = Fail(StylesheetError("no"), inner.index, Type.NUMBER) if fails else inner.variables[0]
    total = c.Aggregate(c.Fold.TOTAL, (inner,), (price,), (Key(inner.index),))
    return (outer, c.Where(Compare(">", outer.variables[0], total))), (Key(outer.index),)


def loops_over(clauses, order):
    """The list in a loop of each kind."""
    leaf = c.Yield((order[0].term,))
    terms = (
        c.Aggregate(c.Fold.COUNT, clauses),
        c.Aggregate(c.Fold.FIRST, clauses, leaf.values, order),
        c.Exists(clauses),
    )
    yield (c.Each((NAMED_LIST, *clauses), order, (leaf,)),)
    yield (c.Each((NAMED_LIST,), (), (c.Each(clauses, order, (leaf,)), c.Yield((PACKED,)))),)
    for term in terms:
        yield (c.Each((NAMED_LIST,), (), (c.Yield((term,)),)),)


@pytest.mark.parametrize("engine", ["sqlite", "postgresql", "mysql"])
def test_a_total_of_a_packed_list_is_named_outside_the_loop_over_it(engine):
    for items in loops_over(*above_the_total()):
        (changed,) = eliminate_common_subexpressions(items, dialect_named(engine))
        verify((changed,), "the pass", lambda clauses: not c.identity_of(clauses))
        (test,) = [node for node in changed.walk() if isinstance(node, c.Where)]
        assert not contains(test, c.Aggregate)
        names = [
            node for node in changed.walk() if isinstance(node, c.Let | c.Unpack) and PACKED in node.free
        ]
        assert isinstance(names[0], c.Let) and names[0].variable in test.free
        if engine == "mysql":  # which cannot name a value inside a subquery
            assert names[0] in changed.clauses


def test_an_invariant_subquery_that_can_fail_stays():
    for items in loops_over(*above_the_total(fails=True)):
        assert eliminate_common_subexpressions(items, dialect_named("sqlite")) == items
