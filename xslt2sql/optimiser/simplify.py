"""Drop the guards that a test further out has made needless.

    where note is not null … write coalesce(note, '')   ->   where note is not null … write note

It knows only what conditions say outright, and that a comparison fails on NULL.
"""

from __future__ import annotations

from typing import Any

from xslt2sql.optimiser.rewriting import tidy
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree import terms as t
from xslt2sql.qtree.comparisons import equal_text
from xslt2sql.qtree.logic import all_of, any_of, case, coalesce, conjuncts, negation, not_null
from xslt2sql.qtree.pieces import Piece, apply
from xslt2sql.qtree.scalars import concat, to_number
from xslt2sql.sql.dialects import Dialect

Facts = frozenset[t.Term]
_WANTED = (t.Coalesce, t.IsNull, t.Case, c.Where, c.Choice)


def drop_guards(items: c.Items, dialect: Dialect) -> c.Items:
    return tidy(_all(items, frozenset()))


def _all(value: Any, facts: Facts) -> Any:
    return apply(value, lambda piece: _visit(piece, facts))


def _knowing(facts: Facts, condition: t.Term) -> Facts:
    return facts.union(conjuncts(condition))


def _clauses(clauses: c.Clauses, facts: Facts) -> tuple[c.Clauses, Facts]:
    done: list[c.Clause] = []
    for clause in clauses:
        if isinstance(clause, c.Rank | c.Limit):
            body, facts = _clauses(clause.body, facts)
            clause = type(clause)(body, *_all(clause.fields[1:], facts))
        elif isinstance(clause, c.Union):
            clause = c.Union(clause.tag, tuple(_clauses(branch, facts)[0] for branch in clause.branches))
        elif not isinstance(clause, c.Grouped | c.Apart):
            clause = _visit(clause, facts)
        if isinstance(clause, c.Where):
            facts = _knowing(facts, clause.condition)
            done += [c.Where(part) for part in conjuncts(clause.condition)]
        else:
            done.append(clause)
    return tuple(done), facts


def _cases(cases: tuple[tuple[t.Term, Any], ...], facts: Facts) -> tuple[list[tuple[t.Term, Any]], Facts]:
    done = []
    for condition, result in cases:
        condition = _visit(condition, facts)
        done.append((condition, _all(result, _knowing(facts, condition))))
        facts = _knowing(facts, negation(condition))
    return done, facts


def _present(term: t.Term, facts: Facts) -> bool:
    match term:
        case t.Op("replace", (string, t.Const(), t.Const())):
            return _present(string, facts)
        case t.Case():
            return all(_present(result, facts) for result in term.results)
    return not term.nullable or (isinstance(term, t.Spell | t.Native) and not_null(term) in facts)


def _visit(piece: Piece, facts: Facts) -> Any:
    if piece in facts:
        return t.TRUE
    if piece.classes.isdisjoint(_WANTED) or isinstance(piece, t.Shared):
        return piece
    match piece:
        case t.IsNull() if t.Not(piece) in facts:
            return t.FALSE
        case t.Coalesce((value, *_)) if _present(value, facts):
            return _visit(value, facts)
        case c.Each() | c.Exists() | c.Successor():
            clauses, inner = _clauses(piece.clauses, facts)
            return type(piece)(clauses, *_all(piece.fields[1:], inner))
        case c.Aggregate(fold, clauses, values, order):
            clauses, inner = _clauses(clauses, facts)
            return c.Aggregate(fold, clauses, *_all((values, order), inner))
        case c.Choice(cases):
            return c.Choice(tuple(_cases(cases, facts)[0]))
        case t.Case(cases, default):
            done, rest = _cases(cases, facts)
            return case(done, _visit(default, rest))
        case t.And(operands):
            tests = [
                test for test in operands if isinstance(test, t.Not) and isinstance(test.operand, t.IsNull)
            ]
            return all_of(
                *[_visit(test, facts if test in tests else facts.union(tests)) for test in operands]
            )
    changed = piece.map(lambda child: _visit(child, facts))
    return piece if changed is piece else refolded(changed)


def refolded(piece: Piece) -> Piece:
    """A term whose parts have changed, simplified again."""
    match piece:
        case t.Not(operand):
            return negation(operand)
        case t.Or(operands):
            return any_of(*operands)
        case t.Coalesce(operands):
            return coalesce(*operands)
        case t.Concat(parts):
            return concat(*parts)
        case t.Compare("==", left, right):
            return equal_text(left, right)
        case t.Op("to_number", (string,)):
            number = to_number(string)
            return number if number.type is piece.type else piece
    return piece
