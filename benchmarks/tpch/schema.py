"""The TPC-H tables, with their keys and the usual indexes on foreign keys."""

from __future__ import annotations

from dataclasses import dataclass

MONEY = "DECIMAL(15,2)"


@dataclass(frozen=True)
class Table:
    name: str
    columns: dict[str, str]  # none is nullable
    key: str
    references: dict[str, str]  # from columns to the table whose key they hold
    indexes: tuple[str, ...] = ()  # for the foreign keys that are no prefix of `key`


# In an order in which they can be loaded.
TABLES = (
    Table(
        "region",
        {"r_regionkey": "INTEGER", "r_name": "VARCHAR(25)", "r_comment": "VARCHAR(152)"},
        key="r_regionkey",
        references={},
    ),
    Table(
        "nation",
        {
            "n_nationkey": "INTEGER",
            "n_name": "VARCHAR(25)",
            "n_regionkey": "INTEGER",
            "n_comment": "VARCHAR(152)",
        },
        key="n_nationkey",
        references={"n_regionkey": "region"},
        indexes=("n_regionkey",),
    ),
    Table(
        "supplier",
        {
            "s_suppkey": "INTEGER",
            "s_name": "VARCHAR(25)",
            "s_address": "VARCHAR(40)",
            "s_nationkey": "INTEGER",
            "s_phone": "VARCHAR(15)",
            "s_acctbal": MONEY,
            "s_comment": "VARCHAR(101)",
        },
        key="s_suppkey",
        references={"s_nationkey": "nation"},
        indexes=("s_nationkey",),
    ),
    Table(
        "part",
        {
            "p_partkey": "INTEGER",
            "p_name": "VARCHAR(55)",
            "p_mfgr": "VARCHAR(25)",
            "p_brand": "VARCHAR(10)",
            "p_type": "VARCHAR(25)",
            "p_size": "INTEGER",
            "p_container": "VARCHAR(10)",
            "p_retailprice": MONEY,
            "p_comment": "VARCHAR(23)",
        },
        key="p_partkey",
        references={},
    ),
    Table(
        "partsupp",
        {
            "ps_partkey": "INTEGER",
            "ps_suppkey": "INTEGER",
            "ps_availqty": "INTEGER",
            "ps_supplycost": MONEY,
            "ps_comment": "VARCHAR(199)",
        },
        key="ps_partkey, ps_suppkey",
        references={"ps_partkey": "part", "ps_suppkey": "supplier"},
        indexes=("ps_suppkey",),
    ),
    Table(
        "customer",
        {
            "c_custkey": "INTEGER",
            "c_name": "VARCHAR(25)",
            "c_address": "VARCHAR(40)",
            "c_nationkey": "INTEGER",
            "c_phone": "VARCHAR(15)",
            "c_acctbal": MONEY,
            "c_mktsegment": "VARCHAR(10)",
            "c_comment": "VARCHAR(117)",
        },
        key="c_custkey",
        references={"c_nationkey": "nation"},
        indexes=("c_nationkey",),
    ),
    Table(
        "orders",
        {
            "o_orderkey": "INTEGER",
            "o_custkey": "INTEGER",
            "o_orderstatus": "VARCHAR(1)",
            "o_totalprice": MONEY,
            "o_orderdate": "DATE",
            "o_orderpriority": "VARCHAR(15)",
            "o_clerk": "VARCHAR(15)",
            "o_shippriority": "INTEGER",
            "o_comment": "VARCHAR(79)",
        },
        key="o_orderkey",
        references={"o_custkey": "customer"},
        indexes=("o_custkey",),
    ),
    Table(
        "lineitem",
        {
            "l_orderkey": "INTEGER",
            "l_partkey": "INTEGER",
            "l_suppkey": "INTEGER",
            "l_linenumber": "INTEGER",
            "l_quantity": MONEY,
            "l_extendedprice": MONEY,
            "l_discount": MONEY,
            "l_tax": MONEY,
            "l_returnflag": "VARCHAR(1)",
            "l_linestatus": "VARCHAR(1)",
            "l_shipdate": "DATE",
            "l_commitdate": "DATE",
            "l_receiptdate": "DATE",
            "l_shipinstruct": "VARCHAR(25)",
            "l_shipmode": "VARCHAR(10)",
            "l_comment": "VARCHAR(44)",
        },
        key="l_orderkey, l_linenumber",
        references={
            "l_orderkey": "orders",
            "l_partkey": "part",
            "l_suppkey": "supplier",
            "l_partkey, l_suppkey": "partsupp",
        },
        indexes=("l_partkey, l_suppkey", "l_suppkey"),
    ),
)

KEYS = {table.name: table.key for table in TABLES}
TYPES = {column: kind for table in TABLES for column, kind in table.columns.items()}
