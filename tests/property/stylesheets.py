"""Random stylesheets over the whole language.

They end because templates have levels. One applies or calls only those of a higher level, or its own mode to
nodes further down; the templates in `recursion` are the exception.
"""

from dataclasses import dataclass, replace
from itertools import count
from xml.sax.saxutils import escape

from tests.property import data
from tests.property.expressions import SEPARATORS, TYPES, Expressions, Scope, Variable, literal
from tests.property.parts import part, quoted, require
from tests.property.recursion import first_argument, recursive_template
from tests.property.views import NAMESPACES

NUMBERINGS = ["1", "1", "1.1", "01", "a", "A.1", "i", "I", "(1)", "1-a "]
LOOKUP = '<x:table><x:row k="a">first</x:row><x:row k="2">two</x:row><x:row k="a">again</x:row></x:table>'


@dataclass(frozen=True)
class Callee:
    """A mode or a named template."""

    attribute: str  # ` mode="m"` or ` name="t"`; empty for the default mode
    parameters: tuple[Variable, ...] = ()
    recursive: bool = False


class Stylesheets:
    """Declares things from the highest level down, so that whatever is declared already can be used."""

    def __init__(self, random, sample):
        self.random = random
        self.x = Expressions(random, sample)
        self.chance, self.pick = self.x.chance, self.x.pick
        self.numbers = count(1)
        self.main, self.imported = [], []
        self.modes, self.named, self.sets = [], [], []
        self.attributing = []  # named templates that start with attributes
        self.params = {}
        self.lookup = False
        self.depth = self.pick(1, 1, 2, 2, 3)  # of expressions

    def generate(self):
        """The top-level elements of the main and the imported module, and the output method."""
        method = self.pick(*["xml"] * 10, "text", "html")
        if method != "xml":
            self.declare(f'<xsl:output method="{method}" encoding="UTF-8" indent="no"/>', kind="fixed")
        elif self.chance(0.1):
            setting = self.pick('cdata-section-elements="a v"', 'encoding="US-ASCII"', 'standalone="yes"')
            self.declare(f"<xsl:output {setting}/>")
        scope = self.top_level()
        for _ in range(self.pick(0, 0, 1, 1, 2, 3)):
            self.pick(self.mode, self.mode, self.template, self.template, self.recursive)(scope)
        uses = [self.apply(scope, mode) for mode in self.modes[-1:]]
        if self.named or self.attributing or self.chance(0.6):
            select, sketch = self.x.nodes(scope, 1)
            inner = scope.at(sketch)
            body = [*self.body(inner, 2), *(self.call(inner, callee) for callee in self.named[-1:])]
            body += [
                self.repeated_calls(inner) for _ in range(self.pick(0, 1, 1)) if self.named or self.modes
            ]
            body += [
                part("instruction", "<a>§§</a>", self.attributes(inner, 0), self.call_in_place(inner, callee))
                for callee in self.attributing[-1:] * 2
            ]
            uses.append(
                part("instruction", '<xsl:for-each select="§"><r>§</r></xsl:for-each>', quoted(select), body)
            )
        if not uses or self.chance(0.3):
            uses += self.body(scope, 3)
        # libxslt's xsl:copy leaves out inherited namespaces, so declare the document's at the top.
        uris = self.x.sample.getroot().nsmap.values()
        marks = "".join(f' {prefix}:k=""' for prefix, uri in NAMESPACES.items() if uri in uris)
        self.declare(f'<xsl:template match="/"><out{marks}>§</out></xsl:template>', uses, kind="fixed")
        return self.main, self.imported, method

    def declare(self, layout, *fillers, kind="optional", module=None):
        (self.main if module is None else module).append(part(kind, layout + "\n", *fillers))

    def fresh(self, prefix):
        return f"{prefix}{next(self.numbers)}"

    def top_level(self):
        x, scope = self.x, Scope()
        if self.chance(0.1):
            self.declare('<xsl:strip-space elements="*"/>')
            self.declare(f'<xsl:preserve-space elements="{self.pick("name", "part", "sec", "d:*")}"/>')
        if self.chance(0.15):
            x.formats = True
            self.declare(
                '<xsl:decimal-format name="eu" decimal-separator="," grouping-separator="." NaN="?"/>'
            )
        if self.chance(0.1):
            self.lookup = True
            self.declare(LOOKUP)
        for _ in range(self.pick(0, 0, 1, 2)):
            name, (pattern, sketch) = self.fresh("k"), x.pattern()
            use = x.as_string(Scope(sketch, None, positional=False), 1)
            self.declare(f'<xsl:key name="{name}" match="§" use="§"/>', quoted(pattern), quoted(use))
            x.keys[name] = sketch
        for _ in range(self.pick(0, 0, 1, 2)):
            element = self.pick("variable", "param")
            declaration, variable = self.binding(element, replace(scope, positional=False), 1)
            self.declare("§", declaration)
            scope = scope.plus(variable)
            values = {"string": data.text(self.random), "number": self.pick(0, 2, -1.5), "boolean": False}
            if element == "param" and variable.kind in values and self.chance(0.7):
                self.params[variable.name] = values[variable.kind]
        for _ in range(self.pick(0, 0, 0, 0, 1, 2)):
            name, inner = self.fresh("s"), scope.at("//*")
            layout = f'<xsl:attribute-set name="{name}"§>§</xsl:attribute-set>'
            # libxslt takes all computed names in attribute sets for one name.
            start = '<xsl:attribute name="{}">§</xsl:attribute>'
            attributes = [
                part("optional", start.format(self.pick(*"abk")), self.characters(inner, 0)) for _ in range(2)
            ]
            self.declare(layout, self.use_sets(), attributes)
            self.sets.append(name)
        return scope

    def parameters(self, scope):
        declarations, variables = [], []
        for _ in range(self.pick(0, 0, 1, 2)):
            declaration, variable = self.binding("param", scope, 0)
            declarations.append(declaration)
            variables.append(replace(variable, sketch="//*"))
            scope = scope.plus(variables[-1])
        return declarations, tuple(variables), scope

    def template(self, scope):
        attribute = f' name="{self.fresh("t")}"'
        declarations, parameters, scope = self.parameters(scope.at("//*"))
        if self.chance(0.25):
            attributes = [self.attribute(scope, 1), *self.attributes(scope, 1)]
            body, callees = attributes + self.body(scope, 1) * self.chance(0.5), self.attributing
        else:
            body, callees = self.body(scope, 2), self.named
        self.declare(f"<xsl:template{attribute}>§§</xsl:template>", declarations, body)
        callees.append(Callee(attribute, parameters))

    def recursive(self, scope):
        name = self.fresh("r")
        declaration, parameters = recursive_template(self.x, name, scope.at("//*"), lambda s: self.body(s, 0))
        self.main.append(declaration)
        self.named.append(Callee(f' name="{name}"', tuple(parameters), recursive=True))

    def mode(self, scope):
        default = not any(mode.attribute == "" for mode in self.modes) and self.chance(0.5)
        declarations, parameters, scope = self.parameters(scope.at("//*"))
        mode = Callee("" if default else f' mode="{self.fresh("m")}"', parameters)
        start = f'<xsl:template match="§"{mode.attribute}§>§'
        importing = self.chance(0.2) and not parameters
        if parameters:  # the built-in rule would pass them on in libxslt, and not in XSLT 1.0
            layout = f"{start}<xsl:apply-templates{mode.attribute}/></xsl:template>"
            self.declare(layout, "*", ' priority="-9"', [], kind="fixed")
        elif self.chance(0.25):
            identity = f'<xsl:copy><xsl:apply-templates select="@*|node()"{mode.attribute}/></xsl:copy>'
            self.declare(f"{start}{identity}</xsl:template>", "*", [], [])
            self.declare(f"{start}<xsl:copy/></xsl:template>", "@*", [], [])
        for _ in range(self.pick(1, 2, 3, 4)):
            pattern, sketch = self.x.pattern()
            if self.chance(0.2):
                other, more = self.x.pattern()
                pattern, sketch = (
                    part("pattern", "§§", pattern, part("optional", " | §", other)),
                    f"{sketch} | {more}",
                )
            inner = scope.at(sketch)
            body = self.body(inner, 1)
            if self.chance(0.5):
                down = self.pick("node()", "*", "*", "@* | *", "*[1]", "*/*", "text()")
                body.insert(self.random.randint(0, len(body)), self.apply(inner, mode, down))
            if importing and self.chance(0.5):
                body.append(part("instruction", "<xsl:apply-imports/>"))
            priority = [part("optional", f' priority="{self.pick(-1, 0, 0.5, 2)}"')] * self.chance(0.3)
            name = self.fresh("e")
            self.declare(
                f"{start}§</xsl:template>",
                *(quoted(pattern), priority, declarations),
                part("instruction", f"<{name}>§</{name}>" if self.chance(0.8) else "§", body),
                module=self.imported if importing and self.chance(0.5) else self.main,
            )
        self.modes.append(mode)

    def body(self, scope, depth):
        body = []
        for _ in range(self.pick(1, 1, 2, 2, 3)):
            if self.chance(0.2):
                declaration, variable = self.binding("variable", scope, depth - 1)
                body.append(part("optional", "§", declaration))
                scope = scope.plus(variable)
            body.append(self.instruction(scope, depth))
        return body

    def binding(self, element, scope, depth, like=None):
        name = like.name if like else self.fresh("v")
        kind = like.kind if like else self.pick("nodes", "fragment", *TYPES)
        start = f'<xsl:{element} name="{name}"'
        if kind == "fragment":
            # Something stays, since a variable with no content is a string.
            layout = f'{start}><xsl:if test="1">§</xsl:if></xsl:{element}>'
            return part("binding", layout, self.body(scope, depth)), Variable(name, kind)
        if kind == "nodes":
            value, sketch = self.x.nodes(scope, self.depth)
        else:
            value, sketch = self.x.of(kind, scope, self.depth), "/"
        return part("binding", f'{start} select="§"/>', quoted(value)), Variable(name, kind, sketch)

    def arguments(self, scope, callee):
        if callee.recursive:
            return [first_argument(self.x, parameter, scope) for parameter in callee.parameters]
        given = [parameter for parameter in callee.parameters if self.chance(0.8)]
        return [part("optional", "§", self.binding("with-param", scope, -1, each)[0]) for each in given]

    def apply(self, scope, mode, down=None):
        if down:
            select, sketch = down, f"({scope.sketch})/*"
        else:
            select, sketch = self.x.nodes(scope, self.depth)
            # The rule for the root has the lowest level, and built-in rules pass no parameters.
            select = part("selection", "(§)§", select, "[..]" * bool(mode.parameters or not mode.attribute))
        layout = f'<xsl:apply-templates select="§"{mode.attribute}>§§</xsl:apply-templates>'
        return part(
            "instruction", layout, quoted(select), self.sorts(scope, sketch), self.arguments(scope, mode)
        )

    def call_in_place(self, scope, callee):
        layout = f"<xsl:call-template{callee.attribute}>§</xsl:call-template>"
        return part("instruction", layout, self.arguments(scope, callee))

    def call(self, scope, callee):
        call = self.call_in_place(scope, callee)
        if self.chance(0.7):
            return call
        name = self.fresh("v")
        use = (
            self.pick("copy-of", "value-of"),
            self.pick("{}", "string-length({})", "{} > 2").format(f"${name}"),
        )
        layout = f'<xsl:variable name="{name}">§</xsl:variable><xsl:{use[0]} select="{use[1]}"/>'
        return part("instruction", layout, call)

    def repeated_calls(self, scope):
        """One template or mode from several places, with its output put to various uses."""
        callee = self.pick(*self.named, *self.modes)
        down = self.pick(None, "*", "node()", "@* | *")
        calls = []
        for _ in range(self.pick(2, 2, 3)):
            call = (
                self.call_in_place(scope, callee) if callee in self.named else self.apply(scope, callee, down)
            )
            name = self.fresh("v")
            held = f'<xsl:variable name="{name}">§</xsl:variable>'
            layout = self.pick(
                "§",
                "<a>§</a>",
                '<b xmlns="urn:b">§</b>',
                f'{held}<v a="{{${name}}}"><xsl:copy-of select="${name}"/></v>',
                f'{held}<xsl:value-of select="string-length(${name})"/>',
                f'{held}<xsl:value-of select="count(exsl:node-set(${name})/*)"/>',
            )
            calls.append(part("instruction", layout, call))
        return part("instruction", "§", calls)

    def repeated_mentions(self, scope):
        """One filtered node-set, read in several ways."""
        name, (nodes, sketch) = self.fresh("v"), self.x.nodes(scope, self.depth)
        if self.chance(0.3):
            other, more = self.x.nodes(scope, 1)
            nodes, sketch = part("nodes", "(§ | §)", nodes, other), f"{sketch} | {more}"
        select = quoted(part("nodes", "(§)[§]", nodes, self.x.boolean(scope.at(sketch), 1)))
        inner = scope.plus(Variable(name, "nodes", sketch))
        uses = [part("instruction", f'<v a="{{${name}}}" b="{{count(${name})}}"/>')]
        for _ in range(self.pick(1, 2, 3)):
            step = self.pick("", "", "", "/..", "/*")
            predicate = self.pick("", "", "[1]", "[last()]", f"[. = ${name}[2]]")
            layout = f'<xsl:for-each select="${name}{predicate}{step}"><i n="{{name()}}">§</i></xsl:for-each>'
            uses.append(part("instruction", layout, self.body(inner.at(f"({sketch}){step}"), 0)))
        return part("instruction", f'<xsl:variable name="{name}" select="§"/>§', select, uses)

    def sorts(self, scope, sketch):
        sorts = []
        for _ in range(self.pick(0, 0, 0, 1, 1, 2)):
            key = self.x.as_string(scope.at(sketch), self.depth - 1)
            settings = self.pick("", "", ' order="descending"')
            if self.chance(0.4):
                key, settings = part("parsed", "string(§)", key), f'{settings} data-type="number"'
            sorts.append(part("optional", f'<xsl:sort select="§"{settings}/>', quoted(key)))
        return sorts

    def use_sets(self, prefix=""):
        if not self.sets or self.chance(0.5):
            return []
        return [part("optional", f' {prefix}use-attribute-sets="{self.pick(*self.sets)}"')]

    def value(self, scope):
        return quoted(self.x.as_string(scope, self.depth))

    def computed_name(self, scope):
        if self.chance(0.3):
            suffix = quoted(self.x.nodes(scope, 1)[0])
            return part("name", self.pick('name="n{local-name(§)}"', 'name="n{count(§)}"'), suffix)
        return self.pick('name="a"', 'name="b"', 'name="p:a"', 'name="q:a" namespace="urn:q"')

    def characters(self, scope, depth):
        """Content that makes only text."""
        value = part("instruction", '<xsl:value-of select="§"/>', self.value(scope))
        if depth <= 0 or self.chance(0.6):
            return value
        select, sketch = self.x.nodes(scope, self.depth)
        layout = '<xsl:for-each select="§">§§;</xsl:for-each>'
        inner = self.characters(scope.at(sketch), depth - 1)
        return part("instruction", layout, quoted(select), self.sorts(scope, sketch), inner)

    def attribute(self, scope, depth):
        layout = "<xsl:attribute §>§</xsl:attribute>"
        return part("optional", layout, self.computed_name(scope), self.characters(scope, depth))

    def attributes(self, scope, depth):
        attributes = []
        while self.chance(0.3):
            attribute = self.attribute(scope, depth)
            if self.chance(0.3):
                attribute = part(
                    "optional", '<xsl:if test="§">§</xsl:if>', quoted(self.x.boolean(scope, 1)), attribute
                )
            elif self.chance(0.3):
                attribute = part(
                    "optional", '<xsl:copy-of select="§/@*"/>', quoted(self.x.nodes(scope, 1)[0])
                )
            attributes.append(attribute)
        if self.attributing and self.chance(0.3):
            attributes.append(self.call_in_place(scope, self.pick(*self.attributing)))
        return attributes

    def instruction(self, scope, depth):
        x = self.x

        def make(layout, *fillers):
            return part("instruction", layout, *fillers)

        def body(inner=scope):
            return self.body(inner, depth - 1)

        def test():
            return quoted(x.boolean(scope, self.depth) if self.chance(0.7) else x.any(scope, self.depth))

        match self.random.randrange(27 if depth > 0 else 10):
            case 0:
                return make("<xsl:text>§</xsl:text>", escape(data.text(self.random), {"\r": "&#13;"}))
            case 1:
                return make('<v a="{§}" b="{{{§}}}"/>', self.value(scope), self.value(scope))
            case 2:
                return make('<c><xsl:copy-of select="§"/></c>', self.value(scope))
            case 3:
                return self.number(scope)
            case 4 if self.chance(0.5):
                return self.rarity(scope)
            case 10 | 11 | 12:
                select, sketch = x.nodes(scope, self.depth)
                layout = self.pick("§§", "§<i>§</i>")
                layout = f'<xsl:for-each select="§">{layout}</xsl:for-each>'
                return make(layout, quoted(select), self.sorts(scope, sketch), body(scope.at(sketch)))
            case 13 | 14:
                return make('<xsl:if test="§">§</xsl:if>', test(), body())
            case 15:
                when = '<xsl:when test="§">§</xsl:when>'
                second = [part("optional", when, test(), body())] * self.chance(0.5)
                otherwise = [part("optional", "<xsl:otherwise>§</xsl:otherwise>", body())] * self.chance(0.7)
                return make(f"<xsl:choose>{when}§§</xsl:choose>", test(), body(), second, otherwise)
            case 16 | 17:
                name = self.pick("a", "a", "b", "p:a")
                own = [part("optional", ' a="{§}"', self.value(scope))] * self.chance(0.4)
                start = [*own, *self.use_sets("xsl:")]
                return make(f"<{name}§>§§</{name}>", start, self.attributes(scope, depth), body())
            case 18:
                start = [self.computed_name(scope), *self.use_sets()]
                return make("<xsl:element §>§§</xsl:element>", start, self.attributes(scope, depth), body())
            case 19:
                # libxslt copies only the namespaces that the element itself declares or uses.
                inherits = self.x.find("//*[namespace::*[name() != 'xml']]/*")
                return make("<c>§</c>" if inherits else "<c><xsl:copy>§</xsl:copy></c>", body())
            case 20 | 21 if self.modes:
                return self.apply(scope, self.pick(*self.modes))
            case 22 | 23 if self.named:
                return self.call(scope, self.pick(*self.named))
            case 24 if self.named or self.modes:
                return self.repeated_calls(scope)
            case 25 | 26:
                return self.repeated_mentions(scope)
        return make(self.pick("§", "<v>§</v>"), self.characters(scope, 0))

    def number(self, scope):
        # The dot, because libxslt makes a text node even of no number.
        layout = f'<xsl:number format="{self.pick(*NUMBERINGS)}"§/>.'
        if self.chance(0.3):
            value = part(
                "value", "count(§) + §", self.x.nodes(scope, 1)[0], self.pick("1", "0.5", "26", "1998")
            )
            grouping = self.pick("", "", ' grouping-separator="," grouping-size="2"')
            return part("instruction", layout, part("value", f' value="§"{grouping}', quoted(value)))
        level = self.pick("single", "multiple", "any")
        settings = [f' level="{level}"']
        if self.chance(0.6):
            settings.append(part("optional", ' count="§"', quoted(self.x.pattern()[0])))
        if self.chance(0.2):
            settings.append(part("optional", f' from="{self.x.node_test("//*[*]", attribute=True)}"'))
        # libxslt numbers attributes and the root in ways of its own.
        guard = part("guard", '<xsl:if test="self::node()§"/>', require("self::* or self::text()"))
        return part("instruction", f"§{layout}", guard, settings)

    def rarity(self, scope):
        value = self.value(scope)
        each = '<i n="{position()}/{last()}" name="{name()}"><xsl:value-of select="."/></i></xsl:for-each>'
        match self.pick("comment", "instruction", "tokens", "tokens", "tree", "tree", "lookup", "lookup"):
            case "comment":
                return part("instruction", '<xsl:comment>(<xsl:value-of select="§"/>)</xsl:comment>', value)
            case "instruction":
                layout = '<xsl:processing-instruction name="pi">(<xsl:value-of select="§"/>)'
                return part("instruction", f"{layout}</xsl:processing-instruction>", value)
            case "tree":
                name, path = (
                    self.fresh("v"),
                    self.pick("/*", "//*", "/node()", "/*[2]", "/*/@*", "/*[. != '']"),
                )
                tree = f'<xsl:variable name="{name}"><a k="1">x</a>§</xsl:variable>'
                layout = f'{tree}<xsl:for-each select="exsl:node-set(${name}){path}">{each}'
                return part("instruction", layout, self.body(scope, 1))
            case "lookup" if self.lookup:
                name = self.fresh("v")
                key = f'<xsl:variable name="{name}" select="string(§)"/>'
                return part(
                    "instruction",
                    f"{key}<xsl:for-each select=\"document('')/*/x:table/*[@k = ${name}]\">{each}",
                    value,
                )
        function = f"str:{self.pick('tokenize', 'split')}(§, {self.pick(*SEPARATORS, literal(', '))})"
        return part("instruction", f'<xsl:for-each select="{function}">{each}', value)
