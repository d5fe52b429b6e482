"""The view as the page shows it: each node with its XPath, and the table or column behind it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sqlglot import exp

from viewtree.model import XML_NAMESPACE, Kind, Name, Sql, View, ViewNode
from xslt2sql.dialects import dialect_named

# Left out, since it would be under every value that may be NULL.
_NIL = Name("nil", "http://www.w3.org/2001/XMLSchema-instance")


@dataclass(frozen=True)
class Entry:
    parent: int | None  # an index into the entries
    kind: str
    step: str
    path: str
    table: str | None  # one node for each row of this
    detail: str | None  # the join and the filter
    value: str | None  # a column, an expression or a constant
    type: str | None
    sampled: str | None  # the XPath of its values


class Tree:
    """Text that is the whole content of an element is shown as that element's value."""

    def __init__(self, view: View) -> None:
        self.namespaces: dict[str, str] = {}  # XPath has no default namespace, so each gets a prefix
        self.entries: list[Entry] = []
        self._view = view
        pending: list[tuple[ViewNode, str, int | None]] = [
            (node, step, None) for node, step in self._steps(view.root)
        ]
        pending.reverse()
        while pending:
            node, step, parent = pending.pop()
            pending += [(child, further, len(self.entries)) for child, further in self._steps(node)][::-1]
            self.entries.append(self._entry(node, step, parent))

    def _entry(self, node: ViewNode, step: str, parent: int | None) -> Entry:
        path = f"{'' if parent is None else self.entries[parent].path}/{step}"
        leaf = _only_text(node) if node.kind is Kind.ELEMENT else node
        parts = leaf.parts if leaf else ()
        table = detail = None
        if node.source:
            table = ", ".join(use.table.name for use in node.source.uses)
            detail = " AND ".join(map(self._sql, node.source.conditions)) or None
        if node.recursion:
            detail = f"nested again and again, by {', '.join(node.recursion.columns)}"
        value, type = " ".join(repr(p) if isinstance(p, str) else self._sql(p) for p in parts), None
        if len(parts) == 1 and isinstance(parts[0], Sql):
            type = parts[0].type.family.value + (", may be NULL" if parts[0].nullable else "")
        sampled = None if leaf is None else path if leaf is node else f"{path}/text()"
        return Entry(parent, node.kind.value, step, path, table, detail, value or None, type, sampled)

    def _steps(self, parent: ViewNode) -> Iterator[tuple[ViewNode, str]]:
        text = _only_text(parent)
        children = [c for c in parent.children if c is not text and not c.blank and c.name != _NIL]
        alike: dict[tuple[Kind, Name | None], list[ViewNode]] = defaultdict(list)
        for child in children:
            alike[child.kind, child.name].append(child)
        for child in children:
            yield child, self._test(child) + self._predicate(child, alike[child.kind, child.name])

    def _test(self, node: ViewNode) -> str:
        if node.name is None:
            return f"{node.kind.value}()"
        if node.kind is Kind.INSTRUCTION:
            return f"processing-instruction('{node.name}')"
        return "@" * (node.kind is Kind.ATTRIBUTE) + self._qualified(node.name)

    def _qualified(self, name: Name) -> str:
        if not name.uri:
            return name.local
        if name.uri == XML_NAMESPACE:
            return f"xml:{name.local}"
        prefix = next((prefix for prefix, uri in self.namespaces.items() if uri == name.uri), None)
        if prefix is None:
            prefix, number = name.prefix or "ns", 1
            while prefix in self.namespaces or prefix == "xsl":
                number += 1
                prefix = f"{name.prefix or 'ns'}{number}"
            self.namespaces[prefix] = name.uri
        return f"{prefix}:{name.local}"

    def _predicate(self, node: ViewNode, alike: Sequence[ViewNode]) -> str:
        """What tells a node from siblings of its name: a constant attribute, or else a fixed position."""
        if len(alike) == 1 or node.path is not None:
            return ""
        others = [_constants(other) for other in alike if other is not node]
        for name, value in _constants(node).items():
            if not ("'" in value and '"' in value) and all(other.get(name) != value for other in others):
                quote = '"' if "'" in value else "'"
                return f"[@{self._qualified(name)} = {quote}{value}{quote}]"
        before = alike[: alike.index(node) + 1]
        return "" if any(each.source or each.presence for each in before) else f"[{len(before)}]"

    def _sql(self, sql: Sql) -> str:
        def named(node: exp.Expr) -> exp.Expr:
            if not isinstance(node, exp.Placeholder):
                return node
            use, column = sql.columns[int(node.name[1:])]
            return exp.column(column.name, use.alias)

        return sql.tree.transform(named).sql(dialect_named(self._view.dialect).grammar)


def _only_text(node: ViewNode) -> ViewNode | None:
    content = [child for child in node.children if child.kind is not Kind.ATTRIBUTE and not child.blank]
    return content[0] if len(content) == 1 and content[0].kind is Kind.TEXT else None


def _constants(node: ViewNode) -> dict[Name, str]:
    return {
        child.name: "".join(map(str, child.parts))
        for child in node.children
        if child.kind is Kind.ATTRIBUTE and child.name and all(isinstance(part, str) for part in child.parts)
    }
