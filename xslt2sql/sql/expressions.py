"""Terms as SQL expressions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sqlglot import exp

from viewtree.tables import Family
from xslt2sql.dialects.base import Unpacked
from xslt2sql.dialects.nodes import binary, call, case, membership, node, number
from xslt2sql.qtree import terms as t
from xslt2sql.qtree.clauses import Aggregate, Exists, Fold
from xslt2sql.qtree.definitions import ScalarCall
from xslt2sql.qtree.ir import contains
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import cheap, double
from xslt2sql.qtree.terms import Term
from xslt2sql.sql import lets, subqueries
from xslt2sql.sql.blocks import Block, chain, table
from xslt2sql.sql.definitions import ScanColumns
from xslt2sql.sql.functions import call_function
from xslt2sql.sql.sizes import is_operand
from xslt2sql.sql.translating import as_keep, translated, with_ascii_test
from xslt2sql.sql.writer import Writer, collation_of

_OPERATORS: dict[str, type[exp.Expr]] = {
    "=": exp.EQ,
    "join": exp.EQ,
    "<>": exp.NEQ,
    "<": exp.LT,
    "<=": exp.LTE,
    ">": exp.GT,
    ">=": exp.GTE,
}
_STOPPED_BY_NUL = {"length", "substring", "substring_from", "before", "after", "escape_uri"}
_STOPPED_BY_NUL |= {"translate", "keep", "split"}
_MOST_ARGUMENTS = 100


def _constant(writer: Writer, term: t.Const, block: Block) -> exp.Expr:
    return writer.dialect.null(term.type) if term.value is None else writer.dialect.literal(term.value)


def _spelling(writer: Writer, term: t.Spell, block: Block) -> exp.Expr:
    stored = term.stored
    if isinstance(stored, t.Col) and writer.dialect.spells_by_cast(stored.value_type):
        provider = block.provider(stored)
        if isinstance(provider, ScanColumns):
            return provider(term)
    return writer.dialect.spell(writer.term(stored, block), stored.value_type)


def _concatenation(writer: Writer, term: t.Concat, block: Block) -> exp.Expr:
    dialect, trees = writer.dialect, [writer.term(part, block) for part in term.parts]
    whole = dialect.has("concat_present") and not term.nullable
    return dialect.apply("concat_present", trees) if whole else dialect.concat(trees)


def _conjunction(writer: Writer, term: t.And, block: Block) -> exp.Expr:
    return chain(exp.And, [writer.term(part, block) for part in term.operands])


def _disjunction(writer: Writer, term: t.Or, block: Block) -> exp.Expr:
    match term.operands[0]:
        case t.Compare("=", t.Op() as subject, _) if values := _choices(subject, term):
            return _among(writer.term(subject, block), values)
    return chain(exp.Or, [writer.term(part, block) for part in term.operands])


def _negation(writer: Writer, term: t.Not, block: Block) -> exp.Expr:
    tree = writer.term(term.operand, block)
    definite = isinstance(tree, exp.Exists) or isinstance(term.operand, t.IsNull)
    return node(exp.Not, {"this": tree}) if definite else writer.dialect.not_true(tree)


def _switch(writer: Writer, term: t.Switch, block: Block) -> exp.Expr:
    subject, cases = writer.term(term.subject, block), term.cases[:-1]
    *results, default = [_constant(writer, result, block) for _, result in term.cases]
    if all(len(values) == 1 for values, _ in cases):
        return case(zip([number(min(values)) for values, _ in cases], results, strict=True), default, subject)
    return case(zip([_among(subject, values) for values, _ in cases], results, strict=True), default)


def _coalesce(writer: Writer, term: t.Coalesce, block: Block) -> exp.Expr:
    trees = [writer.term(part, block) for part in term.operands]
    while len(trees) > _MOST_ARGUMENTS:
        trees[-_MOST_ARGUMENTS:] = [call("coalesce", *trees[-_MOST_ARGUMENTS:])]
    return call("coalesce", *trees)


def _fragment(writer: Writer, term: t.Fragment, block: Block) -> exp.Expr:
    return writer.fragments.instantiate(term.sql.tree, [writer.term(each, block) for each in term.arguments])


def _running(writer: Writer, term: t.Running, block: Block) -> exp.Expr:
    window = exp.Window(
        this=call(term.fold, writer.term(term.value, block)),
        partition_by=[writer.sortable(key, block) for key in term.partition],
        order=writer.order_by(term.order, block),
        spec=exp.WindowSpec(kind="ROWS", start="UNBOUNDED", start_side="PRECEDING"),
    )
    return writer.dialect.cast(window, term.type)


def _failure(writer: Writer, term: t.Fail, block: Block) -> exp.Expr:
    return writer.dialect.fail(writer.mark(term.fault), writer.term(term.anchor, block), term.type)


def _operation(writer: Writer, term: t.Op, block: Block) -> exp.Expr:
    term = as_keep(term, writer.dialect)
    dialect, arguments = writer.dialect, term.arguments
    if term.name == "among" and isinstance(arguments[1], Aggregate):
        return subqueries.among(writer, arguments[0], arguments[1], block)
    if term.name not in _STOPPED_BY_NUL or not dialect.has("without_nul"):
        return _applied(writer, term, arguments, block)
    tree = _applied(writer, term, (_without_nul(arguments[0]), *arguments[1:]), block)
    match arguments:
        case (t.Spell(t.Col() as stored), *others) if stored.value_type.family is Family.TEXT:
            if 0 in dialect.repeated(term.name) and not stored.value_type.padded and all(map(cheap, others)):
                # Ordinary text can be read from its column again and again, which spares a subquery.
                direct = _applied(writer, term, (t.Native(stored, Type.STRING), *others), block)
                return dialect.apply(
                    "either", dialect.apply("is_ordinary", writer.term(stored, block)), direct, tree
                )
    return tree


def _applied(writer: Writer, term: t.Op, arguments: tuple[Term, ...], block: Block) -> exp.Expr:
    dialect, name = writer.dialect, term.name
    match name, arguments:
        case "number_of", (stored,):
            return dialect.number_of(writer.term(stored, block), stored.value_type)
        case "formatted", (pattern, *values):
            return dialect.apply(name, writer.term(pattern, block), [writer.term(x, block) for x in values])
        case "clean", (string, t.Const(str(replacement))):
            return dialect.clean(writer.term(string, block), replacement)
        case "translate" | "translate_ascii" | "translate_any", (
            string,
            t.Const(str(old)),
            t.Const(str(new)),
        ):
            if name == "translate" and (tested := with_ascii_test(string, old, new, dialect)):
                return writer.term(tested, block)
            if tree := translated(writer, string, old, new, name == "translate_ascii", block):
                return tree
            name = "translate"
        case "substring", (_, _, t.Const(int(length))) if length < 2**30 and dialect.has("short_substring"):
            name = "short_substring"
        case "least", (t.Op("greatest", (value, t.Const() as low)), t.Const() as high) if dialect.has(
            "clamp"
        ):
            name, arguments = "clamp", (value, low, high)
        case "least" | "greatest", (_, bound) if not bound.nullable and dialect.has(f"{name}_of_present"):
            name = f"{name}_of_present"
    if dialect.repeated(name):
        named = lets.operands_named(
            writer, t.Op(name, arguments, term.type, term.nullable, term.may_be_infinite)
        )
        if named:
            return subqueries.lower(writer, named, block)
    return dialect.apply(name, *[writer.term(argument, block) for argument in arguments])


def pieces(writer: Writer, text: Term, mark: Term, sized: bool, block: Block) -> Unpacked:
    """The rows of a list that "split" makes."""
    dialect = writer.dialect
    text = _without_nul(text) if dialect.has("without_nul") else text
    return dialect.split(
        writer.term(text, block), writer.term(mark, block), writer.names.new("pieces"), sized
    )


def _without_nul(string: Term) -> Term:
    """An engine's string functions may take NUL for the end. Another forbidden character stands in for it."""
    match string:
        case t.Spell(stored) if stored.value_type.family in (Family.TEXT, Family.ANY):
            raw: Term = t.Native(stored, Type.STRING)
        case t.Var() if not is_operand(string):
            raw = string
        case t.Concat() | t.Coalesce():
            return string.map(_without_nul)
        case Aggregate(Fold.FIRST | Fold.JOIN as fold, clauses, (value,), order):
            return Aggregate(fold, clauses, (_without_nul(value),), order)
        case t.Case(cases, default):
            return t.Case(
                tuple((test, _without_nul(result)) for test, result in cases), _without_nul(default)
            )
        case _:
            return string
    found, cleaned = (
        t.Op("has_nul", (raw,), Type.BOOLEAN, True),
        t.Op("without_nul", (raw,), Type.STRING, False),
    )
    return t.Op("either", (found, cleaned, string), Type.STRING, string.nullable)


def _choices(subject: Term, test: t.Or) -> frozenset[int]:
    """The integers that a number is compared with, if a test does only that. IN computes the number once."""
    values = []
    for option in test.operands:
        match option:
            case t.Compare("=", left, t.Const(int(value), Type.INTEGER)) if left == subject:
                values.append(value)
    return frozenset(values if len(values) == len(test.operands) else ())


def _among(subject: exp.Expr, values: frozenset[int]) -> exp.Expr:
    if len(values) == 1:
        return binary(exp.EQ, subject, number(min(values)))
    return membership(subject, expressions=list(map(number, sorted(values))))


def _case(writer: Writer, term: t.Case, block: Block) -> exp.Expr:
    """A subquery may be computed for all rows at once, and must not fail on those that skip it."""
    arms, dialect = [], writer.dialect
    guarded = t.Fail in term.classes and not (dialect.indexed and dialect.correlated_tables)
    for condition, result in term.cases:
        test = writer.term(condition, block)
        arms.append(
            (
                test,
                writer.term(result, block.filtered(test) if guarded and t.Fail in result.classes else block),
            )
        )
        if guarded:
            block = block.filtered(dialect.not_true(test))
    nothing = isinstance(term.default, t.Const) and term.default.value is None
    return case(arms, None if nothing else writer.term(term.default, block))


def _short_equality(writer: Writer, term: t.Term, block: Block) -> exp.Expr | None:
    """A comparison with a constant that needs no spelling, or no subquery."""
    match term:
        case t.Compare("=" | "==", t.Spell(stored), t.Const(str(text))) if isinstance(stored, t.Col):
            return writer.dialect.spells_as(writer.term(stored, block), stored.value_type, text)
        case t.Compare("<>", t.Op("normalize_space", (string,)), t.EMPTY) if writer.dialect.has("has_text"):
            return writer.term(t.Op("has_text", (string,), Type.BOOLEAN, True), block)
        case t.Compare("=", t.Shared() as shared, t.Const(int(value) | float(value))):
            return _held_by(writer, shared, value)
        case t.In(t.Shared() as shared, values) if len(values) == 1:
            return _held_by(writer, shared, min(values))
    return None


def _held_by(writer: Writer, shared: t.Shared, value: int | float) -> exp.Expr | None:
    if not writer.dialect.tables_as_sets or shared.type not in (Type.INTEGER, Type.NUMBER):
        return None
    name = writer.row_of(shared)
    return membership(writer.dialect.literal(value), field=table(name)) if name else None


def _membership(writer: Writer, term: t.In, block: Block) -> exp.Expr:
    return _short_equality(writer, term, block) or _among(writer.term(term.subject, block), term.values)


def _comparison(writer: Writer, term: t.Compare, block: Block) -> exp.Expr:
    dialect, operator, sides = writer.dialect, term.operator, (term.left, term.right)
    if tree := _short_equality(writer, term, block):
        return tree
    if operator == "==":
        return dialect.text_equal(*[writer.term(side, block) for side in sides])
    texts = all(side.type is Type.COLUMN and side.value_type.family is Family.TEXT for side in sides)
    if operator == "=" and texts and not any(map(collation_of, sides)):
        return dialect.text_equal(*[writer.term(t.Spell(side), block) for side in sides])
    if (
        operator == "="
        and dialect.rounds_keys
        and {side.type for side in sides} == {Type.INTEGER, Type.NUMBER}
    ):
        sides = (double(term.left), double(term.right))
    if operator == "join" or term.left.type is not Type.STRING:
        trees = [(writer.term if operator == "join" else writer.sortable)(side, block) for side in sides]
    elif any(isinstance(side, t.Native) for side in sides):
        trees = [writer.term(side, block) for side in sides]
        trees = [
            dialect.as_label(tree) if contains(s, t.Var, t.Case) else tree
            for s, tree in zip(sides, trees, strict=True)
        ]
    else:
        trees = [writer.sortable(side, block) for side in sides]
    return dialect.same(*trees) if operator == "is" else binary(_OPERATORS[operator], *trees)


def _precedes(writer: Writer, term: t.Precedes, block: Block) -> exp.Expr:
    """Written as `a <= b AND (a < b OR …)`, so that an index on the first key serves it."""
    pairs = list(zip(term.order, term.others, strict=True))
    options: list[Term] = []
    equal: list[Term] = []
    for key, other in pairs:
        less: Term = t.Compare(">" if key.descending else "<", key.term, other)
        nullable = key.term.nullable or other.nullable
        if nullable:
            early, late = (key.term, other) if key.nulls_first else (other, key.term)
            less = t.Or((less, t.And((t.IsNull(early), t.Not(t.IsNull(late))))))
        options.append(t.And((*equal, less)) if equal else less)
        equal.append(t.Compare("is" if nullable else "=", key.term, other))
    key, other = pairs[0]
    whole: Term = t.Or(tuple(options))
    if len(pairs) > 1 and not (key.term.nullable or other.nullable):
        whole = t.And((t.Compare(">=" if key.descending else "<=", key.term, other), whole))
    return writer.term(whole, block)


# Variables and columns are not here: a block resolves them.
LOWER: dict[type[Term], Callable[[Writer, Any, Block], exp.Expr]] = {
    t.Const: _constant,
    t.Native: lambda writer, term, block: writer.term(term.stored, block),
    t.BranchValue: lambda writer, term, block: writer.term(term.value, block),
    t.Seldom: lambda writer, term, block: writer.term(term.value, block),
    t.Spell: _spelling,
    t.Op: _operation,
    t.Concat: _concatenation,
    t.Compare: _comparison,
    t.In: _membership,
    t.And: _conjunction,
    t.Or: _disjunction,
    t.Not: _negation,
    t.IsNull: lambda writer, term, block: writer.dialect.apply("is_null", writer.term(term.operand, block)),
    t.Case: _case,
    t.Switch: _switch,
    t.Coalesce: _coalesce,
    t.Fragment: _fragment,
    t.Precedes: _precedes,
    t.Running: _running,
    t.Param: lambda writer, term, _: writer.parameter(term),
    t.Shared: lambda writer, term, _: writer.shared(term),
    t.Fail: _failure,
    ScalarCall: call_function,
    Aggregate: subqueries.lower,
    Exists: subqueries.lower,
}
