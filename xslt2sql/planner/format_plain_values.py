"""Write ordinary values by a shorter way, where a column may hold a value of any type.

    escape(spell(day))   ->   if is_date(day) then day else escape(spell(day))

Several values and the markup between them are tested together, and then printed by one call. A row in which
any value is not ordinary takes the long way.
"""

from __future__ import annotations

from itertools import groupby

from viewtree.tables import Family
from xslt2sql.dialects import Dialect
from xslt2sql.qtree import terms as t
from xslt2sql.qtree.clauses import Items
from xslt2sql.qtree.ir import IRNode, apply
from xslt2sql.qtree.logic import all_of, not_null, when
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import NUMERIC, concat, replace
from xslt2sql.serialiser.escaping import ATTRIBUTE, TEXT, Table, unescaped

_FEWEST, _MOST = 3, 60  # values in one call
_ESCAPES = {TEXT: "escaped_text", ATTRIBUTE: "escaped_value"}  # the long way


def format_plain_values(items: Items, dialect: Dialect) -> Items:
    done: dict[IRNode, IRNode] = {}

    def visit(node: IRNode) -> IRNode:
        if t.Spell not in node.classes:
            return node
        if node not in done:
            if isinstance(node, t.Concat) and dialect.has("formatted"):
                runs = [tuple(run) for _, run in groupby(node.parts, lambda part: _field(part) is None)]
                parts = [_printed(run) or concat(*apply(run, visit)) for run in runs]
                done[node] = concat(*parts)
            else:
                done[node] = _shortcut(node) or node.map(visit)
        return done[node]

    return apply(items, visit)


def _test(name: str, *arguments: t.Term) -> t.Term:
    return t.Op(name, arguments, Type.BOOLEAN, True)


def _loose(text: IRNode) -> tuple[t.Term, Table] | None:
    """The loosely typed value that a text spells, and how the text is escaped."""
    inner, table = unescaped(text) if isinstance(text, t.Term) else (text, ())
    return (inner.stored, table) if isinstance(inner, t.Spell) and inner.stored.value_type.loose else None


def _needs_no_escape(stored: t.Term, table: Table) -> t.Term | None:
    if stored.value_type.family is Family.DATE:
        return _test("is_date", stored)
    if stored.value_type.family is Family.TEXT and isinstance(stored, t.Col) and not stored.value_type.padded:
        return _test("is_plain_text" if table == TEXT else "is_plain_value", stored)
    return None


def _shortcut(text: IRNode, tested: bool = False) -> t.Term | None:
    """If its row is `tested` and has failed, a text gains little from a test of its own."""
    stored, table = _loose(text) or (None, ())
    if stored is None or not table or not isinstance(text, t.Term):
        return None
    raw = t.Native(stored, Type.STRING)
    if stored.value_type.family in (*NUMERIC, Family.BOOLEAN):  # only text among the numbers needs a look
        return when(_test("is_text", stored), replace(raw, *table), t.Spell(stored))
    plain = _needs_no_escape(stored, table)
    if plain is None:
        return None
    if stored.value_type.family is Family.TEXT and table in _ESCAPES:
        escaped = t.Op(_ESCAPES[table], (raw,), Type.STRING, stored.nullable)
        if tested and table == TEXT:
            return escaped
        return (
            t.Case(((plain, raw), (not_null(stored), escaped)), t.null(Type.STRING))
            if stored.nullable
            else when(plain, raw, escaped)
        )
    return when(plain, raw, text)


def _field(text: t.Term) -> tuple[str, t.Term | None, t.Term] | None:
    """A part of a format, the value that it prints, and the test for its printing the same text."""
    match text:
        case t.Const(str(markup)):
            return markup.replace("%", "%%"), None, t.TRUE
        case t.Spell(t.Col() as key) if key.value_type.family is Family.INTEGER and not key.value_type.loose:
            return "%d", key, not_null(key)
    stored, table = _loose(text) or (None, ())
    if not isinstance(stored, t.Col):
        return None
    kind = stored.value_type
    if kind.family is Family.INTEGER:
        return "%d", stored, _test("is_integer", stored)
    if kind.family is Family.DECIMAL and kind.scale and 0 < kind.scale < 15:
        bounds = (t.Const(10.0**power, Type.NUMBER) for power in (kind.scale, 15 - kind.scale))
        return f"%.{kind.scale}f", stored, _test("is_scaled", stored, *bounds)
    plain = _needs_no_escape(stored, table) if table else None
    if plain is None:
        return None
    # The call would stop at a NUL.
    if plain == _test("is_plain_text", stored):
        return "%s", stored, _test("is_printable_text", stored)
    return "%s", stored, all_of(plain, _test("lacks_nul", stored))


def _printed(run: tuple[t.Term, ...]) -> t.Term | None:
    fields = [field for part in run if (field := _field(part))]
    values = [t.Native(value, Type.STRING) for _, value, _ in fields if value]
    if not _FEWEST <= len(values) <= _MOST:
        return None
    pattern = t.const("".join(part for part, _, _ in fields))
    quickly = t.Op("formatted", (pattern, *values), Type.STRING, False)
    slowly = concat(*[_shortcut(part, tested=True) or part for part in run])
    return when(all_of(*[test for _, _, test in fields]), quickly, slowly)
