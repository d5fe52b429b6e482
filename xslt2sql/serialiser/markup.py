"""Write a result tree with the xml or the html method."""

from __future__ import annotations

from dataclasses import dataclass, field

from xslt2sql.binding.stored import StoredCopy
from xslt2sql.interface import Output
from xslt2sql.qtree import results as r
from xslt2sql.qtree.attributes import split_attributes
from xslt2sql.qtree.clauses import Item, Items
from xslt2sql.qtree.comparisons import equal_text, native
from xslt2sql.qtree.functions import Call, CallValue, Function
from xslt2sql.qtree.logic import all_of, any_of, case, choices, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import op, text, to_number
from xslt2sql.qtree.streams import flat_map, guarded, integer, joined, leaves
from xslt2sql.qtree.terms import EMPTY, FALSE, ONE, TRUE, Const, Term, Var, const
from xslt2sql.serialiser import escaping, html, xhtml
from xslt2sql.serialiser.namespaces import NO_NAMESPACES, Scope, StartTag
from xslt2sql.serialiser.subtrees import write_subtree

_MOST_SCOPES = 3


@dataclass(frozen=True)
class Surroundings:
    """What the enclosing elements mean for a node."""

    scope: Scope
    verbatim: Term = FALSE
    cdata: Term = FALSE
    indent: Term | None = None  # what goes before a child; None where white space would be content
    in_element: bool = True


@dataclass(frozen=True, eq=False)
class Markup:
    output: Output
    html: bool
    scopes: dict[Function, list[frozenset[tuple[str, Term]]]] = field(default_factory=dict)

    def document(self, items: Items) -> Items:
        _, children = split_attributes(items)
        indent = self.output.indent if self.output.indent is not None else self.html
        top = Surroundings(NO_NAMESPACES, indent=const("\n") if indent else None, in_element=False)
        return self.children(children, top)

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
            case Call():
                return (self.call(leaf, around),)
        return (leaf,)

    def element(self, element: r.Element, around: Surroundings) -> Items:
        name = element.name
        attributes, children = split_attributes(element.body, whole_calls=not (self.html and name.free))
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
        if not children and not self.html and xhtml.declared(self.output):
            return _write(text(start, xhtml.empty_tag_end(name)))
        if not children:
            return _write(text(start, ">", end) if self.html else text(start, "/>"))
        inside = Surroundings(
            tag.inner_scope(),
            html.is_verbatim(name) if self.html else FALSE,
            FALSE if self.html else self.in_cdata(name),
            None
            if around.indent is None or not self.indents(element, children)
            else text(around.indent, "  " * (not self.html)),
        )
        close = text(around.indent or "", end) if inside.indent else end
        return (*_write(text(start, ">")), *self.children(children, inside), *_write(close))

    def children(self, items: Items, around: Surroundings) -> Items:
        def child(leaf: Item) -> Items:
            indented = (
                around.indent and around.in_element and not isinstance(leaf, r.Signal | r.Document | Call)
            )
            return _write(around.indent if around.indent and indented else EMPTY) + self.node(leaf, around)

        return flat_map(items, child)

    def indents(self, element: r.Element, children: Items) -> bool:
        """Only between the children of an element that can hold no text."""
        kinds = [
            x
            for leaf in leaves(children)
            for x in (leaf.function.leaves if isinstance(leaf, Call) else [leaf])
        ]
        if any(isinstance(leaf, r.Characters) for leaf in kinds):
            return False
        if not self.html:
            return all(
                choices(leaf.name.qualified) != ["xml:space"]
                for leaf in leaves(element.body)
                if isinstance(leaf, r.Attribute)
            )
        names = (
            choices(op("lower", leaf.name.local)) if isinstance(leaf, r.Element) else None
            for leaf in (element, *kinds)
        )
        return all(each is not None and set(each) <= html.BLOCKS for each in names)

    def in_cdata(self, name: r.QName) -> Term:
        wanted = sorted(self.output.cdata_section_elements, key=repr)
        return any_of(
            *[
                all_of(equal_text(name.local, const(n.local)), equal_text(name.uri, const(n.uri)))
                for n in wanted
            ]
        )

    def attribute(self, owner: r.QName, attribute: r.Attribute | r.Attributes) -> Term:
        if isinstance(attribute, r.Attributes):

            def written_out(body: Items) -> Items:
                made, _ = split_attributes(body, whole_calls=True)
                return r.characters(joined(made, lambda each: self.attribute(owner, each)))

            key = (self, html.named(owner, ["a"]), owner.uri) if self.html else self
            return CallValue(attribute.call.variant(key, written_out))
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

    def call(self, call: Call, around: Surroundings) -> Call:
        """A function is serialised once for each kind of surroundings. What the rows decide is passed to it."""
        function = call.function
        texts = any(isinstance(leaf, r.Characters) for leaf in function.leaves)
        flags = [flag if texts else FALSE for flag in (around.verbatim, around.cdata)]
        passed = [to_number(flag) for flag in flags if not isinstance(flag, Const)]
        more = [integer("in_section") for _ in passed]
        received = iter([native("=", each, ONE) for each in more])
        verbatim, cdata = (flag if isinstance(flag, Const) else next(received) for flag in flags)
        indent = None
        if around.indent and any(isinstance(leaf, r.Element | r.Subtree) for leaf in function.leaves):
            passed.append(around.indent)
            more.append(indent := Var("indent", Type.STRING, nullable=False))
        scope = self.scope_for(function, around.scope)
        inside = Surroundings(dict(scope), verbatim, cdata, indent, around.in_element)
        known = [flag if isinstance(flag, Const) else None for flag in flags]
        key = (self, scope, *known, indent is not None, indent is not None and around.in_element)
        variant = function.variant(key, lambda body: self.children(body, inside), tuple(more))
        return Call(variant, (*call.arguments, *passed), call.captured)

    def scope_for(self, function: Function, scope: Scope) -> frozenset[tuple[str, Term]]:
        """The bindings that a function relies on. Past a few sets of them it relies on fewer, and declares more."""
        if not any(isinstance(leaf, r.Element | r.Subtree) for leaf in function.leaves):
            return frozenset()
        wanted: frozenset[tuple[str, Term]] = frozenset(x for x in scope.items() if isinstance(x[1], Const))
        known = self.scopes.setdefault(function, [])
        if wanted not in known and len(known) >= _MOST_SCOPES:
            wanted = max((each for each in known if each <= wanted), key=len, default=wanted & known[-1])
        if wanted not in known:
            known.append(wanted)
        return wanted


def _write(value: Term) -> Items:
    return () if value == EMPTY else (r.Write(value),)
