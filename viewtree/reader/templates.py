"""Text with `{…}` in it."""

from __future__ import annotations

import re
from collections.abc import Iterator

from viewtree.errors import ViewError
from viewtree.reader.grammar import excerpt

# A brace inside a quoted string or name does not close the expression.
_PIECE = re.compile(
    r"""([^{}]+)|(\{\{|\}\})|\{((?:[^{}'"`]++|'[^']*+'|"[^"]*+"|`[^`]*+`)*+)\}|(.)""", re.DOTALL
)


def split(text: str) -> Iterator[tuple[bool, str]]:
    """The pieces of a text, each with whether it is SQL."""
    literal = ""
    for match in _PIECE.finditer(text):
        plain, doubled, sql, stray = match.groups()
        if stray:
            raise ViewError(
                f"{'a { is never closed' if stray == '{' else 'a } closes nothing'}: {excerpt(text)}",
                hint=f"check the quotes inside, or write {stray * 2} for a brace",
            )
        if sql is None:
            literal += plain or doubled[0]
            continue
        if literal:
            yield False, literal
            literal = ""
        yield True, sql
    if literal:
        yield False, literal


def escape(text: str) -> str:
    """The template that stands for `text` itself."""
    return text.replace("{", "{{").replace("}", "}}")
