"""The store's tables, in format 2. docs/store.md describes each column."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

FORMAT = 2
LIVE = 2**31 - 1  # the `died` of a node that is in the newest version of its tree
MAX_NAME = 255

NODE_INDEXES = (("label", "born"), ("path", "label", "born", "died", "parent_size"))

# Four items for each node, in document order: label, parent's size, path, value. A value of "" is a value;
# the root and elements have NO_VALUE. One flat list without None is what the drivers bind fastest.
Rows = list[Any]
NO_VALUE = 0

_SHORT = sa.String(64)


@dataclass(frozen=True)
class Layout:
    """How an engine declares the tables."""

    label: sa.String = field(default_factory=sa.Text)  # must compare by code point
    name: sa.String = field(default_factory=sa.Text)  # is part of a key
    text: sa.String = field(default_factory=sa.Text)  # of any length
    options: Mapping[str, Any] = field(default_factory=dict)  # for each `sa.Table`
    indexed: bool = True


class Tables:
    def __init__(self, layout: Layout) -> None:
        self.metadata = sa.MetaData()

        def table(name: str, *columns: sa.schema.SchemaItem) -> sa.Table:
            return sa.Table(f"xslt2sql_{name}", self.metadata, *columns, **layout.options)

        # One row, which every writer locks first. No id is used twice, so an old Document meets no new tree.
        self.store = table(
            "store", _integer("format", key=True), _integer("last_tree"), _integer("last_path")
        )

        # A tree is one loaded file with the edits made to it since.
        self.trees = table(
            "tree",
            _integer("id", key=True),
            sa.Column("digest", _SHORT, nullable=False),
            sa.Column("base", layout.text, nullable=False),
            sa.Column("entities", layout.text, nullable=False),
            sa.Column("id_attributes", layout.text, nullable=False),
            # The last version that `repeats_from` is true for. A writer of format 1 checks the format before
            # it waits for the lock, so it can still add a version just after the upgrade.
            sa.Column("summarised", sa.Integer),
        )
        self.versions = table(
            "version",
            sa.Column("name", layout.name, primary_key=True),
            _integer("number", key=True),
            _integer("tree"),
            sa.Column("cause", _SHORT, nullable=False),
            sa.Column("started", _SHORT, nullable=False),
            sa.Column("ended", _SHORT),
        )
        self.paths = table(
            "path",
            _integer("tree", key=True),
            _integer("id", key=True),
            sa.Column("parent", sa.Integer),
            _integer("born"),
            sa.Column("kind", _SHORT, nullable=False),
            sa.Column("prefix", layout.text, nullable=False),
            sa.Column("local_name", layout.text, nullable=False),
            sa.Column("uri", layout.text, nullable=False),
            sa.Column("declarations", layout.text, nullable=False),
            sa.Column("is_id", sa.Boolean, nullable=False),
            sa.Column("blank", sa.Boolean, nullable=False),
            sa.Column("repeats_from", sa.Integer),
        )
        self.nodes = table(
            "node",
            sa.Column("label", layout.label, nullable=False),
            _integer("born"),
            _integer("died"),
            _integer("parent_size"),
            _integer("path"),
            sa.Column("value", layout.text),
        )
        if layout.indexed:
            self.versions.append_constraint(sa.Index("xslt2sql_version_tree", "tree", "number"))
            self.nodes.append_constraint(sa.PrimaryKeyConstraint(*NODE_INDEXES[0]))
            # It holds every column but the value, so a step to elements never visits the table.
            self.nodes.append_constraint(sa.Index("xslt2sql_node_path", *NODE_INDEXES[1]))


def _integer(name: str, *, key: bool = False) -> sa.Column[int]:
    return sa.Column(name, sa.Integer, nullable=False, primary_key=key, autoincrement=False)


# For queries, which are the same under every layout. The collation shows only where a driver casts the
# parameters that it binds.
_TABLES = Tables(Layout(label=sa.Text(collation="C")))
store, trees, versions = _TABLES.store, _TABLES.trees, _TABLES.versions
paths, nodes = _TABLES.paths, _TABLES.nodes

# What format 1 lacks, in the order in which a reader locks the tables. Each is an integer that may be NULL.
ADDED_COLUMNS = (trees.c.summarised, paths.c.repeats_from)
