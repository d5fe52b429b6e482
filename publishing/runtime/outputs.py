"""Writing a result and its exsl:document files. Nothing is replaced until the whole run has succeeded."""

from __future__ import annotations

import errno
import gzip
import io
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Protocol
from urllib.parse import unquote, urlsplit

from publishing.errors import OutputError
from viewtree.errors import Place


class Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


@contextmanager
def output_errors(name: object) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # the reader has all it wants, which is no fault of the result
    except OSError as error:
        raise OutputError(f"cannot write: {error.strerror or error}", Place(str(name))) from None


def write_all(file: Writable, data: bytes) -> None:
    """An unbuffered file may take only a part, as when the disk fills up, and not complain until the rest."""
    count = file.write(data)
    while isinstance(file, io.RawIOBase) and count != len(data):
        if not isinstance(count, int):
            raise BlockingIOError(errno.EAGAIN, os.strerror(errno.EAGAIN))
        data = data[count:]
        count = file.write(data)


@contextmanager
def replacing(path: Path) -> Iterator[Writable]:
    """A file that takes the place of `path` if the block succeeds. Missing folders are made only then."""
    with output_errors(path):
        if _is_stream(path):
            with _opened(path, path.name, "ab") as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        temporary = _existing(target.parent) / f".xslt2sql-{secrets.token_hex(6)}"
        try:
            with _opened(temporary, path.name, "xb") as file:
                _keep_permissions(target, temporary)
                yield file
            with temporary.open("ab") as written:
                os.fsync(written.fileno())
            target.parent.mkdir(parents=True, exist_ok=True)
            temporary.replace(target)
        finally:
            with suppress(OSError):
                temporary.unlink()


class Folder:
    """The files of exsl:document. They wait in a hidden folder until `commit`."""

    def __init__(self, path: Path, main: Path | None = None) -> None:
        self._root = Path(os.path.realpath(path))
        self._main = main and Path(os.path.realpath(main))
        self._staging: Path | None = None
        self._staged: dict[str, int] = {}  # by target; strings, because there may be a million
        self._open: list[tuple[Path, Writable, ExitStack]] = []

    def __enter__(self) -> Folder:
        return self

    def __exit__(self, *error: object) -> None:
        for _, _, stack in self._open:
            with suppress(OSError):
                stack.close()
        if self._staging:
            shutil.rmtree(self._staging, ignore_errors=True)

    def open(self, href: str) -> None:
        target = self._resolve(href)
        with output_errors(target):
            if self._staging is None:
                self._staging = Path(tempfile.mkdtemp(prefix=".xslt2sql-", dir=_existing(self._root)))
            number = self._staged[str(target)] = len(self._staged)
            stack = ExitStack()
            file = stack.enter_context(_opened(self._staging / str(number), target.name, "xb"))
            self._open.append((target, file, stack))

    def write(self, data: bytes) -> None:
        target, file, _ = self._open[-1]
        with output_errors(target):
            file.write(data)

    def close(self) -> None:
        target, _, stack = self._open.pop()
        with output_errors(target):
            stack.close()

    def commit(self) -> None:
        if self._staging is None:
            return
        # Whatever is likely to fail comes before the first file is replaced.
        for folder in {os.path.dirname(name) for name in self._staged}:
            with output_errors(folder):
                os.makedirs(folder, exist_ok=True)
        for name in self._staged:
            if os.path.exists(name) and not os.path.isfile(name):
                raise OutputError("cannot write: this is not a regular file", Place(name))
        for name, number in self._staged.items():
            with output_errors(name):
                staged = self._staging / str(number)
                _keep_permissions(Path(name), staged)
                staged.replace(name)

    def _resolve(self, href: str) -> Path:
        # As in libxslt, a name is a URI, and a nested document's is relative to the one around it.
        name = unquote(urlsplit(href).path if href.startswith("file:///") else href)
        base = self._open[-1][0].parent if self._open else self._root
        target = self._root if "\0" in name or "://" in name else Path(os.path.realpath(base / name))
        if self._root not in target.parents:
            raise OutputError(f"exsl:document: {href!r} is not a file under the output folder {self._root}")
        if target == self._main or str(target) in self._staged:
            raise OutputError(f"exsl:document: {href!r} would be written twice")
        return target


@contextmanager
def _opened(path: Path, name: str, mode: str) -> Iterator[Writable]:
    with path.open(mode) as file:
        if name.endswith(".gz"):
            # No name and no time in the header, so that the same result gives the same file.
            with gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0) as compressed:
                yield compressed
        else:
            yield file


def _existing(folder: Path) -> Path:
    """The nearest folder that is there already, from which a file can be moved without copying."""
    return next(candidate for candidate in (folder, *folder.parents) if candidate.exists())


def _is_stream(path: Path) -> bool:
    """A device or a pipe cannot be replaced, and /dev/stdout must not be, whatever it leads to."""
    return (path.exists() and not path.is_file()) or str(path).startswith(("/dev/std", "/dev/fd/"))


def _keep_permissions(old: Path, new: Path) -> None:
    with suppress(FileNotFoundError):
        shutil.copymode(old, new)
