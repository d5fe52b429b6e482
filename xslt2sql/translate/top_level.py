"""Top-level variables and parameters. Each is translated when it is first mentioned, and computed once."""

from __future__ import annotations

from collections.abc import Mapping

from viewtree.errors import Place
from viewtree.model import Name
from xslt2sql.errors import StylesheetError
from xslt2sql.interface import Expression, Notice, Parameters
from xslt2sql.program.functions import Program
from xslt2sql.qtree.clauses import Item
from xslt2sql.qtree.definitions import expands_little
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.terms import Param, Shared, Term, const
from xslt2sql.syntax.names import suggest
from xslt2sql.syntax.xpath import parse_xpath
from xslt2sql.translate.context import Context
from xslt2sql.translate.values import Lets, Value
from xslt2sql.translate.variables import bound
from xslt2sql.translate.xpath.operands import value_of


class Definitions(Lets):
    """A value is a definition of the statement. Some engines expand it at each mention, which makes a chain
    of them exponential. There, past a budget, a value is a column of the one row that the main QTree runs in.
    """

    def __init__(self, expanded_by_engine: bool) -> None:
        super().__init__()
        self._limited = expanded_by_engine

    def define(self, name: str, term: Term) -> Term:
        return Shared(name, term) if not term.free and self.allows(term) else super().define(name, term)

    def allows(self, tree: object) -> bool:
        return not self._limited or expands_little(tree)


class TopLevel:
    def __init__(
        self, program: Program, params: Parameters, fixed: frozenset[str], lets: Definitions
    ) -> None:
        """The parameters that are `fixed` become constants."""
        self.program = program
        self.params = params
        self.fixed = fixed
        self.lets = lets
        self.values: dict[Name, Value | None] = {}
        self.effects: list[Item] = []

    def value(self, name: Name, asking: Context, start: Context) -> Value:
        if name not in self.values:
            self.values[name] = None
            try:
                self.values[name] = self._evaluate(name, asking, start)
            finally:
                if self.values[name] is None:
                    del self.values[name]
        if (value := self.values[name]) is None:
            raise StylesheetError(f"the variable ${name} is defined by itself", asking.place)
        return value

    def undeclared_parameters(self) -> list[Notice]:
        declared = self.program.parameters
        taken = {_given(name, self.params) for name in declared}
        return [
            Notice(
                f"the stylesheet has no parameter `{name}`",
                self.program.place,
                suggest(name, map(str, declared)),
            )
            for name in self.params
            if name not in taken
        ]

    def _evaluate(self, name: Name, asking: Context, start: Context) -> Value:
        definition, given = self.program.variables.get(name), _given(name, self.params)
        if given is not None and name in self.program.parameters:
            return self.lets.value(name.local, self._parameter(given, start))
        if definition is None:
            raise asking.error(f"there is no variable ${name}")
        effects, value = bound(definition, start, self.lets)
        self.effects += effects
        return value

    def _parameter(self, key: str, start: Context) -> Value:
        value = self.params[key]
        if isinstance(value, Expression):
            return value_of(parse_xpath(value.text, Place(f"<parameter {key}>"), {}), start)
        if key in self.fixed:
            return const(value)
        if isinstance(value, str | bool):
            return Param(key, Type.STRING if isinstance(value, str) else Type.BOOLEAN, False, False)
        return Param(key, Type.NUMBER, True, True)


def _given(name: Name, params: Mapping[str, object]) -> str | None:
    spellings = (f"{{{name.uri}}}{name.local}", str(name)) if name.uri else (name.local,)
    return next((spelling for spelling in spellings if spelling in params), None)
