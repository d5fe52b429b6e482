"""Read and write the dates, times and durations of XML Schema as libexslt does.

Every field is a double that holds a whole number, apart from the seconds. The steps of a calculation are
named in one `Lets`, so each is computed once.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import reduce

from xslt2sql.qtree.clauses import Fold
from xslt2sql.qtree.comparisons import compare
from xslt2sql.qtree.logic import all_of, any_of, case, negation, when
from xslt2sql.qtree.scalars import add, arithmetic, double, op, rounded, text, to_boolean
from xslt2sql.qtree.streams import subquery
from xslt2sql.qtree.terms import EMPTY, ONE, ZERO, Term, const
from xslt2sql.translate.values import Lets

DAY = 86_400  # seconds
Number = Term | float

_NANO = 10**9
_ERA = 146_097  # the days of 400 years
_EPOCH = 719_468  # the days from 1 March of the year 0 to 1970
_DESIGNATORS = "YMD", "HMS"


class Precision(IntEnum):
    """The types of XML Schema. Those from `YEAR` on are points in time, each finer than the last."""

    INVALID, TIME, DAY, MONTH, MONTH_DAY, YEAR, YEAR_MONTH, DATE, DATE_TIME = range(9)


# For what follows the year: its digits as zeros, then the text before and after it that completes it.
_MIDNIGHT = "T00:00:00"
_LAYOUTS = {
    Precision.TIME: ("00:00:00", "-01-01T", ""),
    Precision.DAY: ("---00", "-01", _MIDNIGHT),
    Precision.MONTH: ("--00--", "", "-01" + _MIDNIGHT),
    Precision.MONTH_DAY: ("--00-00", "", _MIDNIGHT),
    Precision.YEAR: ("", "", "-01-01" + _MIDNIGHT),
    Precision.YEAR_MONTH: ("-00", "", "-01" + _MIDNIGHT),
    Precision.DATE: ("-00-00", "", _MIDNIGHT),
    Precision.DATE_TIME: ("-00-00" + _MIDNIGHT, "", ""),
}


@dataclass(frozen=True)
class Date:
    precision: Term
    year: Term  # 0 is 1 BC, which is written -0001
    month: Term
    day: Term
    hour: Term
    minute: Term
    second: Term
    zone: Term  # as it is written back: `Z`, an offset that is not zero, or nothing
    offset: Term  # in seconds

    @property
    def time_of_day(self) -> Term:
        return plus(times(self.hour, 3600), times(self.minute, 60), self.second)


@dataclass(frozen=True)
class Duration:
    months: Term
    days: Term
    seconds: Term  # less than a day, and never negative


def _term(number: Number) -> Term:
    return number if isinstance(number, Term) else const(number)


def plus(*numbers: Number) -> Term:
    return reduce(lambda a, b: arithmetic("+", double(a), b), map(_term, numbers))


def minus(left: Number, right: Number) -> Term:
    return arithmetic("-", double(_term(left)), _term(right))


def times(left: Number, right: Number) -> Term:
    return arithmetic("*", _term(left), _term(right))


def over(left: Term, right: int) -> Term:
    """The quotient, rounded down."""
    return rounded("floor", arithmetic("div", left, const(right)))


def modulo(left: Term, right: int) -> Term:
    """The remainder, which is never negative."""
    return minus(left, times(over(left, right), right))


def holds(left: Number, operator: str, right: Number) -> Term:
    return compare(operator, _term(left), _term(right))


def either(condition: Term, one: Number, other: Number) -> Term:
    return when(condition, double(_term(one)), double(_term(other)))


def among(value: Term, *values: str | int) -> Term:
    return any_of(*[compare("=", value, const(x if isinstance(x, str) else int(x))) for x in values])


def _part(string: Term, start: int, length: int | None = None) -> Term:
    if length is None:
        return op("substring_from", string, const(start))
    return op("substring", string, const(start), const(length))


def _layout(string: Term) -> Term:
    return op("translate", string, const("123456789"), const("0" * 9))


def _all_digits(string: Term) -> Term:
    return negation(to_boolean(op("translate", string, const("0123456789"), EMPTY)))


def _two_digits(string: Term, start: int) -> Term:
    return minus(op("parse_integer", text("1", _part(string, start, 2))), 100)


def _up_to(string: Term, mark: str) -> Term:
    return op("before", text(string, mark), const(mark))


def _padded(number: Term, width: int) -> Term:
    return op("pad_zeros", _digits(number), const(width))


def _digits(number: Term) -> Term:
    return op("integer_text", op("to_integer", double(number)))


def _decimals(nanoseconds: Term) -> Term:
    return op("after", op("trim_zeros", text("0.", _padded(nanoseconds, 9)), const(9)), const("0"))


class Calendar(Lets):
    def number(self, name: str, value: Term) -> Term:
        return self.term(name, double(value))

    def computing(self, value: Term) -> Term:
        """The value, after the steps that it needs."""
        return subquery(Fold.FIRST, self.clauses, (value,))

    def date(self, value: Term) -> Date:
        body, zone = self._without_zone(self.term("date", value))
        negative = op("starts_with", body, const("-"))
        yearless = any_of(op("starts_with", body, const("--")), among(_part(body, 3, 1), ":"))
        unsigned = self.term("unsigned", when(all_of(negative, negation(yearless)), _part(body, 2), body))
        digits = self.term("digits", when(yearless, EMPTY, _up_to(unsigned, "-")))
        rest = self.term("rest", op("substring_from", unsigned, add(op("length", digits), ONE)))
        layout = self.term(
            "layout", text(when(to_boolean(digits), const("Y"), EMPTY), _layout(_up_to(rest, ".")))
        )
        tests = {each: among(layout, "Y" * (each >= Precision.YEAR) + _LAYOUTS[each][0]) for each in _LAYOUTS}
        kept = {
            Precision.DAY: _part(rest, 3),
            Precision.MONTH: _part(rest, 2, 3),
            Precision.MONTH_DAY: _part(rest, 2),
        }
        completed = [(tests[each], text(a, kept.get(each, rest), b)) for each, (_, a, b) in _LAYOUTS.items()]
        whole = self.term("whole", case(completed, EMPTY))
        written = self.number("year", op("to_number", digits))
        year = self.number("year", either(negative, minus(1, written), written))
        date = self._fields(ZERO, year, whole, zone)

        fraction = op("after", rest, const("."))
        timed = any_of(tests[Precision.TIME], tests[Precision.DATE_TIME])
        length = op("length", digits)
        has_year = all_of(
            _all_digits(digits),
            any_of(
                holds(length, "=", 4),
                all_of(holds(length, ">", 4), negation(op("starts_with", digits, const("0")))),
            ),
            holds(written, ">", 0),
        )
        valid = all_of(
            any_of(yearless, all_of(has_year, holds(date.day, "<=", self.days_in(year, date.month)))),
            any_of(
                negation(op("contains", rest, const("."))),
                all_of(timed, to_boolean(fraction), _all_digits(fraction)),
            ),
            *[holds(each, ">", 0) for each in (date.month, date.day)],
            holds(date.month, "<=", 12),
            holds(date.day, "<=", 31),
            holds(date.hour, "<", 24),
            holds(date.minute, "<", 60),
            holds(date.second, "<", 60),
            any_of(
                among(zone, "", "Z"),
                all_of(holds(_two_digits(zone, 2), "<", 24), holds(_two_digits(zone, 5), "<", 60)),
            ),
        )
        precision = when(valid, case([(test, const(int(each))) for each, test in tests.items()], ZERO), ZERO)
        return replace(date, precision=self.term("precision", precision))

    def clock(self, now: Term) -> Date:
        """The current time needs no checks. libexslt writes its `Z` only after a whole date and time."""
        zone = when(among(_part(now, 20), "Z"), EMPTY, _part(now, 20))
        year = self.number("year", op("parse_integer", _part(now, 1, 4)))
        return self._fields(const(int(Precision.DATE_TIME)), year, _part(now, 5, 15), self.term("zone", zone))

    def _without_zone(self, value: Term) -> tuple[Term, Term]:
        length = op("length", value)
        end = self.term("end", op("substring_from", text(" " * 6, value), add(length, ONE)))
        zones = [(among(_part(end, 6), "Z"), const("Z")), (among(_layout(end), "+00:00", "-00:00"), end)]
        zone = self.term("zone", case(zones, EMPTY))
        return self.term(
            "body", op("substring", value, ONE, arithmetic("-", length, op("length", zone)))
        ), zone

    def _fields(self, precision: Term, year: Term, whole: Term, zone: Term) -> Date:
        """`whole` is `-MM-DDThh:mm:ss`, perhaps with a fraction."""
        starts = {"month": 2, "day": 5, "hour": 8, "minute": 11}
        month, day, hour, minute = (self.number(name, _two_digits(whole, at)) for name, at in starts.items())
        second = self.number("second", op("to_number", _part(whole, 14)))
        sign = either(op("starts_with", zone, const("-")), -60, 60)
        shift = times(sign, plus(times(_two_digits(zone, 2), 60), _two_digits(zone, 5)))
        offset = self.number("offset", either(among(zone, "", "Z"), 0, shift))
        zone = self.term("zone", when(among(zone, "+00:00", "-00:00"), EMPTY, zone))
        return Date(precision, year, month, day, hour, minute, second, zone, offset)

    def duration(self, value: Term) -> tuple[Term, Duration]:
        """Whether it is one, and its length."""
        value = self.term("duration", value)
        negative = op("starts_with", value, const("-"))
        body = self.term("body", op("after", value, const("P")))
        checks = [any_of(*[op("starts_with", value, const(each)) for each in ("P", "-P")]), to_boolean(body)]
        halves = self.term("days", _up_to(body, "T")), self.term("time", op("after", body, const("T")))
        checks.append(any_of(to_boolean(halves[1]), negation(op("contains", body, const("T")))))
        counts = []
        for rest, designators in zip(halves, _DESIGNATORS, strict=True):
            for mark in designators:
                present = op("contains", rest, const(mark))
                digits = self.term("digits", when(present, op("before", rest, const(mark)), const("0")))
                counts.append(self.number("count", op("to_number", digits)))
                plain = op("replace", digits, const("."), EMPTY) if mark == "S" else digits
                checks += [_all_digits(plain), holds(counts[-1], ">=", 0)]
                rest = self.term("rest", when(present, op("after", rest, const(mark)), rest))
            checks.append(negation(to_boolean(rest)))
        years, months, days, hours, minutes, seconds = counts
        whole = rounded("floor", seconds)
        span = self.span(
            plus(times(years, 12), months), days, plus(times(hours, 3600), times(minutes, 60), whole)
        )
        fraction = op("to_number", text("0.", op("after", digits, const("."))))
        days, seconds = self._negated(
            negative, span.days, self.number("seconds", plus(span.seconds, fraction))
        )
        months = self.number("months", either(negative, minus(0, span.months), span.months))
        return self.term("valid", all_of(*checks)), Duration(months, days, seconds)

    def is_leap(self, year: Term) -> Term:
        def divides(divisor: int) -> Term:
            return holds(modulo(year, divisor), "=", 0)

        return all_of(divides(4), any_of(negation(divides(100)), divides(400)))

    def days_in(self, year: Term, month: Term) -> Term:
        others = either(among(month, 4, 6, 9, 11), 30, 31)
        return either(holds(month, "=", 2), either(self.is_leap(year), 29, 28), others)

    def day_number(self, year: Term, month: Number, day: Number) -> Term:
        """The days since 1970. Years are counted from March, which puts a leap day last."""
        early = holds(month, "<=", 2)
        year = self.number("year", minus(year, either(early, 1, 0)))
        before = over(plus(times(plus(month, either(early, 9, -3)), 153), 2), 5)
        return self.number("days", plus(self._days_before(year), before, day, -_EPOCH - 1))

    def _days_before(self, year: Term) -> Term:
        return minus(plus(times(year, 365), over(year, 4), over(year, 400)), over(year, 100))

    def civil(self, day_number: Term) -> tuple[Term, Term, Term]:
        """The year, the month and the day of a `day_number`."""
        days = self.number("days", plus(day_number, _EPOCH))
        in_era = self.number("in_era", modulo(days, _ERA))
        common = minus(plus(in_era, over(in_era, 36_524)), plus(over(in_era, 1460), over(in_era, _ERA - 1)))
        year = self.number("year", plus(over(common, 365), times(over(days, _ERA), 400)))
        in_year = self.number("in_year", minus(days, self._days_before(year)))
        month = self.number("month", over(plus(times(in_year, 5), 2), 153))
        early = holds(month, ">=", 10)
        return (
            self.number("year", plus(year, either(early, 1, 0))),
            self.number("month", plus(month, either(early, -9, 3))),
            self.number("day", minus(plus(in_year, 1), over(plus(times(month, 153), 2), 5))),
        )

    def time_fields(self, seconds: Term) -> tuple[Term, Term, Term]:
        """The hour, the minute and the second of a time of day."""
        minutes = self.number("minutes", over(seconds, 60))
        return (
            self.number("hour", over(minutes, 60)),
            self.number("minute", modulo(minutes, 60)),
            self.number("second", minus(seconds, times(minutes, 60))),
        )

    def time_text(self, date: Date) -> Term:
        """A fraction of a second is never rounded up to a whole one."""
        whole, fraction = self._split(date.second)
        fraction = op("least", double(fraction), double(const(_NANO - 1)))
        return text(
            _padded(date.hour, 2), ":", _padded(date.minute, 2), ":", _padded(whole, 2), _decimals(fraction)
        )

    def _split(self, seconds: Term) -> tuple[Term, Term]:
        """The whole seconds, and the rest to the nearest nanosecond."""
        whole = self.number("whole", rounded("floor", seconds))
        return whole, self.number(
            "nanoseconds", rounded("floor", plus(times(minus(seconds, whole), _NANO), 0.5))
        )

    def date_parts(self, date: Date) -> tuple[Term, Term, Term]:
        """The text of the year, the month and the day."""
        before_christ = holds(date.year, "<=", 0)
        year = _padded(either(before_christ, minus(1, date.year), date.year), 4)
        sign = when(before_christ, const("-"), EMPTY)
        return text(sign, year), text("-", _padded(date.month, 2)), text("-", _padded(date.day, 2))

    def duration_text(self, duration: Duration) -> Term:
        def counted(number: Term, mark: str) -> Term:
            return when(holds(number, ">", 0), text(_digits(number), mark), EMPTY)

        backwards = holds(duration.days, "<", 0)
        sign = when(any_of(holds(duration.months, "<", 0), backwards), const("-P"), const("P"))
        months = self.number("months", op("abs", double(duration.months)))
        days, time = self._negated(backwards, duration.days, duration.seconds)
        whole, fraction = self._split(time)
        whole = self.number("whole", plus(whole, over(fraction, _NANO)))
        fraction, rest = (
            self.number("nanoseconds", modulo(fraction, _NANO)),
            self.number("rest", modulo(whole, DAY)),
        )
        hour, minute, second = self.time_fields(rest)
        last = when(
            holds(plus(second, fraction), ">", 0), text(_digits(second), _decimals(fraction), "S"), EMPTY
        )
        written = text(
            sign,
            counted(self.number("years", over(months, 12)), "Y"),
            counted(self.number("months", modulo(months, 12)), "M"),
            counted(self.number("days", plus(days, over(whole, DAY))), "D"),
            when(holds(plus(rest, fraction), ">", 0), const("T"), EMPTY),
            counted(hour, "H"),
            counted(minute, "M"),
            last,
        )
        return when(holds(plus(months, days, time), "=", 0), const("P0D"), written)

    def span(self, months: Term, days: Number, seconds: Term) -> Duration:
        """With the whole days among the seconds carried over."""
        seconds = self.number("seconds", seconds)
        carried = self.number("carried", over(seconds, DAY))
        days, rest = plus(days, carried), minus(seconds, times(carried, DAY))
        return Duration(
            self.number("months", months), self.number("days", days), self.number("seconds", rest)
        )

    def _negated(self, negative: Term, days: Term, seconds: Term) -> tuple[Term, Term]:
        borrows = all_of(negative, holds(seconds, ">", 0))
        return (
            self.number("days", either(negative, minus(either(borrows, -1, 0), days), days)),
            self.number("seconds", either(borrows, minus(DAY, seconds), seconds)),
        )
