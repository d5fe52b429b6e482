"""The functions that find nodes: id(), document() and node-set()."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from viewtree.model import Kind
from xslt2sql.binding.file_nodes import file_nodes
from xslt2sql.binding.files import file_root
from xslt2sql.binding.fragment_table import FragmentTable, has_recursion
from xslt2sql.binding.fragments import fragment_tree
from xslt2sql.binding.nodes import Node
from xslt2sql.binding.nodesets import NodeSet, union
from xslt2sql.binding.table_nodes import TableNode, table_root
from xslt2sql.binding.trees import TreeNode, root_of
from xslt2sql.errors import ParseError
from xslt2sql.interface import Notice
from xslt2sql.program.outline import identifies
from xslt2sql.qtree.clauses import Items, Scan
from xslt2sql.qtree.comparisons import equal_text
from xslt2sql.qtree.ir import contains, free_in
from xslt2sql.qtree.logic import all_of
from xslt2sql.qtree.results import characters
from xslt2sql.qtree.scalars import op, text
from xslt2sql.qtree.streams import first, flat_map, select
from xslt2sql.qtree.terms import FALSE, TRUE, Const, Term
from xslt2sql.syntax.expressions import Axis, NodeTest
from xslt2sql.translate.context import Context
from xslt2sql.translate.values import ResultTreeFragment, Value, string
from xslt2sql.translate.xpath.constants import items_by_value


def for_each_string(value: Value, find: Callable[[Term], Items]) -> NodeSet:
    """`find` gives nodes in document order."""
    if not isinstance(value, NodeSet):
        return NodeSet(find(string(value)))
    if value.single and contains(value.items, Scan):  # as a value, it can be the key of a group
        return NodeSet(find(first(value.items, lambda node: node.string())))
    return NodeSet(flat_map(value.items, lambda node: find(node.string())), value.single, value.single)


def by_id(context: Context, value: Value) -> NodeSet:
    origins = frozenset(filter(identifies, context.unit.outline.nodes))

    def find(names: Term) -> Items:
        names = op("normalize_space", names)

        def named(attribute: Node) -> Term:
            if isinstance(attribute, TreeNode) and not attribute.shape.is_id:
                return FALSE
            is_id = attribute.is_id if isinstance(attribute, TableNode) else TRUE
            if isinstance(names, Const) and " " not in str(names.value):
                return all_of(is_id, equal_text(attribute.string(), names))
            return all_of(is_id, op("contains", text(" ", names, " "), text(" ", attribute.string(), " ")))

        attributes = select(context.node.everything(origins, NodeTest(Kind.ATTRIBUTE)), named)
        return flat_map(attributes, lambda attribute: attribute.along(Axis.PARENT))

    return for_each_string(value, find)


def document(context: Context, names: Value, base: Value | None = None) -> NodeSet:
    module = context.unit.program.modules.get(context.place.file, (None, None))

    def read(beside: Node | None, href: str) -> Items:
        if beside is None:
            return _read(context, href, module[0], own=not href)
        root = beside.root()
        if not href:
            return (root,)
        if isinstance(root, TreeNode) and root.shape.tree.number:
            return _read(context, href, root.shape.tree.file or module[0])
        if isinstance(root, TableNode):
            return _read(context, href, root.table.file or module[0])
        source = context.unit.outline.view.base
        if not (source or Path(href).is_absolute() or href.startswith("file:")):
            raise context.refusal("document() relative to the source, which is not a file")
        return _read(context, href, Path(source) if source else None)

    def find(name: Term, node: Node | None) -> Items:
        def beside(other: Node | None) -> Items:
            return items_by_value(name, "document() with a name", context, partial(read, other))

        return flat_map(base.first(), beside) if isinstance(base, NodeSet) else beside(node)

    if not isinstance(names, NodeSet):
        return NodeSet(find(string(names), None))
    items = flat_map(names.items, lambda node: find(node.string(), node))
    return union([NodeSet((item,), NodeSet((item,)).single, False) for item in items])


def _read(context: Context, href: str, base: Path | None, own: bool = False) -> Items:
    unit = context.unit
    if own and context.place.file in unit.program.modules:
        path, parsed = unit.program.modules[context.place.file]
    else:
        try:
            path, parsed = unit.files.read(href, base, context.place)
        except ParseError as error:  # libxslt recovers with an empty node-set
            unit.warnings[Notice(f"document() finds nothing: {error.reason}", context.place)] = None
            unit.files.seen.append((base.parent if base else Path()) / href)
            return ()
    name = path.resolve() if path else context.place.file
    if name not in unit.documents:
        nodes = file_nodes(parsed, unit.program.strips)
        unit.documents[name] = file_root(nodes, path, next(unit.numbers), static=own)
    return (unit.documents[name],)


def node_set(context: Context, value: Value) -> NodeSet:
    if isinstance(value, NodeSet):
        return value
    if isinstance(value, Term):
        return NodeSet(built_root(characters(string(value)), context).along(Axis.CHILD))
    if value.root is None:
        items = markup(value, context)
        value.root = (
            _built_table(items, value, context) if has_recursion(items) else built_root(items, context)
        )
    return NodeSet((value.root,))


def _built_table(items: Items, value: ResultTreeFragment, context: Context) -> TableNode:
    closed = not free_in(items) and context.unit.can_define(items)
    table = FragmentTable(items, next(context.unit.numbers), None if closed else value.define)
    table.once = not context.conditional_depth
    return table_root(table)


def built_root(items: Items, context: Context) -> TreeNode:
    tree = fragment_tree(items, next(context.unit.numbers))
    tree.once = not context.conditional_depth
    return root_of(tree)


def markup(value: ResultTreeFragment, context: Context) -> Items:
    if value.items is None:
        raise context.refusal(
            "a recursion that passes markup on in a parameter", "write it out before the call"
        )
    return value.items
