"""The internal DTD subset: what it declares, and a guard on the entities that a document uses.

`Dtd` has a parser of its own, which sees each chunk before the shredder does and expands no entity in
content. So an expansion is refused by arithmetic, before any of it happens. It also finds undeclared entities
in attribute values, which expat drops without a word once a document names an external DTD.
"""

from __future__ import annotations

import posixpath
import re
from pathlib import PurePath
from urllib.parse import urlsplit
from xml.parsers import expat

from publishing.store.errors import StoreError
from viewtree.errors import Place

MAX_ENTITIES = 10_000
MAX_NESTING = 40
FREE_EXPANSION = 8_000_000  # characters that entities may always add
MAX_GROWTH = 10  # and beyond those, for each byte read

_PREDEFINED = ("lt", "gt", "amp", "apos", "quot")
_REFERENCE = re.compile(r"&([^#;&\s]+);")
_LITERAL = re.compile(r"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:]]>|\Z)|<\?.*?(?:\?>|\Z)", re.DOTALL)
_NEVER_FETCHED = (
    "external entities and DTDs are never read; if you trust the file, "
    "load the output of xmllint --loaddtd --noent --dtdattr"
)


def create_parser(separator: str | None = None) -> expat.XMLParserType:
    """A parser of UTF-8 that expands internal parameter entities, and takes external ones as empty."""
    parser = expat.ParserCreate("utf-8", separator)
    parser.namespace_prefixes = True  # ignored once parsing has begun
    parser.SetParamEntityParsing(expat.XML_PARAM_ENTITY_PARSING_ALWAYS)

    def external(context: str | None, base: str | None, system: str | None, public: str | None) -> int:
        if context is not None:
            raise StoreError(f"the document uses the external entity {system!r}", hint=_NEVER_FETCHED)
        # Left unread, it would make expat ignore the declarations that follow.
        return parser.ExternalEntityParserCreate(None).Parse(b"", True)

    parser.ExternalEntityRefHandler = external
    return parser


class _Finished(Exception):
    """Nothing in the rest of the document needs the guard."""


class Dtd:
    def __init__(self, file: str, id_attributes: set[tuple[str, str]]) -> None:
        self.unparsed: dict[str, str] = {}
        self._file = file
        self._id_attributes = id_attributes
        self._attributes: set[tuple[str, str]] = set()
        self._values: dict[str, str] = {}
        self._measures = dict.fromkeys(_PREDEFINED, (0, 0))
        self._declared = self._expanded = self._read = 0
        self._external = self._finished = False
        self._parser = parser = create_parser()
        parser.StartDoctypeDeclHandler = self._start
        parser.EndDoctypeDeclHandler = self._end
        parser.EntityDeclHandler = self._entity
        parser.AttlistDeclHandler = self._attribute
        parser.SkippedEntityHandler = self._reference
        parser.StartElementHandler = self._finish

    def feed(self, chunk: bytes) -> None:
        if self._finished:
            return
        self._read += len(chunk)
        try:
            self._parser.Parse(chunk)
        except _Finished:
            self._finished = True

    def _fail(self, reason: str, hint: str | None = None) -> StoreError:
        place = Place(self._file, self._parser.CurrentLineNumber, self._parser.CurrentColumnNumber + 1)
        return StoreError(reason, place, hint)

    def _finish(self, *_: object) -> None:
        raise _Finished

    def _start(self, name: str, system: str | None, public: str | None, internal: bool) -> None:
        self._external = system is not None

    def _end(self) -> None:
        if not (self._external or self._declared):
            raise _Finished
        parser = self._parser
        parser.StartElementHandler = None
        parser.CharacterDataHandler = parser.CommentHandler = len
        parser.ProcessingInstructionHandler = lambda target, data: None
        parser.ExternalEntityRefHandler = lambda context, base, system, public: 1  # the shredder refuses it
        parser.DefaultHandler = self._tag

    def _entity(
        self,
        name: str,
        parameter: bool,
        value: str | None,
        base: str | None,
        system: str | None,
        public: str | None,
        notation: str | None,
    ) -> None:
        self._declared += 1
        if self._declared > MAX_ENTITIES:
            raise self._fail(f"the DTD declares more than {MAX_ENTITIES:,} entities")
        if not parameter:
            self._values[name] = value or ""
        if notation:
            try:
                self.unparsed[name] = _resolve(self._file, system or "")
            except ValueError:
                raise self._fail(f"the entity {name!r} has a malformed URI") from None

    def _attribute(self, element: str, name: str, kind: str, default: str | None, required: bool) -> None:
        if (element, name) not in self._attributes and kind == "ID":  # the first declaration binds
            self._id_attributes.add((element, name))
        self._attributes.add((element, name))

    def _tag(self, markup: str) -> None:
        if "&" in markup:
            for name in _REFERENCE.findall(markup):
                self._reference(name, False)

    def _reference(self, name: str, parameter: bool) -> None:
        if parameter:
            raise self._fail(f"the entity %{name}; is not declared", _NEVER_FETCHED)
        self._expanded += self._measure(name, ())[0]
        if self._expanded > FREE_EXPANSION + MAX_GROWTH * self._read:
            raise self._fail(
                f"entities expand to more than {FREE_EXPANSION:,} characters "
                f"plus {MAX_GROWTH} times the size of the file"
            )

    def _measure(self, name: str, within: tuple[str, ...]) -> tuple[int, int]:
        """The characters that expanding an entity goes through, and how deep its entities nest."""
        if name in within:
            raise self._fail(f"the entity &{name}; refers to itself")
        if name not in self._measures and len(within) < MAX_NESTING:
            if name not in self._values:
                raise self._fail(f"the entity &{name}; is not declared", _NEVER_FETCHED)
            value = self._values[name]
            inner = [
                self._measure(other, (*within, name)) for other in _REFERENCE.findall(_LITERAL.sub("", value))
            ]
            self._measures[name] = (
                len(value) + sum(size for size, _ in inner),
                1 + max((depth for _, depth in inner), default=0),
            )
        if name not in self._measures or self._measures[name][1] > MAX_NESTING:
            raise self._fail(f"entities nest more than {MAX_NESTING} deep")
        return self._measures[name]


def _resolve(file: str, system: str) -> str:
    """An unparsed entity's URI as libxml2 gives it: relative to the file as that was named."""
    if urlsplit(system).scheme or file.startswith("<"):
        return system
    return posixpath.normpath(posixpath.join(posixpath.dirname(PurePath(file).as_posix()), system))
