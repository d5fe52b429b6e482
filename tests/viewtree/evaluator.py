"""Publishes a viewtree without the compiler: one query for each parent row, and Python for the rest.

It also holds the model to its word. Keys must tell rows apart, and what is said never to be NULL must not be.
"""

import datetime
from decimal import Decimal

from lxml import etree
from sqlglot import exp

from viewtree.engines import engine_named
from viewtree.model import Kind, Sql
from viewtree.reader.checking import mention
from viewtree.tables import ORDINAL, Family

AS_TEXT = (Family.UUID, Family.JSON, Family.OTHER, Family.ARRAY, Family.INTERVAL, Family.ZONED_TIME)


def publish(view, connection):
    """The document's element."""
    holder = etree.Element("holder")
    Evaluator(view, connection).element(view.root.children[0], holder, {}, {})
    return etree.fromstring(etree.tostring(holder[0], encoding="utf-8"))


def _values(node):
    """The expressions that are evaluated for the same row as a node."""
    yield from (part for part in node.parts if isinstance(part, Sql))
    if node.presence:
        yield node.presence.value
    for child in node.children:
        if not child.source:
            yield from _values(child)


def _handle(use):
    """The integer columns by which one row of a table is found again."""
    key = [use.table.column(name) for name in use.table.key]
    return key if key and all(column.type.family is Family.INTEGER for column in key) else [ORDINAL]


class Evaluator:
    def __init__(self, view, connection):
        self.view = view
        self.connection = connection
        self.dialect = engine_named(view.dialect).grammar
        self.aliases = {}
        self.texts = {}

    def element(self, node, parent, pins, row):
        shape = node
        for _ in range(node.recursion.depth if node.recursion else 0):
            shape = self.view.parents[shape]
        if node.recursion:
            (use,) = shape.source.uses
            levels = [{**pins, use: found[node.source.uses[0]]} for found in self.chosen(node, pins, use)]
        else:
            levels = [{**pins, **found} for found in self.chosen(node, pins)] if node.source else [pins]
        for level in levels:
            if node.source or node is self.view.root.children[0]:
                row = self.row(shape, level)
            if self.exists(shape, row):
                self.fill(shape, parent, level, row)

    def fill(self, node, parent, pins, row):
        namespaces = {prefix or None: uri for prefix, uri in node.namespaces}
        if parent.nsmap.get(None):
            namespaces.setdefault(None, "")
        element = etree.SubElement(
            parent, etree.QName(node.name.uri or None, node.name.local), {}, namespaces
        )
        for child in node.children:
            text = "".join(p if isinstance(p, str) else spell(row[p], p.type) for p in child.parts)
            if child.kind is Kind.ELEMENT:
                self.element(child, element, pins, row)
            elif child.kind is Kind.ATTRIBUTE:
                if self.exists(child, row):
                    element.set(etree.QName(child.name.uri or None, child.name.local), text)
            elif len(element):
                element[-1].tail = (element[-1].tail or "") + text
            else:
                element.text = (element.text or "") + text

    def exists(self, node, row):
        return not node.presence or (row[node.presence.value] is None) == node.presence.null

    def row(self, node, pins):
        values = list(dict.fromkeys(_values(node)))
        (found,) = self.select(["1", *map(self.fetched, values)], pins, pins, [])
        row = dict(zip(values, found[1:], strict=True))
        assert all(value.nullable or cell is not None for value, cell in row.items())
        return row

    def chosen(self, node, pins, above=None):
        """The rows of a node's source, in order, each as a handle for each of its tables."""
        source = node.source
        conditions = [f"({self.text(condition)})" for condition in source.conditions]
        if above:
            conditions += [
                f"{self.column(source.uses[0], inner)} = {self.column(above, outer)}"
                for inner, outer in zip(node.recursion.columns, above.table.key, strict=True)
            ]
        terms = [(o.value, o.descending, o.nulls_first) for o in source.order]
        terms += [(value, False, True) for value in source.key]
        items = [
            f"DENSE_RANK() OVER (ORDER BY {self.text(value)})"
            if isinstance(value.tree, exp.Collate)
            else self.fetched(value)
            for value, _, _ in terms
        ]
        items += [self.column(use, column.name) for use in source.uses for column in _handle(use)]
        rows = self.select(items, [*pins, *source.uses], pins, conditions)
        assert len({row[len(source.order) : len(terms)] for row in rows}) == len(rows), "the key repeats"
        for i, (_, descending, nulls_first) in reversed(list(enumerate(terms))):
            rows.sort(key=lambda r: ((r[i] is None) == (nulls_first == descending), r[i]), reverse=descending)
        for row in rows:
            cells = iter(row[len(terms) :])
            yield {use: [next(cells) for _ in _handle(use)] for use in source.uses}

    def select(self, items, uses, pins, conditions):
        conditions = conditions + [
            f"{self.column(use, column.name)} = {cell}"
            for use, cells in pins.items()
            for column, cell in zip(_handle(use), cells, strict=True)
        ]
        query = f"SELECT {', '.join(items)}"
        query += f" FROM {', '.join(map(self.table, uses))}" if uses else ""
        query += f" WHERE {' AND '.join(conditions)}" if conditions else ""
        result = self.connection.exec_driver_sql(query, execution_options={"no_parameters": True})
        return [tuple(row) for row in result]

    def alias(self, use):
        return self.aliases.setdefault(use, f"u{len(self.aliases)}")

    def quoted(self, name):
        mark = "`" if self.view.dialect == "mysql" else '"'
        return mark + name.replace(mark, mark * 2) + mark

    def column(self, use, name):
        return f"{self.alias(use)}.{self.quoted(name)}"

    def table(self, use):
        if use not in self.texts:
            alias, table = self.alias(use), use.table
            text = mention(table, alias).sql(self.dialect)
            if _handle(use) == [ORDINAL]:
                sources = [node.source for node in self.view.root.walk() if node.source]
                values = [value for s in sources for value in (*s.key, *(o.value for o in s.order))]
                hidden = {c for v in values for u, c in v.columns if u is use} - {*table.columns, ORDINAL}
                order = ", ".join(f"CAST({self.quoted(c.name)} AS {self.string})" for c in table.columns)
                extra = "".join(f", {column.name} AS {column.name}" for column in hidden)
                number = f"ROW_NUMBER() OVER (ORDER BY {order}) AS {ORDINAL.name}"
                text = f"(SELECT {alias}.*{extra}, {number} FROM {text}) AS {alias}"
            self.texts[use] = text
        return self.texts[use]

    @property
    def string(self):
        return "CHAR" if self.view.dialect == "mysql" else "TEXT"

    def fetched(self, value):
        if value.type.family is Family.ZONED_TIMESTAMP and self.view.dialect == "duckdb":
            return f"({self.text(value)}) AT TIME ZONE 'UTC'"
        as_text = value.type.family in AS_TEXT and value.type.native != "tid"
        return f"CAST({self.text(value)} AS {self.string})" if as_text else self.text(value)

    def text(self, value):
        def named(node):
            if not isinstance(node, exp.Placeholder):
                return node
            use, column = value.columns[int(node.name[1:])]
            return exp.column(column.name, self.alias(use), quoted=True)

        if value not in self.texts:
            self.texts[value] = value.tree.transform(named).sql(self.dialect)
        return self.texts[value]


def spell(value, type):
    match value, type.family:
        case None, _:
            return ""
        case 0 | 1, Family.BOOLEAN:
            return "true" if value else "false"
        case int() | float() | Decimal(), _:
            whole, _, fraction = format(Decimal(str(value)), "f").partition(".")
            fraction = fraction.rstrip("0").ljust(type.scale or 0, "0")
            return f"{whole}.{fraction}" if fraction else whole
        case bytes(), _:
            return value.hex().upper()
        case datetime.datetime() | datetime.time(), family:
            if value.tzinfo:
                value = value.astimezone(datetime.UTC).replace(tzinfo=None)
            text = value.isoformat()
            return (text.rstrip("0") if "." in text else text) + "Z" * (family is Family.ZONED_TIMESTAMP)
        case datetime.timedelta(), _:
            return str(value).zfill(8)
        case str(), Family.TIMESTAMP:
            return value.replace(" ", "T")
    return str(value).rstrip(" ") if type.padded else str(value)
