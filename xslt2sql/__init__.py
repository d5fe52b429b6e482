"""Compile an XSLT 1.0 stylesheet, against a view of tables, into one SQL statement."""

from viewtree.errors import Error
from xslt2sql.compiler import compile
from xslt2sql.errors import InternalError, ParseError, StylesheetError, Unsupported
from xslt2sql.statement import Expression, Statement

__all__ = [
    "Error",
    "Expression",
    "InternalError",
    "ParseError",
    "Statement",
    "StylesheetError",
    "Unsupported",
    "compile",
]
