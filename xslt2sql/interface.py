"""What the stages share with whoever runs a statement: parameters, events, formats and warnings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from viewtree.errors import Place
from viewtree.model import Name

# A statement stops itself with a database error whose text holds `xslt2sql#<i>#`: it means `faults[i]`.
FAULT_MARK = "xslt2sql#"
# The parameter that holds the time at which a run starts. No stylesheet can declare one of this name.
CLOCK = "date:date-time()"


@dataclass(frozen=True)
class Expression:
    """A parameter given as XPath, as on the command line. It is evaluated at the root."""

    text: str


Value = str | float | bool
Parameters = Mapping[str, Value | Expression]
InvalidChars = Literal["error", "strip", "replace"]


class Event(StrEnum):
    """The second column of a statement that has three. Such a row's first column is empty."""

    MESSAGE = "message"  # the third column is the text of an xsl:message
    TERMINATE = "terminate"  # the same, and the run stops here
    OPEN = "open"  # starts an exsl:document; the third column is `<index into formats> <href>`
    WRITE = "write"  # the third column belongs to the innermost open document
    CLOSE = "close"
    ITEM = "item"  # in the result of an XPath expression, a new node starts


@dataclass(frozen=True)
class Format:
    """How the characters of a result become bytes."""

    method: str
    encoding: str
    media_type: str


@dataclass(frozen=True)
class Notice:
    """A warning: the stylesheet compiles, but probably does not do what was meant."""

    reason: str
    place: Place
    hint: str | None = None

    def __str__(self) -> str:
        return f"{self.place}: {self.reason}" + (f" ({self.hint})" if self.hint else "")


@dataclass(frozen=True)
class Output:
    """xsl:output. None means that the stylesheet does not say."""

    method: str | None = None
    version: str | None = None
    encoding: str | None = None
    omit_xml_declaration: bool = False
    standalone: bool | None = None
    doctype_public: str | None = None
    doctype_system: str | None = None
    cdata_section_elements: frozenset[Name] = frozenset()
    indent: bool | None = None
    media_type: str | None = None
