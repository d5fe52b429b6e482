"""Conditions and choices between terms, simplified as they are built."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.terms import (
    FALSE,
    TRUE,
    And,
    Case,
    Coalesce,
    Const,
    Constant,
    In,
    IsNull,
    Native,
    Not,
    Or,
    Spell,
    Switch,
    Term,
)

_SIMPLIFIED = (And, Const, In)


def conjuncts(condition: Term) -> tuple[Term, ...]:
    return condition.operands if isinstance(condition, And) else () if condition is TRUE else (condition,)


def strict_in(term: Term, value: Term) -> bool:
    """Whether `term` is NULL wherever `value` is."""
    return term is value or value in term.strict_operands


def _tested(condition: Term) -> Term | None:
    """The value that a condition tests for not being NULL."""
    match condition:
        case Not(IsNull(value)):
            return value
    return None


def all_of(*conditions: Term) -> Term:
    if len(conditions) == 1 and not isinstance(conditions[0], _SIMPLIFIED):
        return conditions[0]
    parts = conjunction(conditions)
    if parts is None:
        return FALSE
    return TRUE if not parts else parts[0] if len(parts) == 1 else And(tuple(parts))


def conjunction(conditions: Iterable[Term]) -> list[Term] | None:
    """The conjuncts of `all_of`, or None if they cannot all hold."""
    kept: dict[Term, None] = {}
    members: dict[Term, In] = {}
    negated: list[Not] = []
    for condition in conditions:
        for part in conjuncts(condition):
            if isinstance(part, In):
                if (known := members.setdefault(part.subject, part)) is not part:
                    part = members[part.subject] = In(part.subject, known.values & part.values)
                if not part.values:
                    return None
            elif isinstance(part, Const):
                return None
            else:
                kept[part] = None
                if isinstance(part, Not):
                    negated.append(part)
    if negated and any(part.operand in kept for part in negated):
        return None
    for part in negated:
        value = _tested(part)
        if value is not None and any(strict_in(other, value) for other in kept):
            kept.pop(part, None)
    return [*members.values(), *kept]


def any_of(*conditions: Term) -> Term:
    kept: dict[Term, None] = {}
    members: dict[Term, frozenset[int]] = {}
    for condition in conditions:
        for part in condition.operands if isinstance(condition, Or) else (condition,):
            if part == TRUE:
                return TRUE
            if isinstance(part, In):
                members[part.subject] = members.get(part.subject, part.values) | part.values
            elif not isinstance(part, Const):
                kept[part] = None
    if any(isinstance(part, Not) and part.operand in kept for part in kept):
        return TRUE
    parts: list[Term] = [*(In(subject, values) for subject, values in members.items()), *kept]
    return FALSE if not parts else parts[0] if len(parts) == 1 else Or(tuple(parts))


def negation(condition: Term) -> Term:
    if isinstance(condition, Const):
        return FALSE if condition.value else TRUE
    return condition.operand if isinstance(condition, Not) else Not(condition)


def is_null(term: Term) -> Term:
    match term:
        case _ if not term.nullable:
            return FALSE
        case Const():
            return TRUE
        case Spell(stored) | Native(stored):
            return is_null(stored)
    return IsNull(term)


def not_null(term: Term) -> Term:
    return negation(is_null(term))


def member(subject: Term, values: Iterable[int], possible: frozenset[int] | None = None) -> Term:
    """Whether an integer is among `values`, given that it is among `possible`."""
    chosen = frozenset(values)
    if isinstance(subject, Const):
        return TRUE if subject.value in chosen else FALSE
    if possible is not None and possible <= chosen:
        return TRUE
    return In(subject, chosen) if chosen else FALSE


def switch(subject: Term, cases: Iterable[tuple[Iterable[int], Const]]) -> Term:
    groups: dict[Const, set[int]] = {}
    for values, result in cases:
        groups.setdefault(result, set()).update(values)
    first = next(iter(groups))
    if len(groups) == 1:
        return first
    if first.type is Type.BOOLEAN:
        return member(subject, groups.get(TRUE, ()))
    return Switch(subject, tuple((frozenset(values), result) for result, values in groups.items()))


def distribute(build: Callable[..., Term], *arguments: Term) -> Term | None:
    """Fold `build` into switches over one subject, or a choice of constants, among constant arguments."""
    varying = [argument for argument in arguments if not isinstance(argument, Const)]
    if not varying:
        return None
    first = varying[0]
    if isinstance(first, Case) and len(varying) == 1 and choices(first) is not None:
        results = [
            build(*[result if each is first else each for each in arguments]) for result in first.results
        ]
        if len({result.type for result in results}) == 1:
            return case(zip([condition for condition, _ in first.cases], results, strict=False), results[-1])
    if not isinstance(first, Switch):
        return None
    tables = []
    for argument in arguments:
        if isinstance(argument, Switch) and argument.subject == first.subject:
            tables.append({value: result for values, result in argument.cases for value in values})
        elif isinstance(argument, Const):
            tables.append({value: argument for values, _ in first.cases for value in values})
        else:
            return None
    groups: dict[tuple[Const, ...], list[int]] = {}
    for value in sorted(set(tables[0]).intersection(*tables)):
        groups.setdefault(tuple(table[value] for table in tables), []).append(value)
    built = [(values, build(*constants)) for constants, values in groups.items()]
    cases = [(values, result) for values, result in built if isinstance(result, Const)]
    if len(cases) < len(built) or len({result.type for _, result in cases}) != 1:
        return None
    return switch(first.subject, cases)


def choices(term: Term) -> list[Constant] | None:
    """Every value that a term can have, if those are known."""
    if isinstance(term, Const):
        return [term.value]
    if not isinstance(term, Case | Switch | Coalesce):
        return None
    found: dict[Constant, None] = {}
    for result in term.results:
        values = choices(result)
        if values is None:
            return None
        found.update(dict.fromkeys(values))
    return list(found)


def case(cases: Iterable[tuple[Term, Term]], default: Term) -> Term:
    """The result of the first case that holds. All results have one type."""
    kept: list[tuple[Term, Term]] = []
    for condition, result in cases:
        if condition == TRUE:
            default = result
            break
        if not isinstance(condition, Const):
            kept.append((condition, result))
    if isinstance(default, Case):
        kept, default = [*kept, *default.cases], default.default
    while kept and kept[-1][1] == default:
        kept.pop()
    if not kept:
        return default
    if len(kept) == 1:
        condition, result = kept[0]
        if default.type is Type.BOOLEAN and isinstance(default, Const):
            return any_of(negation(condition), result) if default.value else all_of(condition, result)
        value = _tested(condition)
        if value is not None and isinstance(default, Const):
            if default.value is None and strict_in(result, value):
                return result
            match result:
                case Coalesce((Spell(stored) as spelled, Const())) if stored == value:
                    return coalesce(spelled, default)
    return Case(tuple(kept), default)


def when(condition: Term, result: Term, default: Term) -> Term:
    return case([(condition, result)], default)


def coalesce(*operands: Term) -> Term:
    kept: list[Term] = []
    for operand in operands:
        for part in operand.operands if isinstance(operand, Coalesce) else (operand,):
            if (not kept or kept[-1].nullable) and not (isinstance(part, Const) and part.value is None):
                kept.append(part)
    match kept:
        case []:
            return operands[0]
        case [only]:
            return only
        case [Case(cases, Const(None)), last] if not any(result.nullable for _, result in cases):
            return case(cases, last)
    return Coalesce(tuple(kept))
