"""A deep copy of a recursive view or of a node table."""

from __future__ import annotations

from viewtree.errors import ViewError
from viewtree.model import Kind
from xslt2sql.binding.nodes import Form, Node
from xslt2sql.binding.table_nodes import TableNode
from xslt2sql.binding.trees import TreeNode, shallow_copy
from xslt2sql.frames.local import finish_cycle
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.columns import variable
from xslt2sql.qtree.functions import Call, DepthLimit, Function
from xslt2sql.qtree.streams import choose, flat_map
from xslt2sql.qtree.terms import EMPTY, TRUE
from xslt2sql.syntax.expressions import Axis
from xslt2sql.translate.context import Context


def deep_copy(top: Node, context: Context) -> Items:
    maxdepth = context.unit.maxdepth

    def spelled_out(node: Node, functions: dict[Form, Function] | None) -> Items:
        (kind,) = node.kinds()
        members = node.along(Axis.ATTRIBUTE) + node.along(Axis.CHILD)
        content = flat_map(members, lambda member: copy(member, functions))
        return shallow_copy(kind, node.name, node.namespaces, EMPTY, content)

    def copy(node: Node, functions: dict[Form, Function] | None) -> Items:
        if (items := node.copy()) is not None:
            return items
        if len(kinds := node.kinds()) > 1:
            cases = [(condition, copy(known, functions)) for condition, known in kinds.values()]
            return choose([*cases[:-1], (TRUE, cases[-1][1])])
        if not _nests(node):
            return spelled_out(node, functions)
        return (call(node, functions),) if functions else recursion(node)

    def limit(node: Node) -> DepthLimit | None:
        if not isinstance(node, TreeNode):
            return None  # a node table is finite
        hint = "look for rows that refer to each other in a circle, or raise --maxdepth"
        fault = ViewError(f"the view nests deeper than {maxdepth:,} levels", node.shape.origin.place, hint)
        return DepthLimit(maxdepth, fault)

    def call(node: Node, functions: dict[Form, Function]) -> Call:
        if node.form not in functions:
            handle = tuple(variable("node", kind) for kind in node.form.handle_types)
            cycle = next((each.cycle for each in functions.values()), object())
            functions[node.form] = Function("copy", handle, limit(node), cycle)
        return Call(functions[node.form], node.handle)

    def recursion(node: Node) -> Items:
        functions: dict[Form, Function] = {}
        start, bodies = call(node, functions), dict[Function, Items]()
        while len(bodies) < len(functions):
            form, function = list(functions.items())[len(bodies)]
            bodies[function] = flat_map(form.fetch(function.parameters), lambda x: spelled_out(x, functions))
        return finish_cycle(bodies, start)

    return copy(top, None)


def _nests(node: Node) -> bool:
    """Whether a node of its form may occur inside it."""
    if isinstance(node, TableNode):
        return Kind.ELEMENT in node.kinds()
    assert isinstance(node, TreeNode)
    return bool(node.shape.above and node.shape.above.repeat)
