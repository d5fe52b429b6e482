"""The pieces of a string between its marks, as rows."""

from __future__ import annotations

from xslt2sql.qtree.clauses import Unpack
from xslt2sql.qtree.primitives import Type
from xslt2sql.qtree.scalars import op
from xslt2sql.qtree.streams import integer
from xslt2sql.qtree.terms import Term, Var


def token_rows(text: Term, mark: Term, token: Var | None = None) -> Unpack:
    """The mark is not empty. There is one more row than there are marks, so an empty text has one."""
    token = token or Var("token", Type.STRING, nullable=False)
    return Unpack(op("split", text, mark), integer("piece"), integer("pieces"), (token,), sized=False)
