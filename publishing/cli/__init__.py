"""The `xslt2sql` command. Nothing heavy is imported until a command runs."""

from __future__ import annotations

import atexit
import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from publishing.cli.arguments import parse
from publishing.cli.terminal import report, without_passwords

INTERNAL_ERROR = 9
BROKEN_PIPE = 141  # what a shell reports of a program that SIGPIPE ended
_OBJECTS_PER_COLLECTION = 300_000  # more than the imports and an ordinary stylesheet make


def main(argv: Sequence[str] | None = None) -> int:
    args = parse(sys.argv[1:] if argv is None else argv)
    if argv is None and not getattr(args, "lasting", False):
        _collect_rarely()
    with _signals() as received, warnings.catch_warnings():
        warnings.showwarning = lambda message, *rest, **more: report(f"xslt2sql: warning: {message}")
        warnings.filterwarnings("always", module="publishing.cli", category=UserWarning)
        try:
            code: int = args.run(args)
            return code
        except KeyboardInterrupt:
            report("xslt2sql: interrupted")
            return 128 + (received[0] if received else signal.SIGINT)
        except BrokenPipeError:
            return BROKEN_PIPE
        except Exception as error:
            if os.environ.get("XSLT2SQL_TRACEBACK"):
                raise
            return _failed(error)
        finally:
            _drain()


def _collect_rarely() -> None:
    """A process that runs one command keeps what it imports, and the system frees it at the end."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)


def _failed(error: Exception) -> int:
    from publishing.errors import OutputError, Terminated
    from viewtree.errors import Error
    from xslt2sql.errors import InternalError, ParseError, StylesheetError, Unsupported

    if isinstance(error, InternalError) or not isinstance(error, Error):
        text = str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}"
        hint = "set XSLT2SQL_TRACEBACK=1 to see where, and report it"
        report(f"xslt2sql: internal error: {without_passwords(text)}\n  hint: {hint}")
        return INTERNAL_ERROR
    report(f"xslt2sql: {without_passwords(str(error))}")
    codes = {ParseError: 4, StylesheetError: 5, Unsupported: 5, Terminated: 10, OutputError: 11}
    return next((code for kind, code in codes.items() if isinstance(error, kind)), 6)


@contextmanager
def _signals() -> Iterator[list[int]]:
    """Treat a request to end like Ctrl-C, so that the query is cancelled and temporary files are removed."""
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    in_main_thread = threading.current_thread() is threading.main_thread()
    # A signal that is ignored, as under nohup, stays so.
    numbers = [number for number in numbers if in_main_thread and signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, interrupt)
    try:
        yield received
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _drain() -> None:
    """Drop what cannot be written, or Python would complain of it once more on its way out."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
