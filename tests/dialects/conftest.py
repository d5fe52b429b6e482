import pytest
from sqlglot import exp

from tests.support.engines import ENGINES, Engine, connected
from xslt2sql.sql.blocks import table_alias
from xslt2sql.sql.measures import Measures


class WithMacros(Engine):
    """Runs operations as a statement has them: the long branches are calls of definitions."""

    def __init__(self, engine):
        super().__init__(engine.name, engine.execute)
        self.dialect = self.dialect.with_macros

    def rows(self, query, parameters=None):
        measures = Measures({}, self.dialect.templates, self.dialect.expands_definitions)
        measures.of(query)
        if measures.reached and not query.args.get("with_"):
            ctes = [exp.CTE(this=tree, alias=table_alias(name)) for name, tree in measures.reached.items()]
            query.args["with_"] = exp.With(expressions=ctes)
        return super().rows(query, parameters)


@pytest.fixture(params=[*ENGINES, "sqlite with macros"])
def engine(request, scratch):
    name, _, macros = request.param.partition(" ")
    with connected(name, scratch) as engine:
        yield WithMacros(engine) if macros else engine
