"""The examples in the manual work."""

import re
from pathlib import Path

from tests.viewtree.test_builder import CUSTOMER, METADATA, SALE

PAGE = (Path(__file__).parents[2] / "docs" / "view-format.md").read_text(encoding="utf-8")


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_view_files(lite):
    lite.run(
        """CREATE TABLE category (id INTEGER PRIMARY KEY, parent_id REFERENCES category, name TEXT);
        INSERT INTO category VALUES (1, NULL, 'Food'), (2, 1, 'Jam')"""
    )
    assert [lite.texts(example)[0] for example in examples("xml")] == [
        "AnnOslo3 × Tea1 × JamBobCyBern",
        "",
        "true5.00",
        "FoodJam",
    ]


def test_python():
    names = {"customer": CUSTOMER, "sale": SALE, "metadata": METADATA}
    exec(*examples("python"), names)
    assert [str(node.name) for node in names["view"].root.walk() if node.source] == ["customer", "sale"]
