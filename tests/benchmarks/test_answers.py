"""The benchmark's figures mean something only if it notices a wrong answer."""

import pytest

from benchmarks.tpch import answers


@pytest.fixture
def compare(tmp_path):
    def difference(function, got, want):
        (tmp_path / "got").write_text(got, encoding="utf-8")
        (tmp_path / "want").write_text(want, encoding="utf-8")
        return function(tmp_path / "got", tmp_path / "want")

    return difference


@pytest.mark.parametrize(
    "got",
    [
        '<a x="1" y="2"><b/>&gt;é</a>',
        '<?xml version="1.0" encoding="UTF-8"?>\n<a x="1" y="2"><b/>&gt;é</a>\n',
        "<a y='2' x='1'><b></b>>&#233;</a>",
    ],
)
def test_spellings_of_one_document_agree(compare, got):
    assert compare(answers.document_difference, got, '<a x="1" y="2"><b/>&gt;é</a>') is None


@pytest.mark.parametrize(
    "got",
    [
        "<a><b>1.5</b><c/></a>",
        "<a><c/><b>1.50</b></a>",
        "<a><b>1.50</b> <c/></a>",
        "<a><b>1.50</b><c/><!--x--></a>",
        "<a><b>1.50</b><c/>",
        "",
    ],
)
def test_other_documents_differ(compare, got):
    assert compare(answers.document_difference, got, "<a><b>1.50</b><c/></a>")


def test_a_difference_is_found_beyond_the_first_block(compare):
    start = "<a>" + "x" * answers.BLOCK
    assert f"byte {len(start)}" in compare(answers.document_difference, start + "1</a>", start + "2</a>")


@pytest.mark.parametrize(
    ("got", "want", "agree"),
    [
        ("1193053.23", "1193053.2253", True),
        ("1193053.22", "1193053.2253", False),
        ("0.0501", "0.050081", True),
        ("0.0502", "0.050081", False),
        ("0.1", "0.06", False),
        ("305", "305.00", True),
        ("305", "305.004", False),
        ("10000000001", "10000000000", False),
        ("0.00", '""', True),
        ("NaN", '""', False),
        ("NaN", "0", False),
        ("", "0", False),
        ("ASIA", "ASIA", True),
        ("ASIA", "Asia", False),
    ],
)
def test_values_agree_within_the_tolerance(compare, got, want, agree):
    assert (compare(answers.row_difference, f'<r><row v="{got}"/></r>', f"v\n{want}\n") is None) == agree


@pytest.mark.parametrize(
    ("rows", "difference"),
    [
        ('<row b="x, y" a="1"/><row a="2" b="z"/>', None),
        ('<row a="2" b="z"/><row a="1" b="x, y"/>', "row 1, a: '2', not '1'"),
        ('<row a="1" b="x, y"/>', "1 rows, not 2"),
        ('<row a="1" b="x, y"/><row a="2"/>', "row 2 has ['a'], not ['a', 'b']"),
    ],
)
def test_rows_are_compared_in_order_and_by_column_name(compare, rows, difference):
    assert compare(answers.row_difference, f"<r>{rows}</r>", 'a,b\n1,"x, y"\n2,z\n') == difference
