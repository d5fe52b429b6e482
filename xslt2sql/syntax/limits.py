"""How large a stylesheet may be. Past a limit it is refused at once, with a `StylesheetError`."""

MAX_FILE_BYTES = 16 * 2**20  # of one module, entity or document() file
MAX_MODULES = 1000  # imported and included files, each mention counted
MAX_MODULE_DEPTH = 64  # an import within an import
MAX_ELEMENTS = 500_000  # in all modules, each mention counted
MAX_ELEMENT_DEPTH = 128
MAX_EXPRESSION_LENGTH = 100_000  # characters
MAX_EXPRESSION_DEPTH = 128  # an operand within an operand
