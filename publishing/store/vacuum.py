"""Removing versions, and the rows that only they could see."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import sqlalchemy as sa

from publishing.store.labels import ABOVE, root_label
from publishing.store.schema import LIVE, nodes, paths, trees, versions
from publishing.store.versions import Version

_ORIGIN = datetime(2001, 1, 1, tzinfo=UTC)  # a Monday, so that days and weeks start where people expect


def is_expendable(version: Version, before: datetime | None, every: timedelta | None) -> bool:
    if version.end is None or (before is not None and version.end > before):
        return False
    # Thinning keeps the version that was in force when each interval closed.
    return every is None or (version.start - _ORIGIN) // every == (version.end - _ORIGIN) // every


def discard(connection: sa.Connection, expired: Sequence[Version]) -> None:
    if not expired:
        return
    connection.execute(
        versions.delete().where(versions.c.name == sa.bindparam("a"), versions.c.number == sa.bindparam("b")),
        [{"a": version.name, "b": version.number} for version in expired],
    )
    for name, tree in sorted({(version.name, version._tree) for version in expired}):
        in_tree = (nodes.c.label >= root_label(tree), nodes.c.label < root_label(tree) + ABOVE)
        kept = (versions.c.name == name, versions.c.tree == tree)
        last = connection.scalar(sa.select(sa.func.max(versions.c.number)).where(*kept))
        if last is None:
            connection.execute(nodes.delete().where(*in_tree))
            connection.execute(paths.delete().where(paths.c.tree == tree))
            connection.execute(trees.delete().where(trees.c.id == tree))
            continue
        seen = sa.exists().where(*kept, versions.c.number >= nodes.c.born, versions.c.number < nodes.c.died)
        edited = sa.or_(nodes.c.died < LIVE, nodes.c.born > last)
        connection.execute(nodes.delete().where(*in_tree, edited, ~seen))
        used = sa.exists().where(nodes.c.path == paths.c.id)
        connection.execute(paths.delete().where(paths.c.tree == tree, ~used))
