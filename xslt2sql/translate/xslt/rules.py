"""Template rules: what is left of matching is a chain of conditions in priority order."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from viewtree.model import Kind, Name
from xslt2sql.binding.nodes import Node
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.binding.stored import StoredNode
from xslt2sql.program.functions import Callee, Mode
from xslt2sql.program.outline import FOREIGN, NONE, Origins
from xslt2sql.qtree.clauses import Item, Items
from xslt2sql.qtree.logic import all_of
from xslt2sql.qtree.results import characters
from xslt2sql.qtree.streams import choose, flat_map
from xslt2sql.qtree.terms import FALSE, TRUE, Term
from xslt2sql.syntax.declarations import Rule, Template
from xslt2sql.syntax.expressions import Axis, NodeTest
from xslt2sql.translate.context import Context
from xslt2sql.translate.values import Lets, Value
from xslt2sql.translate.xpath.patterns import matches
from xslt2sql.translate.xslt import calls, instructions
from xslt2sql.translate.xslt.loops import iterate

Arguments = Mapping[Name, Value]
_Case = tuple[Term, Template | None, Node]  # None is the built-in rule
_PARENTS = (Kind.ROOT, Kind.ELEMENT)


def run_callee(callee: Callee, context: Context, arguments: Arguments) -> Items:
    if isinstance(callee, Template):
        return _instantiate(callee, context, arguments)
    return _dispatch(callee, context.unit.stylesheet.rules.get(callee.name, ()), context, arguments)


def apply_imports(context: Context) -> Items:
    template = context.template
    if template is None:
        raise context.error(
            "xsl:apply-imports needs a current template rule", "it cannot be inside xsl:for-each"
        )
    rules = context.unit.stylesheet.rules.get(template.mode, ())
    return _dispatch(Mode(template.mode), [r for r in rules if r.precedence in template.imports], context, {})


def counts_positions(mode: Mode, nodes: Iterable[Node], context: Context) -> bool:
    unit, origins = context.unit, NONE.union(*[node.origins for node in nodes])
    return any(
        unit.positions.needed(rule.template)
        and (FOREIGN in origins or not origins.isdisjoint(unit.outline.matching(rule.pattern.tree)))
        for rule in unit.stylesheet.rules.get(mode.name, ())
    )


def _instantiate(template: Template, context: Context, arguments: Arguments) -> Items:
    lets = Lets()
    effects: list[Item] = []
    context = context._replace(variables={}, current=context.node)
    for parameter in template.parameters:
        if parameter.name in arguments:
            value = arguments[parameter.name]
        else:
            written, value = instructions.bound(parameter, context, lets)
            effects += written
        context = context._replace(variables={**context.variables, parameter.name: value})
    return lets.around((*effects, *instructions.run(template.body, context)))


def _dispatch(mode: Mode, rules: Sequence[Rule], context: Context, arguments: Arguments) -> Items:
    context = context._replace(variables={})
    cases = _cases(rules, context)
    if len(cases) > 1:
        context = context.conditionally()
    bodies: list[tuple[Term, Items]] = []
    for condition, template, node in cases:
        here = context._replace(node=node, current=node, template=template)
        body = _instantiate(template, here, arguments) if template else _built_in(mode, here, arguments)
        bodies.append((condition, body))
    return choose([*bodies[:-1], (TRUE, bodies[-1][1])])


def _cases(rules: Sequence[Rule], context: Context) -> list[_Case]:
    """Rules that need a test come first. Those that the path decides follow, one case for each template."""
    node, outline = context.node, context.unit.outline
    tested: list[_Case] = []
    decided: dict[Template | None, Origins] = {}
    remaining = node.origins
    for rule in rules:
        possible = remaining if FOREIGN in remaining else remaining & outline.matching(rule.pattern.tree)
        if not possible:
            continue
        placed, narrowed = node.among(possible)
        test = matches(narrowed, rule.pattern, context)
        if test == TRUE:
            decided[rule.template] = decided.get(rule.template, NONE) | possible
            remaining -= possible
        elif test != FALSE:
            tested.append((all_of(placed, test), rule.template, narrowed))
    if remaining:
        decided[None] = remaining
    rest = [(template, *node.among(origins)) for template, origins in decided.items()]
    return [*tested, *((condition, template, narrowed) for template, condition, narrowed in rest)]


def _built_in(mode: Mode, context: Context, arguments: Arguments) -> Items:
    """Like libxslt, it passes parameters on."""
    node = context.node
    kinds = node.kinds()
    cases: list[tuple[Term, Items]] = []
    for wanted in (_PARENTS, (Kind.TEXT, Kind.ATTRIBUTE)):
        if origins := NONE.union(*[kinds[kind][1].origins for kind in wanted if kind in kinds]):
            condition, known = node.among(origins)
            body = (
                _descend(mode, known, context, arguments)
                if wanted is _PARENTS
                else characters(known.string())
            )
            cases.append((condition, body))
    return choose(cases)


def _descend(mode: Mode, node: Node, context: Context, arguments: Arguments) -> Items:
    unit = context.unit
    if isinstance(node, StoredNode):
        below = unit.outline.reach(node.paths, Axis.DESCENDANT)
        rules = unit.stylesheet.rules.get(mode.name, ())
        if all(below.isdisjoint(unit.outline.matching(rule.pattern.tree)) for rule in rules):
            return flat_map(
                node.along(Axis.DESCENDANT, NodeTest(Kind.TEXT)), lambda t: characters(t.string())
            )
    children = NodeSet(node.along(Axis.CHILD))
    counted = counts_positions(mode, children.nodes, context)
    return iterate(children, (), counted, context, lambda here: calls.call(mode, here, arguments))
