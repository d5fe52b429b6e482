"""A running result is a stream of pieces: its text, and the events among it."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass

from publishing.errors import OutputError, Terminated
from publishing.runtime.control import Control
from viewtree.errors import Error
from xslt2sql.statement import Format


@dataclass(frozen=True)
class Message:
    text: str


@dataclass(frozen=True)
class Open:
    """Text belongs to this exsl:document until the matching `Close`."""

    href: str
    format: Format


@dataclass(frozen=True)
class Close:
    pass


@dataclass(frozen=True)
class Item:
    """The next node of a node-set starts."""


# Bytes come from libxslt, which has encoded them already.
Piece = str | bytes | Message | Open | Close | Item
Pieces = Generator[Piece, None, None]


def terminated(message: str) -> Terminated:
    return Terminated(message.strip() or "the stylesheet stopped with xsl:message")


def spooled(pieces: Pieces, control: Control) -> Pieces:
    """The same pieces, but all are read before the first is given, so their connection is free meanwhile."""
    count, failure = 0, None
    with tempfile.SpooledTemporaryFile(1 << 22) as file, closing(pieces):
        try:
            for piece in pieces:
                pickle.dump(piece, file)
                count += 1
        except Error as error:
            failure = error  # the messages that came before it still matter
        except OSError as error:
            raise OutputError(f"a temporary file cannot be written: {error.strerror}") from None
        file.seek(0)
        for _ in range(count):
            control.check()
            yield pickle.load(file)
    if failure:
        raise failure
