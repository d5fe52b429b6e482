from itertools import pairwise
from random import Random

import pytest

from publishing.store.labels import STEPS, between, decode, encode, lineage


def test_integers_sort_as_their_text_does():
    numbers = sorted({*range(-5000, 20_000), *(sign * 3**power for sign in (1, -1) for power in range(29))})
    texts = [encode(number) for number in numbers]
    assert all(one < other and not other.startswith(one) for one, other in pairwise(texts))
    assert list(decode("".join(texts))) == numbers


def test_format_1_spellings():
    assert [encode(n) for n in (-5, -4, 0, 1, 35, 36, 656)] == ["3z", "4", "8", "9", "h", "i0", "s00"]


def test_lineage_passes_over_even_numbers():
    child = between("9", "99", "9B")
    assert lineage(child + STEPS[500]) == ["9", child, child + STEPS[500]]


SPOTS = {
    "first": lambda labels, random: 0,
    "last": lambda labels, random: len(labels),
    "after one node": lambda labels, random: 1,
    "before one node": lambda labels, random: len(labels) - 1,
    "anywhere": lambda labels, random: random.randint(0, len(labels)),
}


@pytest.mark.parametrize("spot", SPOTS)
def test_ten_thousand_inserts_keep_order_and_short_labels(spot):
    random, labels = Random(1), ["9" + STEPS[0], "9" + STEPS[1]]
    for _ in range(10_000):
        at = SPOTS[spot](labels, random)
        labels.insert(
            at, between("9", labels[at - 1] if at else None, labels[at] if at < len(labels) else None)
        )
    assert all(one < other and not other.startswith(one) for one, other in pairwise(labels))
    assert all(lineage(label) == ["9", label] for label in labels)
    assert max(map(len, labels)) <= (20 if spot == "anywhere" else 6)
