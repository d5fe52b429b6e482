"""Move what lies too deep for the parser to the WITH clause.

SQLite expands a definition where it is mentioned, so what is moved sees the same rows as before. A tree that
is shared is changed in place, for all that share it, and is defined once.
"""

from __future__ import annotations

from sqlglot import exp

from xslt2sql.sql.blocks import table
from xslt2sql.sql.measures import Measures, children
from xslt2sql.sql.writer import Writer

_AT_TOP = 10  # the stack at the start of a definition
_MOVED = 14  # the depth of what stands in for a moved value
_WORTH_MOVING = 26


class Flattening:
    def __init__(self, writer: Writer, measures: Measures, limit: int) -> None:
        self._writer, self._measures, self._limit = writer, measures, limit
        self._values: dict[int, exp.Expr] = {}  # what stands in for each moved value
        self._tables: dict[int, str] = {}

    def flatten(self, node: exp.Expr, used: int = _AT_TOP) -> None:
        measure, limit = self._measures.of, self._limit
        if used + measure(node)[1] <= limit:
            return
        for key, index, child, cost in list(children(node)):
            here = used + cost
            if here + measure(child)[1] <= limit:
                continue
            moved = self._moved(child, here) if here > _WORTH_MOVING else None
            if moved is None:
                self.flatten(child, here)
            elif index is None:
                node.args[key] = moved
            else:
                node.args[key][index] = moved
        self._measures.forget(node)

    def _moved(self, node: exp.Expr, used: int) -> exp.Expr | None:
        writer = self._writer
        if isinstance(node, exp.Subquery) and node.alias:
            query = node.this
            if id(query) not in self._tables:
                self._tables[id(query)] = name = writer.names.new("nested")
                writer.definitions[name], writer.materialised[name] = query, False
                self.flatten(query)
            return table(self._tables[id(query)], node.alias)
        # A value that is moved costs a subquery, so move the innermost, which are seldom computed.
        if id(node) not in writer.movable or self._fits(node, self._limit - used):
            return None
        if id(node) not in self._values:
            self._values[id(node)] = writer.defined("nested", node, expanded=True)
            self.flatten(next(reversed(writer.definitions.values())))
        return self._values[id(node)]

    def _fits(self, node: exp.Expr, room: int) -> bool:
        """Whether a tree is shallow enough once all that can be moved out of it has been."""
        for _, _, child, cost in children(node):
            if cost + self._measures.of(child)[1] <= room:
                continue
            if cost + _MOVED > room:
                return False
            if id(child) not in self._writer.movable and not self._fits(child, room - cost):
                return False
        return True
