"""A deep copy of a recursive view."""

from __future__ import annotations

from viewtree.errors import ViewError
from xslt2sql.binding.nodes import Form, Node
from xslt2sql.binding.trees import TreeNode, shallow_copy
from xslt2sql.frames.settling import settle
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.columns import variable
from xslt2sql.qtree.results import Call, Recursion, Routine
from xslt2sql.qtree.streams import flat_map
from xslt2sql.qtree.terms import EMPTY
from xslt2sql.syntax.expressions import Axis
from xslt2sql.translate.context import Context


def deep_copy(top: Node, context: Context) -> Items:
    maxdepth = context.unit.maxdepth

    def spelled_out(node: Node, forms: list[Form] | None) -> Items:
        (kind,) = node.kinds()
        members = node.along(Axis.ATTRIBUTE) + node.along(Axis.CHILD)
        return shallow_copy(
            kind, node.name, node.namespaces, EMPTY, flat_map(members, lambda n: copy(n, forms))
        )

    def copy(node: Node, forms: list[Form] | None) -> Items:
        if (items := node.copy()) is not None:
            return items
        assert isinstance(node, TreeNode)
        if not (node.shape.above and node.shape.above.repeat):
            return spelled_out(node, forms)
        if forms is not None:
            forms += [node.form] if node.form not in forms else []
            return (Call(forms.index(node.form), node.handle),)
        hint = "look for rows that refer to each other in a circle, or raise --maxdepth"
        fault = ViewError(f"the view nests deeper than {maxdepth:,} levels", node.shape.origin.place, hint)
        found, routines = [node.form], []
        for form in found:
            handle = tuple(variable("node", kind) for kind in form.handle_types)
            body = flat_map(form.fetch(handle), lambda inner: spelled_out(inner, found))
            routines.append(Routine("copy", fault, handle, body))
        return settle(Recursion(tuple(routines), Call(0, node.handle), maxdepth))

    return copy(top, None)
