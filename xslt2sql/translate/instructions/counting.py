"""xsl:number. Where the specification is unclear about `from`, libxslt is followed."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from xslt2sql.binding.nodes import Node
from xslt2sql.binding.ordering import earlier
from xslt2sql.program import functions as p
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.comparisons import equal_text, native
from xslt2sql.qtree.ir import fresh
from xslt2sql.qtree.logic import all_of, any_of, case, coalesce, negation, when
from xslt2sql.qtree.positions import leading, numbered
from xslt2sql.qtree.primitives import PRIMITIVES, Type
from xslt2sql.qtree.results import characters
from xslt2sql.qtree.scalars import add, arithmetic, bind, clamped, rounded, text, to_boolean, to_string
from xslt2sql.qtree.streams import backwards, count, exists, first, joined, select
from xslt2sql.qtree.terms import EMPTY, FALSE, ONE, TRUE, ZERO, Term, const
from xslt2sql.syntax import instructions as i
from xslt2sql.syntax.expressions import Axis
from xslt2sql.translate.context import Context
from xslt2sql.translate.formats.numbering import format_integer, split_format
from xslt2sql.translate.values import number
from xslt2sql.translate.xpath import conditions
from xslt2sql.translate.xpath.constants import constant, term_by_value
from xslt2sql.translate.xpath.operands import template_value, value_of

Grouping = tuple[str, int] | None


def number_text(counting: p.Count, context: Context) -> Term:
    instruction = counting.number
    written = template_value(instruction.format, context)
    build = partial(_formatted, counting, context, _grouping(instruction, context))
    return term_by_value(written, "xsl:number with a format", context, build)


def _grouping(instruction: i.Number, context: Context) -> Grouping:
    if instruction.grouping_separator is None or instruction.grouping_size is None:
        return None
    separator, size = (
        constant(template_value(part, context), "xsl:number with a grouping", context)
        for part in (instruction.grouping_separator, instruction.grouping_size)
    )
    digits = PRIMITIVES["to_number"].evaluate(size)
    return (separator, int(digits)) if math.isfinite(digits) else None


def _formatted(counting: p.Count, context: Context, grouping: Grouping, written: str) -> Term:
    instruction = counting.number
    prefix, tokens, separators, suffix = split_format(written)
    if instruction.value:
        value = rounded("round", number(value_of(instruction.value, context)))
        return text(prefix, bind(value, partial(_stated, tokens[0], grouping), "number"), suffix)
    counter = _Counter(counting, context.conditionally())
    if instruction.level == "any":
        return text(prefix, format_integer(counter.at_any_level(), tokens[0], grouping), suffix)

    def level(node: Node, position: Term, _: Term) -> Items:
        def styled(value: Term) -> Term:
            pairs = [*zip(["", *separators[1:]], tokens, strict=True), (separators[-1], tokens[-1])]
            *cases, (_, last) = [
                (native("=", position, const(index)), text(separator, format_integer(value, token, grouping)))
                for index, (separator, token) in enumerate(pairs, 1)
            ]
            return case(cases, last)

        return characters(bind(counter.among_siblings(node), styled, "number"))

    levels = counter.nearest() if instruction.level == "single" else counter.line()
    body = joined(numbered(levels, level), lambda piece: piece.value)
    if not prefix and not suffix:
        return body
    return bind(body, lambda known: when(to_boolean(known), text(prefix, known, suffix), EMPTY), "numbers")


def _stated(token: str, grouping: Grouping, value: Term) -> Term:
    whole = value if value.type is Type.INTEGER else clamped(value, 0, 2**53 - 1)
    huge = native(">=", value, const(2.0**53)) if value.type is Type.NUMBER else FALSE
    return coalesce(when(huge, to_string(value), format_integer(whole, token, grouping)), const("NaN"))


class _Counter:
    def __init__(self, instruction: p.Count, context: Context) -> None:
        self.instruction = instruction
        self.context = context
        self.node = context.node

    def counted(self, other: Node) -> Term:
        if self.instruction.counted:
            return conditions.matches_any(other, self.instruction.counted, self.context)
        mine, theirs = self.node.kinds(), other.kinds()
        kind = any_of(*[all_of(mine[each][0], theirs[each][0]) for each in mine if each in theirs])
        one, two = self.node.name, other.name
        return all_of(kind, equal_text(one.local, two.local), equal_text(one.uri, two.uri))

    def line(self) -> Items:
        """The counted ancestors, up to the nearest that matches `from`."""
        counted = select(self.node.along(Axis.ANCESTOR_OR_SELF), self.counted)
        if not (start := self.instruction.start):
            return counted
        starts = select(
            self.node.along(Axis.ANCESTOR_OR_SELF), lambda n: conditions.matches_any(n, start, self.context)
        )
        return select(
            counted, lambda node: negation(fresh(exists(starts, lambda n: negation(earlier(n, node)))))
        )

    def nearest(self) -> Items:
        if not self.instruction.start and self.counted(self.node) == TRUE:
            return (self.node,)
        return leading(backwards(self.line()))

    def among_siblings(self, node: Node) -> Term:
        return add(count(select(node.along(Axis.PRECEDING_SIBLING), self.counted)), ONE)

    def at_any_level(self) -> Term:
        root = self.node.root()
        if not (start := self.instruction.start):
            return count(self._up_to_here(root, self.counted))

        def starting(node: Node) -> Term:
            return conditions.matches_any(node, start, self.context)

        match select(self.node.along(Axis.ANCESTOR_OR_SELF), starting):
            case (*_, Node() as above) if not select(above.along(Axis.DESCENDANT), starting):
                return count(self._up_to_here(above, self.counted))
        # As a difference, each count depends on one node alone.
        starts = backwards(self._up_to_here(root, starting))
        skipped = first(starts, lambda origin: count(_before(origin, root, self.counted)), Type.INTEGER)
        return arithmetic("-", count(self._up_to_here(root, self.counted)), coalesce(skipped, ZERO))

    def _up_to_here(self, top: Node, test: Callable[[Node], Term]) -> Items:
        return _before(self.node, top, test) + select((self.node,), test)


def _before(end: Node, top: Node, test: Callable[[Node], Term]) -> Items:
    """In document order: the nodes from `top` to before `end` that pass, attributes aside."""
    return select(select(top.along(Axis.DESCENDANT_OR_SELF), test), lambda node: earlier(node, end))
