"""The small programs behind `publish` and `xpath`, so that there is one way from a tree to SQL."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from viewtree.errors import Place
from viewtree.model import Kind, Name
from xslt2sql.binding.nodes import Node
from xslt2sql.binding.nodesets import NodeSet
from xslt2sql.binding.stored import StoredNode
from xslt2sql.interface import Event, Output
from xslt2sql.qtree import results as r
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.logic import coalesce
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import op
from xslt2sql.qtree.streams import choose, flat_map
from xslt2sql.qtree.terms import EMPTY, Term, const
from xslt2sql.serialiser.markup import Markup
from xslt2sql.syntax import expressions as x
from xslt2sql.syntax import instructions as i
from xslt2sql.syntax.declarations import DecimalFormat, Rule, Stylesheet, Template
from xslt2sql.translate.context import Context
from xslt2sql.translate.instructions.constructors import copy_of
from xslt2sql.translate.values import string
from xslt2sql.translate.xpath.operands import nodes_of, value_of


def copying(xpath: x.XPath, parameters: Iterable[str], output: Output) -> Stylesheet:
    """A stylesheet that is one xsl:copy-of."""
    place = xpath.place
    template = Template(place, 'match="/"', (), (i.CopyOf(place, xpath),))
    rule = Rule(x.XPath(x.Root(), "/", place, {}), template, 0, 0.5)
    empty = x.XPath(x.Literal(""), "''", place, {})
    declared = {Name(name): i.Variable(place, Name(name), empty, ()) for name in parameters}
    formats: dict[Name | None, DecimalFormat] = {None: DecimalFormat()}
    return Stylesheet(
        place, {None: (rule,)}, {}, declared, frozenset(declared), {}, {}, formats, (), output, {}
    )


def publishing() -> Stylesheet:
    return copying(x.XPath(x.Root(), "/", Place("<publish>"), {}), (), Output("xml", encoding="UTF-8"))


@dataclass
class Question:
    """An XPath expression asked at the root. Its type is known once it is translated."""

    xpath: x.XPath
    labels: bool = False  # give the label of each stored node instead of its content
    type: str = ""

    def __call__(self, context: Context) -> Items:
        if self.labels:
            return flat_map(nodes_of(self.xpath, context).in_order(), lambda node: _label(node, context))
        value = value_of(self.xpath, context)
        if isinstance(value, NodeSet):
            self.type = "node-set"
            return flat_map(
                value.in_order(), lambda node: (r.Signal(Event.ITEM, EMPTY), *self._shown(node, context))
            )
        assert isinstance(value, Term)
        self.type = "number" if value.type is Type.INTEGER else value.type.value
        if value.type is Type.NUMBER:
            return (r.Write(coalesce(op("exact_text", value), const("NaN"))),)
        return (r.Write(string(value)),)

    def _shown(self, node: Node, context: Context) -> Items:
        markup = Markup(Output("xml"), html=False)
        return choose(
            (condition, markup.document(copy_of(NodeSet((known,)), context)))
            if kind in (Kind.ROOT, Kind.ELEMENT)
            else (condition, (r.Write(known.string()),))
            for kind, (condition, known) in node.kinds().items()
        )


def _label(node: Node, context: Context) -> Items:
    if not isinstance(node, StoredNode):
        raise context.error("an edit cannot address namespace nodes, or nodes of another document")
    return (r.Signal(Event.ITEM, node.label),)
