"""Read the instructions in a template, a variable or an attribute set."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import groupby

from lxml import etree

from viewtree.model import Name
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax import instructions as i
from xslt2sql.syntax import versions
from xslt2sql.syntax.elements import OUTPUT_ATTRIBUTES, Tag
from xslt2sql.syntax.names import WHITESPACE, XSLT_NAMESPACE, resolve_name, suggest
from xslt2sql.syntax.references import References
from xslt2sql.syntax.xpath import (
    Unresolved,
    always_evaluated,
    parse_pattern,
    parse_value_template,
    parse_xpath,
    walk,
)

# exsl:document, and its twin from the draft of XSLT 1.1, which libxslt also runs.
DOCUMENT_ELEMENTS = (Name("document", "http://exslt.org/common"), Name("document", XSLT_NAMESPACE))


@dataclass(frozen=True)
class Declared:
    """The top-level names that a body can use."""

    variables: Set[Name]
    templates: Set[Name]
    attribute_sets: Set[Name]
    functions: Set[Name]  # those of xsl:function, which only XSLT 2.0 can call
    aliases: Mapping[str, tuple[str, str]]  # from a URI in the stylesheet to a (prefix, URI) in the result


class BodyReader:
    """Reads one top-level element, and notes in `references` what it refers to."""

    def __init__(self, declared: Declared) -> None:
        self.declared = declared
        self.references = References()
        self._locals: list[Name] = []
        self._careful = False  # it has asked whether a function is available, so a bad call may be guarded
        self._conditional = False  # what is being read may be passed over when the element runs

    @contextmanager
    def _conditionally(self) -> Iterator[None]:
        outer, self._conditional = self._conditional, True
        yield
        self._conditional = outer

    def template(self, tag: Tag) -> tuple[tuple[i.Variable, ...], i.Body]:
        """The parameters and the body."""
        leading, rest = _leading(tag, "param")
        with self._conditionally():
            parameters = tuple(map(self._bind, leading))
        return parameters, self.body(tag, rest)

    def body(self, tag: Tag, content: Iterable[Tag | str] | None = None) -> i.Body:
        outer = len(self._locals)
        body: list[i.Instruction] = []
        for child in tag.content() if content is None else content:
            if isinstance(child, str):
                body.append(i.Text(tag.place, child))
            elif child.xsl != "fallback":
                body.append(self._instruction(child, tag))
        del self._locals[outer:]
        return _join_text(body)

    def variable(self, tag: Tag) -> i.Variable:
        body = self.body(tag)
        if tag.get("select") is not None:
            if any(not isinstance(part, i.Text) or part.text.strip(WHITESPACE) for part in body):
                raise tag.error(f"{tag.name} has both `select` and content", "remove one of them")
            body = ()
        return i.Variable(tag.place, tag.qname(), None if body else self.xpath(tag, "select", "''"), body)

    def attribute(self, tag: Tag) -> i.Attribute:
        name = self._computed_name(tag)
        return i.Attribute(tag.place, name, self._optional(tag, "namespace"), tag.namespaces, self.body(tag))

    def attribute_sets(self, tag: Tag, attribute: str = "use-attribute-sets") -> tuple[Name, ...]:
        """As in libxslt, a set that is not declared adds nothing."""
        names = (resolve_name(name, tag.namespaces, tag.place) for name in (tag.get(attribute) or "").split())
        return tuple(name for name in names if name in self.declared.attribute_sets)

    def xpath(self, tag: Tag, attribute: str, default: str | None = None) -> x.XPath:
        if default is not None and tag.get(attribute) is None:
            return self._parse(tag, default)
        return self._parse(tag, tag.require(attribute))

    def pattern(self, tag: Tag, attribute: str) -> x.Pattern:
        pattern = parse_pattern(tag.require(attribute), tag.place, tag.namespaces, tag.forwards)
        with self._conditionally():
            for alternative in pattern:
                self._note_variables(tag, alternative)
        return pattern

    def _parse(self, tag: Tag, text: str) -> x.XPath:
        self._careful = self._careful or "function-available" in text
        try:
            xpath = parse_xpath(text, tag.place, tag.namespaces, tag.forwards)
        except Unresolved as error:
            if not self._careful:
                self.references.faults.append(error)
            xpath = parse_xpath(text, tag.place, tag.namespaces, forwards=True)
        if tag.forwards and not self._careful and (function := self._later_function(xpath)):
            return replace(xpath, tree=x.Invalid(versions.needs_later(f"the function {function}()")))
        self._note_variables(tag, xpath)
        return xpath

    def _later_function(self, xpath: x.XPath) -> Name | None:
        names = (tree.function for tree in walk(xpath.tree) if isinstance(tree, x.Call))
        own = self.declared.functions
        return next((n for n in names if n in own or n.uri.startswith(versions.FUNCTION_NAMESPACES)), None)

    def _note_variables(self, tag: Tag, xpath: x.XPath) -> None:
        for tree in walk(xpath.tree) if "$" in xpath.text else ():
            if not isinstance(tree, x.Reference) or tree.name in self._locals:
                continue
            if tree.name in self.declared.variables:
                self.references.variables.append(tree.name)
            elif self._conditional or self.references.certain_fault:
                continue
            elif tree in always_evaluated(xpath.tree):
                hint = suggest(str(tree.name), map(str, (*self._locals, *self.declared.variables)), "$")
                hint = hint or "a variable is seen only by the elements after it in the same parent"
                self.references.certain_fault = tag.error(f"the variable ${tree.name} is not declared", hint)

    def _value(self, tag: Tag, text: str) -> x.ValueTemplate:
        return parse_value_template(text, tag.place, lambda part: self._parse(tag, part))

    def _optional(self, tag: Tag, attribute: str) -> x.ValueTemplate | None:
        text = tag.get(attribute)
        return None if text is None else self._value(tag, text)

    def _choice(self, tag: Tag, attribute: str, *values: str) -> x.ValueTemplate | None:
        """As in libxslt, a fixed value that is not among `values` counts as absent."""
        value = self._optional(tag, attribute)
        fixed = value is not None and all(isinstance(part, str) for part in value)
        return None if fixed and tag.get(attribute) not in values else value

    def _computed_name(self, tag: Tag) -> x.ValueTemplate:
        return self._value(tag, tag.require("name"))

    def _bind(self, tag: Tag) -> i.Variable:
        variable = self.variable(tag)
        if variable.name in self._locals and not tag.forwards:
            reason = f"${variable.name} is already declared in this template"
            self.references.faults.append(tag.error(reason, "a variable cannot change: choose another name"))
        self._locals.append(variable.name)
        return variable

    def _instruction(self, tag: Tag, parent: Tag) -> i.Instruction:
        place = tag.place
        match tag.xsl:
            case None if tag.name.uri not in tag.extensions:
                return self._literal(tag, parent)
            case "apply-imports":
                return i.ApplyImports(place)
            case "apply-templates":
                return self._apply_templates(tag)
            case "attribute":
                return self.attribute(tag)
            case "call-template":
                return self._call_template(tag)
            case "choose":
                return self._choose(tag)
            case "comment":
                return i.Comment(place, self.body(tag))
            case "copy":
                return i.Copy(place, self.attribute_sets(tag), self.body(tag))
            case "copy-of":
                return i.CopyOf(place, self.xpath(tag, "select"))
            case "element":
                name, namespace = self._computed_name(tag), self._optional(tag, "namespace")
                return i.Element(
                    place, name, namespace, tag.namespaces, self.attribute_sets(tag), self.body(tag)
                )
            case "for-each":
                sorts, rest = _leading(tag, "sort")
                select = self.xpath(tag, "select")
                with self._conditionally():
                    return i.ForEach(place, select, tuple(map(self._sort, sorts)), self.body(tag, rest))
            case "if":
                return i.Choose(place, (self._case(tag),))
            case "message":
                return i.Message(place, self.body(tag), tag.flag("terminate"))
            case "number":
                return self._number(tag)
            case "processing-instruction":
                return i.ProcessingInstruction(place, self._computed_name(tag), self.body(tag))
            case "text":
                return _text(tag)
            case "value-of" if tag.forwards and tag.get("select") is None:
                return i.Unavailable(place, versions.needs_later(f"{tag.name} without `select`"))
            case "value-of":
                return i.ValueOf(place, self.xpath(tag, "select"), tag.flag("disable-output-escaping"))
            case "variable":
                return self._bind(tag)
        if tag.name in DOCUMENT_ELEMENTS:
            return self._document(tag)
        return self._fallback(tag, parent)

    def _fallback(self, tag: Tag, parent: Tag) -> i.Instruction:
        fallbacks = [child for child in tag.content() if isinstance(child, Tag) and child.xsl == "fallback"]
        if fallbacks:
            blocks = tuple(i.Block(child.place, self.body(child)) for child in fallbacks)
            return blocks[0] if len(blocks) == 1 else i.Block(tag.place, blocks)
        if tag.xsl and (tag.known or not tag.forwards):
            raise tag.misplaced(parent)
        reason = tag.misplaced(parent).reason if tag.xsl else f"the extension element {tag.name}"
        return i.Unavailable(tag.place, reason)

    def _literal(self, tag: Tag, parent: Tag) -> i.LiteralElement:
        """As in libxslt, only a child of xsl:template has the namespaces that are declared above it."""
        attributes = [
            (self._alias(name) if name.uri else name, self._value(tag, value))
            for name, value in _attributes(tag)
            if name.uri != XSLT_NAMESPACE
        ]
        aliases = self.declared.aliases
        copied = tag.declared | (parent.namespaces.keys() if parent.xsl == "template" else set())
        namespaces = [
            (prefix, aliases[uri][1] if uri in aliases else uri)
            for prefix, uri in tag.namespaces.items()
            if prefix in copied and uri not in tag.excluded
        ]
        return i.LiteralElement(
            tag.place,
            self._alias(tag.name),
            tuple((prefix, uri) for prefix, uri in namespaces if uri),
            self.attribute_sets(tag, f"{{{XSLT_NAMESPACE}}}use-attribute-sets"),
            tuple(attributes),
            self.body(tag),
        )

    def _alias(self, name: Name) -> Name:
        """As in libxslt, a name keeps its own prefix if it was in a namespace and stays in one."""
        if name.uri not in self.declared.aliases:
            return name
        prefix, uri = self.declared.aliases[name.uri]
        return Name(name.local, uri, name.prefix if name.uri and uri else prefix)

    def _apply_templates(self, tag: Tag) -> i.Instruction:
        if tag.forwards and (tag.get("mode") or "").startswith("#"):
            return i.Unavailable(tag.place, versions.needs_later(f'mode="{tag.get("mode")}"'))
        self.references.modes.append(mode := tag.mode())
        children = _only(tag, "sort", "with-param")
        select = self.xpath(tag, "select", "node()")
        with self._conditionally():
            sorts = tuple(self._sort(child) for child in children if child.xsl == "sort")
            return i.ApplyTemplates(tag.place, select, mode, sorts, self._arguments(children))

    def _call_template(self, tag: Tag) -> i.Instruction:
        name = tag.qname()
        if name in self.declared.templates:
            self.references.templates.append(name)
            if not self._conditional:
                self.references.certain_templates.append(name)
        elif not self.references.faults:
            hint = suggest(str(name), map(str, self.declared.templates))
            self.references.faults.append(tag.error(f"there is no template named `{name}`", hint))
        return i.CallTemplate(tag.place, name, self._arguments(_only(tag, "with-param")))

    def _arguments(self, children: list[Tag]) -> tuple[i.Variable, ...]:
        """As in libxslt, the last of two with one name wins."""
        arguments = [self.variable(child) for child in children if child.xsl == "with-param"]
        return tuple({argument.name: argument for argument in arguments}.values())

    def _sort(self, tag: Tag) -> i.Sort:
        return i.Sort(
            tag.place,
            self.xpath(tag, "select", "."),
            self._choice(tag, "data-type", "text", "number") or ("text",),
            self._choice(tag, "order", "ascending", "descending") or ("ascending",),
            self._choice(tag, "case-order", "upper-first", "lower-first"),
            self._optional(tag, "lang"),
        )

    def _choose(self, tag: Tag) -> i.Choose:
        cases = _only(tag, "when", "otherwise")
        otherwise = cases.pop() if cases and cases[-1].xsl == "otherwise" else None
        if not cases:
            raise tag.error(f"{tag.name} has no xsl:when")
        for case in cases:
            if case.xsl == "otherwise":
                raise case.misplaced(tag)
        first = self._case(cases[0])
        with self._conditionally():
            tests = (first, *map(self._case, cases[1:]))
            return i.Choose(tag.place, tests, self.body(otherwise) if otherwise else ())

    def _case(self, tag: Tag) -> tuple[x.XPath, i.Body]:
        test = self.xpath(tag, "test")
        with self._conditionally():
            return test, self.body(tag)

    def _number(self, tag: Tag) -> i.Number:
        level = tag.get("level") or "single"
        layout = self._optional(tag, "format")
        return i.Number(
            tag.place,
            None if tag.get("value") is None else self.xpath(tag, "value"),
            level if level in ("multiple", "any") else "single",
            None if tag.get("count") is None else self.pattern(tag, "count"),
            None if tag.get("from") is None else self.pattern(tag, "from"),
            ("1",) if layout is None else layout,
            self._choice(tag, "letter-value", "alphabetic", "traditional"),
            self._optional(tag, "grouping-separator"),
            self._optional(tag, "grouping-size"),
        )

    def _document(self, tag: Tag) -> i.Instruction:
        if tag.xsl and tag.get("href") is None:
            return i.Unavailable(tag.place, versions.needs_later(str(tag.name)))
        values = {name: self._optional(tag, name) for name in OUTPUT_ATTRIBUTES.split()}
        settings = {name: value for name, value in values.items() if value is not None}
        href = self._value(tag, tag.require("href"))
        return i.Document(tag.place, href, settings, tag.namespaces, self.body(tag))


def _leading(tag: Tag, name: str) -> tuple[list[Tag], list[Tag | str]]:
    """Split the content after the `name` elements that start it. Whitespace among those is dropped."""
    content = list(tag.content())
    end = 0
    for count, child in enumerate(content, 1):
        if isinstance(child, Tag) and child.xsl == name:
            end = count
        elif isinstance(child, Tag) or child.strip(WHITESPACE):
            break
    return [child for child in content[:end] if isinstance(child, Tag)], content[end:]


def _only(tag: Tag, *names: str) -> list[Tag]:
    """The children, which must have one of these names."""
    children = []
    for child in tag.children():
        if child.xsl in names:
            children.append(child)
        elif child.xsl != "fallback" and not (child.forwards and child.xsl and not child.known):
            raise child.misplaced(tag)
    return children


def _text(tag: Tag) -> i.Text:
    parts = []
    for child in tag.content():
        if isinstance(child, Tag):
            raise child.error(f"{tag.name} holds only text, not {child.name}", f"close {tag.name} before it")
        parts.append(child)
    return i.Text(tag.place, "".join(parts), tag.flag("disable-output-escaping"))


def _join_text(body: list[i.Instruction]) -> i.Body:
    """Join adjacent text and drop what is empty."""
    if len(body) < 2:
        return () if body and isinstance(body[0], i.Text) and not body[0].text else tuple(body)
    joined: list[i.Instruction] = []
    for raw, group in groupby(body, lambda part: part.raw if isinstance(part, i.Text) else None):
        run = list(group)
        if raw is None:
            joined += run
        elif text := "".join(part.text for part in run if isinstance(part, i.Text)):
            joined.append(i.Text(run[0].place, text, raw))
    return tuple(joined)


def _attributes(tag: Tag) -> Iterable[tuple[Name, str]]:
    for position, (key, value) in enumerate(tag.element.attrib.items(), 1):
        name = etree.QName(key)
        uri = name.namespace or ""
        prefixes = [prefix for prefix, bound in tag.namespaces.items() if prefix and bound == uri]
        if len(prefixes) > 1:  # lxml keeps an attribute's own prefix from all but XPath
            prefixes = [str(tag.element.xpath(f"name(@*[{position}])")).partition(":")[0]]
        yield Name(name.localname, uri, prefixes[0] if prefixes else ""), str(value)
