"""Read a stylesheet: merge the top-level elements of all its modules."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from urllib.parse import unquote

from lxml import etree

from viewtree.errors import Place
from viewtree.model import Kind, Name
from xslt2sql.errors import StylesheetError, Unsupported
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax.bodies import BodyReader, Declared
from xslt2sql.syntax.declarations import AttributeSet, DecimalFormat, Key, Rule, Stylesheet, Template
from xslt2sql.syntax.files import Files
from xslt2sql.syntax.instructions import Variable
from xslt2sql.syntax.modules import Declaration, Modules
from xslt2sql.syntax.names import resolve_prefix
from xslt2sql.syntax.output import merge_outputs, read_output
from xslt2sql.syntax.references import References, check_certain, check_reachable
from xslt2sql.syntax.xpath import parse_pattern

__all__ = ["Source", "read_output", "read_stylesheet"]

Source = str | os.PathLike[str] | bytes | etree._Element | etree._ElementTree
_UNNAMED = "<stylesheet>"


def read_stylesheet(source: Source, files: Files) -> Stylesheet:
    """Read a path, the text of a stylesheet as bytes, or an lxml tree, which is left unchanged."""
    root, path = _open(source, files)
    file = str(path) if path else _UNNAMED
    return _Reader(Modules(root, file, path, files)).stylesheet(Place(file, root.sourceline))


def _open(source: Source, files: Files) -> tuple[etree._Element, Path | None]:
    if isinstance(source, bytes):
        return files.parse(source, _UNNAMED).getroot(), None
    if isinstance(source, str) and source.lstrip().startswith("<") and not os.path.exists(source):
        raise StylesheetError("a str is taken as the path of a stylesheet", hint="pass its text as bytes")
    if isinstance(source, str | os.PathLike):
        return files.open(Path(source)).getroot(), Path(source)
    root = source.getroot() if isinstance(source, etree._ElementTree) else source
    if not isinstance(root, etree._Element):
        raise TypeError(f"a stylesheet is a path, bytes or an lxml tree, not {type(source).__name__}")
    url = root.getroottree().docinfo.URL or ""
    if url.startswith("file:"):
        url = unquote(url.removeprefix("file:").removeprefix("//"))
    return root, Path(url) if url and "://" not in url else None


def default_priority(pattern: x.Expression) -> float:
    match pattern:
        case x.Path(None, (x.Step(_, test, ()),)):
            return _test_priority(test)
    return 0.5


def _test_priority(test: x.NodeTest) -> float:
    return 0 if test.local is not None else -0.25 if test.uri is not None else -0.5


class _Reader:
    def __init__(self, modules: Modules) -> None:
        self.modules = modules
        self.variables = _winners(self.find("variable", "param"), "the top-level variable $")
        named = [each for each in self.find("template") if each.tag.get("name") is not None]
        self.named = _winners(named, "the template ")
        self.declared = Declared(
            self.variables.keys(),
            self.named.keys(),
            {each.tag.qname() for each in self.find("attribute-set")},
            {each.tag.qname() for each in self.find("function") if each.tag.get("name")},
            dict(_alias(each) for each in self.find("namespace-alias")),
        )
        self.readers = {each: BodyReader(self.declared) for each in modules.declarations}

    def find(self, *names: str | None) -> list[Declaration]:
        return [each for each in self.modules.declarations if each.tag.xsl in names]

    def stylesheet(self, place: Place) -> Stylesheet:
        templates = {each: self.template(each) for each in self.find("template", None)}
        stylesheet = Stylesheet(
            place,
            self.rules(templates),
            {name: templates[each] for name, each in self.named.items()},
            self.top_variables(),
            frozenset(name for name, each in self.variables.items() if each.tag.xsl == "param"),
            self.keys(),
            self.attribute_sets(),
            _decimal_formats(self.find("decimal-format")),
            _spaces(self.find("strip-space", "preserve-space")),
            merge_outputs(each.tag for each in self.find("output")),
            self.modules.trees,
        )
        self.check_references(templates, stylesheet.rules.get(None, ()))
        return stylesheet

    def check_references(self, templates: Mapping[Declaration, Template], rules: Sequence[Rule]) -> None:
        named = {name: self.readers[each].references for name, each in self.named.items()}
        root = next((rule.template for rule in rules if isinstance(rule.pattern.tree, x.Root)), None)
        starts = [each for each in self.variables.values() if each.tag.xsl == "variable"]
        starts += [each for each, template in templates.items() if template is root]
        check_certain([self.readers[each].references for each in starts], named)

        modes: dict[Name | None, list[References]] = defaultdict(list)
        for each, template in templates.items():
            if each.tag.xsl is None or each.tag.get("match") is not None:
                modes[template.mode].append(self.readers[each].references)
        always = (*self.variables.values(), *self.find("key", "attribute-set"))
        check_reachable([self.readers[each].references for each in always], named, modes)

    def template(self, declaration: Declaration) -> Template:
        tag, reader = declaration.tag, self.readers[declaration]
        if tag.xsl is None:
            return Template(tag.place, "/", (), reader.body(tag, [tag]), None, declaration.imports)
        label, mode = tag.get("name"), tag.mode()
        if label is None:
            if (match := tag.get("match")) is None:
                raise tag.error(f"{tag.name} has neither `match` nor `name`", 'add match="…" or name="…"')
            label = " ".join(match.split()) + (f" in mode {mode}" if mode else "")
        return Template(tag.place, label, *reader.template(tag), mode, declaration.imports)

    def rules(self, templates: Mapping[Declaration, Template]) -> dict[Name | None, tuple[Rule, ...]]:
        modes: dict[Name | None, list[Rule]] = defaultdict(list)
        for each, template in templates.items():
            tag = each.tag
            if tag.xsl is None:
                pattern, stated = parse_pattern("/", tag.place, tag.namespaces), None
            elif tag.get("match") is not None:
                pattern, stated = self.readers[each].pattern(tag, "match"), _priority(each)
            else:
                continue
            for part in pattern:
                priority = default_priority(part.tree) if stated is None else stated
                modes[template.mode].append(Rule(part, template, each.precedence, priority))
        # Among equals the last wins, as in libxslt.
        return {
            mode: tuple(sorted(rules, key=lambda rule: (rule.precedence, rule.priority))[::-1])
            for mode, rules in modes.items()
        }

    def top_variables(self) -> dict[Name, Variable]:
        variables = {name: self.readers[each].variable(each.tag) for name, each in self.variables.items()}
        uses = {name: self.readers[each].references.variables for name, each in self.variables.items()}
        _check_acyclic(uses, {name: each.tag.place for name, each in self.variables.items()}, "variable $")
        return variables

    def keys(self) -> dict[Name, tuple[Key, ...]]:
        keys: dict[Name, tuple[Key, ...]] = {}
        for each in self.find("key"):
            tag, reader = each.tag, self.readers[each]
            key = Key(reader.pattern(tag, "match"), reader.xpath(tag, "use"))
            keys[tag.qname()] = (*keys.get(tag.qname(), ()), key)
        return keys

    def attribute_sets(self) -> dict[Name, tuple[AttributeSet, ...]]:
        sets: dict[Name, tuple[AttributeSet, ...]] = {}
        places = {}
        for each in self.find("attribute-set"):
            tag, reader = each.tag, self.readers[each]
            attributes = []
            for child in tag.children():
                if child.xsl != "attribute":
                    raise child.misplaced(tag)
                attributes.append(reader.attribute(child))
            name = tag.qname()
            sets[name] = (*sets.get(name, ()), AttributeSet(reader.attribute_sets(tag), tuple(attributes)))
            places[name] = tag.place
        uses = {name: [used for part in parts for used in part.uses] for name, parts in sets.items()}
        _check_acyclic(uses, places, "attribute set ")
        return sets


def _winners(declarations: Iterable[Declaration], what: str) -> dict[Name, Declaration]:
    """For each name, the declaration of highest precedence. As in libxslt, a parameter may be redeclared."""
    winners: dict[Name, Declaration] = {}
    for each in declarations:
        name = each.tag.qname()
        earlier = winners.get(name)
        if earlier and earlier.precedence == each.precedence and earlier.tag.xsl != "param":
            raise each.tag.error(f"{what}{name} is declared twice", f"see also {earlier.tag.place}")
        winners[name] = each
    return winners


def _check_acyclic(uses: Mapping[Name, Sequence[Name]], places: Mapping[Name, Place], what: str) -> None:
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        reason = f"the {what}{cycle[0]} depends on itself: {' → '.join(map(str, cycle))}"
        raise StylesheetError(reason, places[cycle[0]]) from None


def _priority(declaration: Declaration) -> float | None:
    tag = declaration.tag
    if (text := tag.get("priority")) is None:
        return None
    try:
        if not text.strip().strip("0123456789.eE+-"):
            return float(text)
    except ValueError:
        pass
    if tag.forwards:
        return None
    raise tag.error(f"the priority {text!r} is not a number")


def _alias(declaration: Declaration) -> tuple[str, tuple[str, str]]:
    tag = declaration.tag

    def binding(attribute: str) -> tuple[str, str]:
        prefix = tag.require(attribute).strip()
        if prefix == "#default":
            return "", tag.namespaces.get("", "")
        return prefix, resolve_prefix(prefix, tag.namespaces, tag.place)

    return binding("stylesheet-prefix")[1], binding("result-prefix")


def _decimal_formats(declarations: Iterable[Declaration]) -> dict[Name | None, DecimalFormat]:
    """A later declaration of one format wins each symbol that it states."""
    formats: dict[Name | None, DecimalFormat] = {None: DecimalFormat()}
    for tag in (each.tag for each in declarations):
        name = None if tag.get("name") is None else tag.qname()
        symbols = {}
        for field in fields(DecimalFormat):
            attribute = "NaN" if field.name == "nan" else field.name.replace("_", "-")
            if (value := tag.get(attribute)) is None:
                continue
            if len(value) != 1 and field.name not in ("nan", "infinity"):
                raise Unsupported(f'{attribute}="{value}" in {tag.name}', tag.place, "use one character")
            symbols[field.name] = value
        formats[name] = replace(formats.get(name, DecimalFormat()), **symbols)
    return formats


def _spaces(declarations: Iterable[Declaration]) -> tuple[tuple[x.NodeTest, bool], ...]:
    ranked = []
    for each in declarations:
        tag = each.tag
        for word in tag.require("elements").split():
            # As in libxslt, a word that is not a name matches nothing.
            prefix, _, local = word.rpartition(":")
            uri = resolve_prefix(prefix, tag.namespaces, tag.place) if prefix else ""
            test = x.NodeTest(Kind.ELEMENT, None if word == "*" else uri, None if local == "*" else local)
            ranked.append(((each.precedence, _test_priority(test)), (test, tag.xsl == "strip-space")))
    return tuple(entry for _, entry in sorted(ranked, key=lambda pair: pair[0])[::-1])
