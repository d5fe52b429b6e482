"""Whether two contestants gave the same answer. Each function returns the first difference, or None."""

from __future__ import annotations

import csv
import re
import tempfile
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from xml.etree import ElementTree

BLOCK = 1 << 20
DECLARATION = re.compile(rb"""<\?xml version=.1\.0.( encoding=.utf-8.)?\?>\s*""", re.IGNORECASE)
NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?", re.IGNORECASE)

# Sums of doubles depend on the order of their terms.
RELATIVE_TOLERANCE = 1e-10


def document_difference(got: Path, want: Path) -> str | None:
    """Compare two files as canonical XML, without holding either in memory."""
    if _byte_difference(got, want) is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        canonical = Path(folder, "got"), Path(folder, "want")
        for source, target in zip((got, want), canonical, strict=True):
            with target.open("w", encoding="utf-8") as out:
                try:
                    ElementTree.canonicalize(from_file=source, out=out, with_comments=True)
                except ElementTree.ParseError as error:
                    return f"not well-formed: {error}"
        return _byte_difference(*canonical)


def _byte_difference(got: Path, want: Path) -> str | None:
    for number, (ours, theirs) in enumerate(zip_longest(_blocks(got), _blocks(want), fillvalue=b"")):
        if ours != theirs:
            at = next(i for i, (a, b) in enumerate(zip_longest(ours, theirs)) if a != b)
            near = slice(max(at - 40, 0), at + 40)
            return f"at byte {number * BLOCK + at}: {ours[near]!r}, not {theirs[near]!r}"
    return None


def _blocks(file: Path) -> Iterator[bytes]:
    """The file without its XML declaration and final newline, which are not part of the document."""
    with file.open("rb") as source:
        declaration = DECLARATION.match(source.read(100))
        source.seek(declaration.end() if declaration else 0)
        while block := source.read(BLOCK):
            yield block if source.peek(1) else block.removesuffix(b"\n")


def row_difference(got: Path, want: Path) -> str | None:
    """Compare the attributes of the elements under the root of `got` with the rows of a CSV file."""
    try:
        rows = [element.attrib for element in ElementTree.parse(got).getroot()]
    except ElementTree.ParseError as error:
        return f"not well-formed: {error}"
    with want.open(newline="", encoding="utf-8") as source:
        expected = list(csv.DictReader(source))
    if len(rows) != len(expected):
        return f"{len(rows)} rows, not {len(expected)}"
    for number, (ours, theirs) in enumerate(zip(rows, expected, strict=True), 1):
        if ours.keys() != theirs.keys():
            return f"row {number} has {sorted(ours)}, not {sorted(theirs)}"
        for column, value in theirs.items():
            if not _agree(ours[column], value):
                return f"row {number}, {column}: {ours[column]!r}, not {value!r}"
    return None


def _agree(got: str, want: str) -> bool:
    if got == want:
        return True
    want = want or "0"  # the sum of no rows is NULL in SQL
    if not (NUMBER.fullmatch(got) and NUMBER.fullmatch(want)):
        return False
    if "." not in got:
        return float(got) == float(want)
    # The stylesheet rounded, and MariaDB's division had rounded already: just over half a unit.
    rounding: float = 0.51 * 10 ** -max(len(got.partition(".")[2]), 2)
    return abs(float(got) - float(want)) <= rounding + RELATIVE_TOLERANCE * abs(float(want))
