"""Write a subtree of a stored document from one range of labels, however deep it is.

Each node is written at its label, and each end tag at its element's label followed by `~`.
"""

from __future__ import annotations

from functools import partial

from viewtree.model import Kind, ViewNode
from xslt2sql.binding.stored import ABOVE, StoredNode
from xslt2sql.qtree.clauses import Items, Values
from xslt2sql.qtree.logic import any_of, case, member, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.results import Write
from xslt2sql.qtree.scalars import concat, text
from xslt2sql.qtree.streams import each, integer, joined, stream, where
from xslt2sql.qtree.terms import EMPTY, ONE, ZERO, Const, Key, Term, const, null
from xslt2sql.serialiser import escaping
from xslt2sql.serialiser.namespaces import Scope, declaration
from xslt2sql.syntax.expressions import Axis


def write_subtree(top: StoredNode, scope: Scope) -> Items:
    bindings = {**dict(top.namespaces), "": top.by_path(partial(_default, top))}
    declarations = concat(
        *[declaration(p, uri, scope.get(p, null(Type.STRING))) for p, uri in bindings.items()]
    )
    start = text("<", top.name.qualified, declarations, _attributes(top), ">")
    return (Write(start), *_content(top), Write(text("</", top.name.qualified, ">")))


def _default(top: StoredNode, path: ViewNode) -> Const:
    """A default namespace around the copy stays in force, unless it would change a name."""
    inside = top.summary.outline.reach(frozenset([path]), Axis.DESCENDANT_OR_SELF)
    needs_no_escaping = all(node.name.uri for node in inside if node.kind is Kind.ELEMENT and node.name)
    return Const(dict(path.namespaces).get("", None if needs_no_escaping else ""), Type.STRING)


def _attributes(element: StoredNode) -> Term:
    def written(attribute: StoredNode) -> Term:
        return text(
            " ", attribute.name.qualified, '="', escaping.escaped(attribute.value, escaping.ATTRIBUTE), '"'
        )

    outline = element.summary.outline
    owners = outline.reach(outline.reach(element.paths, Axis.ATTRIBUTE), Axis.PARENT)
    condition, owner = element.among(owners)
    return when(condition, joined(owner.along(Axis.ATTRIBUTE), written), EMPTY) if owners else EMPTY


def _content(top: StoredNode) -> Items:
    below = top.along(Axis.DESCENDANT)
    if not below:
        return ()
    clauses, order, (node,) = stream(below)
    assert isinstance(node, StoredNode)
    kinds = node.kinds()
    cases = [(condition, _opening(kind, known)) for kind, (condition, known) in kinds.items()]
    opening = case(cases[:-1], cases[-1][1])
    if Kind.ELEMENT not in kinds:
        return each(clauses, order, (Write(opening),))
    is_element, element = kinds[Kind.ELEMENT]
    side = integer("closing")
    opens = member(side, [0])
    clauses = (*clauses, Values((side,), ((ZERO,), (ONE,))), *where(any_of(opens, is_element)))
    place = when(opens, node.label, text(node.label, ABOVE))
    return each(
        clauses, (Key(place),), (Write(when(opens, opening, text("</", element.name.qualified, ">"))),)
    )


def _opening(kind: Kind, node: StoredNode) -> Term:
    match kind:
        case Kind.TEXT:
            return escaping.escaped(node.value, escaping.TEXT)
        case Kind.COMMENT:
            return text("<!--", node.value, "-->")
        case Kind.INSTRUCTION:
            return escaping.in_instruction(node.name.local, node.value, "?>")
    parents = node.summary.outline.view.parents

    def start(path: ViewNode) -> Const:
        own, outer = ({"": "", **dict(each.namespaces)} for each in (path, parents[path]))
        tag = text(
            f"<{path.name}", *[declaration(p, const(uri), const(outer.get(p, ""))) for p, uri in own.items()]
        )
        assert isinstance(tag, Const)
        return tag

    return text(node.by_path(start), _attributes(node), ">")
