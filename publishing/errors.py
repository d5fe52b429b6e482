"""What can go wrong while a statement runs. The compiler's errors are in `xslt2sql.errors`."""

from viewtree.errors import Error


class DatabaseError(Error):
    """The database cannot be opened or read, or the statement failed in it."""


class DataError(DatabaseError):
    """A value holds a character that XML forbids."""


class Cancelled(DatabaseError):
    """The run was stopped by `Result.cancel`."""


class TimedOut(Cancelled):
    """The run was stopped by its time limit."""


class Terminated(Error):
    """The stylesheet stopped itself with `xsl:message terminate="yes"`."""


class OutputError(Error):
    """The result cannot be encoded or written."""


class StylesheetWarning(UserWarning):
    """The stylesheet runs, but probably does not do what was meant."""


class FallbackWarning(StylesheetWarning):
    """The compiler refused the stylesheet, so libxslt runs it on the published document."""


def install_hint(extra: str) -> str:
    """How to get an optional dependency. The project is not on PyPI, so its name would not do."""
    return f"run pip install '.[{extra}]' in your clone of xslt2sql"
