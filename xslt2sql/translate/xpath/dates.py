"""The EXSLT functions of dates and times. Without an argument they read the time at which the run starts."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from xslt2sql.interface import CLOCK
from xslt2sql.qtree.logic import all_of, any_of, case, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import double, op, text, to_boolean
from xslt2sql.qtree.terms import EMPTY, NAN, ZERO, Const, Param, Term, const
from xslt2sql.translate.context import Context
from xslt2sql.translate.formats.dates import (
    DAY,
    Calendar,
    Date,
    Precision,
    among,
    either,
    holds,
    minus,
    modulo,
    over,
    plus,
    times,
)
from xslt2sql.translate.values import Value, number, string

DATES = "http://exslt.org/dates-and-times"

_NOW = Param(CLOCK, Type.STRING, False, False)
_MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
_DAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split()  # noqa: SIM905
_LONGEST = 2.0**63 * DAY  # seconds in a duration, as in libexslt

# The precisions that have each part.
_DATED = (Precision.DATE, Precision.DATE_TIME)
_TIMED = (Precision.TIME, Precision.DATE_TIME)
_WITH_YEAR = (Precision.YEAR, Precision.YEAR_MONTH, *_DATED)
_WITH_MONTH = (Precision.MONTH, Precision.MONTH_DAY, Precision.YEAR_MONTH, *_DATED)
_WITH_DAY = (Precision.DAY, Precision.MONTH_DAY, *_DATED)

_Part = Callable[[Calendar, Date], Term]


def _read(calendar: Calendar, value: Value) -> Date:
    written = string(value)
    return calendar.clock(written) if written is _NOW else calendar.date(written)


def _result(calendar: Calendar, valid: Term, value: Term) -> Term:
    """Where an argument is not valid, a string is empty and a number is NaN."""
    value = when(valid, value, EMPTY) if value.type is Type.STRING else when(valid, double(value), NAN)
    return calendar.computing(value)


def _accessor(part: _Part, precisions: tuple[Precision, ...]) -> tuple[Callable[..., Value], int, int]:
    def function(_: Context, value: Value = _NOW) -> Term:
        calendar = Calendar()
        date = _read(calendar, value)
        return _result(calendar, among(date.precision, *precisions), part(calendar, date))

    return function, 0, 1


def _named(part: _Part, names: list[str], length: int | None = None) -> _Part:
    def name(calendar: Calendar, date: Date) -> Term:
        index = calendar.number("index", part(calendar, date))
        return case([(holds(index, "=", n), const(each[:length])) for n, each in enumerate(names, 1)], EMPTY)

    return name


def _month(_: Calendar, date: Date) -> Term:
    return date.month


def _days(calendar: Calendar, date: Date) -> Term:
    return calendar.day_number(date.year, date.month, date.day)


def _day_in_week(calendar: Calendar, date: Date) -> Term:
    """From Sunday. 1970 began on a Thursday."""
    return plus(modulo(plus(_days(calendar, date), 4), 7), 1)


def _day_in_year(calendar: Calendar, date: Date) -> Term:
    return minus(_days(calendar, date), calendar.day_number(date.year, 1, 0))


def _week_in_year(calendar: Calendar, date: Date) -> Term:
    """As in ISO 8601, a week belongs to the year of its Thursday."""
    thursday = calendar.number("thursday", times(over(plus(_days(calendar, date), 3), 7), 7))
    year, _, _ = calendar.civil(thursday)
    return plus(over(minus(thursday, calendar.day_number(year, 1, 1)), 7), 1)


def _week_in_month(calendar: Calendar, date: Date) -> Term:
    """A week starts on a Monday."""
    days = _days(calendar, date)
    return plus(minus(over(plus(days, 3), 7), over(plus(minus(days, date.day), 4), 7)), 1)


def _instant(calendar: Calendar, date: Date) -> Term:
    """In seconds since 1970."""
    return plus(times(_days(calendar, date), DAY), minus(date.time_of_day, date.offset))


def _leap_year(context: Context, value: Value = _NOW) -> Term:
    calendar = Calendar()
    date = _read(calendar, value)
    valid = among(date.precision, *_WITH_YEAR)
    if not isinstance(valid, Const):  # it would be a boolean for some rows, and NaN for others
        raise context.refusal("date:leap-year() of a date that comes from the data")
    return calendar.computing(calendar.is_leap(date.year)) if valid.value else NAN


def _seconds(_: Context, value: Value = _NOW) -> Term:
    calendar = Calendar()
    written = calendar.term("value", string(value))
    date = _read(calendar, written)
    dated = among(date.precision, *_WITH_YEAR)
    if written is _NOW:
        return _result(calendar, dated, _instant(calendar, date))
    is_duration, duration = calendar.duration(written)
    valid = any_of(dated, all_of(is_duration, holds(duration.months, "=", 0)))
    length = plus(times(duration.days, DAY), duration.seconds)
    return _result(calendar, valid, either(dated, _instant(calendar, date), length))


def _duration(context: Context, value: Value | None = None) -> Term:
    calendar = Calendar()
    seconds = calendar.number("seconds", _seconds(context) if value is None else number(value))
    valid = holds(op("abs", double(seconds)), "<", _LONGEST)
    return _result(calendar, valid, calendar.duration_text(calendar.span(ZERO, 0, either(valid, seconds, 0))))


def _difference(_: Context, start: Value, end: Value) -> Term:
    """At the coarser of the two precisions."""
    calendar = Calendar()
    dates = _read(calendar, start), _read(calendar, end)
    precision = calendar.term("precision", op("least", *[each.precision for each in dates]))

    def months(date: Date) -> Term:
        return plus(times(date.year, 12), either(among(precision, Precision.YEAR), 0, date.month))

    def seconds(date: Date) -> Term:
        return minus(either(among(precision, Precision.DATE), 0, date.time_of_day), date.offset)

    def between(measure: Callable[[Date], Term]) -> Term:
        return minus(measure(dates[1]), measure(dates[0]))

    exact = among(precision, *_DATED)
    days = either(exact, between(lambda date: _days(calendar, date)), 0)
    span = calendar.span(either(exact, 0, between(months)), days, either(exact, between(seconds), 0))
    return _result(calendar, among(precision, *_WITH_YEAR), calendar.duration_text(span))


def _add(_: Context, start: Value, length: Value) -> Term:
    """The months first, within the month that they lead to. The result is as precise as it needs to be."""
    calendar = Calendar()
    date, (is_duration, duration) = _read(calendar, start), calendar.duration(string(length))
    months = calendar.number("months", plus(times(date.year, 12), date.month, -1, duration.months))
    year = calendar.number("year", over(months, 12))
    month = calendar.number("month", plus(modulo(months, 12), 1))
    day = op("least", double(date.day), double(calendar.days_in(year, month)))
    seconds = calendar.number("seconds", plus(date.time_of_day, duration.seconds))
    time = calendar.number("time", modulo(seconds, DAY))
    civil = calendar.civil(plus(calendar.day_number(year, month, day), duration.days, over(seconds, DAY)))
    end = Date(date.precision, *civil, *calendar.time_fields(time), date.zone, date.offset)

    timed = any_of(among(date.precision, Precision.DATE_TIME), holds(time, ">", 0))
    has_day = any_of(timed, among(date.precision, Precision.DATE), holds(end.day, ">", 1))
    has_month = any_of(has_day, among(date.precision, Precision.YEAR_MONTH), holds(end.month, ">", 1))
    parts = calendar.date_parts(end)
    zone = when(to_boolean(end.zone), end.zone, const("Z"))
    written = text(
        parts[0],
        when(has_month, parts[1], EMPTY),
        when(has_day, parts[2], EMPTY),
        when(timed, text("T", calendar.time_text(end), zone), end.zone),
    )
    return _result(calendar, all_of(among(date.precision, *_WITH_YEAR), is_duration), written)


# Each with the fewest and the most arguments that it takes.
FUNCTIONS: Mapping[str, tuple[Callable[..., Value], int, int]] = {
    "date-time": (lambda _: _NOW, 0, 0),
    "date": _accessor(lambda calendar, date: text(*calendar.date_parts(date), date.zone), _DATED),
    "time": _accessor(lambda calendar, date: text(calendar.time_text(date), date.zone), _TIMED),
    "year": _accessor(lambda _, date: minus(date.year, either(holds(date.year, ">", 0), 0, 1)), _WITH_YEAR),
    "leap-year": (_leap_year, 0, 1),
    "month-in-year": _accessor(_month, _WITH_MONTH),
    "month-name": _accessor(_named(_month, _MONTHS), _WITH_MONTH),
    "month-abbreviation": _accessor(_named(_month, _MONTHS, 3), _WITH_MONTH),
    "week-in-year": _accessor(_week_in_year, _DATED),
    "week-in-month": _accessor(_week_in_month, _DATED),
    "day-in-year": _accessor(_day_in_year, _DATED),
    "day-in-month": _accessor(lambda _, date: date.day, _WITH_DAY),
    "day-of-week-in-month": _accessor(lambda _, date: over(plus(date.day, 6), 7), _DATED),
    "day-in-week": _accessor(_day_in_week, _DATED),
    "day-name": _accessor(_named(_day_in_week, _DAYS), _DATED),
    "day-abbreviation": _accessor(_named(_day_in_week, _DAYS, 3), _DATED),
    "hour-in-day": _accessor(lambda _, date: date.hour, _TIMED),
    "minute-in-hour": _accessor(lambda _, date: date.minute, _TIMED),
    "second-in-minute": _accessor(lambda _, date: date.second, _TIMED),
    "seconds": (_seconds, 0, 1),
    "duration": (_duration, 0, 1),
    "difference": (_difference, 2, 2),
    "add": (_add, 2, 2),
}
