"""The result of a transformation: streamed, whole, or written to files."""

from __future__ import annotations

import logging
import os
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Protocol, runtime_checkable

from publishing.errors import Cancelled, OutputError
from publishing.runtime.characters import Encoder
from publishing.runtime.control import Control
from publishing.runtime.outputs import Folder, Writable, output_errors, replacing, write_all
from publishing.runtime.pieces import Close, Message, Open, Pieces
from publishing.runtime.progress import progress as progress_bar
from publishing.runtime.query import Query
from xslt2sql.statement import Format

OnMessage = Callable[[str], object]


class Job(Protocol):
    """What a result runs: a compiled statement, or the fallback."""

    @property
    def format(self) -> Format: ...

    def run(self, control: Control) -> Pieces: ...

    def plan(self, control: Control, analyse: bool) -> str: ...


@runtime_checkable
class PartWriter(Protocol):
    """A backend whose own workers can write a result as part files."""

    def write_parts(
        self, query: Query, folder: Path, control: Control, on_message: OnMessage
    ) -> list[Path]: ...


class Result:
    """What `Document.transform` and `publish` return. It keeps no output: each reading is a new run."""

    def __init__(
        self,
        job: Job,
        *,
        warnings: tuple[Warning, ...] = (),
        timeout: float | None = None,
        on_message: OnMessage | None = None,
    ) -> None:
        self.warnings = warnings
        self._job = job
        self._timeout = timeout
        self._on_message = on_message or logging.getLogger("publishing.message").warning
        self._lock = threading.Lock()
        self._controls: set[Control] = set()
        self._cancelled: Cancelled | None = None

    @property
    def media_type(self) -> str:
        return self._job.format.media_type

    @property
    def encoding(self) -> str:
        return self._job.format.encoding

    def __iter__(self) -> Generator[bytes, None, None]:
        """Chunks of bytes. Closing or dropping the iterator stops the statement and frees its connection."""
        return self._chunks(None)

    def __bytes__(self) -> bytes:
        return b"".join(self)

    def __str__(self) -> str:
        parts = []
        with self._running() as pieces:
            for piece in pieces:
                match piece:
                    case str():
                        parts.append(piece)
                    case bytes():
                        parts.append(piece.decode(self.encoding))
                    case Message(text):
                        self._on_message(text)
                    case Open(href):
                        raise _no_folder(href)
        return "".join(parts)

    def write(
        self,
        target: str | os.PathLike[str] | Writable,
        *,
        folder: str | os.PathLike[str] | None = None,
        progress: bool = False,
    ) -> None:
        """Write to a binary file object, or to a path, which is replaced only on success.

        A name that ends in `.gz` is compressed. The files of exsl:document go under `folder`, by default the
        path's own. `progress` shows a line on standard error, if that is a terminal.
        """
        with ExitStack() as stack:
            if isinstance(target, str | os.PathLike):
                path, name = Path(target), os.fspath(target)
                file = stack.enter_context(replacing(path))
                if folder is None and (path.is_file() or not path.exists()):
                    folder = path.parent
            else:
                path, name, file = None, getattr(target, "name", "<output>"), target
            files = None if folder is None else stack.enter_context(Folder(Path(folder), path))
            advance = stack.enter_context(progress_bar(str(name), enabled=progress))
            for chunk in stack.enter_context(closing(self._chunks(files, advance))):
                with output_errors(name):
                    write_all(file, chunk)
                advance(len(chunk))
            with output_errors(name):
                getattr(file, "flush", lambda: None)()
            if files:
                files.commit()

    def write_parts(self, folder: str | os.PathLike[str]) -> list[Path]:
        """On Spark, let the executors write the result into a new folder, as files to be joined in order."""
        job = self._job
        with self._control() as control:
            if not isinstance(job, Query) or not isinstance(job.backend, PartWriter):
                raise OutputError(
                    "only a stylesheet or a view that is compiled for Spark can write part files"
                )
            return job.backend.write_parts(job, Path(folder), control, self._on_message)

    def plan(self, *, analyse: bool = False) -> str:
        """The database's plan for the statement. `analyse` runs it, for timings, where the engine can."""
        with self._control() as control:
            return self._job.plan(control, analyse)

    def cancel(self) -> None:
        """Make every reading, under way or to come, raise `Cancelled`. Any thread may call this."""
        with self._lock:
            self._cancelled = Cancelled("the run was cancelled")
            for control in list(self._controls):
                control.stop(self._cancelled)

    @contextmanager
    def _control(self) -> Iterator[Control]:
        with Control(self._timeout) as control:
            with self._lock:
                self._controls.add(control)
                if self._cancelled:
                    control.stop(self._cancelled)
            try:
                yield control
            finally:
                self._controls.discard(control)  # without the lock: the garbage collector may be the caller

    @contextmanager
    def _running(self) -> Iterator[Pieces]:
        with self._control() as control, closing(self._job.run(control)) as pieces:
            yield pieces

    def _chunks(
        self, files: Folder | None, advance: Callable[[int], object] = lambda count: None
    ) -> Generator[bytes, None, None]:
        encoders = [Encoder(self._job.format)]
        with self._running() as pieces:
            for piece in pieces:
                match piece:
                    case str() if files and len(encoders) > 1:
                        files.write(data := encoders[-1].encode(piece))
                        advance(len(data))
                    case str():
                        yield encoders[0].encode(piece)
                    case bytes():
                        yield piece
                    case Message(text):
                        self._on_message(text)
                    case Open(href, format):
                        if files is None:
                            raise _no_folder(href)
                        files.open(href)
                        encoders.append(Encoder(format))
                    case Close() if files:
                        files.write(encoders.pop().finish())
                        files.close()
        if end := encoders[0].finish():
            yield end


def _no_folder(href: str) -> OutputError:
    return OutputError(
        f"the stylesheet writes {href!r} with exsl:document, and there is no output folder",
        hint="give -o FILE or -o FOLDER/; in Python, use write() with a path or a folder",
    )
