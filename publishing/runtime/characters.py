"""Characters: those that XML forbids, and those that an encoding lacks."""

from __future__ import annotations

import codecs
import re
import warnings

from publishing.errors import OutputError, StylesheetWarning
from xslt2sql.statement import Format, InvalidChars

# A byte that is not UTF-8 reaches us as a lone surrogate.
FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_HARMLESS_BYTES = b"\t\n\r" + bytes(range(0x20, 0x100))
_SECTION_ENDS = {"<![CDATA[": "]]>", "<!--": "-->", "<?": "?>"}
_SECTION_MARKS = re.compile(r"(<!\[CDATA\[|<!--|<\?|\]\]>|-->|\?>)")


class Forbidden(Exception):
    """A forbidden character in the result. It becomes a `DataError` once its row has been looked up."""

    def __init__(self, text: str, index: int) -> None:
        self.character = text[index]
        self.before = text[max(index - 40, 0) : index]
        self.after = text[index + 1 : index + 41]


def checked(text: str, policy: InvalidChars) -> str:
    # Several times quicker than the regular expression, which matters because all output passes here.
    try:
        clean = not (text.encode().translate(None, _HARMLESS_BYTES) or "\ufffe" in text or "\uffff" in text)
    except UnicodeEncodeError:
        clean = False
    if clean or not (found := FORBIDDEN.search(text)):
        return text
    if policy == "error":
        raise Forbidden(text, found.start())
    return FORBIDDEN.sub("" if policy == "strip" else "\ufffd", text)


def describe(character: str) -> str:
    if "\udc80" <= character <= "\udcff":
        return f"the byte 0x{ord(character) & 0xFF:02X}, which is not UTF-8"
    return f"the character U+{ord(character):04X}, which XML forbids"


class Encoder:
    """Turns the text of one result into bytes, piece by piece. No piece ends inside a markup delimiter."""

    def __init__(self, format: Format) -> None:
        try:
            "".encode(format.encoding)
        except LookupError:
            raise OutputError(f"the output encoding {format.encoding!r} is unknown") from None
        codec = codecs.lookup(format.encoding)
        self._format = format
        self._encoder = codec.incrementalencoder("xmlcharrefreplace")
        self._watching = format.method == "text" and not codec.name.startswith("utf")
        self._follow_sections = format.method == "xml" and not codec.name.startswith("utf")
        self._section_end: str | None = None
        self._started = False

    def encode(self, text: str) -> bytes:
        self._started = True
        if self._follow_sections and (self._section_end or "<!" in text or "<?" in text):
            text = "".join(map(self._follow, _SECTION_MARKS.split(text)))
        if self._watching:
            self._warn_of_references(text)
        return self._encoder.encode(text)

    def finish(self) -> bytes:
        """What an encoding with shift states needs at the end."""
        return self._encoder.encode("", final=True) if self._started else b""

    def _warn_of_references(self, text: str) -> None:
        """libxslt writes them in text too, where nothing will read them back as characters."""
        try:
            text.encode(self._format.encoding)
        except UnicodeEncodeError as error:
            self._watching = False
            character = error.object[error.start]
            note = StylesheetWarning(
                f"the encoding {self._format.encoding} has no {character!r}, so the text holds"
                f" &#{ord(character)}; in its place, and likewise for any others"
                ' (write encoding="UTF-8" in xsl:output)'
            )
            warnings.warn(note, stacklevel=1)

    def _follow(self, part: str) -> str:
        # A character reference means nothing inside CDATA, so the section is left for that one character.
        if self._section_end is None:
            self._section_end = _SECTION_ENDS.get(part)
        elif part == self._section_end:
            self._section_end = None
        elif self._section_end == "]]>":
            return re.sub(r"[^\x00-\x7f]", self._in_cdata, part)
        return part

    def _in_cdata(self, match: re.Match[str]) -> str:
        return match[0] if match[0].encode(self._format.encoding, "ignore") else f"]]>{match[0]}<![CDATA["
