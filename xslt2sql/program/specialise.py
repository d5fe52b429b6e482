"""Specialise a stylesheet on a view: run it on view nodes instead of nodes, until nothing new is reached.

A value is the set of view nodes that it may hold. Rules that cannot match and calls that select nothing
vanish.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from viewtree.model import Kind, Name, View, ViewNode
from xslt2sql.errors import Unsupported
from xslt2sql.program.functions import Call, Callee, Definition, Function, Mode, Program
from xslt2sql.program.outline import FOREIGN, NONE, Origins, Outline, identifies
from xslt2sql.program.usage import parts
from xslt2sql.program.warnings import UnmatchedSteps
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax import instructions as i
from xslt2sql.syntax.declarations import Rule, Stylesheet, Template
from xslt2sql.syntax.xpath import operands

MAX_FUNCTIONS = 50_000

Variables = Mapping[Name, Origins]


@dataclass(frozen=True)
class _Scope:
    context: Origins
    current: Origins
    variables: Variables
    calls: dict[Call, None]
    conditions: tuple[str, ...] = ()
    template: Template | None = None


def specialise(stylesheet: Stylesheet, view: View) -> Program:
    return _Specialiser(stylesheet, Outline(view, stylesheet.strips)).program()


def candidates(rules: Iterable[Rule], origin: ViewNode, outline: Outline) -> tuple[tuple[Rule, ...], bool]:
    """The rules that may apply to a view node, and whether the built-in one may."""
    found = []
    for rule in rules:
        if origin is FOREIGN or origin in outline.matching(rule.pattern.tree):
            found.append(rule)
            if origin is not FOREIGN and outline.decides(rule.pattern.tree):
                return tuple(found), False
    return tuple(found), True


class _Specialiser:
    def __init__(self, stylesheet: Stylesheet, outline: Outline) -> None:
        self.stylesheet = stylesheet
        self.outline = outline
        self.root = frozenset([outline.root])
        self.unmatched = UnmatchedSteps(outline)
        self.arguments: dict[Function, dict[Name, Origins]] = defaultdict(dict)
        self.pending: dict[Function, None] = {}
        self.globals: dict[Name, Origins] = {}

    def program(self) -> Program:
        main = Function(Mode(None), self.outline.root)
        self.pending[main] = None
        for name in self.stylesheet.variables:
            self.top_level(name)
        functions: dict[Function, Definition] = {}
        while self.pending:
            function = next(iter(self.pending))
            del self.pending[function]
            functions[function] = self.define(function)
            if len(functions) > MAX_FUNCTIONS:
                reason = f"templates and view nodes make more than {MAX_FUNCTIONS:,} pairs"
                raise Unsupported(reason, self.stylesheet.place)
        functions = {main: functions[main], **functions}
        if not any(function.origin is FOREIGN for function in functions):
            self.unmatched.check(rule.pattern for rules in self.stylesheet.rules.values() for rule in rules)
        return Program(self.stylesheet, self.outline, main, functions, self.unmatched.notices())

    def top_level(self, name: Name) -> Origins:
        if name not in self.globals and name in self.stylesheet.variables:
            self.globals[name] = NONE
            self.globals[name] = self.bound(
                self.stylesheet.variables[name], _Scope(self.root, self.root, {}, {})
            )
        return self.globals.get(name, NONE)

    def define(self, function: Function) -> Definition:
        here = frozenset([function.origin])
        scope, arguments = _Scope(here, here, {}, {}), dict(self.arguments[function])
        if isinstance(function.callee, Template):
            self.instantiate(function.callee, arguments, scope)
            return Definition((), False, tuple(scope.calls))
        rules = self.stylesheet.rules.get(function.callee.name, ())
        found, built_in = self.dispatch(function.callee, rules, function.origin, arguments, scope)
        return Definition(found, built_in, tuple(scope.calls))

    def dispatch(
        self, mode: Mode, rules: Iterable[Rule], origin: ViewNode, arguments: Variables, scope: _Scope
    ) -> tuple[tuple[Rule, ...], bool]:
        found, built_in = candidates(rules, origin, self.outline)
        for template in dict.fromkeys(rule.template for rule in found):
            self.instantiate(template, arguments, replace(scope, template=template))
        if built_in and origin.kind in (Kind.ROOT, Kind.ELEMENT):
            self.call(mode, self.outline.reach(frozenset([origin]), x.Axis.CHILD), arguments, None, scope)
        return found, built_in

    def instantiate(self, template: Template, arguments: Variables, scope: _Scope) -> None:
        scope = replace(scope, variables={})
        for parameter in template.parameters:
            value = self.bound(parameter, scope) | arguments.get(parameter.name, NONE)
            scope = replace(scope, variables={**scope.variables, parameter.name: value})
        self.run(template.body, scope)

    def call(
        self,
        callee: Callee,
        origins: Origins,
        arguments: Variables,
        site: i.ApplyTemplates | i.CallTemplate | None,
        scope: _Scope,
    ) -> None:
        for origin in self.outline.in_order(origins):
            target = Function(callee, origin)
            scope.calls[Call(target, site, scope.conditions)] = None
            if target not in self.arguments:
                self.pending[target] = None
            known = self.arguments[target]
            for name, value in arguments.items():
                if not value <= known.get(name, NONE):
                    known[name] = value | known.get(name, NONE)
                    self.pending[target] = None

    def bound(self, variable: i.Variable, scope: _Scope) -> Origins:
        if variable.select:
            return self.xpath(variable.select, scope)
        self.run(variable.body, scope)
        return NONE

    def run(self, body: Iterable[object], scope: _Scope) -> None:
        for instruction in body:
            if isinstance(instruction, i.Variable):
                value = self.bound(instruction, scope)
                scope = replace(scope, variables={**scope.variables, instruction.name: value})
            else:
                self.execute(instruction, scope)

    def execute(self, instruction: object, scope: _Scope) -> None:
        match instruction:
            case x.XPath():
                self.xpath(instruction, scope)
            case i.Choose():
                for test, body in instruction.cases:
                    self.xpath(test, scope)
                    self.run(body, replace(scope, conditions=(*scope.conditions, f"if {test.text}")))
                self.run(instruction.otherwise, replace(scope, conditions=(*scope.conditions, "otherwise")))
            case i.ForEach():
                if nodes := self.xpath(instruction.select, scope):
                    conditions = (*scope.conditions, f"for each {instruction.select.text}")
                    inner = replace(scope, context=nodes, current=nodes, conditions=conditions)
                    self.run((*instruction.sorts, *instruction.body), inner)
            case i.ApplyTemplates():
                if nodes := self.xpath(instruction.select, scope):
                    self.run(instruction.sorts, replace(scope, context=nodes, current=nodes))
                    arguments = {each.name: self.bound(each, scope) for each in instruction.arguments}
                    self.call(Mode(instruction.mode), nodes, arguments, instruction, scope)
            case i.CallTemplate():
                arguments = {each.name: self.bound(each, scope) for each in instruction.arguments}
                if template := self.stylesheet.named.get(instruction.name):
                    self.call(template, scope.context, arguments, instruction, scope)
            case i.ApplyImports():
                if template := scope.template:
                    rules = self.stylesheet.rules.get(template.mode, ())
                    imported = [rule for rule in rules if rule.precedence in template.imports]
                    for origin in self.outline.in_order(scope.context):
                        self.dispatch(Mode(template.mode), imported, origin, {}, scope)
            case _:
                self.use_sets(getattr(instruction, "attribute_sets", ()), scope)
                self.run(parts(instruction), scope)

    def use_sets(self, names: Iterable[Name], scope: _Scope) -> None:
        for name in names:
            for definition in self.stylesheet.attribute_sets.get(name, ()):
                self.use_sets(definition.uses, scope)
                self.run(definition.attributes, replace(scope, variables={}))

    def xpath(self, xpath: x.XPath, scope: _Scope) -> Origins:
        return self.evaluate(xpath.tree, xpath, scope.context, scope)

    def evaluate(self, tree: x.Expression, xpath: x.XPath, context: Origins, scope: _Scope) -> Origins:
        match tree:
            case x.Root():
                return self.root | (context & {FOREIGN})
            case x.Reference(name):
                return scope.variables[name] if name in scope.variables else self.top_level(name)
            case x.Path(start, steps):
                nodes = context if start is None else self.evaluate(start, xpath, context, scope)
                for step in steps:
                    reached = self.outline.reach(nodes, step.axis, step.test)
                    self.unmatched.record(xpath, step, nodes, reached)
                    nodes = reached
                    for predicate in step.predicates if nodes else ():
                        self.evaluate(predicate, xpath, nodes, scope)
                return nodes
            case x.Filter(operand, predicates):
                nodes = self.evaluate(operand, xpath, context, scope)
                for predicate in predicates if nodes else ():
                    self.evaluate(predicate, xpath, nodes, scope)
                return nodes
        values = [self.evaluate(operand, xpath, context, scope) for operand in operands(tree)]
        if isinstance(tree, x.Call):
            return self.result(tree, values, context, scope)
        return NONE.union(*values) if isinstance(tree, x.Union) else NONE

    def result(self, call: x.Call, values: list[Origins], context: Origins, scope: _Scope) -> Origins:
        if call.function.uri:
            return NONE.union(*values[:1]) or frozenset([FOREIGN])
        foreign = context & {FOREIGN}
        match call.function.local, call.arguments:
            case "current", _:
                return scope.current
            case "document", _:
                return frozenset([FOREIGN])
            case "id", _:
                identified = frozenset(node for node in self.outline.nodes if identifies(node))
                return self.outline.reach(identified, x.Axis.PARENT) | foreign
            case "key", (name, _):
                wanted = str(name.value).rpartition(":")[2] if isinstance(name, x.Literal) else None
                keys = [k for n, ks in self.stylesheet.keys.items() if wanted in (None, n.local) for k in ks]
                return foreign.union(*[self.outline.matching(each.tree) for k in keys for each in k.match])
        return NONE
