"""A file as people save it, turned into chunks of UTF-8."""

from __future__ import annotations

import codecs
import gzip
import hashlib
import io
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import PurePath
from typing import IO, TYPE_CHECKING

from publishing.store.errors import StoreError
from viewtree.errors import Place

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

File = str | os.PathLike[str] | IO[bytes]

CHUNK = 1 << 18

# A byte-order mark, or a first "<" that is wider than a byte, overrules the declaration.
_SIGNATURES = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (b"<\0\0\0", "utf-32-le"),
    (b"\0\0\0<", "utf-32-be"),
    (b"<\0", "utf-16-le"),
    (b"\0<", "utf-16-be"),
)
_EBCDIC = "<?xm".encode("cp037")
_DECLARATION = re.compile(r"""<\?xml\s[^>]*?encoding\s*=\s*["']([A-Za-z][\w.-]*)["']""", re.ASCII)
_ALIASES = {
    "windows-31j": "cp932",
    "windows-874": "cp874",
    "windows-949": "cp949",
    "x-mac-roman": "mac-roman",
}

# A byte that does not decode becomes a character that XML forbids, so the parser reports its line and column.
_FORBID = "xslt2sql.forbid"
codecs.register_error(_FORBID, lambda error: ("\0", getattr(error, "end", 0)))


class Source(io.RawIOBase):
    """An open file that keeps the digest of what has been read from it."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        self.name = name
        self.path = os.path.abspath(name) if os.path.isfile(name) else None
        self.encoding = "utf-8"
        self._file = file
        self._hash = hashlib.sha256()
        self._advance: Callable[[int], object] = lambda count: None

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()

    @property
    def size(self) -> int | None:
        try:
            return os.fstat(self._file.fileno()).st_size or None
        except (AttributeError, OSError):
            return None

    def has_digest(self, digest: str) -> bool:
        """Whether the file is known to have this digest. A pipe can be read only once, so it never is."""
        with _reading(self.name):
            if not self._file.seekable():
                return False
            start, found = self._file.tell(), hashlib.sha256()
            while chunk := self._file.read(CHUNK):
                found.update(chunk)
            self._file.seek(start)
        return found.hexdigest() == digest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: WriteableBuffer) -> int:
        target = memoryview(buffer)
        data = b""
        # A pipe may give less than was asked, and the first read must be enough to tell the format.
        while len(data) < len(target) and (more := self._file.read(len(target) - len(data))):
            data += more
        target[: len(data)] = data
        self._hash.update(data)
        self._advance(len(data))
        return len(data)

    def chunks(self, advance: Callable[[int], object]) -> Iterator[bytes]:
        self._advance = advance
        with _reading(self.name):
            raw = io.BufferedReader(self)
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
            head = stream.read(CHUNK)
            self.encoding = self._detect(head)
            chunks = chain([head], iter(partial(stream.read, CHUNK), b""))
            if self.encoding == "utf-8":
                yield from chunks
            else:
                for text in codecs.iterdecode(chunks, self.encoding, _FORBID):
                    yield text.encode(errors="surrogatepass")

    def _detect(self, head: bytes) -> str:
        for signature, encoding in _SIGNATURES:
            if head.startswith(signature):
                return encoding
        declared = _DECLARATION.match(head[:1024].decode("cp037" if head.startswith(_EBCDIC) else "latin-1"))
        if not declared:
            return "utf-8"
        name = _ALIASES.get(declared[1].lower(), declared[1])
        try:
            b"<".decode(name, _FORBID)  # refuses codecs that are not for text
        except (LookupError, ValueError):
            place = Place(self.name, 1, declared.start(1) + 1)
            raise StoreError(f"unknown encoding {declared[1]!r}", place, "save the file as UTF-8") from None
        name = codecs.lookup(name).name
        # The declaration was read a byte at a time, so it is left over from before the file was re-saved.
        return "utf-8" if name.startswith(("utf-16", "utf-32")) else name


def default_name(file: str) -> str:
    if file.startswith("<"):
        raise StoreError("a document read from a stream needs a name")
    path = PurePath(file)
    return (path.with_suffix("") if path.suffix.lower() == ".gz" else path).stem


@contextmanager
def open_source(file: File) -> Iterator[Source]:
    if isinstance(file, str | os.PathLike):
        name = os.fspath(file)
        if name.lstrip().startswith("<") and not os.path.exists(name):
            raise StoreError("expected the name of a file, not XML", hint="pass io.BytesIO(text.encode())")
        with _reading(name):
            opened = open(name, "rb")  # noqa: SIM115 - the caller's own errors must not pass through _reading
        with opened:
            yield Source(opened, name)
    elif isinstance(file, io.TextIOBase) or not hasattr(file, "read"):
        raise TypeError("expected a path, or a file opened in binary mode")
    else:
        given = getattr(file, "name", None)
        yield Source(file, given if isinstance(given, str) and given else "<stream>")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise StoreError(f"the gzip data is damaged: {error}", Place(name)) from None
    except OSError as error:
        raise StoreError(f"cannot read the file: {error.strerror or error}", Place(name)) from None
