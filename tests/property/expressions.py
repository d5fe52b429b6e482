"""Random XPath of each type, steered by a sample document so that most paths find something."""

from dataclasses import dataclass, replace

from lxml import etree

from tests.property import data
from tests.property.parts import Part, part, require
from tests.property.views import NAMESPACES

AXES = [
    *["child"] * 8,
    *["attribute", "descendant", "parent", "following-sibling", "preceding-sibling"] * 2,
    *["ancestor", "ancestor-or-self", "descendant-or-self", "following", "preceding", "self"],
]
COMPARISONS = ["=", "=", "!=", "<", "<=", ">", ">="]
NUMBERS = ["0", "1", "1", "2", "2", "3", "10", "-1", "0.5", "1.5", "2.25"]
FORMATS = ["0", "0.00", "#,##0.0", "#.##", "000", "0%", "$0.0;(0.0)", "#,###"]
SEPARATORS = ["','", "' '", "'2'", "'.'"]
TYPES = ["nodes", "string", "number", "boolean"]
_PREFIXES = {uri: prefix for prefix, uri in NAMESPACES.items()} | {
    "http://www.w3.org/XML/1998/namespace": "xml"
}


@dataclass(frozen=True)
class Variable:
    name: str
    kind: str  # one of TYPES, or "fragment"
    sketch: str = "/"


@dataclass(frozen=True)
class Scope:
    """A sketch is a path, without predicates, to the nodes of the sample that something may stand for."""

    sketch: str = "/"
    current: str | None = "/"  # None in a pattern or a key, which use neither current() nor key()
    variables: tuple[Variable, ...] = ()
    positional: bool = True

    def at(self, sketch):
        return replace(self, sketch=sketch, current=sketch, positional=True)

    def plus(self, variable):
        return replace(self, variables=(*self.variables, variable))


def literal(text):
    return f'"{text}"' if "'" in text else f"'{text}'"


def name_test(node):
    """A test for an element, attribute or text node from lxml."""
    if isinstance(node, str) and not node.is_attribute:
        return "text()"
    name = etree.QName(node.attrname if isinstance(node, str) else node)
    return f"{_PREFIXES[name.namespace]}:{name.localname}" if name.namespace else name.localname


class Expressions:
    def __init__(self, random, sample):
        self.random = random
        self.sample = sample
        self.keys = {}  # the sketch of each key's nodes
        self.formats = False  # whether the decimal format `eu` is declared

    def chance(self, probability):
        return self.random.random() < probability

    def pick(self, *options):
        return self.random.choice(options)

    def find(self, sketch):
        return self.sample.xpath(sketch, namespaces=NAMESPACES)

    def of(self, kind, scope, depth):
        return self.nodes(scope, depth)[0] if kind == "nodes" else getattr(self, kind)(scope, depth)

    def any(self, scope, depth):
        fragments = [each for each in scope.variables if each.kind == "fragment"]
        if fragments and self.chance(0.15):
            return part("fragment", f"${self.pick(*fragments).name}")
        return self.of(self.pick("nodes", *TYPES), scope, depth)

    def as_string(self, scope, depth):
        """Anything, at a place where it is converted to a string."""
        value = self.any(scope, depth)
        return Part("printed", (value,)) if value.kind == "number" else value

    def as_number(self, scope, depth):
        value = self.number(scope, depth) if self.chance(0.5) else self.any(scope, depth)
        return Part("parsed", (value,)) if value.kind == "string" else value

    def variable(self, kind, scope):
        options = [each for each in scope.variables if each.kind == kind]
        return self.pick(*options) if options and self.chance(0.3) else None

    def nodes(self, scope, depth):
        """An expression and its sketch."""
        if variable := self.variable("nodes", scope):
            start, sketch = part("nodes", f"${variable.name}"), variable.sketch
        elif depth > 0 and self.chance(0.25):
            start, sketch = self.compound(scope, depth - 1)
        elif scope.current and scope.current != scope.sketch and self.chance(0.25):
            start, sketch = part("nodes", "current()"), scope.current
        elif self.chance(0.7 if scope.sketch == "/" else 0.12):
            test = self.node_test("/descendant::*") if self.chance(0.85) else self.pick("@*", "text()")
            sketch = f"//{test}"
            start = part("nodes", f"//{test}§", self.predicates(scope, sketch, depth))
        elif self.chance(0.12):
            return part("nodes", "."), scope.sketch
        else:
            step, sketch = self.step(scope, scope.sketch, depth)
            start = part("nodes", "§", step)
        while self.chance(0.35):
            separator = "//" if self.chance(0.1) else "/"
            below = f"({sketch})/descendant-or-self::node()" if separator == "//" else sketch
            step, sketch = self.step(scope, below, depth)
            start = part("nodes", f"§{separator}§", start, step)
        return start, sketch

    def compound(self, scope, depth):
        inner, sketch = self.nodes(scope, depth)
        match self.pick("union", "union", "filter", "filter", "key", "key", "key", "exslt"):
            case "union":
                other, more = self.nodes(scope, depth)
                return part("nodes", "(§ | §)", inner, other), f"{sketch} | {more}"
            case "key" if self.keys and scope.current:
                name = self.pick(*self.keys)
                return part("nodes", f"key('{name}', §)", self.as_string(scope, depth)), self.keys[name]
            case "exslt":
                return part("nodes", self.pick("set:distinct(§)", "exsl:node-set(§)"), inner), sketch
        return part("nodes", "(§)[§]", inner, self.condition(scope, sketch, depth)), sketch

    def node_test(self, candidates, attribute=False):
        found = self.find(candidates)
        if not found or self.chance(0.25):
            return self.pick("*", "*", "*", "*", "node()", "node()", "absent" if self.chance(0.3) else "*")
        test = name_test(self.pick(*found))
        if ":" in test and self.chance(0.15):
            return test.partition(":")[0] + ":*"
        return "*" if attribute and test == "text()" else test

    def step(self, scope, sketch, depth):
        for _ in range(4):
            axis = self.pick(*AXES)
            if self.find(f"({sketch})/{axis}::node()"):
                break
        test = self.node_test(f"({sketch})/{axis}::node()", axis == "attribute")
        if axis != "attribute" and not self.find(f"({sketch})/{axis}::{test}") and self.chance(0.8):
            test = "node()"
        reached = f"({sketch})/{axis}::{test}"
        text = {"child": test, "attribute": f"@{test}"}.get(axis, f"{axis}::{test}")
        if axis == "parent" and self.chance(0.6):
            return part("step", ".."), f"({sketch})/.."
        guard = []
        if axis == "following":  # from an attribute, libxml2 leaves out the content of its element
            guard = [part("guard", "self::node()§/", require("count(. | ../@*) != count(../@*)"))]
        return part("step", f"§{text}§", guard, self.predicates(scope, reached, depth)), reached

    def predicates(self, scope, sketch, depth):
        predicates = []
        while depth > 0 and len(predicates) < 2 and self.chance(0.3):
            predicates.append(part("optional", "[§]", self.condition(scope, sketch, depth - 1)))
        return predicates

    def condition(self, scope, sketch, depth):
        inner = replace(scope, sketch=sketch, positional=True)
        if self.chance(0.35):
            return self.pick("1", "1", "2", "last()", "position() > 1", "position() mod 2 = 1", "last() - 1")
        return self.any(inner, depth) if self.chance(0.25) else self.boolean(inner, depth)

    def boolean(self, scope, depth):
        if variable := self.variable("boolean", scope):
            return part("boolean", f"${variable.name}")
        below = depth - 1
        match self.random.randrange(14) if depth > 0 else self.pick(0, 0, 0, 1):
            case 0:
                value = self.pick(literal(data.text(self.random)), self.pick(*NUMBERS))
                return part("boolean", f"(§ {self.pick(*COMPARISONS)} §)", self.nodes(scope, 0)[0], value)
            case 1 | 2:
                return part("boolean", self.pick("not(§)", "boolean(§)"), self.any(scope, below))
            case 3 | 4:
                operands = self.boolean(scope, below), self.any(scope, below)
                return part("boolean", self.pick("(§ and §)", "(§ or §)"), *operands)
            case 5 | 6:
                operands = self.as_string(scope, below), self.as_string(scope, 0)
                return part("boolean", self.pick("contains(§, §)", "starts-with(§, §)"), *operands)
            case 7:
                layout = self.pick("(generate-id(§) = generate-id(§))", "(count(§ | §) = 1)")
                return part("boolean", layout, self.nodes(scope, below)[0], self.nodes(scope, below)[0])
            case 8 if self.chance(0.5):
                constant = self.pick("true()", "false()", "lang('en')", "lang('a')", "boolean(id('a'))")
                return part("boolean", self.pick(constant, constant, "function-available('concat')"))
        operands = [self.any(scope, below) for _ in range(2)]
        # libxslt compares a fragment by a hash of its first element's text, and so gets it wrong.
        operands = [
            part("string", "string(§)", each) if each.kind == "fragment" else each for each in operands
        ]
        operands = [Part("parsed", (each,)) if each.kind == "string" else each for each in operands]
        return part("boolean", f"(§ {self.pick(*COMPARISONS)} §)", *operands)

    def number(self, scope, depth):
        if variable := self.variable("number", scope):
            return part("number", f"${variable.name}")
        below = depth - 1
        match self.random.randrange(14) if depth > 0 else self.pick(0, 0, 1, 2):
            case 1 if scope.positional:
                return part("number", self.pick("position()", "position()", "last()"))
            case 2 | 3:
                return part("number", "count(§)", self.nodes(scope, below)[0])
            case 4 | 5:
                numeric = self.pick("", "[number() = number()]")
                function = self.pick("sum", "sum", "sum", "math:min", "math:max")
                return part("number", f"{function}((§){numeric})", self.nodes(scope, below)[0])
            case 6:
                return part("number", "string-length(§)", self.as_string(scope, below))
            case 7 | 8:
                function = self.pick("number", "number", "floor", "ceiling", "round", "-")
                return part("number", f"{function}(§)", self.as_number(scope, below))
            case 9 | 10 | 11 | 12:
                operator = self.pick("+", "-", "*", "div", "mod")
                operands = self.as_number(scope, below), self.as_number(scope, below)
                return part("number", f"((§) {operator} §)", *operands)
            case 13:
                special = ("(0 div 0)", "(1 div 0)", "(-1 div 0)", "count(namespace::*)")
                return part("number", self.pick("number()", "string-length()", *special))
        return part("number", self.pick(*NUMBERS))

    def string(self, scope, depth):
        if variable := self.variable("string", scope):
            return part("string", f"${variable.name}")
        below = depth - 1

        def call(layout):
            return part("string", layout, *[self.as_string(scope, below) for _ in range(layout.count("§"))])

        match self.random.randrange(14) if depth > 0 else self.pick(0, 0, 1):
            case 1:
                return call(self.pick("name()", "local-name()", "string()", "normalize-space()"))
            case 2 | 3:
                return call(self.pick("string(§)", "normalize-space(§)"))
            case 4 | 5:
                return call(self.pick("concat(§, §)", "concat(§, ',', §)", "concat(§, §, §)"))
            case 6:
                return call(f"substring-{self.pick('before', 'after')}(§, {self.pick('§', *SEPARATORS)})")
            case 7:
                return call(self.pick("translate(§, 'ab ', 'BA')", "translate(§, §, §)"))
            case 8 | 9:
                bounds = [self.as_number(scope, below) for _ in range(self.pick(1, 2))]
                layout = "substring(§" + ", §" * len(bounds) + ")"
                return part("string", layout, self.as_string(scope, below), *bounds)
            case 10:
                function = self.pick("name", "name", "local-name", "namespace-uri")
                return part("string", f"{function}(§)", self.nodes(scope, below)[0])
            case 11 | 12:
                layout = literal(self.pick(*FORMATS))
                if self.formats and self.chance(0.5):
                    layout = layout.translate(str.maketrans(".,", ",.")) + ", 'eu'"
                return part("string", f"format-number(§, {layout})", self.number(scope, below))
            case 13 if self.chance(0.6):
                return call(f"string(str:replace(string(§), {self.pick(*SEPARATORS)}, '<>'))")
            case 13:
                return part("string", "str:padding(count(§), 'ab')", self.nodes(scope, below)[0])
        return part("string", "§", literal(data.text(self.random)))

    def pattern(self):
        """One alternative, made from a node of the sample, and its sketch."""
        node = self.pick(*self.find(self.pick("//*", "//*", "//*", "//*", "//@*", "//text()")))
        attribute = isinstance(node, str) and node.is_attribute
        test = name_test(node)
        if self.chance(0.2):
            test = "*" if attribute or test != "text()" else "node()"
        test = "@" * attribute + test
        sketch, scope = f"//{test}", Scope(current=None)
        # libxslt counts the position of an attribute in a pattern among other kinds of node.
        predicates = [] if attribute else self.predicates(scope, sketch, 2)
        parent = node.getparent()
        if isinstance(node, str) and node.is_tail:
            parent = parent.getparent()
        above = []
        if parent is not None and self.chance(0.35):
            ancestor = self.pick(parent, parent, *parent.iterancestors())
            separator = "/" if ancestor is parent and self.chance(0.8) else "//"
            start = "/" if ancestor.getparent() is None and self.chance(0.5) else ""
            name = name_test(ancestor)
            filters = self.predicates(scope, f"//{name}", 1)
            above = [part("optional", f"{start}{name}§{separator}", filters)]
        return part("pattern", f"§{test}§", above, predicates), sketch
