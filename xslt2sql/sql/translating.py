"""translate() with constant lists, which SQLite and MariaDB lack.

    translate($s, 'ABC…Z éè', 'abc…z-ee')
    ->   if $s is ASCII then replace(lower($s), ' ', '-') else replace(replace(…, 'é', 'e'), 'è', 'e')
    translate($s, translate($s, '0123456789', ''), '')   ->   keep($s, '0123456789')

A chain that would be too long for the engine gives way to its own "translate", one character at a time.
"""

from __future__ import annotations

from sqlglot import exp

from xslt2sql.dialects import Dialect
from xslt2sql.qtree import terms as t
from xslt2sql.qtree.clauses import Aggregate, Fold, Let
from xslt2sql.qtree.equivalence import equivalent
from xslt2sql.qtree.primitives import Type
from xslt2sql.sql.blocks import Block
from xslt2sql.sql.sizes import OPERAND, is_operand
from xslt2sql.sql.writer import Writer

_FEW = 4  # replacements that cost less than a test for whether they are needed


def as_keep(term: t.Op, dialect: Dialect) -> t.Op:
    """The idiom that removes all but some characters, as one operation."""
    match term:
        case t.Op("translate", (text, t.Op("translate", (same, t.Const(str(kept)), t.EMPTY)), t.EMPTY)):
            if kept and dialect.has("keep") and equivalent(text, same):
                return t.Op("keep", (text, t.const(dialect.kept(kept))), term.type, term.nullable)
    return term


def with_ascii_test(text: t.Term, old: str, new: str, dialect: Dialect) -> t.Term | None:
    """A shorter translation for text that is all ASCII, where that spares enough."""
    plain = {key: value for key, value in _mapping(old, new).items() if key.isascii()}
    letters = sum(key.isalpha() and value == key.swapcase() for key, value in plain.items())
    spared = len(set(old)) - len(plain) + letters * dialect.has("lower_of_ascii")
    if spared <= _FEW or not dialect.has("is_ascii"):
        return None
    name = text if is_operand(text) else t.Var.like(OPERAND, text)
    lists = t.const(old), t.const(new)
    quick, whole = (
        t.Op(x, (name, *lists), Type.STRING, text.nullable) for x in ("translate_ascii", "translate_any")
    )
    chosen = t.Case(((t.Op("is_ascii", (name,), Type.BOOLEAN, True), quick),), whole)
    assert isinstance(name, t.Var)
    return chosen if name is text else Aggregate(Fold.FIRST, (Let(name, text),), (chosen,))


def translated(
    writer: Writer, text: t.Term, old: str, new: str, only_ascii: bool, block: Block
) -> exp.Expr | None:
    mapping = {key: value for key, value in _mapping(old, new).items() if key.isascii() or not only_ascii}
    source = writer.term(text, block)
    link = tree = writer.dialect.translate_constant(source, mapping, only_ascii)
    while link is not source and isinstance(link, exp.Anonymous) and link.name == "replace":
        writer.movable[id(link)] = link  # so that a chain may be longer than the parser is deep
        link = link.expressions[0]
    return tree


def _mapping(old: str, new: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for index, character in enumerate(old):
        found.setdefault(character, new[index : index + 1])
    return found
