"""Errors as data: a place, a reason and a hint."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Place:
    """A position in a file that the user wrote."""

    file: str
    line: int | None = None
    column: int | None = None

    def __str__(self) -> str:
        return ":".join(str(part) for part in (self.file, self.line, self.column) if part)


class Error(Exception):
    """The base of every error that the product raises on purpose."""

    def __init__(self, reason: str, place: Place | None = None, hint: str | None = None) -> None:
        super().__init__(reason, place, hint)
        self.reason = reason
        self.place = place
        self.hint = hint

    def __str__(self) -> str:
        text = f"{self.place}: {self.reason}" if self.place else self.reason
        return f"{text}\n  hint: {self.hint}" if self.hint else text


class ViewError(Error):
    """The view is malformed, or does not fit the catalogue."""
