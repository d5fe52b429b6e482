"""Make the program of a stylesheet. Matching, priorities, built-in rules and imports are settled here."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cache

from viewtree.errors import Place
from viewtree.model import Kind, Name, View
from xslt2sql.program import functions as p
from xslt2sql.program.conditions import Condition, condition_of, of_kinds
from xslt2sql.program.functions import Function, Program, Role
from xslt2sql.program.outline import ANY_NODE, NONE, Outline
from xslt2sql.program.traversal import walk
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax import instructions as i
from xslt2sql.syntax.declarations import Rule, Stylesheet, Template

_CHILDREN = x.Path(None, (x.Step(x.Axis.CHILD, ANY_NODE),))
_ITSELF = x.Path(None, (x.Step(x.Axis.SELF, ANY_NODE),))


def build_program(stylesheet: Stylesheet, view: View) -> Program:
    return _Builder(stylesheet, Outline(view, stylesheet.strips)).program()


class _Builder:
    def __init__(self, stylesheet: Stylesheet, outline: Outline) -> None:
        self.stylesheet = stylesheet
        self.outline = outline
        self.functions: dict[Hashable, Function] = {}
        self.pending: list[Callable[[], None]] = []
        self.condition = cache(lambda pattern: condition_of(pattern, outline))
        self.importing = _importing(stylesheet)

    def program(self) -> Program:
        sheet, place = self.stylesheet, self.stylesheet.place
        main = Function("main", place, Role.MAIN, body=(p.Call(place, self.mode(None), ()),))
        variables = {name: self.variable(each, None) for name, each in sheet.variables.items()}
        for finish in self.pending:
            finish()
        keys = {
            name: tuple(p.Key(self.conditions(key.match), key.use) for key in each)
            for name, each in sheet.keys.items()
        }
        patterns = tuple(rule.pattern for rules in sheet.rules.values() for rule in rules)
        return Program(
            place,
            self.outline,
            main,
            (main, *self.functions.values()),
            variables,
            sheet.parameters,
            keys,
            sheet.decimal_formats,
            sheet.strips,
            sheet.modules,
            patterns,
        )

    def declare(self, key: Hashable, function: Function, body: Callable[[], i.Body]) -> Function:
        """Its body is made later, so that functions can call each other."""
        if key not in self.functions:
            self.functions[key] = function
            self.pending.append(lambda: setattr(function, "body", body()))
        return self.functions[key]

    def conditions(self, pattern: x.Pattern | None) -> tuple[Condition, ...]:
        return tuple(map(self.condition, pattern or ()))

    def of_kinds(self, text: str, *kinds: Kind) -> Condition:
        return of_kinds(text, frozenset(kinds), self.outline, self.stylesheet.place)

    def mode(self, name: Name | None, imports: range | None = None) -> Function:
        """With `imports`, the mode has only the rules of those precedences."""
        key = (Role.MODE, name, imports)
        if key in self.functions:
            return self.functions[key]
        rules = [r for r in self.stylesheet.rules.get(name, ()) if imports is None or r.precedence in imports]
        title = (f"mode {name}" if name else "apply") + " imports" * (imports is not None)
        function = Function(title, rules[0].template.place if rules else self.stylesheet.place, Role.MODE)
        function.accepts = frozenset(each.name for rule in rules for each in rule.template.parameters)
        function.matched = NONE.union(*[self.condition(rule.pattern).origins for rule in rules])
        return self.declare(key, function, lambda: (self.dispatch(name, rules, function.place),))

    def dispatch(self, name: Name | None, rules: Sequence[Rule], place: Place) -> p.Dispatch:
        templates = {r.template: self.template(r.template, r.template, Role.RULE) for r in rules}
        calls = {template: p.Call(template.place, each, None) for template, each in templates.items()}
        mode = self.mode(name)
        # Like libxslt's, the built-in rule passes arguments on.
        onward = p.Apply(place, x.XPath(_CHILDREN, "node()", place, {}), (), p.Call(place, mode, None))
        children = Function("built-in rule", place, Role.BUILT_IN, accepts=mode.accepts)
        text = Function("built-in rule for text", place, Role.BUILT_IN)
        children = self.declare((Role.BUILT_IN, name), children, lambda: (onward,))
        text = self.declare(
            Role.BUILT_IN, text, lambda: (i.ValueOf(place, x.XPath(_ITSELF, ".", place, {})),)
        )
        cases = (
            *((self.condition(rule.pattern), calls[rule.template]) for rule in rules),
            (self.of_kinds("/ | *", Kind.ROOT, Kind.ELEMENT), p.Call(place, children, None)),
            (self.of_kinds("text() | @*", Kind.TEXT, Kind.ATTRIBUTE), p.Call(place, text, ())),
        )
        return p.Dispatch(place, cases)

    def template(self, template: Template, rule: Template | None, role: Role) -> Function:
        """A template that can reach xsl:apply-imports has a function for each current template rule."""
        rule = rule if template in self.importing else None
        names = frozenset(each.name for each in template.parameters)
        function = Function(template.label, template.place, role, accepts=names)

        def body() -> i.Body:
            function.parameters = self.variables(template.parameters, rule)
            return self.body(template.body, rule)

        return self.declare((template, rule), function, body)

    def attribute_sets(self, names: Iterable[Name], place: Place) -> tuple[p.Call, ...]:
        def function(name: Name) -> Function:
            parts = self.stylesheet.attribute_sets.get(name, ())
            return self.declare(
                name,
                Function(f"attribute set {name}", place, Role.NAMED),
                lambda: tuple(
                    each
                    for part in parts
                    for each in (*self.attribute_sets(part.uses, place), *self.body(part.attributes, None))
                ),
            )

        return tuple(p.Call(place, function(name), ()) for name in names)

    def variable(self, variable: i.Variable, rule: Template | None) -> i.Variable:
        return i.Variable(variable.place, variable.name, variable.select, self.body(variable.body, rule))

    def variables(self, variables: Iterable[i.Variable], rule: Template | None) -> tuple[i.Variable, ...]:
        return tuple(self.variable(each, rule) for each in variables)

    def body(self, body: Iterable[i.Instruction], rule: Template | None) -> i.Body:
        return tuple([self.instruction(each, rule) for each in body])

    def instruction(self, given: i.Instruction, rule: Template | None) -> i.Instruction:
        place = given.place
        match given:
            case i.Variable():
                return self.variable(given, rule)
            case i.LiteralElement(_, name, namespaces, sets, attributes, body):
                literals = [p.LiteralAttribute(place, *each) for each in attributes]
                content = (*self.attribute_sets(sets, place), *literals, *self.body(body, rule))
                return i.LiteralElement(place, name, namespaces, (), (), content)
            case i.Element(attribute_sets=sets, body=body):
                content = (*self.attribute_sets(sets, place), *self.body(body, rule))
                return replace(given, attribute_sets=(), body=content)
            case i.Copy(_, sets, body):
                calls = self.attribute_sets(sets, place)
                used = [p.Dispatch(place, ((self.of_kinds("*", Kind.ELEMENT), call),)) for call in calls]
                return i.Copy(place, (), (*used, *self.body(body, rule)))
            case i.Choose(_, cases, otherwise):
                branches = tuple((test, self.body(body, rule)) for test, body in cases)
                return i.Choose(place, branches, self.body(otherwise, rule))
            case i.ForEach(_, select, sorts, body):
                return i.ForEach(place, select, sorts, self.body(body, None))
            case i.ApplyTemplates(_, select, mode, sorts, arguments):
                call = p.Call(place, self.mode(mode), self.variables(arguments, rule))
                return p.Apply(place, select, sorts, call)
            case i.CallTemplate():
                return self.call(given, rule)
            case i.ApplyImports():
                if rule is None:
                    reason = "xsl:apply-imports needs a current template rule"
                    return p.Raise(place, reason, "it cannot be inside xsl:for-each")
                return p.Call(place, self.mode(rule.mode, rule.imports), ())
            case i.Number():
                return p.Count(place, given, self.conditions(given.count), self.conditions(given.start))
            case (
                i.Attribute()
                | i.Comment()
                | i.ProcessingInstruction()
                | i.Message()
                | i.Document()
                | i.Block()
            ):
                return replace(given, body=self.body(given.body, rule))
        return given

    def call(self, given: i.CallTemplate, rule: Template | None) -> i.Instruction:
        template = self.stylesheet.named.get(given.name)
        if template is None:
            return p.Raise(given.place, f"there is no template `{given.name}`")
        # With its constant defaults given, more calls have the same signature.
        passed = {each.name for each in given.arguments}
        defaults = [each for each in template.parameters if each.name not in passed and _is_constant(each)]
        arguments = self.variables((*given.arguments, *defaults), rule)
        return p.Call(given.place, self.template(template, rule, Role.NAMED), arguments)


def _is_constant(variable: i.Variable) -> bool:
    if variable.select:
        return isinstance(variable.select.tree, x.Literal)
    return all(isinstance(each, i.Text) for each in variable.body)


def _importing(stylesheet: Stylesheet) -> set[Template]:
    """The templates that hold xsl:apply-imports, or call one that does."""
    templates = {
        *stylesheet.named.values(),
        *(r.template for each in stylesheet.rules.values() for r in each),
    }
    callers: dict[Template | None, set[Template]] = {}
    for template in templates:
        for each in walk((*template.parameters, *template.body)):
            if isinstance(each, i.ApplyImports):
                callers.setdefault(None, set()).add(template)
            elif isinstance(each, i.CallTemplate) and each.name in stylesheet.named:
                callers.setdefault(stylesheet.named[each.name], set()).add(template)
    pending = list(callers.pop(None, ()))
    for template in pending:
        pending += callers.pop(template, ())
    return set(pending)
