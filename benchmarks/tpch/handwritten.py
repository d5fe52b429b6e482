"""SQL that builds a document, as an expert in each engine would write it.

No one shape is the fastest everywhere, so each document is written in three, and the fastest counts.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from string import Formatter

from benchmarks.tpch.schema import MONEY, TABLES, TYPES

QUERIES = Path(__file__).parent / "queries"

SETTINGS = {"mysql": ("SET group_concat_max_len = 16777216",), "duckdb": ("SET enable_progress_bar = false",)}

Script = tuple[str, ...]  # statements whose first columns, joined in order, are a document


@dataclass(frozen=True)
class Loop:
    """An element for each row of a table."""

    table: str
    key: str  # identifies a row under its parent, and orders the rows
    start: str  # markup with `{column}` in it, up to the inner elements
    end: str
    parent: str = ""  # the column that holds the key of the enclosing loop


Layout = Sequence[str | Sequence[Loop]]  # fixed markup, and nests of loops from the outside in


def _fields(**columns: str) -> str:
    return "".join(f"<{name}>{{{column}}}</{name}>" for name, column in columns.items())


REPORT: Layout = (
    "<report>",
    (
        Loop("customer", "c_custkey", '<customer id="{c_custkey}"><name>{c_name}</name>', "</customer>"),
        Loop("orders", "o_orderkey", '<order id="{o_orderkey}" date="{o_orderdate}" total="{o_totalprice}">',
             "</order>", "o_custkey"),
        Loop("lineitem", "l_linenumber", '<line part="{l_partkey}" quantity="{l_quantity}">{l_extendedprice}',
             "</line>", "l_orderkey"),
    ),
    "</report>",
)  # fmt: skip

EXPORT: Layout = (
    "<tpch><regions>",
    (
        Loop("region", "r_regionkey", '<region id="{r_regionkey}">'
             + _fields(name="r_name", comment="r_comment"), "</region>"),
        Loop("nation", "n_nationkey", '<nation id="{n_nationkey}">'
             + _fields(name="n_name", comment="n_comment"), "</nation>", "n_regionkey"),
    ),
    "</regions><suppliers>",
    (
        Loop("supplier", "s_suppkey", '<supplier id="{s_suppkey}" nation="{s_nationkey}">'
             + _fields(name="s_name", address="s_address", phone="s_phone", balance="s_acctbal",
                       comment="s_comment"), "</supplier>"),
    ),
    "</suppliers><parts>",
    (
        Loop("part", "p_partkey", '<part id="{p_partkey}">'
             + _fields(name="p_name", manufacturer="p_mfgr", brand="p_brand", type="p_type", size="p_size",
                       container="p_container", price="p_retailprice", comment="p_comment"), "</part>"),
        Loop("partsupp", "ps_suppkey", '<supply supplier="{ps_suppkey}">'
             + _fields(available="ps_availqty", cost="ps_supplycost", comment="ps_comment"),
             "</supply>", "ps_partkey"),
    ),
    "</parts><customers>",
    (
        Loop("customer", "c_custkey", '<customer id="{c_custkey}" nation="{c_nationkey}">'
             + _fields(name="c_name", address="c_address", phone="c_phone", balance="c_acctbal",
                       segment="c_mktsegment", comment="c_comment"), "</customer>"),
        Loop("orders", "o_orderkey", '<order id="{o_orderkey}">'
             + _fields(status="o_orderstatus", total="o_totalprice", date="o_orderdate",
                       priority="o_orderpriority", clerk="o_clerk", shippriority="o_shippriority",
                       comment="o_comment"), "</order>", "o_custkey"),
        Loop("lineitem", "l_linenumber",
             '<line number="{l_linenumber}" part="{l_partkey}" supplier="{l_suppkey}">'
             + _fields(quantity="l_quantity", price="l_extendedprice", discount="l_discount", tax="l_tax",
                       returnflag="l_returnflag", status="l_linestatus", shipdate="l_shipdate",
                       commitdate="l_commitdate", receiptdate="l_receiptdate", instructions="l_shipinstruct",
                       shipmode="l_shipmode", comment="l_comment"), "</line>", "l_orderkey"),
    ),
    "</customers></tpch>",
)  # fmt: skip

# PostgreSQL's own export. It is another document than the view's: the same values, table by table.
QUERY_TO_XML: Script = tuple(
    f"SELECT query_to_xml('SELECT * FROM {table.name}', false, false, '')" for table in TABLES
)


def query(name: str, engine: str, params: dict[str, float]) -> str:
    """The SQL in `queries/` that gives the rows of the stylesheet of the same name."""
    sql = (QUERIES / f"{name}.sql").read_text().format_map(params)
    if engine == "sqlite":
        return re.sub(r"extract\(year FROM (\w+)\)", r"substr(\1, 1, 4)", sql)
    return sql


def scripts(layout: Layout, engine: str, only: float | None = None) -> dict[str, Script]:
    """The document in each shape. `only` is the key of the one outermost row that is wanted."""
    shapes = {"grouped": _grouped, "nested": _nested, "union": _union}
    if only is not None:
        del shapes["grouped"]  # it would read every row
    return {
        name: tuple(
            f"SELECT '{part}'" if isinstance(part, str) else shape(part, engine, only) for part in layout
        )
        for name, shape in shapes.items()
    }


def _nested(loops: Sequence[Loop], engine: str, only: float | None) -> str:
    """Each inner loop is a correlated subquery."""
    inner = None
    for outer, loop in reversed(list(pairwise(loops))):
        text, rows = _element(loop, engine, inner), f"FROM {loop.table} WHERE {loop.parent} = {outer.key}"
        if engine == "sqlite":
            inner = f"(SELECT group_concat(xml, '') FROM (SELECT {text} AS xml {rows} ORDER BY {loop.key}))"
        else:
            inner = f"(SELECT {_aggregate(text, loop.key, engine)} {rows})"
    top = loops[0]
    return f"SELECT {_element(top, engine, inner)} FROM {top.table}{_where(top.key, only)} ORDER BY {top.key}"


def _grouped(loops: Sequence[Loop], engine: str, only: float | None) -> str:
    """Each inner loop is grouped by its parent, then joined to it."""
    inner, join = None, ""
    for outer, loop in reversed(list(pairwise(loops))):
        text, rows = _element(loop, engine, inner), f"FROM {loop.table}{join}"
        if engine == "sqlite":
            whole = "group_concat(xml, '')"
            rows = f"FROM (SELECT {loop.parent}, {text} AS xml {rows} ORDER BY {loop.parent}, {loop.key})"
        else:
            whole = _aggregate(text, loop.key, engine)
        groups = f"SELECT {loop.parent}, {whole} AS children {rows} GROUP BY {loop.parent}"
        inner, join = "children", f" LEFT JOIN ({groups}) AS grouped ON {loop.parent} = {outer.key}"
    top = loops[0]
    rows = f"FROM {top.table}{join}{_where(top.key, only)}"
    return f"SELECT {_element(top, engine, inner)} {rows} ORDER BY {top.key}"


def _union(loops: Sequence[Loop], engine: str, only: float | None) -> str:
    """Start tags and end tags are rows, sorted by their keys."""
    before, after = "-1", "2147483647"
    branches = []
    for depth, loop in enumerate(loops):
        path = loops[1 : depth + 1]  # the outermost key is in the second table, so the first is not joined
        keys = [step.parent for step in path] + [loop.key]
        rows = (path[0] if path else loop).table + "".join(
            f" JOIN {step.table} ON {step.parent} = {outer.key}" for outer, step in pairwise(path)
        )
        pieces = [(_markup(loop.start, engine), before), (f"'{loop.end}'", after)]
        for text, filler in pieces if loop is not loops[-1] else [(_element(loop, engine, None), "")]:
            padded = keys + [filler] * (len(loops) - len(keys))
            columns = ", ".join(f"{key} AS k{i}" for i, key in enumerate(padded))
            branches.append(f"SELECT {text} AS xml, {columns} FROM {rows}{_where(keys[0], only)}")
    order = ", ".join(f"k{i}" for i in range(len(loops)))
    return f"SELECT xml FROM ({' UNION ALL '.join(branches)}) AS pieces ORDER BY {order}"


def _where(key: str, only: float | None) -> str:
    return "" if only is None else f" WHERE {key} = {only}"


def _aggregate(text: str, order: str, engine: str) -> str:
    if engine == "mysql":
        return f"group_concat({text} ORDER BY {order} SEPARATOR '')"
    return f"string_agg({text}, '' ORDER BY {order})"


def _element(loop: Loop, engine: str, inner: str | None) -> str:
    return _markup(loop.start + ("{inner}" if inner else "") + loop.end, engine, inner)


def _markup(template: str, engine: str, inner: str | None = None) -> str:
    pattern, values, parts = "", [], []
    for literal, column, _, _ in Formatter().parse(template):
        pattern += literal
        if literal:
            parts.append(f"'{literal}'")
        if column:
            pattern += {MONEY: "%.2f", "INTEGER": "%d"}.get(TYPES.get(column, ""), "%s")
            values.append(f"coalesce({inner}, '')" if column == "inner" else _escaped(column))
            parts.append(values[-1])
    # SQLite needs printf to pad decimals, and one call is faster than a chain of `||`.
    return (
        f"printf('{pattern}', {', '.join(values)})" if engine == "sqlite" else f"concat({', '.join(parts)})"
    )


def _escaped(column: str) -> str:
    if TYPES[column].startswith("VARCHAR"):
        return f"replace(replace(replace({column}, '&', '&amp;'), '<', '&lt;'), '>', '&gt;')"
    return column
