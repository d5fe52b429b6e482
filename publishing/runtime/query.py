"""Running a compiled statement: from its rows to pieces, and from its failures to errors."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from copy import copy
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

from publishing.drivers.base import Batch
from publishing.errors import DatabaseError
from publishing.runtime.backend import Backend, Session
from publishing.runtime.characters import Forbidden, checked
from publishing.runtime.control import Control
from publishing.runtime.locate import locate, unlocated
from publishing.runtime.pieces import Close, Item, Message, Open, Piece, Pieces, spooled, terminated
from viewtree.model import View
from xslt2sql.statement import FAULT_MARK, Event, Format, InvalidChars, Parameters, Statement

_FAULT = re.compile(re.escape(FAULT_MARK) + r"(\d+)#")


@dataclass(frozen=True)
class Query:
    """A statement with all it needs to run."""

    backend: Backend
    view: View
    statement: Statement
    params: Parameters
    invalid_chars: InvalidChars

    @property
    def format(self) -> Format:
        return self.statement.formats[0]

    def run(self, control: Control) -> Pieces:
        def pieces() -> Pieces:
            with self.session(control) as session:
                yield from self.pieces(session, control)

        return spooled(pieces(), control) if self.backend.shared else pieces()

    def plan(self, control: Control, analyse: bool) -> str:
        with control.session(self.backend) as session, self.faults():
            return session.plan(*self.statement.bind(self.params), self.statement.settings, analyse)

    @contextmanager
    def session(self, control: Control) -> Iterator[Session]:
        """A snapshot to call `pieces` in."""
        try:
            with control.session(self.backend) as session:
                yield session
        except Forbidden as found:
            error = unlocated(found)
            # A new session, because stopping a statement may spoil its transaction.
            with suppress(DatabaseError), control.session(self.backend) as session:
                error = locate(found, self.view, session)
            raise error from None

    def pieces(self, session: Session, control: Control) -> Pieces:
        sql, arguments = self.statement.bind(self.params)
        with self.faults(), closing(session.batches(sql, arguments, self.statement.settings)) as batches:
            for batch in batches:
                control.check()
                if len(batch[0]) > 1:
                    yield from self._events(batch)
                elif text := self._text(batch, 0):
                    yield text
        control.check()  # an interrupted statement may end as if it were complete

    @contextmanager
    def faults(self) -> Iterator[None]:
        """Turn a failure that the statement raised on purpose into the error that it stands for."""
        try:
            yield
        except DatabaseError as error:
            found = _FAULT.search(error.reason)
            if found and int(found[1]) < len(self.statement.faults):
                raise copy(self.statement.faults[int(found[1])]) from None
            raise

    def _events(self, batch: Batch) -> Iterator[Piece]:
        for kind, group in groupby(batch, itemgetter(1)):
            rows = list(group)
            event = Event(_decoded([kind])) if kind else None
            if event in (None, Event.WRITE):
                if text := self._text(rows, 2 if event else 0):
                    yield text
                continue
            for row in rows:
                text = self._text([row], 2)
                match event:
                    case Event.MESSAGE:
                        yield Message(text)
                    case Event.TERMINATE:
                        raise terminated(text)
                    case Event.OPEN:
                        index, _, href = text.partition(" ")
                        yield Open(href, self.statement.formats[int(index)])
                    case Event.CLOSE:
                        yield Close()
                    case Event.ITEM:
                        yield Item()

    def _text(self, rows: Batch, column: int) -> str:
        return checked(_decoded([value for row in rows if (value := row[column])]), self.invalid_chars)


def _decoded(values: Sequence[Any]) -> str:
    if values and isinstance(values[0], bytes):
        return b"".join(values).decode(errors="surrogateescape")
    return "".join(values)
