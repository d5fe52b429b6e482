"""Bringing a store of format 1, which does not know which paths repeat, to format 2."""

from __future__ import annotations

import sqlalchemy as sa

from publishing.store import schema
from publishing.store.labels import ABOVE, root_label
from publishing.store.schema import nodes, paths, trees, versions


def upgrade(connection: sa.Connection) -> None:
    """Fill the columns that `Backend.add_columns` made, in the transaction of the first write."""
    for tree in connection.scalars(sa.select(trees.c.id)).all():
        find_repeats(connection, tree)
    connection.execute(schema.store.update().values(format=schema.FORMAT))


def find_repeats(connection: sa.Connection, tree: int) -> None:
    """Note which paths of a tree repeat, from its nodes. Siblings count even if no one version has both."""
    root = root_label(tree)
    families = (
        sa.select(nodes.c.path, sa.func.min(nodes.c.born).label("born"))
        .where(nodes.c.label > root, nodes.c.label < root + ABOVE, nodes.c.path % 2 == 0)
        .group_by(nodes.c.path, sa.func.substr(nodes.c.label, 1, nodes.c.parent_size))
        .having(sa.func.min(nodes.c.label) < sa.func.max(nodes.c.label))
        .subquery()
    )
    found = connection.execute(
        sa.select(families.c.path, sa.func.min(families.c.born)).group_by(families.c.path)
    ).all()
    if found:
        path = paths.update().where(paths.c.tree == tree, paths.c.id == sa.bindparam("a"))
        connection.execute(
            path.values(repeats_from=sa.bindparam("b")), [{"a": number, "b": born} for number, born in found]
        )
    last = connection.scalar(sa.select(sa.func.max(versions.c.number)).where(versions.c.tree == tree))
    connection.execute(trees.update().where(trees.c.id == tree).values(summarised=last))
