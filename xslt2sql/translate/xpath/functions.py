"""The functions of XPath 1.0 and XSLT 1.0."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

from viewtree.model import XML_NAMESPACE, Kind, Name
from viewtree.tables import Family
from xslt2sql.binding.handles import spelled_id
from xslt2sql.binding.nodes import Node
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.binding.table_nodes import TableNode
from xslt2sql.binding.trees import TreeNode
from xslt2sql.errors import Unsupported
from xslt2sql.program.usage import OF_CONTEXT
from xslt2sql.qtree.clauses import Fold
from xslt2sql.qtree.comparisons import equal_text
from xslt2sql.qtree.logic import case, coalesce, negation
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import concat, double, has_part, op, rounded, substring, text
from xslt2sql.qtree.streams import backwards, count, first, flat_map, folded, yielding
from xslt2sql.qtree.terms import EMPTY, FALSE, TRUE, ZERO, Op, Term, const
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax.functions import ARITY
from xslt2sql.syntax.names import XSLT_NAMESPACE, resolve_name
from xslt2sql.translate.context import Context
from xslt2sql.translate.formats.decimal import format_number
from xslt2sql.translate.values import ResultTreeFragment, Value, boolean, number, string
from xslt2sql.translate.xpath import exslt, keys, lookups, operands
from xslt2sql.translate.xpath.constants import constant, term_by_value
from xslt2sql.translate.xpath.outlining import converted

_INSTRUCTIONS = frozenset(
    """apply-imports apply-templates attribute call-template choose comment copy copy-of element fallback
    for-each
    if message number processing-instruction text value-of variable""".split()  # noqa: SIM905
)
_OF_STRINGS = frozenset(
    """concat contains normalize-space starts-with string string-length substring-after substring-before
    translate""".split()  # noqa: SIM905
)
_PROPERTIES = {"version": "1.0", "vendor": "xslt2sql", "vendor-url": "urn:xslt2sql"}


def call(tree: x.Call, context: Context) -> Value:
    name = tree.function
    if name.uri and (name.uri, name.local) not in exslt.FUNCTIONS:
        raise context.refusal(f"the extension function {name}()")
    if not name.uri and name.local in _OF_STRINGS and tree.arguments:
        return _ON_VALUES[name.local](*[converted(each, string, context) for each in tree.arguments])
    arguments = [context.unit.evaluate(argument, context) for argument in tree.arguments]
    if name.uri:
        function, least, most = exslt.FUNCTIONS[name.uri, name.local]
        if not least <= len(arguments) <= most:
            raise context.error(f"{name}() cannot take {len(arguments)} arguments")
        return function(context, *arguments)
    if name.local not in ARITY:
        raise context.error(f"there is no function {name}()")
    if not arguments and name.local in OF_CONTEXT:
        arguments = [NodeSet((context.node,))]
    if name.local in _ON_NODES:
        (value,) = arguments
        if isinstance(value, ResultTreeFragment):
            value = lookups.node_set(context, value)
        return _ON_NODES[name.local](value if not tree.arguments else _nodes(value, tree, context))
    if name.local in _ON_VALUES:
        return _ON_VALUES[name.local](*arguments)
    return _in_context(name.local, context, arguments)


def _nodes(value: Value, tree: x.Call, context: Context) -> NodeSet:
    return operands.as_nodes(value, tree.arguments[0], context)


def _of_first(value: Callable[[Node], Term], nodes: NodeSet) -> Term:
    return coalesce(first(nodes.sorted(), value), EMPTY)


def _generated_id(node: Node) -> Term:
    root = node.root()
    tree = (
        root.shape.tree if isinstance(root, TreeNode) else root.table if isinstance(root, TableNode) else None
    )
    if tree and not tree.once:  # its instances would all have the same ids
        raise Unsupported("cannot compile the text of generate-id() for a node that is built inside a loop")
    static, keys = node.identity
    head = "".join(c if c.isascii() and c.isalnum() else "x" if c == "," else "" for c in ascii(static))
    return text("id", head, *(part for key in keys for part in ("z", spelled_id(key))))


def _whole(value: Term) -> bool:
    match value:
        case Op("number_of", (stored,)):
            return stored.value_type.family is Family.INTEGER
    return value.type is Type.INTEGER


def _sum(nodes: NodeSet) -> Term:
    """Fractions are added in document order, since the order shows in the last digits."""
    if not nodes.items:
        return ZERO
    whole = all(_whole(number(node.string())) for node in nodes.nodes)
    items = nodes.once_each() if whole else nodes.in_order()
    return folded(Fold.TOTAL, yielding(items, lambda node: double(number(node.string()))), ordered=not whole)


_ON_NODES: Mapping[str, Callable[..., Term]] = {
    "count": lambda nodes: count(nodes.once_each()),
    "sum": _sum,
    "name": partial(_of_first, lambda node: node.name.qualified),
    "local-name": partial(_of_first, lambda node: node.name.local),
    "namespace-uri": partial(_of_first, lambda node: node.name.uri),
    "generate-id": partial(_of_first, _generated_id),
}


def _on_strings(name: str) -> Callable[..., Term]:
    return lambda *values: op(name, *map(string, values))


def _substring(value: Value, start: Value, length: Value | None = None) -> Term:
    return substring(string(value), number(start), None if length is None else number(length))


_ON_VALUES: Mapping[str, Callable[..., Term]] = {
    "string": string,
    "number": number,
    "boolean": boolean,
    "not": lambda value: negation(boolean(value)),
    "true": lambda: TRUE,
    "false": lambda: FALSE,
    "concat": lambda *values: concat(*map(string, values)),
    "contains": lambda whole, part: has_part("contains", string(whole), string(part)),
    "starts-with": lambda whole, part: has_part("starts_with", string(whole), string(part)),
    "substring": _substring,
    "substring-before": _on_strings("before"),
    "substring-after": _on_strings("after"),
    "string-length": _on_strings("length"),
    "normalize-space": _on_strings("normalize_space"),
    "translate": _on_strings("translate"),
    "floor": lambda value: rounded("floor", number(value)),
    "ceiling": lambda value: rounded("ceiling", number(value)),
    "round": lambda value: rounded("round", number(value)),
}


def _in_context(name: str, context: Context, arguments: list[Value]) -> Value:
    match name:
        case "position":
            return context.position
        case "last":
            return context.size
        case "current":
            return NodeSet((context.current,))
        case "key":
            return keys.key(context, *arguments)
        case "id":
            return lookups.by_id(context, *arguments)
        case "document":
            return lookups.document(context, *arguments)
        case "lang":
            return _lang(context.node, string(arguments[0]))
        case "format-number":
            return _format_number(context, *arguments)
        case "unparsed-entity-uri":
            entities = context.unit.outline.view.entities if context.node.root() == context.unit.root else {}
            wanted = string(arguments[0])
            return case([(equal_text(wanted, const(n)), const(uri)) for n, uri in entities.items()], EMPTY)
    written = constant(string(arguments[0]), f"{name}() with a name", context)
    return _about_processor(name, resolve_name(written, context.namespaces, context.place, name[0] == "e"))


def _about_processor(function: str, name: Name) -> Term:
    match function:
        case "system-property":
            return const(_PROPERTIES.get(name.local, "") if name.uri == XSLT_NAMESPACE else "")
        case "function-available":
            return const((name.uri, name.local) in exslt.FUNCTIONS if name.uri else name.local in ARITY)
    if name.uri == XSLT_NAMESPACE:
        return const(name.local in _INSTRUCTIONS)
    return const(name == Name("document", exslt.COMMON))


def _lang(node: Node, wanted: Term) -> Term:
    test = x.NodeTest(Kind.ATTRIBUTE, XML_NAMESPACE, "lang")
    stated = flat_map(node.along(x.Axis.ANCESTOR_OR_SELF), lambda above: above.along(x.Axis.ATTRIBUTE, test))
    nearest = first(backwards(stated), lambda attribute: attribute.string())
    return op("starts_with", op("lower", text(nearest, "-")), op("lower", text(wanted, "-")))


def _format_number(context: Context, value: Value, pattern: Value, name: Value | None = None) -> Term:
    formats = context.unit.program.decimal_formats

    def with_symbols(written: str | None) -> Term:
        key = resolve_name(written, context.namespaces, context.place) if written is not None else None
        if key not in formats:
            raise context.error(f"there is no decimal format `{written}`")
        build = partial(format_number, number(value), symbols=formats[key], place=context.place)
        return term_by_value(string(pattern), "format-number() with a pattern", context, build)

    if name is None:
        return with_symbols(None)
    return term_by_value(string(name), "format-number() with a decimal format", context, with_symbols)
