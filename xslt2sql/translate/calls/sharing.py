"""A call of a function at which the call graph is cut. The function is translated once for each signature."""

from __future__ import annotations

from viewtree.model import Kind, Name
from xslt2sql.binding.nodes import Form, Node
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.binding.stored import StoredForm, StoredNode
from xslt2sql.binding.table_nodes import TableNode
from xslt2sql.binding.trees import TreeNode
from xslt2sql.program import functions as p
from xslt2sql.program.outline import FOREIGN, Origins
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.functions import Call
from xslt2sql.qtree.results import textual
from xslt2sql.translate.calls.arguments import as_string
from xslt2sql.translate.calls.signatures import POSITION, SIZE, Signature, values_of
from xslt2sql.translate.context import Arguments, Context, NotConstant
from xslt2sql.translate.passing import Carrier, Fragment, Nodes, scalar_carrier
from xslt2sql.translate.values import ResultTreeFragment, Value

_MOST_FOR_STRINGS = 150  # functions, past which those whose string is read serve all paths too
_MOST_TREES = 8  # that unfinished calls of one function are given, past which it must be building them


def shared_call(site: p.Call, context: Context, arguments: Arguments) -> Items | None:
    """None where the call must be inlined after all."""
    unit, function, node = context.unit, site.function, context.node
    if function in unit.specialised or not unit.paths.is_shared(site, node.origins) or not _passable(node):
        return None
    if FOREIGN in node.origins and function.role is not p.Role.NAMED:
        return None
    values = {n: as_string(function, n, v) for n, v in values_of(function, context, arguments).items()}
    carriers = tuple((name, _carrier(function, name, value, context)) for name, value in values.items())
    if not all(carrier for _, carrier in carriers):
        return None
    # A function for all paths that read its own string would be a cycle. One for these paths is finite.
    exact = context.as_string and function in unit.paths.descending and len(unit.shared) < _MOST_FOR_STRINGS
    form = None if node == unit.root else node.form if exact else _general(node, unit.paths.origins(function))
    signature = Signature(function, form, carriers, exact)
    if signature not in unit.shared:
        if _builds_for_ever(signature, context):
            raise context.refusal("a recursion that passes on nodes which it has built itself")
        before = len(unit.shared)
        declared = unit.shared[signature] = signature.declare(context)
        if function in unit.paths.descending and not exact:
            unit.descending.add(declared)
        top = context._replace(node=unit.root, cycle=None, keys=0, as_string=exact)
        try:
            declared.define(declared.parameters, signature.translate(declared, top, {}))
        except NotConstant:
            if not values:
                raise
            unit.shared = dict(list(unit.shared.items())[:before])
            unit.specialised.add(function)
            return None
    return (Call(unit.shared[signature], signature.arguments(node, values)),)


def _builds_for_ever(signature: Signature, context: Context) -> bool:
    """Each tree that a call builds and passes on to itself would make another signature."""

    def newest(each: Signature) -> int:
        lists = [carrier.forms for _, carrier in each.carriers if isinstance(carrier, Nodes)]
        return max((form.document for forms in (*lists, [each.form]) for form in forms if form), default=0)

    if not newest(signature):
        return False
    unfinished = [each for each, declared in context.unit.shared.items() if not declared.defined]
    same = [
        each for each in unfinished if isinstance(each, Signature) and each.function is signature.function
    ]
    return len(set(map(newest, same))) > _MOST_TREES


def _passable(node: Node) -> bool:
    """A tree that was built from the caller's variables cannot be seen from another function."""
    root = node.root()
    if isinstance(root, TableNode):
        return root.table.closed
    return not (isinstance(root, TreeNode) and root.binders)


def _general(node: Node, origins: Origins) -> Form:
    """In a stored document one function serves all paths, but attributes apart from the other nodes."""
    if not isinstance(node, StoredNode):
        return node.form
    attributes = {path.kind is Kind.ATTRIBUTE for path in node.paths}
    return StoredForm(
        node.summary, node.paths | {x for x in origins if (x.kind is Kind.ATTRIBUTE) in attributes}
    )


def _carrier(function: p.Function, name: Name, value: Value, context: Context) -> Carrier | None:
    if isinstance(value, ResultTreeFragment):
        return Fragment(True) if value.items is not None and textual(value.items) else None
    if not isinstance(value, NodeSet):
        return scalar_carrier(value, exact=name in (POSITION, SIZE))
    root, nodes = context.unit.root, value.nodes
    if not all(map(_passable, nodes)):
        return None
    if isinstance(root, StoredNode) and all(isinstance(each, StoredNode) for each in nodes):
        paths = context.unit.paths.argument_origins(function, name).union(*[each.origins for each in nodes])
        return Nodes((StoredForm(root.summary, paths),) if paths else ())
    return Nodes(tuple(dict.fromkeys(each.form for each in nodes)))
