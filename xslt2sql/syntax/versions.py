"""Recognise XSLT 2.0 and 3.0, so that a stylesheet which needs them is told so."""

import re

HINT = "only XSLT 1.0 and the common EXSLT functions are supported"

ELEMENTS = frozenset(
    """accumulator analyze-string assert break character-map context-item evaluate for-each-group fork
    function global-context-item import-schema iterate map map-entry merge mode namespace next-iteration
    next-match on-empty on-non-empty package perform-sort result-document sequence source-document try
    use-package where-populated""".split()  # noqa: SIM905
)

FUNCTIONS = frozenset(
    """abs adjust-date-to-timezone adjust-dateTime-to-timezone adjust-time-to-timezone analyze-string avg
    base-uri codepoint-equal codepoints-to-string collection compare contains-token current-date
    current-dateTime current-group current-grouping-key current-time data dateTime day-from-date
    day-from-dateTime days-from-duration deep-equal distinct-values doc doc-available document-uri empty
    encode-for-uri ends-with error escape-html-uri exactly-one exists filter fold-left fold-right for-each
    format-date format-dateTime format-integer format-time has-children head hours-from-dateTime
    hours-from-duration hours-from-time idref in-scope-prefixes index-of insert-before iri-to-uri json-doc
    json-to-xml local-name-from-QName lower-case matches max min minutes-from-dateTime minutes-from-duration
    minutes-from-time month-from-date month-from-dateTime months-from-duration namespace-uri-for-prefix
    namespace-uri-from-QName nilled node-name normalize-unicode one-or-more parse-json parse-xml path
    prefix-from-QName QName regex-group remove replace resolve-QName resolve-uri reverse root
    round-half-to-even seconds-from-dateTime seconds-from-duration seconds-from-time serialize sort
    static-base-uri string-join string-to-codepoints subsequence tail tokenize trace type-available unordered
    unparsed-text unparsed-text-available unparsed-text-lines upper-case xml-to-json year-from-date
    year-from-dateTime years-from-duration zero-or-one""".split()  # noqa: SIM905
)

FUNCTION_NAMESPACES = ("http://www.w3.org/2001/XMLSchema", "http://www.w3.org/2005/xpath-functions")

_OPERATORS = "eq|ne|lt|le|gt|ge|is|to|idiv|union|intersect|except|instance of|(?:cast|castable|treat) as"
_START = r"(?<![\w.:$@-])"
_SYNTAX = (
    (rf"{_START}if ?\(.*\) ?then\b", "`if … then … else`"),
    (rf"{_START}(for|let|some|every) \$", "`{}`"),
    (rf"[\w)\]'.*] ({_OPERATORS}) ", "the operator `{}`"),
    (r"\(:", "a comment in an expression"),
    (r"(<<|>>|=>|(?<=[\w)\]' ])\|\|(?= ?[\w$('@]))", "the operator `{}`"),
    (r"\*:\w", "the name test `*:name`"),
    (rf"{_START}(element|attribute|document-node|item) ?\(", "the test `{}()`"),
    (r"(?:^|[=(,\[]) ?\((?:[^(),]*,[^()]*| ?)\)", "a sequence"),
    (r"[\w)\].*]/(?:\(|(?!(?:node|text|comment|processing-instruction) ?\()[\w:-]+\()", "a computed step"),
)


def needs_later(construct: str) -> str:
    return f"the stylesheet needs XSLT 2.0 or later, for {construct}"


def later_syntax(text: str) -> str | None:
    """Name the XPath 2.0 construct in an expression that is not XPath 1.0, if it has one."""
    bare = " ".join(re.sub(r"'[^']*'|\"[^\"]*\"", "''", text[:2000]).split())
    for pattern, construct in _SYNTAX:
        if found := re.search(pattern, bare):
            return construct.format(*found.groups())
    return None
