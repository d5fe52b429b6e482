"""Loading a file as a new tree."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from functools import cache
from itertools import zip_longest

import sqlalchemy as sa

from publishing.store import schema, versions
from publishing.store.backends import backend_for
from publishing.store.labels import ABOVE
from publishing.store.schema import Rows
from publishing.store.shredder import shred_document
from publishing.store.source import Source
from publishing.store.summary import Summary
from publishing.store.versions import Version

_PAGE = 2000


def load(connection: sa.Connection, source: Source, name: str, advance: Callable[[int], object]) -> Version:
    """Store a file and give its version. If that is the current version already, nothing is written."""
    current = versions.latest(connection, name)
    if current and current.cause == "load":
        digest = sa.select(schema.trees.c.digest).where(schema.trees.c.id == current._tree)
        if source.has_digest(connection.execute(digest).scalar_one()):
            return current

    backend, summary = backend_for(connection), Summary.create(connection)
    number, count = current.number + 1 if current else 1, 0

    def write(rows: Rows) -> None:
        nonlocal count
        count += len(rows) // 4
        backend.insert(connection, rows, number)

    shred_document(source, summary, write, advance)
    if current and _same(connection, Summary.read(connection, current._tree, current.number), summary):
        connection.rollback()
        return current

    connection.execute(
        schema.trees.insert().values(
            id=summary.tree,
            digest=source.digest,
            base=json.dumps(source.path),
            entities=json.dumps(summary.entities),
            id_attributes=json.dumps(sorted(summary.id_attributes)),
        )
    )
    summary.save(connection, number)
    backend.analyse(connection, count)
    return versions.record(connection, name, current, summary.tree, "load")


def has_moved(connection: sa.Connection, version: Version, source: Source) -> bool:
    """Whether a file that made no new version is in another place than the one it was first loaded from."""
    base = connection.scalar(sa.select(schema.trees.c.base).where(schema.trees.c.id == version._tree))
    return source.path is not None and base != json.dumps(source.path)


def move(connection: sa.Connection, version: Version, source: Source) -> None:
    tree = schema.trees.update().where(schema.trees.c.id == version._tree)
    connection.execute(tree.values(base=json.dumps(source.path)))


def _same(connection: sa.Connection, old: Summary, new: Summary) -> bool:
    """Whether two trees hold the same document, however their files were saved and their nodes labelled."""
    return (old.entities, old.id_attributes) == (new.entities, new.id_attributes) and all(
        one == other for one, other in zip_longest(_content(connection, old), _content(connection, new))
    )


def _content(connection: sa.Connection, summary: Summary) -> Iterator[object]:
    @cache
    def describe(number: int) -> object:
        path = summary.paths[number]
        return path.depth, path.kind, str(path.name), path.declarations

    nodes, last = schema.nodes.c, summary.root_label
    query = sa.select(nodes.label, nodes.path, nodes.value).order_by(nodes.label).limit(_PAGE)
    query = query.where(nodes.label < summary.root_label + ABOVE, nodes.died == schema.LIVE)
    while page := connection.execute(query.where(nodes.label > last)).all():
        yield from ((describe(path), value) for _, path, value in page)
        last = page[-1].label
