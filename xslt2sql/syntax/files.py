"""The one place where the compiler reads XML: local files only, and none if the caller denies them."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from lxml import etree

from viewtree.errors import Error, Place
from xslt2sql.errors import ParseError, StylesheetError
from xslt2sql.syntax.limits import MAX_FILE_BYTES
from xslt2sql.syntax.names import WHITESPACE

_FILE_URL = re.compile(r"file:(?://(?:localhost)?(?=/))?(?:/(?=[a-z]:/))?", re.IGNORECASE)
_REMOTE = re.compile(r"[a-z][a-z0-9+.-]+:|[/\\]{2}", re.IGNORECASE)  # one letter is a drive, not a scheme


class Files:
    """Reads the files that a stylesheet refers to, each once, and lists them in `seen`.

    A file that is missing or malformed is a `ParseError`. One that may not be read is a `StylesheetError`.
    """

    def __init__(self, allowed: bool = True) -> None:
        self.allowed = allowed
        self.seen: list[Path] = []
        self._trees: dict[Path, etree._ElementTree] = {}

    def read(self, href: str, base: Path | None, place: Place) -> tuple[Path, etree._ElementTree]:
        """The file that `href` names from the file `base`, or from the current folder if there is none."""
        path = self._locate(href, base, place)
        return path, self.open(path, place)

    def open(self, path: Path, place: Place | None = None) -> etree._ElementTree:
        """A file that the caller named, which is read even if others are not allowed."""
        key = Path(os.path.abspath(path))
        if key not in self._trees:
            self._trees[key] = self.parse(self._content(path, place), str(path), key)
        return self._trees[key]

    def parse(self, content: bytes, label: str, path: Path | None = None) -> etree._ElementTree:
        _check_size(content, label, None)
        entities = _Entities(self, Place(label))
        parser = etree.XMLParser(
            resolve_entities=True, load_dtd=True, attribute_defaults=True, no_network=True
        )
        parser.resolvers.add(entities)
        url = (path or Path.cwd() / "stylesheet").as_uri()
        try:
            tree = etree.fromstring(content, parser, base_url=url).getroottree()
        except etree.XMLSyntaxError as error:
            if entities.failures and "Entity" in error.msg:
                raise next(iter(entities.failures.values())) from None
            reason = re.sub(r",? line \d+, column \d+$", "", error.msg).strip()
            file = label if error.filename in (url, None, "<string>") else _unescaped(error.filename)
            hint = "the mistake is here or shortly before; in text and attributes, write &lt; and &amp;"
            raise ParseError(f"not well-formed XML: {reason}", Place(file, *error.position), hint) from None
        # Like libxslt, do without a DTD that is remote or missing, but never without an entity's text.
        dtd = os.path.basename(unquote(tree.docinfo.system_url or ""))
        for wanted, failure in entities.failures.items():
            if not (self.allowed and dtd and os.path.basename(unquote(wanted)) == dtd):
                raise failure
        return tree

    def _locate(self, href: str, base: Path | None, place: Place) -> Path:
        if not self.allowed:
            hint = "the caller denies access to files"
            raise StylesheetError(f"the stylesheet may not read `{href}`", place, hint)
        href = href.strip(WHITESPACE)
        local = _FILE_URL.sub("", href, 1) if _FILE_URL.match(href) else href
        if _REMOTE.match(local) or _REMOTE.match(unquote(local)[:2]):
            hint = "the network is never read: save a copy and refer to that"
            raise StylesheetError(f"`{href}` is not a local file", place, hint)
        if not local and base:
            return base
        folder = base.parent if base else Path()
        spellings = [Path(os.path.normpath(folder / name)) for name in (unquote(local), local)]
        for path in spellings:
            if os.path.isfile(path):
                return path
        hint = "a relative name is taken from the folder of the file that holds it"
        raise ParseError(f"there is no file {spellings[0]}", place, hint)

    def _content(self, path: Path, place: Place | None) -> bytes:
        try:
            with path.open("rb") as file:
                content = file.read(MAX_FILE_BYTES + 1)
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise ParseError(f"cannot read the file: {cause}", Place(str(path)), "check the path") from None
        _check_size(content, str(path), place)
        if path not in self.seen:
            self.seen.append(path)
        return content


def _check_size(content: bytes, label: str, place: Place | None) -> None:
    if len(content) > MAX_FILE_BYTES:
        reason = f"{label} is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB"
        raise StylesheetError(reason, place, "keep large data in the database")


def _unescaped(url: str) -> str:
    return unquote(_FILE_URL.sub("", url, 1))


class _Entities(etree.Resolver):
    """Answers every request of the parser for a DTD or an entity, so that it opens nothing itself."""

    def __init__(self, files: Files, place: Place) -> None:
        super().__init__()
        self.files = files
        self.place = place
        self.failures: dict[str, Error] = {}

    def resolve(self, url: str | None, public_id: str | None, context: Any) -> Any:
        try:
            path = self.files._locate(url or "", None, self.place)
            content = self.files._content(path, self.place)
        except Error as error:
            self.failures[url or ""] = error
            return self.resolve_string(b" ", context)
        return self.resolve_string(content or b"<!---->", context, base_url=path.absolute().as_uri())
