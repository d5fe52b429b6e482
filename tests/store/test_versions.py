from datetime import UTC, datetime, timedelta

import pytest

from publishing.store import StoreError, versions
from tests.support.store import on_every_engine, published, put

TIMES = ["01T09:00", "01T17:00", "02T09:00", "02T12:00", "02T17:00", "05T09:00", "05T10:00"]


def march(time):
    return f"2026-03-{time}Z"


@pytest.fixture
def week(store, monkeypatch):
    """Seven versions whose text is their number. The first and the fourth are loads."""
    clock = (datetime.fromisoformat(march(time)) for time in TIMES)
    with monkeypatch.context() as patch:
        patch.setattr(versions, "now", lambda: next(clock))
        for number in range(1, 8):
            if number in (1, 4):
                put(store, f"<a><v{number}>{number}</v{number}></a>")
            else:
                with store.edit("doc") as edit:
                    edit.replace("/a/*", f"<v{number}>{number}</v{number}>")
    return store


def numbers(found):
    return [version.number for version in found]


@on_every_engine
def test_a_version_by_number_or_by_time(week):
    def text(**choice):
        return week.document("doc", **choice).xpath("string(/)")

    history = week.history("doc")
    assert [version.end for version in history] == [*(version.start for version in history[1:]), None]
    assert [text(version=2), text(), text(at="2026-03-02T11:00+02:00"), text(at="2100-01-01")] == list("2737")
    assert text(at=history[3].start - timedelta(microseconds=1)) == "3"


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"version": 0}, "no version 0"),
        ({"version": 10**30}, "current version is 7"),
        ({"at": "2026-01-01"}, "history starts at 2026-03-01T09:00"),
        ({"at": "yesterday"}, "is not a time"),
        ({"version": 1, "at": "2026-03-02"}, "not both"),
    ],
)
def test_a_version_that_is_not_there(week, choice, message):
    with pytest.raises(StoreError, match=message):
        week.document("doc", **choice)


def test_one_expression_over_a_period(week):
    assert [value for _, value in week.xpath_history("doc", "sum(/a)")] == [1, 2, 3, 4, 5, 6, 7]
    period = week.xpath_history("doc", "name(/a/*)", since=march("02T09:00"), until=march("02T17:00"))
    assert [(version.number, value) for version, value in period] == [(3, "v3"), (4, "v4")]


def test_a_document_stays_the_version_it_was(store):
    put(store, "<a>1</a>")
    document = store.document("doc")
    with store.edit("doc") as edit:
        edit.replace("/a/text()", "<b>2</b>")
    put(store, "<c>3</c>")
    assert document.xpath("string(/)") == "1"


def test_the_same_file_after_an_edit_is_a_new_version(store):
    put(store, "<a>1</a>")
    with store.edit("doc") as edit:
        edit.set_value("/a", "2")
    assert numbers([put(store, "<a>1</a>"), put(store, "<a>1</a>"), put(store, "<a>1<!----></a>")]) == [
        3,
        3,
        4,
    ]


def test_versions_stay_in_order_when_the_clock_goes_back(store, monkeypatch):
    first = put(store, "<a/>")
    monkeypatch.setattr(versions, "now", lambda: datetime(2000, 1, 1, tzinfo=UTC))
    assert put(store, "<b/>").start > first.start


@on_every_engine
def test_vacuum_thins_and_then_removes(week, query):
    assert numbers(week.vacuum("doc", every=timedelta(days=1), before=march("04T00:00"))) == [1, 3, 4]
    assert numbers(week.vacuum(every=timedelta(days=1))) == [6]
    for number in (2, 5, 7):
        assert published(week, version=number) == f"<a><v{number}>{number}</v{number}></a>"
    assert week.document("doc", at=march("03T00:00")).xpath("string(/)") == "5"
    for choice in ({"version": 3}, {"at": march("02T10:00")}):
        with pytest.raises(StoreError, match="removed by a vacuum"):
            week.document("doc", **choice)
    assert numbers(week.vacuum(before=march("02T09:00"))) == [2]
    assert numbers(week.vacuum(before="2100-01-01")) == [5]
    assert published(week) == "<a><v7>7</v7></a>"
    counts = [query(f"SELECT count(*) FROM xslt2sql_{table}") for table in ("tree", "path", "node")]
    assert counts == [[(1,)], [(4,)], [(4,)]]
    assert put(week, "<b/>").number == 8


def test_a_vacuum_must_say_what_to_remove(week):
    for options in ({}, {"every": timedelta(0)}, {"name": "other", "before": "2100-01-01"}):
        with pytest.raises(StoreError):
            week.vacuum(**options)
    assert len(week.history("doc")) == 7


def test_a_document_whose_version_is_gone_says_so(week):
    past, current = week.document("doc", version=5), week.document("doc")
    week.vacuum(before="2100-01-01")
    with pytest.raises(StoreError, match="version 5 of 'doc' is no longer"):
        past.xpath("count(//*)")
    week.remove("doc")
    put(week, "<a/>")
    with pytest.raises(StoreError, match="no longer"):
        bytes(current.publish())
