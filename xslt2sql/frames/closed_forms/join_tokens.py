"""A loop that only puts the pieces of a string together again becomes `replace`.

    for $token at $i in split($s, ', ')  (if $i > 1 then write '<br/>'); write escape($token)
    ->   write replace(escape($s), ', ', '<br/>')

It runs on a recursion's text, and again on serialised output. It gives up if a piece is written twice, or is
changed by anything but replacements of single characters.
"""

from __future__ import annotations

from dataclasses import replace as changed

from xslt2sql.frames.closed_forms.simplifying import parts_of, simplified
from xslt2sql.frames.closed_forms.substitution import MOST_MARKS, substituted
from xslt2sql.qtree.clauses import Aggregate, Choice, Each, Exists, Item, Items, Unpack
from xslt2sql.qtree.comparisons import native
from xslt2sql.qtree.ir import contains, free_in
from xslt2sql.qtree.results import Characters, Write
from xslt2sql.qtree.scalars import concat, op
from xslt2sql.qtree.streams import choose, each, joined, leaves
from xslt2sql.qtree.terms import FALSE, ONE, TRUE, Const, Fail, Key, Op, Term, Var, const


def join_tokens(items: Items) -> Items:
    found: list[Item] = []
    for item in items:
        if Unpack not in item.classes:
            found.append(item)
        elif isinstance(item, Choice):
            found += choose([(test, join_tokens(body)) for test, body in item.cases])
        elif isinstance(item, Each):
            found += _joined(item) or each(item.clauses, item.order, join_tokens(item.body))
        else:
            found.append(item)
    return tuple(found)


def _joined(loop: Each) -> Items | None:
    match loop.clauses[-1]:
        case Unpack(Op("split", (text, mark)), index, _, (token,)) as rows if loop.order[-1:] == (
            Key(index),
        ):
            pass
        case _:
            return None
    kinds = {_writing(leaf, const("")) for leaf in leaves(loop.body)}
    if len(kinds) != 1 or None in kinds or not free_in(loop.order[:-1]).isdisjoint(rows.binds):
        return None
    body = joined(loop.body, lambda leaf: leaf.text if isinstance(leaf, Write) else leaf.value)
    if contains(body, Aggregate, Exists, Fail):
        return None
    first, later = (simplified(body, {native(">", index, ONE): known}) for known in (FALSE, TRUE))
    around = [_around(each, rows) for each in (first, later)]
    if not around[0] or not around[1] or around[0][1:] != around[1][1:]:
        return None
    (opening, piece, closing), between = around[0], around[1][0]
    middle = _replaced(piece, token, text, mark, concat(closing, between))
    leaf = None if middle is None else _writing(next(leaves(loop.body)), concat(opening, middle, closing))
    return None if leaf is None else each(loop.clauses[:-1], loop.order[:-1], (leaf,))


def _writing(leaf: Item, text: Term) -> Item | None:
    if isinstance(leaf, Write):
        return changed(leaf, text=text)
    return changed(leaf, value=text) if isinstance(leaf, Characters) else None


def _around(text: Term, rows: Unpack) -> tuple[Term, Term, Term] | None:
    """The one part that depends on the row, between what comes before it and after it."""
    parts = parts_of(text)
    varying = [n for n, part in enumerate(parts) if not part.free.isdisjoint(rows.binds)]
    if len(varying) != 1:
        return None
    return concat(*parts[: varying[0]]), parts[varying[0]], concat(*parts[varying[0] + 1 :])


def _replaced(piece: Term, token: Var, text: Term, mark: Term, separator: Term) -> Term | None:
    """The text with `separator` for each mark, and each token changed as `piece` changes it."""
    if piece is token:
        return op("replace", text, mark, separator)
    table = _table_of(piece, token)
    if table is None or not isinstance(mark, Const):
        return None
    old = str(mark.value)
    # No mark can start inside what a character has become, or run into it.
    if all(key not in old and new and old[0] not in new and new[0] not in old for key, new in table.items()):
        return op("replace", simplified(piece, {token: text}), mark, separator)
    if not isinstance(separator, Const) or len(table) > MOST_MARKS:
        return None
    table.pop(old, None)
    return substituted(text, {old: str(separator.value), **table})


def _table_of(piece: Term, token: Var) -> dict[str, str] | None:
    """What becomes of the characters that a chain of replacements changes."""
    characters, inner = "", piece
    while inner is not token:
        match inner:
            case Op("replace" | "translate" as name, (operand, Const(str(old)), Const())):
                if name == "replace" and len(old) != 1:
                    return None
                characters, inner = old + characters, operand
            case _:
                return None
    results = {each: simplified(piece, {token: const(each)}) for each in characters}
    return {
        old: str(new.value) for old, new in results.items() if isinstance(new, Const) and new.value != old
    }
