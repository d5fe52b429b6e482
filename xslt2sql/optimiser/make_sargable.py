"""Compare a column itself, so that an index and the planner's statistics apply.

    number(id) = $p                            ->   id >= low($p) and id <= high($p) and number(id) = $p
    translate(day, '-', '') < 19980902         ->   day < DATE '1998-09-02'

The original test stays wherever the new one may let more rows through.
"""

from __future__ import annotations

import calendar
import datetime
import re
from contextlib import suppress
from functools import lru_cache

from sqlglot import exp

from viewtree.model import Sql
from viewtree.tables import Family, ValueType
from xslt2sql.optimiser.access import column_of, leads_index
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.comparisons import MIRRORED
from xslt2sql.qtree.ir import IRNode
from xslt2sql.qtree.logic import all_of, any_of, negation, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.rewriting import bottom_up, normalised
from xslt2sql.qtree.scalars import cheap, double, op
from xslt2sql.qtree.terms import Coalesce, Col, Compare, Const, Fragment, Native, Op, Spell, Term, const

_EXACT = 2**53
_WIDEST = 9e18  # within 64 bits
_DATE = ValueType(Family.DATE)


def make_sargable(items: Items) -> Items:
    def change(node: IRNode) -> IRNode:
        if isinstance(node, Compare) and node.operator in (*MIRRORED, "=="):
            operator = node.operator
            for one, other in ((node.left, node.right), (node.right, node.left)):
                for rewrite in (_dates, _integers, _decimals) if operator != "==" else (_spellings,):
                    if found := rewrite(node, operator, one, other):
                        return found
                operator = MIRRORED.get(operator, operator)
        if isinstance(node, Op) and node.name == "starts_with":
            return _period(node) or node
        return node

    return normalised(bottom_up(items, change, (Compare, Op)))


@lru_cache(maxsize=4096)  # fragments are equal only if they are one object
def _literal(text: str, kind: ValueType) -> Term:
    tree = exp.cast(exp.Literal.string(text), "date") if kind is _DATE else exp.Literal.number(text)
    return Fragment(Sql(tree, (), kind, nullable=False), ())


def _day(day: datetime.date) -> Term:
    return _literal(day.isoformat(), _DATE)


def _as_digits(term: Term) -> Col | None:
    match term:
        case Op(
            "to_number",
            (
                Op(
                    "translate",
                    (Spell(Col() as day) | Coalesce((Spell(Col() as day), _)), Const("-"), Const("")),
                ),
            ),
        ):
            return day if day.value_type.family is Family.DATE else None
    return None


def _dates(original: Term, operator: str, one: Term, other: Term) -> Term | None:
    day, second = _as_digits(one), _as_digits(other)
    if day is None or operator == "<>":
        return None
    bound: Term | None = second
    if isinstance(other, Const) and isinstance(other.value, int) and len(str(other.value)) == 8:
        with suppress(ValueError):
            bound = _day(datetime.date.fromisoformat(str(other.value)))
    if bound is None:
        return None
    direct = Compare(operator, day, bound)
    days = (day, second) if second else (day,)
    if day.value_type.loose:  # any value may be there, so no index can serve
        numbers = [Op("date_digits", (each,), Type.NUMBER, True) for each in days]
        slow = Compare(operator, numbers[0], numbers[1] if second else other)
        return when(all_of(*[Op("is_date", (each,), Type.BOOLEAN, True) for each in days]), direct, slow)
    return all_of(direct, any_of(negation(any_of(*map(_unusual, days))), original))


def _period(original: Op) -> Term | None:
    """The start of a date, up to its year or its month, as a range."""
    match original.name, *original.arguments:
        case "starts_with", Spell(Col() as day), Const(str(start)) if day.value_type.family is Family.DATE:
            found = re.fullmatch(r"([1-8][0-9]{3})(?:-(0[1-9]|1[0-2]))?-?", start)
            if found and not day.value_type.loose:
                year, month = int(found[1]), int(found[2] or 0)
                end = datetime.date(year, month or 12, calendar.monthrange(year, month or 12)[1])
                # From the day before, since an engine may allow a month or a day of 0.
                before = datetime.date(year, month or 1, 1) - datetime.timedelta(1)
                within = all_of(Compare(">", day, _day(before)), Compare("<=", day, _day(end)))
                return any_of(within, all_of(_unusual(day), original))
    return None


def _unusual(day: Term) -> Term:
    """Beyond the years 1 to 9999 the text of a date does not sort as the date does."""
    return any_of(Compare("<", day, _day(datetime.date.min)), Compare(">", day, _day(datetime.date.max)))


def _integers(original: Term, operator: str, one: Term, other: Term) -> Term | None:
    column = column_of(one)
    if isinstance(one, Col) or column is None or column.value_type.family is not Family.INTEGER:
        return None
    kind, value = column.value_type, Native(column, Type.INTEGER)
    small = isinstance(other, Const) and isinstance(other.value, int) and abs(other.value) < _EXACT
    if small and not kind.loose:
        return Compare(operator, value, other)
    if operator == "<>" or not leads_index(column) or column.row in other.free or not cheap(other):
        return None
    if one.type is Type.INTEGER and other.type is Type.INTEGER:
        return None
    if small:
        return all_of(Compare(operator, value, other), original)
    # A double stands for a range of large integers, and past 64 bits there is nothing to compare with.
    number = double(other)
    limited = op("least", op("greatest", number, const(-_WIDEST)), const(_WIDEST))
    slack = op("multiply", op("abs", limited), const(1e-15))
    low, high = (
        op("to_integer", op(way, op(move, limited, slack)))
        for way, move in (("floor", "subtract"), ("ceiling", "add"))
    )
    if kind.bits > 64:
        return None
    tests = [
        Compare(
            ">=", value, when(Compare(">", number, const(-_WIDEST)), low, Const(-(2**63) + 1, Type.INTEGER))
        )
    ] * ("<" not in operator)
    tests += [
        Compare("<=", value, when(Compare("<", number, const(_WIDEST)), high, Const(2**63 - 1, Type.INTEGER)))
    ] * (">" not in operator)
    return all_of(*tests, original)


def _decimals(original: Term, operator: str, one: Term, other: Term) -> Term | None:
    """Decimals of up to 15 digits are in the same order as their doubles."""
    match one, other:
        case Op("number_of", (Col() as column,)), Const(int() | float() as value) if operator != "<>":
            kind = column.value_type
            digits = re.search(r"\((\d+)", kind.native or "")
            short = float(f"{value:.15g}") == value and "e" not in repr(value) and not other.may_be_infinite
            if operator == "=" and round(value, kind.scale or 0) != value:
                return None  # an index may round it to the column's scale
            if kind.family is Family.DECIMAL and not kind.loose and digits and int(digits[1]) <= 15 and short:
                direct = Compare(operator, column, _literal(repr(value), kind))
                return all_of(direct, original) if ">" in operator else direct  # NaN may be the greatest
    return None


def _spellings(original: Term, operator: str, one: Term, other: Term) -> Term | None:
    match one:
        case Spell(Col() as column) if column.row not in other.free and leads_index(column) and cheap(other):
            kind = column.value_type
            if kind.family is Family.INTEGER and kind.loose:  # the engine converts what looks like a number
                return all_of(Compare("join", column, other), original)
            if kind.family is Family.INTEGER and kind.bits <= 64:
                return Compare("=", Native(column, Type.INTEGER), op("parse_integer", other))
            if kind.family is Family.DATE and not kind.loose and isinstance(other, Const):
                with suppress(ValueError):
                    day = datetime.date.fromisoformat(str(other.value))
                    return Compare("=", column, _day(day)) if day.isoformat() == other.value else None
    return None
