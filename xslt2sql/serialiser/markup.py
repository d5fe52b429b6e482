"""Write a result tree with the xml or the html method."""

from __future__ import annotations

from dataclasses import dataclass, replace

from xslt2sql.binding.stored import StoredCopy
from xslt2sql.errors import Unsupported
from xslt2sql.frames.expansion import expand
from xslt2sql.interface import Output
from xslt2sql.qtree import results as r
from xslt2sql.qtree.attributes import split_attributes
from xslt2sql.qtree.clauses import Item, Items
from xslt2sql.qtree.comparisons import equal_text
from xslt2sql.qtree.ir import contains
from xslt2sql.qtree.logic import all_of, any_of, case, choices, when
from xslt2sql.qtree.scalars import op, text
from xslt2sql.qtree.streams import flat_map, guarded, joined, leaves
from xslt2sql.qtree.terms import EMPTY, FALSE, TRUE, Term, const
from xslt2sql.serialiser import escaping, html
from xslt2sql.serialiser.namespaces import NO_NAMESPACES, Scope, StartTag, rebinds
from xslt2sql.serialiser.subtrees import write_subtree


@dataclass(frozen=True)
class Surroundings:
    """What the enclosing elements mean for a node."""

    scope: Scope
    verbatim: Term = FALSE
    cdata: Term = FALSE
    indent: str | None = None  # what goes before a child; None where white space would be content
    assumed: tuple[Term, Term] | None = None  # the verbatim and cdata that routines write their own text with


@dataclass(frozen=True)
class Markup:
    output: Output
    html: bool

    def document(self, items: Items) -> Items:
        _, children = split_attributes(items)
        indent = self.output.indent if self.output.indent is not None else self.html
        return flat_map(
            children,
            lambda leaf: self.node(leaf, Surroundings(NO_NAMESPACES, indent="\n" if indent else None)),
        )

    def node(self, leaf: Item, around: Surroundings) -> Items:
        match leaf:
            case r.Characters(value, raw):
                cases = [(any_of(const(raw), around.verbatim), value)]
                if around.cdata != FALSE:
                    cases.append((around.cdata, escaping.in_cdata(value)))
                return _write(case(cases, escaping.escaped(value, escaping.TEXT)))
            case r.Element():
                return self.element(leaf, around)
            case r.Comment(value):
                return _write(escaping.in_comment(value))
            case r.Instruction(target, value):
                return _write(escaping.in_instruction(target, value, ">" if self.html else "?>"))
            case StoredCopy() if (
                not self.html and not self.output.cdata_section_elements and around.indent is None
            ):
                return write_subtree(leaf.element, around.scope)
            case r.Subtree():
                return flat_map(leaf.expanded(), lambda part: self.node(part, around))
            case r.Recursion():
                return self.recursion(leaf, around)
            case r.Call() if around.assumed not in (None, (around.verbatim, around.cdata)):
                raise Unsupported("cannot compile a recursion through a script, a style or a CDATA section")
        return (leaf,)

    def element(self, element: r.Element, around: Surroundings) -> Items:
        name = element.name
        attributes, children = split_attributes(element.body)
        tag = StartTag(element, attributes, around.scope)
        start = text(
            "<", name.qualified, tag.declarations(), joined(tag.attributes, lambda a: self.attribute(name, a))
        )
        end = text("</", name.qualified, ">")
        if self.html:
            children = (
                *guarded(html.named(name, ["head"]), (self.content_type(),)),
                *self.without_meta(name, children),
            )
            end = when(html.named(name, html.VOID), EMPTY, end)
        if not children:
            return _write(text(start, ">", end) if self.html else text(start, "/>"))
        inside = Surroundings(
            tag.inner_scope(),
            html.named(name, html.VERBATIM) if self.html else FALSE,
            FALSE if self.html else self.in_cdata(name),
            None
            if around.indent is None or not self.indents(element, children)
            else around.indent + "  " * (not self.html),
            around.assumed,
        )

        def child(leaf: Item) -> Items:
            shown = inside.indent and not isinstance(leaf, r.Signal | r.Document)
            return _write(const(inside.indent if shown and inside.indent else "")) + self.node(leaf, inside)

        close = text(around.indent or "", end) if inside.indent else end
        return (*_write(text(start, ">")), *flat_map(children, child), *_write(close))

    def indents(self, element: r.Element, children: Items) -> bool:
        """Only between the children of an element that can hold no text."""
        kinds = list(leaves(children))
        if any(isinstance(leaf, r.Characters | r.Call) for leaf in kinds):
            return False
        if any(
            not self.indents(element, one.body)
            for leaf in kinds
            if isinstance(leaf, r.Recursion)
            for one in leaf.routines
        ):
            return False
        if not self.html:
            return all(
                choices(leaf.name.qualified) != ["xml:space"]
                for leaf in leaves(element.body)
                if isinstance(leaf, r.Attribute)
            )
        names = [
            choices(op("lower", leaf.name.local)) if isinstance(leaf, r.Element) else None
            for leaf in (element, *kinds)
        ]
        return all(each is not None and set(each) <= html.BLOCKS for each in names)

    def in_cdata(self, name: r.QName) -> Term:
        wanted = sorted(self.output.cdata_section_elements, key=repr)
        return any_of(
            *[
                all_of(equal_text(name.local, const(n.local)), equal_text(name.uri, const(n.uri)))
                for n in wanted
            ]
        )

    def attribute(self, owner: r.QName, attribute: r.Attribute) -> Term:
        name, value = attribute.name, attribute.value
        if not self.html:
            return text(" ", name.qualified, '="', escaping.escaped(value, escaping.ATTRIBUTE), '"')
        anchor = all_of(html.named(owner, ["a"]), html.named(name, ["name"]))
        link = all_of(equal_text(owner.uri, EMPTY), any_of(html.named(name, html.LINKS), anchor))
        written = escaping.escaped(when(link, op("escape_uri", value), value), escaping.HTML_ATTRIBUTE)
        return text(" ", name.qualified, when(html.named(name, html.FLAGS), EMPTY, text('="', written, '"')))

    def content_type(self) -> Item:
        def attribute(name: str, value: str) -> Item:
            return r.Attribute(r.QName(EMPTY, const(name), EMPTY), const(value))

        content = f"{self.output.media_type or 'text/html'}; charset={self.output.encoding or 'UTF-8'}"
        body = (attribute("http-equiv", "Content-Type"), attribute("content", content))
        return r.Element(r.QName(EMPTY, const("meta"), EMPTY), (), body)

    def without_meta(self, name: r.QName, children: Items) -> Items:
        """The stylesheet's own statement of the encoding may be wrong, and gives way to the true one."""
        if html.named(name, ["head"]) != TRUE:
            return children

        def states_encoding(leaf: Item) -> bool:
            if not isinstance(leaf, r.Element) or html.named(leaf.name, ["meta"]) != TRUE:
                return False
            stated = [
                (op("lower", a.name.local), op("lower", a.value))
                for a in leaf.body
                if isinstance(a, r.Attribute)
            ]
            return (const("http-equiv"), const("content-type")) in stated

        return flat_map(children, lambda leaf: () if states_encoding(leaf) else (leaf,))

    def recursion(self, recursion: r.Recursion, around: Surroundings) -> Items:
        """A routine runs inside many elements, so it relies only on bindings that none of them changes."""
        scope = dict(around.scope)
        for leaf in r.deep_leaves((recursion,)):
            if isinstance(leaf, r.Element) and contains(leaf, r.Call):
                changed = [p for p, uri in leaf.namespaces if rebinds(uri, scope.get(p))]
                if contains(leaf.body, r.Namespace) or any(
                    isinstance(a, r.Attribute) and a.name.uri != EMPTY for a in leaves(leaf.body)
                ):
                    changed += [prefix for prefix in scope if prefix or contains(leaf.body, r.Namespace)]
                scope = {prefix: uri for prefix, uri in scope.items() if prefix not in changed}
        own = (leaf for routine in recursion.routines for leaf in leaves(routine.body))
        textual = any(isinstance(leaf, r.Characters | r.Recursion) for leaf in own)
        inside = replace(
            around, scope=scope, indent=None, assumed=(around.verbatim, around.cdata) if textual else None
        )
        routines = [
            r.Routine(
                one.name, one.fault, one.parameters, flat_map(one.body, lambda leaf: self.node(leaf, inside))
            )
            for one in recursion.routines
        ]
        return expand(r.Recursion(tuple(routines), recursion.start, recursion.maxdepth))


def _write(value: Term) -> Items:
    return () if value == EMPTY else (r.Write(value),)
