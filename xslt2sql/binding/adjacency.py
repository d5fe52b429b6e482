"""Two pieces of text are one node wherever nothing stands between them."""

from __future__ import annotations

import itertools
from collections.abc import Callable

from viewtree.model import Kind
from xslt2sql.binding.shapes import Shape, Usage
from xslt2sql.qtree.ir import fresh
from xslt2sql.qtree.logic import all_of, any_of, when
from xslt2sql.qtree.scalars import concat
from xslt2sql.qtree.streams import some, where
from xslt2sql.qtree.terms import EMPTY, TRUE, Term


def with_text(children: list[Shape], filled: Callable[[Term], Term], exact: bool = False) -> list[Shape]:
    """The children with a gate on each text, which is a node only if `filled` holds of its whole run.

    Copies and string values can use the pieces as they are, unless the test must be `exact` for them too.
    """
    places = [index for index, child in enumerate(children) if child.kind is Kind.TEXT]
    split_correlation = [any_of(*map(_present, children[a + 1 : b])) for a, b in itertools.pairwise(places)]
    found = [[child] for child in children]
    run: Term = EMPTY
    for number, place in reversed(list(enumerate(places))):
        piece = children[place]
        starts, ends = (
            split_correlation[number - 1] if number else TRUE,
            split_correlation[number] if number < len(split_correlation) else TRUE,
        )
        run = concat(piece.value, when(ends, EMPTY, run))
        test = where(fresh(all_of(starts, filled(run))))
        if starts == ends == TRUE:
            found[place] = [Shape(children=[piece], clauses=test, filler=not exact)]
            continue
        whole = Shape(Kind.TEXT, value=fresh(run), origin=piece.origin)
        found[place] = [Shape(children=[whole], clauses=test, usage=Usage.ANY if exact else Usage.NODES)]
        found[place] += [] if exact else [Shape(children=[piece], usage=Usage.CONTENT)]
    return [shape for own in found for shape in own]


def _present(shape: Shape) -> Term:
    if shape.kind:
        return TRUE
    inside = TRUE if shape.link else any_of(*map(_present, shape.children))
    return fresh(some((*shape.clauses, *where(inside))))
