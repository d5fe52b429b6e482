"""The EXSLT functions that real stylesheets use."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

from viewtree.model import Name
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.binding.ordering import same_node
from xslt2sql.frames.closed_forms.tokens import token_rows
from xslt2sql.qtree import results
from xslt2sql.qtree.clauses import Fold, Items, Rank, Recurse, Successor, Where
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.ir import fresh
from xslt2sql.qtree.logic import case, coalesce, is_null, negation, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import add, bind, clamped, concat, double, op, rounded, to_boolean
from xslt2sql.qtree.streams import (
    at_most_one,
    each,
    exists,
    folded,
    integer,
    joined,
    picked,
    select,
    stream,
    where,
    yielding,
)
from xslt2sql.qtree.terms import EMPTY, NAN, ONE, TRUE, ZERO, Const, Key, Term, Var, const
from xslt2sql.syntax.expressions import Axis
from xslt2sql.translate.context import Context
from xslt2sql.translate.values import ResultTreeFragment, Value, number, string
from xslt2sql.translate.xpath import dates, lookups

COMMON, MATH, SETS, STRINGS = (f"http://exslt.org/{name}" for name in ("common", "math", "sets", "strings"))
_LONGEST_PADDING = 100_000  # libxslt's
_UNROLLED_TOKENS = 24


def _nodes(context: Context, value: Value) -> NodeSet:
    if isinstance(value, Term):
        raise context.error("the argument of this extension function must be a node-set")
    return lookups.node_set(context, value)


def _object_type(_: Context, value: Value) -> Term:
    if isinstance(value, Term):
        return const("number" if value.type is Type.INTEGER else value.type.value)
    return const("RTF" if isinstance(value, ResultTreeFragment) else "node-set")


def _distinct(context: Context, value: Value) -> NodeSet:
    items = _nodes(context, value).sorted()
    if at_most_one(items):
        return NodeSet(items)
    clauses, order, picks = stream(items)
    rank = integer("occurrence")
    texts = picked(yielding(picks, lambda node: node.string()))
    firsts = (Rank(clauses, order, rank, integer("last"), (texts,)), Where(native("=", rank, ONE)))
    return NodeSet(each(firsts, order, picks))


def _sieve(keep: bool, context: Context, value: Value, other: Value) -> NodeSet:
    nodes, others = _nodes(context, value), _nodes(context, other).items
    test = (lambda found: found) if keep else negation
    items = select(nodes.items, lambda node: test(exists(others, partial(same_node, node))))
    return NodeSet(items, nodes.ordered, nodes.distinct)


def _extreme(fold: Fold, context: Context, value: Value) -> Term:
    items = _nodes(context, value).items
    if not items:
        return NAN
    extreme = folded(fold, yielding(items, lambda node: double(number(node.string()))))
    return when(fresh(exists(items, lambda node: is_null(number(node.string())))), NAN, extreme)


def _extremes(fold: Fold, context: Context, value: Value) -> NodeSet:
    nodes, extreme = _nodes(context, value), fresh(_extreme(fold, context, value))
    items = select(nodes.items, lambda node: native("=", number(node.string()), extreme))
    return NodeSet(items, nodes.ordered, nodes.distinct)


def _pieces(whole: Term, mark: Term, use: Callable[[Term], Items]) -> Items:
    """The non-empty pieces between marks. An empty mark parts every character."""

    def head(rest: Term) -> Term:
        cases = [(negation(to_boolean(mark)), op("substring", rest, ONE, ONE))]
        return case([*cases, (op("contains", rest, mark), op("before", rest, mark))], rest)

    def tail(rest: Term) -> Term:
        return when(to_boolean(mark), op("after", rest, mark), op("substring_from", rest, const(2)))

    known: list[Term] = []
    rest = whole
    while isinstance(rest, Const) and isinstance(mark, Const) and len(known) <= _UNROLLED_TOKENS:
        if rest == EMPTY:
            return tuple(item for piece in known if piece != EMPTY for item in use(piece))
        known.append(head(rest))
        rest = tail(rest)
    if isinstance(mark, Const) and mark != EMPTY:
        pieces = token_rows(whole, mark)
        (piece,) = pieces.variables
        return each((pieces, *where(to_boolean(piece))), (Key(pieces.index),), use(piece))
    index, rest = integer("token"), Var("rest", Type.STRING, nullable=False)
    step = Successor(where(to_boolean(rest)), (add(index, ONE), tail(rest)))
    rows = Recurse("tokens", (index, rest), (ONE, whole), (step,))
    return each((rows, *where(to_boolean(head(rest)))), (Key(index),), use(head(rest)))


def _tokens(context: Context, whole: Term, mark: Term) -> NodeSet:
    name = results.QName.of(Name("token"))
    items = _pieces(whole, mark, lambda piece: (results.element(name, (), results.characters(piece)),))
    return NodeSet(lookups.built_root(items, context).along(Axis.CHILD))


def _split(context: Context, value: Value, mark: Value | None = None) -> NodeSet:
    return _tokens(context, string(value), const(" ") if mark is None else string(mark))


def _tokenize(context: Context, value: Value, marks: Value | None = None) -> NodeSet:
    delimiters = const("\t\r\n ") if marks is None else string(marks)
    mark = op("substring", delimiters, ONE, ONE)
    whole = op("translate", string(value), delimiters, op("repeat", mark, op("length", delimiters)))
    return _tokens(context, whole, mark)


def _replace(context: Context, value: Value, search: Value, replacement: Value) -> Term:
    if isinstance(search, NodeSet) and not search.single:
        raise context.refusal("str:replace() with several strings to search for", "nest one call for each")
    whole, old, new = string(value), string(search), string(replacement)
    replaced = op("replace", whole, old, new)
    if to_boolean(old) == TRUE or new == EMPTY:
        return when(to_boolean(old), replaced, whole)
    # An empty string is found between any two characters.
    spaced = joined(
        _pieces(whole, EMPTY, lambda piece: results.characters(concat(new, piece))), lambda c: c.value
    )
    searched = exists(search.items) if isinstance(search, NodeSet) else TRUE
    return case([(to_boolean(old), replaced), (searched, op("after", spaced, new))], whole)


def _padding(_: Context, length: Value, filler: Value | None = None) -> Term:
    unit = const(" ") if filler is None else string(filler)
    unit = when(to_boolean(unit), unit, const(" "))
    size = coalesce(clamped(rounded("floor", number(length)), 0, _LONGEST_PADDING), ZERO)
    return bind(size, lambda known: op("substring", op("repeat", unit, known), ONE, known), "size")


def _concat(context: Context, value: Value) -> Term:
    return joined(_nodes(context, value).in_order(), lambda node: node.string())


def _node_set(context: Context, value: Value) -> NodeSet:
    return lookups.node_set(context, value)


# Each with the fewest and the most arguments that it takes.
FUNCTIONS: Mapping[tuple[str, str], tuple[Callable[..., Value], int, int]] = {
    (COMMON, "node-set"): (_node_set, 1, 1),
    ("urn:schemas-microsoft-com:xslt", "node-set"): (_node_set, 1, 1),
    ("http://xml.apache.org/xalan", "nodeset"): (_node_set, 1, 1),
    ("http://xml.apache.org/xslt", "nodeset"): (_node_set, 1, 1),
    (COMMON, "object-type"): (_object_type, 1, 1),
    (SETS, "distinct"): (_distinct, 1, 1),
    (SETS, "difference"): (partial(_sieve, False), 2, 2),
    (SETS, "intersection"): (partial(_sieve, True), 2, 2),
    (SETS, "has-same-node"): (lambda *arguments: exists(_sieve(True, *arguments).items), 2, 2),
    (MATH, "min"): (partial(_extreme, Fold.MIN), 1, 1),
    (MATH, "max"): (partial(_extreme, Fold.MAX), 1, 1),
    (MATH, "lowest"): (partial(_extremes, Fold.MIN), 1, 1),
    (MATH, "highest"): (partial(_extremes, Fold.MAX), 1, 1),
    (MATH, "abs"): (lambda _, value: op("abs", double(number(value))), 1, 1),
    (STRINGS, "tokenize"): (_tokenize, 1, 2),
    (STRINGS, "split"): (_split, 1, 2),
    (STRINGS, "replace"): (_replace, 3, 3),
    (STRINGS, "padding"): (_padding, 1, 2),
    (STRINGS, "concat"): (_concat, 1, 1),
    **{(dates.DATES, name): function for name, function in dates.FUNCTIONS.items()},
}
