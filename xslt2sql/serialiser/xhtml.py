"""Under an XHTML 1.0 doctype, libxslt applies the guidelines for HTML browsers in its appendix C."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

from viewtree.model import XML_NAMESPACE, Name
from xslt2sql.interface import Output
from xslt2sql.qtree import results as r
from xslt2sql.qtree.attributes import split_attributes
from xslt2sql.qtree.clauses import Item, Items
from xslt2sql.qtree.comparisons import equal_text
from xslt2sql.qtree.functions import Call, CallValue
from xslt2sql.qtree.ir import fresh
from xslt2sql.qtree.logic import all_of, any_of, distribute, negation, when
from xslt2sql.qtree.scalars import op, text, to_boolean
from xslt2sql.qtree.streams import choose, exists, flat_map, guarded
from xslt2sql.qtree.terms import EMPTY, FALSE, TRUE, Term, const
from xslt2sql.serialiser import html

_KINDS = ("Strict", "Transitional", "Frameset")
_PUBLIC = [f"-//W3C//DTD XHTML 1.0 {kind}//EN" for kind in _KINDS]
_SYSTEM = [f"http://www.w3.org/TR/xhtml1/DTD/xhtml1-{kind.lower()}.dtd" for kind in _KINDS]
_NAMESPACE = const("http://www.w3.org/1999/xhtml")
_VOID = [name for name in html.VOID if name != "embed"]
_ANCHORS = ("a", "p", "div", "img", "map", "applet", "form", "frame", "iframe")
_NAME, _ID, _LANG, _HTTP_EQUIV, _CONTENT = (
    r.QName.of(Name(local)) for local in ("name", "id", "lang", "http-equiv", "content")
)
_XML_LANG = r.QName(const("xml"), const("lang"), const(XML_NAMESPACE))


def declared(output: Output) -> bool:
    return output.doctype_public in _PUBLIC or output.doctype_system in _SYSTEM


def empty_tag_end(name: r.QName) -> Term:
    own = any_of(equal_text(name.uri, EMPTY), equal_text(name.uri, _NAMESPACE))
    void = all_of(own, equal_text(name.prefix, EMPTY), _named(name, _VOID))
    return when(void, const(" />"), text("></", name.qualified, ">"))


@dataclass(frozen=True)
class Guidelines:
    """A rewrite of the result tree."""

    encoding: str
    in_html: Term = FALSE  # whether the parent is `html`

    def __call__(self, items: Items) -> Items:
        return flat_map(items, self._node)

    def _node(self, leaf: Item) -> Items:
        match leaf:
            case r.Element():
                cases = ((_named(leaf.name, ["html"]), TRUE), (TRUE, FALSE))
                return choose([(test, (self._element(leaf, root),)) for test, root in cases if test != FALSE])
            case r.Subtree():
                return self(leaf.expanded())
            case Call():
                return (leaf.variant(self, self),)
        return (leaf,)

    def _element(self, element: r.Element, is_html: Term) -> r.Element:
        name = element.name
        attributes, children = split_attributes(element.body)
        twins = (
            *guarded(_named(name, _ANCHORS), _twin(attributes, _NAME, _ID)),
            *_twin(attributes, _LANG, _XML_LANG),
            *_twin(attributes, _XML_LANG, _LANG),
        )
        meta: Items = ()
        if (head := all_of(self.in_html, _named(name, ["head"]))) != FALSE:
            missing = negation(fresh(exists(children, _states_content_type)))
            meta = guarded(all_of(head, missing), (self._content_type(element),))
        body = (*flat_map(attributes, _unminimised), *twins, *meta, *replace(self, in_html=is_html)(children))
        if is_html == TRUE and name.uri == EMPTY and all(uri == EMPTY for _, uri in element.namespaces):
            return r.element(replace(name, uri=_NAMESPACE), (), flat_map(body, _in_xhtml))
        return replace(element, body=body)

    def _content_type(self, head: r.Element) -> r.Element:
        body = (
            r.Attribute(_HTTP_EQUIV, const("Content-Type")),
            r.Attribute(_CONTENT, const(f"text/html; charset={self.encoding}")),
        )
        uri = dict(head.namespaces).get("", EMPTY)
        return r.element(r.QName(EMPTY, const("meta"), uri), (), body)


def _in_xhtml(leaf: Item) -> Items:
    """`html` in no namespace gets a default namespace, which its descendants do not undeclare."""
    if isinstance(leaf, Call):
        return (leaf.variant(_in_xhtml, lambda body: flat_map(body, _in_xhtml)),)
    if not isinstance(leaf, r.Element):
        return (leaf,)
    name = replace(leaf.name, uri=when(to_boolean(leaf.name.uri), leaf.name.uri, _NAMESPACE))
    namespaces = tuple((prefix, uri) for prefix, uri in leaf.namespaces if uri != EMPTY)
    return (r.element(name, namespaces, flat_map(leaf.body, _in_xhtml)),)


def _named(name: r.QName, names: Collection[str]) -> Term:
    def test(local: Term) -> Term:
        return any_of(*[equal_text(local, const(each)) for each in names])

    return distribute(test, name.local) or test(name.local)


def _is(leaf: Item, name: r.QName) -> Term:
    if not isinstance(leaf, r.Attribute):
        return FALSE
    return all_of(equal_text(leaf.name.local, name.local), equal_text(leaf.name.uri, name.uri))


def _twin(attributes: Items, source: r.QName, target: r.QName) -> Items:
    """A copy of one attribute under another name, unless the element has that too."""

    def copy(leaf: Item) -> Items:
        if not isinstance(leaf, r.Attribute):
            return ()
        return guarded(_is(leaf, source), (r.Attribute(target, leaf.value),))

    if not (copies := flat_map(attributes, copy)):
        return ()
    return guarded(negation(fresh(exists(attributes, lambda leaf: _is(leaf, target)))), fresh(copies))


def _unminimised(leaf: Item) -> Items:
    """`checked=""` becomes `checked="checked"`."""
    if not isinstance(leaf, r.Attribute) or (flag := html.named(leaf.name, html.FLAGS)) == FALSE:
        return (leaf,)
    bare = all_of(flag, negation(to_boolean(leaf.value)))
    return (replace(leaf, value=when(bare, leaf.name.local, leaf.value)),)


def _states_content_type(leaf: Item) -> Term:
    if isinstance(leaf, Call):
        return to_boolean(CallValue(leaf.variant(_marks, _marks)))
    if isinstance(leaf, r.Subtree):
        return exists(leaf.expanded(), _states_content_type)
    if not isinstance(leaf, r.Element) or (meta := _named(leaf.name, ["meta"])) == FALSE:
        return FALSE

    def states(attribute: Item) -> Term:
        if not isinstance(attribute, r.Attribute):
            return FALSE
        return all_of(
            _is(attribute, _HTTP_EQUIV), equal_text(op("lower", attribute.value), const("content-type"))
        )

    return all_of(meta, exists(split_attributes(leaf.body)[0], states))


def _marks(items: Items) -> Items:
    """A character for each `meta` that states the content type."""

    def mark(leaf: Item) -> Items:
        if isinstance(leaf, Call):
            return (leaf.variant(_marks, _marks),)
        return guarded(_states_content_type(leaf), r.characters(const("-")))

    return flat_map(items, mark)
