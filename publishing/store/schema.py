"""The store's tables, in format 1. docs/store.md describes each column."""

from __future__ import annotations

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import mysql

from publishing.store.labels import MAX_LABEL

FORMAT = 1
LIVE = 2**31 - 1  # the `died` of a node that is in the newest version of its tree
MAX_NAME = 255

_MYSQL = ("mysql", "mariadb")
_LABEL = (
    sa.Text()
    .with_variant(sa.Text(collation="C"), "postgresql")
    .with_variant(mysql.VARCHAR(MAX_LABEL + 1, charset="ascii", collation="ascii_nopad_bin"), *_MYSQL)
)
_NAME = sa.Text().with_variant(sa.String(MAX_NAME), *_MYSQL)
_TEXT = sa.Text().with_variant(mysql.LONGTEXT(), *_MYSQL)
_SHORT = sa.String(64)

metadata = sa.MetaData()


def _table(name: str, *columns: sa.schema.SchemaItem) -> sa.Table:
    innodb = {"engine": "InnoDB", "charset": "utf8mb4", "collate": "utf8mb4_nopad_bin"}
    options: dict[str, Any] = {f"{dialect}_{key}": innodb[key] for dialect in _MYSQL for key in innodb}
    return sa.Table(f"xslt2sql_{name}", metadata, *columns, sqlite_with_rowid=False, **options)


def _integer(name: str, *, key: bool = False) -> sa.Column[int]:
    return sa.Column(name, sa.Integer, nullable=False, primary_key=key, autoincrement=False)


def is_indexed(dialect: str) -> bool:
    # DuckDB scans and hashes. Its indexes serve no ranges, and would only slow a load.
    return dialect != "duckdb"


def _if_indexed(*_: object, dialect: sa.Dialect, **__: object) -> bool:
    return is_indexed(dialect.name)


# One row. Every writer locks it first. Ids are never used twice, so an old Document cannot meet a new tree.
store = _table("store", _integer("format", key=True), _integer("last_tree"), _integer("last_path"))

# A tree is one loaded file with the edits made to it since.
trees = _table(
    "tree",
    _integer("id", key=True),
    sa.Column("digest", _SHORT, nullable=False),
    sa.Column("base", _TEXT, nullable=False),
    sa.Column("entities", _TEXT, nullable=False),
    sa.Column("id_attributes", _TEXT, nullable=False),
)

versions = _table(
    "version",
    sa.Column("name", _NAME, primary_key=True),
    _integer("number", key=True),
    _integer("tree"),
    sa.Column("cause", _SHORT, nullable=False),
    sa.Column("started", _SHORT, nullable=False),
    sa.Column("ended", _SHORT),
    sa.Index("xslt2sql_version_tree", "tree", "number").ddl_if(callable_=_if_indexed),
)

paths = _table(
    "path",
    _integer("tree", key=True),
    _integer("id", key=True),
    sa.Column("parent", sa.Integer),
    _integer("born"),
    sa.Column("kind", _SHORT, nullable=False),
    sa.Column("prefix", _TEXT, nullable=False),
    sa.Column("local_name", _TEXT, nullable=False),
    sa.Column("uri", _TEXT, nullable=False),
    sa.Column("declarations", _TEXT, nullable=False),
    sa.Column("is_id", sa.Boolean, nullable=False),
    sa.Column("blank", sa.Boolean, nullable=False),
)

NODE_INDEXES = (("label", "born"), ("path", "label", "born", "died", "parent_size"))


nodes = _table(
    "node",
    sa.Column("label", _LABEL, nullable=False),
    _integer("born"),
    _integer("died"),
    _integer("parent_size"),
    _integer("path"),
    sa.Column("value", _TEXT),
    sa.PrimaryKeyConstraint(*NODE_INDEXES[0]).ddl_if(callable_=_if_indexed),
    # It holds every column but the value, so a step to elements never visits the table.
    sa.Index("xslt2sql_node_path", *NODE_INDEXES[1]).ddl_if(callable_=_if_indexed),
)

# Of attributes, whose path ids are odd. With text as well, a load would take half as long again.
value_index = sa.Index(
    "xslt2sql_node_value", nodes.c.path, nodes.c.value, nodes.c.label, sqlite_where=sa.text("path & 1")
).ddl_if("sqlite")
