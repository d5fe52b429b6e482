"""The compact text is what sqlglot's own generator writes."""

from pathlib import Path

import pytest
import sqlglot

import xslt2sql
from publishing import Document
from xslt2sql.dialects import NAMES, Dialect, dialect_named

SHOP = Path(__file__).parents[2] / "samples" / "shop"


def by_sqlglot(dialect, tree):
    return dialect.generator(pretty=False).generate(tree, copy=False)


@pytest.mark.parametrize("name", NAMES)
def test_whole_statements(name, monkeypatch):
    trees, render = [], Dialect.render_bound
    monkeypatch.setattr(Dialect, "render_bound", lambda self, tree: trees.append(tree) or render(self, tree))
    document = Document(SHOP / "shop.db", SHOP / "shop.view.xml")
    for sheet in ["feed.xsl", "orders-csv.xsl"] + ["report.xsl"] * (name != "spark"):
        xslt2sql.compile(SHOP / sheet, document.view, name)
    document.close()
    dialect = dialect_named(name)
    assert trees
    for tree in trees:
        assert dialect.render(tree) == by_sqlglot(dialect, tree).replace("\0%", "%")


@pytest.mark.parametrize("name", NAMES)
def test_templates(name):
    dialect = dialect_named(name)
    for op in dialect.operations:
        tree = dialect.templates.parse(op)
        assert dialect.render(tree) == by_sqlglot(dialect, tree), op


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "sql",
    [
        "SELECT DISTINCT s.t.a, s.Lower_Case(b), t.* FROM s.t AS t LEFT JOIN u USING (a) HAVING a > 1",
        "SELECT count(*) FILTER (WHERE a NOT IN (SELECT 1)), CASE a WHEN 1 THEN 2 END FROM t LIMIT 1",
        "WITH c AS (SELECT 1 AS x) SELECT a || b, (a OR b) AND c FROM (SELECT 1 UNION SELECT 2) AS d, c",
    ],
)
def test_the_sql_of_a_view(name, sql):
    dialect = dialect_named(name)
    ours, theirs = (sqlglot.parse_one(sql, dialect.grammar) for _ in range(2))
    assert dialect.render(ours) == by_sqlglot(dialect, theirs)
