"""Dynamic level numbers: labels that sort in document order and always leave room between neighbours.

A label is its parent's label and one *step*. As in ORDPATH, a step is any number of even integers and then
an odd one. A load numbers siblings 1, 3, 5; the step between 1 and 3 is 2.1, and between 1 and that, 2.-1.
An integer is written in base 62 so that its first character gives its length and text order is numeric order.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate
from string import ascii_lowercase, ascii_uppercase, digits

MAX_LABEL = 1000  # characters; every engine can index and sort on this many
BELOW = "!"  # `label + BELOW` sorts between a node and its first child
ABOVE = "~"  # `label + ABOVE` sorts between its last descendant and whatever follows

_DIGITS = digits + ascii_uppercase + ascii_lowercase
_BASE = len(_DIGITS)
# For each first character, the number of digits after it and the lowest integer it starts.
_WIDTHS = [8, 3, 2, 1] + [0] * 40 + [1] * 10 + [2] * 4 + [3, 3, 4, 8]
_OFFSETS = [0, *accumulate(_BASE**width for width in _WIDTHS[:-1])]
_LOWEST = [offset - _OFFSETS[_DIGITS.index("8")] for offset in _OFFSETS]  # "8" is zero


def encode(number: int) -> str:
    head = bisect_right(_LOWEST, number) - 1
    rest, tail = number - _LOWEST[head], ""
    for _ in range(_WIDTHS[head]):
        rest, digit = divmod(rest, _BASE)
        tail = _DIGITS[digit] + tail
    return _DIGITS[head] + tail


def decode(text: str) -> Iterator[int]:
    characters = map(_DIGITS.index, text)
    for head in characters:
        rest = 0
        for _ in range(_WIDTHS[head]):
            rest = rest * _BASE + next(characters)
        yield _LOWEST[head] + rest


class _Steps(dict[int, str]):
    """The step that a load gives to the child at each position, from 0."""

    def __missing__(self, position: int) -> str:
        step = encode(2 * position + 1)
        if position < 10_000:
            self[position] = step
        return step


STEPS = _Steps()


def root_label(tree: int) -> str:
    return STEPS[tree - 1]


def lineage(label: str) -> list[str]:
    """The labels of a node's ancestors and then its own, from the root down."""
    labels, prefix = [], ""
    for number in decode(label):
        prefix += encode(number)
        if number % 2:
            labels.append(prefix)
    return labels


def between(parent: str, left: str | None, right: str | None) -> str:
    """A label for a child of `parent` between two of its children. None is an open end."""
    low, high = (list(decode(label[len(parent) :])) if label else [] for label in (left, right))
    step: list[int] = []
    while low and high and high[0] - low[0] <= 1 + low[0] % 2:
        # No odd number fits at this level: go under the even number that is between, or at, the two.
        even = low[0] + low[0] % 2
        step.append(even)
        low, high = (side[1:] if side[0] == even else [] for side in (low, high))
    if low:
        step.append(low[0] + 1 + low[0] % 2)
    elif high:
        step.append(high[0] - 1 - high[0] % 2)
    else:
        step.append(1)
    return parent + "".join(map(encode, step))
