"""The result of an XPath expression, as a Python value or as lines of text."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass

from publishing.runtime.control import Control
from publishing.runtime.pieces import Item, Pieces
from publishing.runtime.query import Query
from xslt2sql.statement import Format

XPathValue = bool | float | str | list[str]


def evaluate(query: Query, control: Control) -> XPathValue:
    items: list[list[str]] = [[]]
    with closing(query.run(control)) as pieces:
        for piece in pieces:
            if isinstance(piece, Item):
                items.append([])
            elif isinstance(piece, str):
                items[-1].append(piece)
    text, *nodes = map("".join, items)
    match query.statement.result_type:
        case "node-set":
            return nodes
        case "number":
            return float(text)
        case "boolean":
            return text == "true"
    return text


@dataclass(frozen=True)
class Lines:
    """The value, or each node, followed by a newline."""

    query: Query
    format: Format = Format("text", "UTF-8", "text/plain")  # noqa: RUF009 - it is frozen

    def run(self, control: Control) -> Pieces:
        unfinished = self.query.statement.result_type != "node-set"
        with closing(self.query.run(control)) as pieces:
            for piece in pieces:
                if not isinstance(piece, Item):
                    yield piece
                elif unfinished:
                    yield "\n"
                else:
                    unfinished = True
        if unfinished:
            yield "\n"

    def plan(self, control: Control, analyse: bool) -> str:
        return self.query.plan(control, analyse)
