"""The folder of stylesheets. Nothing outside it has a name."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from publishing.web.problems import Refusal

MAX_LISTED = 1000

_DECLARED = re.compile(rb"<\?xml[^>]*\sencoding\s*=\s*[\"']([\w.-]+)")


def find(folder: Path | None, name: str) -> Path:
    """The file NAME.xsl. A name may lead into a subfolder, but not a hidden one, nor out by a link."""
    if folder is None:
        raise Refusal(404, "this server has no folder of stylesheets", "start it with --stylesheets DIR")
    if all(part and not part.startswith(".") for part in name.split("/")) and not re.search(r"[\\:]", name):
        with suppress(OSError, ValueError, RuntimeError):
            path = folder / f"{name}.xsl"
            if path.resolve().is_relative_to(folder) and path.is_file():
                return path
    hint = "leave out .xsl" if name.endswith(".xsl") else None
    raise Refusal(404, f"there is no stylesheet {name!r}", hint)


def names(folder: Path | None) -> list[str]:
    def found(folder: Path) -> Iterator[str]:
        for parent, folders, files in os.walk(folder):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            for file in sorted(file for file in files if file.endswith(".xsl")):
                name = Path(parent, file).relative_to(folder).as_posix().removesuffix(".xsl")
                with suppress(Refusal):
                    find(folder, name)
                    yield name

    return list(islice(found(folder), MAX_LISTED)) if folder else []


def decoded(content: bytes) -> str:
    """The text of an XML file, which need not be well-formed."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    with suppress(LookupError, UnicodeError):
        if declared := _DECLARED.match(content):
            return content.decode(declared[1].decode(), "replace")
    return content.decode("utf-8-sig", "replace")
