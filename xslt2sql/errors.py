"""Invalid, unsupported and internal errors are different types."""

from viewtree.errors import Error


class ParseError(Error):
    """The stylesheet cannot be read, or is not well-formed XML."""


class StylesheetError(Error):
    """The stylesheet breaks a rule of XSLT 1.0 or XPath 1.0, or passes a stated limit."""


class Unsupported(Error):
    """The stylesheet is valid, but the compiler cannot translate it exactly."""


class InternalError(Error):
    """A fault in the compiler itself."""


class TooLarge(Unsupported):
    """The plan or the statement has passed a limit, which sharing more may avoid."""


class UnreadTables(Exception):
    """Translation has arrived at a part of a deferred view that is yet to be read. No caller sees it."""

    def __init__(self, tables: set[str]) -> None:
        super().__init__(tables)
        self.tables = tables
