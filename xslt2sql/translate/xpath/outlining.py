"""Translate once the expressions that a large stylesheet repeats with other constants.

    field[@tag = 'a']  …  field[@tag = 'b']   ->   f(., 'a')  …  f(., 'b')

A path in a stored document is several subqueries, so these are most of its SQL. Only what stays
near the context node is outlined, since the optimiser cannot decorrelate a function.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from viewtree.model import Name
from xslt2sql.binding.stored import StoredNode
from xslt2sql.qtree.clauses import Aggregate, Exists
from xslt2sql.qtree.definitions import ScalarCall, ScalarFunction
from xslt2sql.qtree.ir import contains
from xslt2sql.qtree.scalars import double
from xslt2sql.qtree.terms import Term, Var, const
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax.expressions import Axis
from xslt2sql.translate.context import Context
from xslt2sql.translate.values import Value

_NEAR = (Axis.CHILD, Axis.ATTRIBUTE, Axis.SELF, Axis.PARENT, Axis.DESCENDANT, Axis.DESCENDANT_OR_SELF)
_COMPARISONS = ("=", "!=")
_PURE = frozenset(
    """boolean concat contains count normalize-space not number starts-with string string-length substring
    substring-after substring-before translate""".split()  # noqa: SIM905
)
# What weighs less is not worth a call, which is slower to run than a test that can become a join. In a
# program so large that compiling takes seconds, even the test of one attribute is.
_LIGHTEST, _LIGHTEST_IF_HUGE, _HUGE = 40, 20, 10_000


class _NotOutlined(Exception):
    pass


def converted(tree: x.Expression, convert: Callable[[Value], Term], context: Context) -> Term:
    """The string or the boolean of an expression, or of a predicate."""
    unit, node = context.unit, context.node
    if not unit.outlining or not isinstance(node, StoredNode):
        return convert(unit.evaluate(tree, context))
    if id(tree) not in unit.patterns:  # an inlined template comes here once for each copy
        unit.patterns[id(tree)] = tree, _pattern(tree)
    if (found := unit.patterns[id(tree)][1]) is None:
        return convert(unit.evaluate(tree, context))
    pattern, constants = found
    actual = (node.label, node.path, node.parent_size, node.value, *constants)
    key = pattern, convert, node.paths, tuple(each.type for each in constants)
    if key not in unit.outlined:  # the first stays in line, since it may be the only one
        term = convert(unit.evaluate(tree, context))
        lightest = _LIGHTEST_IF_HUGE if unit.paths.size > _HUGE else _LIGHTEST
        if term.weight >= lightest and contains(term, Aggregate, Exists):
            unit.outlined[key] = None
        return term
    if (known := unit.outlined[key]) is None:
        names = ("label", "path", "size", "value", *["constant"] * len(constants))
        formal = [Var(name, each.type, nullable=False) for name, each in zip(names, actual, strict=True)]
        variables = {Name(str(number)): each for number, each in enumerate(formal[4:])}
        inside = context._replace(node=StoredNode(node.summary, node.paths, *formal[:4]), variables=variables)
        body = convert(unit.evaluate(pattern, inside))
        read = [number for number, each in enumerate(formal) if each in body.free]
        known = unit.outlined[key] = ScalarFunction(_name(tree), tuple(formal[n] for n in read), body), read
    return ScalarCall(known[0], tuple(actual[number] for number in known[1]))


def _pattern(tree: x.Expression) -> tuple[x.Expression, list[Term]] | None:
    constants: list[Term] = []
    try:
        return _abstracted(tree, constants), constants
    except _NotOutlined:
        return None


def _name(tree: x.Expression) -> str:
    if isinstance(tree, x.Binary):
        return _name(tree.left)
    names = [step.test.local for step in tree.steps if step.test.local] if isinstance(tree, x.Path) else []
    return names[-1] if names else "expression"


def _abstracted(tree: x.Expression, constants: list[Term]) -> x.Expression:
    """With a variable for each constant that is compared."""

    def inner(part: x.Expression) -> x.Expression:
        return _abstracted(part, constants)

    def parameter(value: Term) -> x.Expression:
        constants.append(value)
        return x.Reference(Name(str(len(constants) - 1)))

    match tree:
        case x.Literal():
            return tree
        case x.Binary(operator, left, x.Literal(value)) if operator in _COMPARISONS:
            return x.Binary(operator, inner(left), parameter(double(const(value))))
        case x.Call(Name("substring", "") as function, (whole, x.Literal(float(start)), *length)) if (
            start >= 1
        ):
            return x.Call(function, (inner(whole), parameter(const(start)), *map(inner, length)))
        case x.Binary(operator, left, right):
            return x.Binary(operator, inner(left), inner(right))
        case x.Path(None, steps) if all(step.axis in _NEAR for step in steps):
            return x.Path(None, tuple(replace(s, predicates=tuple(map(inner, s.predicates))) for s in steps))
        case x.Call(Name(local, "") as function, arguments) if local in _PURE:
            return x.Call(function, tuple(map(inner, arguments)))
    raise _NotOutlined
