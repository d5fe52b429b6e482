"""Drop the tests and the guards that the rest of a loop makes needless.

    where note is not null … write coalesce(note, '')   ->   where note is not null … write note
    where exists(for l in lines where …) for l in lines where … write l   ->   for l in lines where … write l

So too the removal of duplicates, where keys show that each node is reached in one way only. It knows only
what conditions say outright, and that a comparison fails on NULL.
"""

from __future__ import annotations

from typing import Any

from xslt2sql.optimiser.access import single
from xslt2sql.qtree import clauses as c
from xslt2sql.qtree import terms as t
from xslt2sql.qtree.comparisons import equal_text, native
from xslt2sql.qtree.equivalence import overlap
from xslt2sql.qtree.ir import IRNode, apply, contains
from xslt2sql.qtree.logic import all_of, any_of, case, coalesce, conjuncts, negation, not_null
from xslt2sql.qtree.rewriting import Rest, normalised, top_down
from xslt2sql.qtree.scalars import concat, to_number

Facts = frozenset[t.Term]
_WANTED = (t.Coalesce, t.IsNull, t.Case, c.Where, c.Choice)


def simplify_predicates(items: c.Items) -> c.Items:
    return top_down(normalised(_all(items, frozenset())), _without_implied_tests, (c.Rank, c.Exists))


def _without_implied_tests(clauses: c.Clauses, rest: Rest, around: c.Clauses) -> tuple[c.Clauses, Rest]:
    firsts = [_first_of_one(clause) for clause in clauses if isinstance(clause, c.Rank)]
    kept = [x for n, x in enumerate(clauses) if x not in firsts and not _looped_over(x, clauses, n + 1)]
    return tuple(kept), rest


def _first_of_one(rank: c.Rank) -> c.Where | None:
    """The test for the first row of a partition, if no partition has more."""
    known = [term for term in rank.partition if isinstance(term, t.Col)]
    if known and single(rank.body, exact=True, known=known):
        return c.Where(native("=", rank.position, t.ONE))
    return None


def _looped_over(test: c.Clause, clauses: c.Clauses, after: int) -> bool:
    if not isinstance(test, c.Where) or not isinstance(test.condition, c.Exists):
        return False
    if contains(later := clauses[after:], t.Fail):
        return False
    wanted = test.condition.clauses
    starts = [n for n, clause in enumerate(later) if not isinstance(clause, c.Where)]
    ends = [*starts, len(later)][sum(not isinstance(clause, c.Where) for clause in wanted) :]
    matches = (overlap(wanted, later[start:end]) for start, end in zip(starts, ends, strict=False))
    return any(found and not found.first for found in matches)


def _all(value: Any, facts: Facts) -> Any:
    return apply(value, lambda node: _visit(node, facts))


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
        elif not isinstance(clause, c.Grouped | c.UncorrelatedSubquery):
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


def _visit(node: IRNode, facts: Facts) -> Any:
    if node in facts:
        return t.TRUE
    if node.classes.isdisjoint(_WANTED) or isinstance(node, t.Shared):
        return node
    match node:
        case t.IsNull() if t.Not(node) in facts:
            return t.FALSE
        case t.Coalesce((value, *_)) if _present(value, facts):
            return _visit(value, facts)
        case c.Each() | c.Exists() | c.Successor():
            clauses, inner = _clauses(node.clauses, facts)
            return type(node)(clauses, *_all(node.fields[1:], inner))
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
    return refolded(node.map(lambda child: _visit(child, facts)))


def refolded(node: IRNode) -> IRNode:
    """A term whose parts have changed, simplified again."""
    match node:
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
            return number if number.type is node.type else node
    return node
