"""Versions: recording one, and finding one by number or by time."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from difflib import get_close_matches
from typing import Any

import sqlalchemy as sa

from publishing.store.errors import StoreError
from publishing.store.schema import versions

Time = datetime | date | str


@dataclass(frozen=True)
class Version:
    """One state of a stored document, in force from `start` until just before `end`."""

    name: str
    number: int
    start: datetime
    end: datetime | None  # None for the current version
    cause: str  # "load" or "edit"
    _tree: int = field(repr=False)


def instant(time: Time) -> datetime:
    """A time in UTC. One without a zone is local, and a date is its first moment."""
    if not isinstance(time, date | str):
        raise TypeError(f"a time is a datetime, a date or a str, not {time!r}")
    try:
        if not isinstance(time, datetime):
            time = datetime.fromisoformat(time if isinstance(time, str) else time.isoformat())
        return time.astimezone(UTC)
    except (ValueError, OverflowError):
        if isinstance(time, datetime):
            raise StoreError(f"{time} is too close to the start or the end of the calendar") from None
        raise StoreError(
            f"{str(time)!r} is not a time", hint="write 2026-03-31, 2026-03-31T14:30 or 2026-03-31T14:30:00Z"
        ) from None


def spell(time: datetime) -> str:
    """A UTC time as text that sorts in time order."""
    return time.isoformat(timespec="microseconds").replace("+00:00", "Z")


def now() -> datetime:
    return datetime.now(UTC)


def select(connection: sa.Connection, *conditions: sa.ColumnElement[bool]) -> list[Version]:
    rows = connection.execute(versions.select().where(*conditions))
    return sorted(map(_version, rows), key=lambda version: (version.name, version.number))


def current(connection: sa.Connection) -> list[Version]:
    return select(connection, versions.c.ended.is_(None))


def history(connection: sa.Connection, name: str) -> list[Version]:
    found = select(connection, versions.c.name == name)
    if not found:
        raise _unknown(connection, name)
    return found


def latest(connection: sa.Connection, name: str, *conditions: sa.ColumnElement[bool]) -> Version | None:
    query = versions.select().where(versions.c.name == name, *conditions).order_by(versions.c.number.desc())
    row = connection.execute(query.limit(1)).first()
    return _version(row) if row else None


def find(connection: sa.Connection, name: str, number: int | None = None, at: Time | None = None) -> Version:
    newest = latest(connection, name)
    if newest is None:
        raise _unknown(connection, name)
    if number is not None:
        if not 1 <= number <= newest.number:
            raise StoreError(
                f"{name!r} has no version {number}", hint=f"its current version is {newest.number}"
            )
        found = latest(connection, name, versions.c.number == number)
        if found is None:
            raise StoreError(f"version {number} of {name!r} was removed by a vacuum")
        return found
    if at is None:
        return newest
    time = instant(at)
    found = latest(connection, name, versions.c.started <= spell(time))
    if found is None:
        first = history(connection, name)[0]
        raise StoreError(
            f"{name!r} has no version at {spell(time)}", hint=f"its history starts at {spell(first.start)}"
        )
    if found.end and found.end <= time:
        raise StoreError(
            f"the version of {name!r} at {spell(time)} was removed by a vacuum",
            hint=f"the last one kept before it is version {found.number}",
        )
    return found


def _unknown(connection: sa.Connection, name: str) -> StoreError:
    names = [version.name for version in current(connection)]
    near = get_close_matches(name, names) or names[:5]
    hint = f"the store has {', '.join(map(repr, near))}" if near else "store one with xslt2sql load"
    return StoreError(f"no stored document is named {name!r}", hint=hint + ", …" * (len(near) < len(names)))


def record(connection: sa.Connection, name: str, previous: Version | None, tree: int, cause: str) -> Version:
    """End the current version and start the next. This is the last thing that a transaction does."""
    start, number = now(), 1
    if previous:
        # Versions stay in order even if the clock goes back, or another writer's clock is ahead.
        start, number = max(start, previous.start + timedelta(microseconds=1)), previous.number + 1
        connection.execute(
            versions.update()
            .where(versions.c.name == name, versions.c.number == previous.number)
            .values(ended=spell(start))
        )
    connection.execute(
        versions.insert().values(name=name, number=number, tree=tree, cause=cause, started=spell(start))
    )
    return Version(name, number, start, None, cause, tree)


def _version(row: sa.Row[Any]) -> Version:
    end = instant(row.ended) if row.ended else None
    return Version(row.name, row.number, instant(row.started), end, row.cause, row.tree)
