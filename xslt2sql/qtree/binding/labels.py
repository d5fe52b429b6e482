"""Text that sorts as a path of numbers does: for rows of a recursive view, and for call frames."""

from __future__ import annotations

from xslt2sql.qtree.clauses import Clauses, Let, Rank
from xslt2sql.qtree.scalars import op, text
from xslt2sql.qtree.streams import integer
from xslt2sql.qtree.terms import Order, Term, Var, const

RANK_WIDTH = 9
STEP_WIDTH = 2 + RANK_WIDTH  # a site mark and a rank


def rank_mark(rank: Term) -> Term:
    return op("pad_zeros", op("integer_text", rank), const(RANK_WIDTH))


def site_mark(number: int) -> str:
    """Sorts the rows of the link with this number, from 1, between the regions before and after it."""
    return f"{2 * number - 1:02}"


def region_mark(links_before: int) -> str:
    return f"{2 * links_before:02}"


def ranked(clauses: Clauses, order: Order, label: Var, prefix: Term) -> Clauses:
    """The same rows, each with `label` set to the prefix and its rank."""
    rank = integer("rank")
    return (Rank(clauses, order, rank, integer("last")), Let(label, text(prefix, rank_mark(rank))))
