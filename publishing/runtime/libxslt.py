"""A stylesheet in libxslt's hands, with no network and no writes, and files only if they are allowed."""

from __future__ import annotations

import codecs
import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import unquote

from lxml import etree

from publishing.runtime.control import Control
from publishing.runtime.pieces import terminated
from viewtree.errors import Error, Place
from xslt2sql.errors import ParseError, StylesheetError, Unsupported
from xslt2sql.interface import Output
from xslt2sql.statement import Expression, Format, Parameters, Value
from xslt2sql.syntax.files import Files
from xslt2sql.syntax.stylesheet import Source, read_stylesheet
from xslt2sql.syntax.versions import HINT as LATER_HINT

XSL = "http://www.w3.org/1999/XSL/Transform"
MAXDEPTH = 3000

_MEDIA_TYPES = {"xml": "application/xml", "html": "text/html", "text": "text/plain"}
# Reading is left on because `Files` answers every request, and document('') must work even without files.
_ACCESS = etree.XSLTAccessControl(write_file=False, create_dir=False, read_network=False, write_network=False)
_PREFIX = {"xsl": XSL}
# All that lxml logs when libxslt passes over an instruction of a later version and carries on.
_SKIPPED = "unknown error"
_DEPTH_LOCK = threading.Lock()

T = TypeVar("T")


@dataclass(frozen=True)
class Outcome:
    output: bytes
    messages: tuple[str, ...]
    failure: Error | None = None


class _Files(Files):
    """A file that is not given reads as blank, of which libxslt says little. This keeps the reason."""

    refused: Error | None = None

    def _locate(self, href: str, base: Path | None, place: Place) -> Path:
        try:
            return super()._locate(href, base, place)
        except Error as error:
            self.refused = error
            raise


class Libxslt:
    def __init__(self, source: Source, params: Parameters, files: bool, maxdepth: int) -> None:
        self._params = params
        self._maxdepth = maxdepth
        self.reads_files = files
        self._files = _Files(files)
        self._place = Place(os.fspath(source) if isinstance(source, str | os.PathLike) else "<stylesheet>")
        self.tree = self._open(source)
        self.output = self._output(source)
        self.extensions: dict[tuple[str, str], Any] = {}

    @property
    def format(self) -> Format:
        # Without a declared method it depends on the result's first element, which is not known yet.
        method = self.output.method or ("html" if self.tree.xpath("//html | //HTML") else "xml")
        try:
            encoding = self.output.encoding or "UTF-8"
            codecs.lookup(encoding)
        except LookupError:
            encoding = "UTF-8"  # as libxslt does
        return Format(method, encoding, self.output.media_type or _MEDIA_TYPES[method])

    def compiled(self) -> etree.XSLT:
        etree.clear_error_log()
        try:
            return etree.XSLT(self.tree, access_control=_ACCESS, extensions=self.extensions)
        except (etree.XSLTParseError, etree.XMLSyntaxError) as error:
            raise self._failure(error, list(error.error_log)) from None

    def apply(self, document: etree._ElementTree, control: Control) -> Outcome:
        return _run_in_thread(lambda: self._apply(document), control)

    def _apply(self, document: etree._ElementTree) -> Outcome:
        xslt = self.compiled()
        arguments = {name: _argument(value) for name, value in self._params.items()}
        try:
            with _max_depth(self._maxdepth):
                output = serialised(xslt(document, **arguments))
        except (etree.XSLTApplyError, etree.XMLSyntaxError) as error:
            log = list(xslt.error_log)
            # An xsl:message is an entry like any other, but those of a fault begin with a place or a code.
            count = next((i for i, entry in enumerate(log) if _is_fault(entry)), len(log))
            messages = [entry.message for entry in log[:count]]
            if count < len(log) or isinstance(error, etree.XMLSyntaxError) or "Cannot resolve" in str(error):
                return Outcome(b"", tuple(messages), self._failure(error, log[count:]))
            return Outcome(b"", tuple(messages[:-1]), terminated(messages[-1] if messages else ""))
        messages = [entry.message for entry in xslt.error_log]
        if _SKIPPED in messages and self.tree.xpath(
            "/*/@version > 1 or /*/@xsl:version > 1", namespaces=_PREFIX
        ):
            failure = StylesheetError("libxslt: an instruction is not in XSLT 1.0", self._place, LATER_HINT)
            return Outcome(b"", tuple(messages[: messages.index(_SKIPPED)]), failure)
        return Outcome(output, tuple(messages))

    def _open(self, source: Source) -> etree._ElementTree:
        """A tree whose parser leaves every further file to `Files`."""
        if isinstance(source, str | os.PathLike):
            return self._files.open(Path(source))
        if isinstance(source, bytes):
            return self._files.parse(source, self._place.file)
        url = (source if isinstance(source, etree._ElementTree) else source.getroottree()).docinfo.URL
        root = source.getroot() if isinstance(source, etree._ElementTree) else source
        path = Path(_path(url)).absolute() if url else None
        return self._files.parse(etree.tostring(root, with_tail=False), self._place.file, path)

    def _output(self, source: Source) -> Output:
        with suppress(Unsupported):
            return read_stylesheet(source, self._files).output
        stated = {k: v for tag in self.tree.iterfind(f"{{{XSL}}}output") for k, v in tag.attrib.items()}
        return Output(
            method=stated["method"] if stated.get("method") in _MEDIA_TYPES else None,
            encoding=stated.get("encoding"),
            indent=stated.get("indent") == "yes",
            media_type=stated.get("media-type"),
        )

    def _failure(self, error: Exception, log: list[etree._LogEntry]) -> Error:
        if isinstance(error, etree.XMLSyntaxError):
            if self._files.refused and error.filename == "<string>":
                return copy(self._files.refused)
            return ParseError(
                f"not well-formed XML: {error.msg}", Place(_path(error.filename or ""), error.lineno)
            )
        place = next(
            (Place(_path(e.filename), e.line) for e in log if e.line > 0 and e.filename), self._place
        )
        reason = next((entry.message for entry in log if entry.line <= 0), str(error)).partition("\n")[0]
        hint = "the fallback writes no files" if "write" in reason and "refused" in reason else None
        return StylesheetError(f"libxslt: {reason}", place, hint)


def serialised(result: Any) -> bytes:
    """A result tree as its xsl:output asks. lxml's type stubs do not know that it is a buffer."""
    return bytes(result)


def _is_fault(entry: etree._LogEntry) -> bool:
    return (
        entry.line > 0 or entry.domain != etree.ErrorDomains.XSLT or entry.message.startswith("runtime error")
    )


def _path(url: str) -> str:
    return unquote(url.removeprefix("file:").removeprefix("//")) if url.startswith("file:") else url


def _argument(value: Value | Expression) -> Any:
    match value:
        case Expression(text):
            return text
        case bool():
            return "true()" if value else "false()"
        case str():
            return etree.XSLT.strparam(value)
    if math.isfinite(value):
        return format(Decimal(repr(value)), "f")
    return "0 div 0" if math.isnan(value) else f"{math.copysign(1, value)} div 0"


@contextmanager
def _max_depth(depth: int) -> Iterator[None]:
    """libxslt has one limit for the whole process, so it is changed only on request, and only for a while."""
    if depth == MAXDEPTH:
        yield
        return
    with _DEPTH_LOCK:
        etree.XSLT.set_global_max_depth(depth)
        try:
            yield
        finally:
            etree.XSLT.set_global_max_depth(MAXDEPTH)


def _run_in_thread(work: Callable[[], T], control: Control) -> T:
    """libxslt cannot be interrupted. In a thread of its own, at least we need not wait for it."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="libxslt", daemon=True).start()
    while not wait([future], timeout=0.05).done:
        control.check()
    return future.result()
