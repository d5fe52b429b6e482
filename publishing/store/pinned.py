"""A document that is one version of a stored one."""

from __future__ import annotations

import sqlalchemy as sa

from publishing.document import Document
from publishing.store.versions import Version
from viewtree.model import View


def pinned(engine: sa.Engine, view: View, version: Version) -> Document:
    return Document(engine, view=view)
