"""Terms as SQL expressions."""

from __future__ import annotations

from sqlglot import exp

from viewtree.tables import Family
from xslt2sql.dialects.nodes import call, operand
from xslt2sql.qtree import terms as t
from xslt2sql.qtree.clauses import Aggregate, Exists, Fold, Let
from xslt2sql.qtree.definitions import ScalarCall
from xslt2sql.qtree.ir import contains
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import cheap, double
from xslt2sql.qtree.terms import Term
from xslt2sql.sql import subqueries
from xslt2sql.sql.blocks import Block, binary, chain
from xslt2sql.sql.definitions import call_function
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
_STOPPED_BY_NUL = ("length", "substring", "substring_from", "before", "after", "translate", "escape_uri")
_REPEATED = "#operand"
_MOST_ARGUMENTS = 100
_REPEATABLE = 14  # a larger argument of a template that mentions it twice is computed once


def lower(writer: Writer, term: Term, block: Block) -> exp.Expr:
    dialect = writer.dialect

    def sql(part: Term) -> exp.Expr:
        return writer.term(part, block)

    match term:
        case t.Const(None):
            return dialect.null(term.type)
        case t.Const(value) if value is not None:
            return dialect.literal(value)
        case t.Var() | t.Col():
            return block.resolve(term)
        case t.Native(inner) | t.BranchValue(inner):
            return sql(inner)
        case t.Spell(stored):
            return dialect.spell(sql(stored), stored.value_type)
        case t.Op("among", (subject, Aggregate() as members)):
            return subqueries.among(writer, subject, members, block)
        case t.Op():
            return _operation(writer, term, block)
        case t.Concat(parts):
            trees = [sql(part) for part in parts]
            whole = not term.nullable and dialect.has("concat_present")
            return dialect.apply("concat_present", trees) if whole else dialect.concat(trees)
        case t.Compare():
            return _comparison(writer, term, block)
        case t.In(subject, values):
            return _among(writer, sql(subject), values)
        case t.Or((t.Compare("=", t.Op() as subject, _), *_)) if values := _choices(subject, term):
            return _among(writer, sql(subject), values)
        case t.And(operands) | t.Or(operands):
            return chain(exp.And if isinstance(term, t.And) else exp.Or, [sql(part) for part in operands])
        case t.Not(inner):
            tree = sql(inner)
            definite = isinstance(tree, exp.Exists) or isinstance(inner, t.IsNull)
            return exp.Not(this=tree) if definite else dialect.not_true(tree)
        case t.IsNull(inner):
            return dialect.apply("is_null", sql(inner))
        case t.Case():
            return _case(writer, term, block)
        case t.Switch(subject, (*cases, (_, last))):
            tree = sql(subject)
            if all(len(values) == 1 for values, _ in cases):
                arms = [
                    exp.If(this=dialect.literal(min(values)), true=sql(result)) for values, result in cases
                ]
                return exp.Case(this=tree, ifs=arms, default=sql(last))
            arms = [exp.If(this=_among(writer, tree, values), true=sql(result)) for values, result in cases]
            return exp.Case(ifs=arms, default=sql(last))
        case t.Coalesce(operands):
            trees = [sql(part) for part in operands]
            while len(trees) > _MOST_ARGUMENTS:
                trees[-_MOST_ARGUMENTS:] = [call("coalesce", *trees[-_MOST_ARGUMENTS:])]
            return call("coalesce", *trees)
        case t.Fragment(source, arguments):
            trees = [sql(argument) for argument in arguments]
            tree = source.tree.transform(
                lambda n: trees[int(n.name[1:])] if isinstance(n, exp.Placeholder) else n
            )
            return operand(tree, exp.Neg(), "this")
        case t.Precedes():
            return _precedes(writer, term, block)
        case t.Running(value, partition, order):
            window = exp.Window(
                this=call("sum", sql(value)),
                partition_by=[writer.sortable(key, block) for key in partition],
                order=writer.order_by(order, block),
                spec=exp.WindowSpec(kind="ROWS", start="UNBOUNDED", start_side="PRECEDING"),
            )
            return dialect.cast(window, term.type)
        case t.Param():
            return writer.parameter(term)
        case ScalarCall():
            return call_function(writer, term, block)
        case t.Shared():
            return writer.shared(term)
        case t.Fail():
            return dialect.fail(writer.mark(term.fault), sql(term.anchor), term.type)
        case Aggregate() | Exists():
            return subqueries.lower(writer, term, block)
    raise AssertionError(term)


def _operation(writer: Writer, term: t.Op, block: Block) -> exp.Expr:
    dialect, arguments = writer.dialect, term.arguments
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
        case "translate", (string, t.Const(str(old)), t.Const(str(new))):
            mapping = {
                character: new[index : index + 1] for index, character in reversed(list(enumerate(old)))
            }
            if tree := dialect.translate_constant(
                writer.term(string, block), dict(reversed(mapping.items()))
            ):
                return tree
    lets = {
        index: Let(t.Var.like(_REPEATED, arguments[index]), arguments[index])
        for index in sorted(dialect.repeated(name))
        if writer.expanded_size(arguments[index]) > _REPEATABLE
        or contains(arguments[index], Aggregate, Exists)
    }
    if not lets:
        return dialect.apply(name, *[writer.term(argument, block) for argument in arguments])
    named = tuple(lets[index].variable if index in lets else each for index, each in enumerate(arguments))
    body = t.Op(name, named, term.type, term.nullable, term.may_be_infinite)
    return subqueries.lower(writer, Aggregate(Fold.FIRST, tuple(lets.values()), (body,)), block)


def _without_nul(string: Term) -> Term:
    """An engine's string functions may take NUL for the end. Another forbidden character stands in for it."""
    match string:
        case t.Spell(stored) if stored.value_type.family in (Family.TEXT, Family.ANY):
            raw: Term = t.Native(stored, Type.STRING)
        case t.Var() if string.name != _REPEATED:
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


def _among(writer: Writer, subject: exp.Expr, values: frozenset[int]) -> exp.Expr:
    literals = [writer.dialect.literal(value) for value in sorted(values)]
    if len(literals) == 1:
        return binary(exp.EQ, subject, literals[0])
    return exp.In(this=operand(subject, exp.EQ(), "this"), expressions=literals)


def _case(writer: Writer, term: t.Case, block: Block) -> exp.Expr:
    arms = []
    for condition, result in term.cases:
        test = writer.term(condition, block)
        arms.append(exp.If(this=test, true=writer.term(result, _guarded(block, test, result))))
        if contains(term, t.Fail):
            block = _guarded(block, writer.dialect.not_true(test), term)
    nothing = isinstance(term.default, t.Const) and term.default.value is None
    return exp.Case(ifs=arms, default=None if nothing else writer.term(term.default, block))


def _guarded(block: Block, test: exp.Expr, term: Term) -> Block:
    """A subquery may be computed for all rows at once, and must not fail on those that skip it."""
    return block.filtered(test) if contains(term, t.Fail) else block


def _comparison(writer: Writer, term: t.Compare, block: Block) -> exp.Expr:
    dialect, operator, sides = writer.dialect, term.operator, (term.left, term.right)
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
