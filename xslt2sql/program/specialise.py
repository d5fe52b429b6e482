"""Run the program on view nodes instead of nodes, until nothing new is reached, to find who calls whom.

A value is the set of view nodes that it may hold. Cases that cannot apply and loops over nothing vanish.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from viewtree.model import Name, ViewNode
from xslt2sql.errors import Unsupported
from xslt2sql.program import functions as p
from xslt2sql.program.conditions import Condition
from xslt2sql.program.functions import Function, Program
from xslt2sql.program.outline import FOREIGN, NONE, Origins, identifies
from xslt2sql.program.traversal import Part, parts
from xslt2sql.program.usage import Usage
from xslt2sql.program.warnings import UnmatchedSteps
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax import instructions as i
from xslt2sql.syntax.xpath import operands

MAX_INSTANCES = 100_000
_STEP = 2  # the size of a location step, where an instruction or an operator has 1

Variables = Mapping[Name, Origins]


class Instance(NamedTuple):
    """A function at one view node."""

    function: Function
    origin: ViewNode


@dataclass(eq=False)
class Behaviour:
    """What an instance does."""

    calls: Counter[tuple[p.Call, Instance]] = field(default_factory=Counter)  # with the copies of each
    size: int = 0  # of the code that can run, without its callees
    selects_by_variable: bool = False  # whether a constant argument may choose among view nodes
    captured: dict[p.Call, Name] = field(default_factory=dict)  # the calls whose output a variable holds
    mentions: Counter[Name] = field(default_factory=Counter)

    def doubles(self, site: p.Call) -> bool:
        """Whether the call's output is read in several places, each of which may repeat its query."""
        return site in self.captured and self.mentions[self.captured[site]] > 1


class _Scope(NamedTuple):
    context: Origins
    variables: Variables
    received: Variables
    behaviour: Behaviour
    copies: int = 1  # the body of a loop is translated once for each view node
    variable: Name | None = None  # that holds what is written


def only_copies_text(apply: p.Apply, origins: Origins, program: Program) -> bool:
    """Whether it is a built-in rule in a stored document, with no other rule for any descendant."""
    if apply.call.arguments is not None or program.outline.view.nodes is None or FOREIGN in origins:
        return False
    return apply.call.function.matched.isdisjoint(program.outline.reach(origins, x.Axis.DESCENDANT))


class Specialiser:
    def __init__(self, program: Program, usage: Usage) -> None:
        self.program = program
        self.usage = usage
        self.outline = program.outline
        self.root = frozenset([self.outline.root])
        self.unmatched = UnmatchedSteps(self.outline)
        self.arguments: dict[Instance, dict[Name, Origins]] = defaultdict(dict)
        self.pending: dict[Instance, None] = {}
        self.globals: dict[Name, Origins] = {}
        self.top = Behaviour()

    def instances(self) -> dict[Instance, Behaviour]:
        """The first is that of `main`, which also makes the calls of the top-level variables."""
        for name in self.program.variables:
            self.top_level(name)
        self.run(self.program.main.body, _Scope(self.root, {}, {}, self.top))
        found = {Instance(self.program.main, self.outline.root): self.top}
        while self.pending:
            batch, self.pending = self.pending, {}
            for instance in batch:
                found[instance] = self.define(instance)
            if len(found) > MAX_INSTANCES:
                reason = f"templates and view nodes make more than {MAX_INSTANCES:,} pairs"
                raise Unsupported(reason, self.program.place)
        if not any(instance.origin is FOREIGN for instance in found):
            self.unmatched.check(self.program.patterns)
        return found

    def top_level(self, name: Name) -> Origins:
        if name not in self.globals and name in self.program.variables:
            self.globals[name] = NONE
            self.globals[name] = self.bound(self.program.variables[name], _Scope(self.root, {}, {}, self.top))
        return self.globals.get(name, NONE)

    def define(self, instance: Instance) -> Behaviour:
        received, variables = dict(self.arguments[instance]), dict[Name, Origins]()
        scope = _Scope(frozenset([instance.origin]), variables, received, Behaviour())
        for parameter in instance.function.parameters:
            variables[parameter.name] = self.bound(parameter, scope) | received.get(parameter.name, NONE)
        self.run(instance.function.body, scope)
        return scope.behaviour

    def call(self, site: p.Call, origins: Origins, scope: _Scope) -> None:
        function, arguments = site.function, scope.received
        if site.arguments is not None:
            arguments = {each.name: self.bound(each, scope) for each in site.arguments}
        if scope.variable:
            scope.behaviour.captured[site] = scope.variable
        targets = {self.usage.origin_for(function, origin) for origin in origins}
        for origin in self.outline.in_order(targets):
            target = Instance(function, origin)
            scope.behaviour.calls[site, target] = max(1, scope.copies // len(targets))
            if target not in self.arguments:
                self.pending[target] = None
            known = self.arguments[target]
            for name, value in arguments.items():
                if name in function.accepts and not value <= known.get(name, NONE):
                    known[name] = value | known.get(name, NONE)
                    self.pending[target] = None

    def bound(self, variable: i.Variable, scope: _Scope) -> Origins:
        if variable.select:
            return self.xpath(variable.select, scope)
        self.run(variable.body, scope._replace(variable=variable.name))
        return NONE

    def run(self, body: Iterable[Part], scope: _Scope) -> None:
        for instruction in body:
            if isinstance(instruction, i.Variable):
                value = self.bound(instruction, scope)
                scope = scope._replace(variables={**scope.variables, instruction.name: value})
            elif isinstance(instruction, x.XPath):
                self.xpath(instruction, scope)
            elif not isinstance(instruction, i.Text):
                scope.behaviour.size += scope.copies
                self.execute(instruction, scope)

    def looping(self, nodes: Origins, scope: _Scope) -> _Scope:
        copies = 1 if self.outline.view.nodes else max(scope.copies, len(nodes))
        return scope._replace(context=nodes, copies=copies)

    def execute(self, instruction: Part, scope: _Scope) -> None:
        match instruction:
            case p.Dispatch(_, cases):
                self.dispatch(cases, scope)
            case p.Call():
                self.call(instruction, scope.context, scope)
            case i.Choose(_, branches, otherwise):
                for test, body in branches:
                    self.run((test, *body), scope)
                self.run(otherwise, scope)
            case i.ForEach(_, select, sorts, body):
                if nodes := self.xpath(select, scope):
                    self.run((*sorts, *body), self.looping(nodes, scope))
            case p.Apply(_, select, sorts, call):
                nodes = self.xpath(select, scope)
                if nodes and not only_copies_text(instruction, scope.context, self.program):
                    self.run(sorts, self.looping(nodes, scope))
                    self.call(call, nodes, scope)
            case _:
                self.run(parts(instruction), scope)

    def dispatch(self, cases: Iterable[tuple[Condition, p.Call]], scope: _Scope) -> None:
        remaining = scope.context
        for condition, call in cases:
            if FOREIGN in remaining or not remaining.isdisjoint(condition.origins):
                self.call(call, remaining & condition.origins | remaining & {FOREIGN}, scope)
                if condition.decided:
                    remaining -= condition.origins
                if not remaining:
                    break

    def xpath(self, xpath: x.XPath, scope: _Scope) -> Origins:
        return self.evaluate(xpath.tree, xpath, scope.context, scope)

    def evaluate(self, tree: x.Expression, xpath: x.XPath, context: Origins, scope: _Scope) -> Origins:
        match tree:
            case x.Path(start, steps):
                nodes = context if start is None else self.evaluate(start, xpath, context, scope)
                for step in steps:
                    reached = self.outline.reach(nodes, step.axis, step.test)
                    self.unmatched.record(xpath, step, nodes, reached)
                    if not (nodes := reached):
                        break
                    scope.behaviour.size += _STEP * scope.copies
                    self.predicates(step.predicates, xpath, nodes, scope)
                return nodes
            case x.Literal():
                return NONE
            case x.Root():
                return self.root | (context & {FOREIGN})
            case x.Reference(name):
                scope.behaviour.mentions[name] += 1
                return scope.variables[name] if name in scope.variables else self.top_level(name)
            case x.Filter(operand, predicates):
                if nodes := self.evaluate(operand, xpath, context, scope):
                    self.predicates(predicates, xpath, nodes, scope)
                return nodes
        scope.behaviour.size += scope.copies
        values = [self.evaluate(operand, xpath, context, scope) for operand in operands(tree)]
        if isinstance(tree, x.Call):
            return self.result(tree, values, context, scope)
        return NONE.union(*values) if isinstance(tree, x.Union) else NONE

    def predicates(
        self, tests: Iterable[x.Expression], xpath: x.XPath, nodes: Origins, scope: _Scope
    ) -> None:
        for test in tests:
            self.evaluate(test, xpath, nodes, scope)
            if len(nodes) > 1 and any(isinstance(each, x.Reference) for each in (test, *operands(test))):
                scope.behaviour.selects_by_variable = True

    def result(self, call: x.Call, values: list[Origins], context: Origins, scope: _Scope) -> Origins:
        if call.function.uri:
            return NONE.union(*values[:1]) or frozenset([FOREIGN])
        foreign = context & {FOREIGN}
        match call.function.local, call.arguments:
            case "current", _:
                return scope.context
            case "document", _:
                return frozenset([FOREIGN])
            case "id", _:
                identified = frozenset(node for node in self.outline.nodes if identifies(node))
                return self.outline.reach(identified, x.Axis.PARENT) | foreign
            case "key", (name, _):
                wanted = str(name.value).rpartition(":")[2] if isinstance(name, x.Literal) else None
                keys = [k for n, ks in self.program.keys.items() if wanted in (None, n.local) for k in ks]
                return foreign.union(*[each.origins for key in keys for each in key.conditions])
        return NONE
