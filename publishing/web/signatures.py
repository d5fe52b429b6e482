"""A stylesheet's top-level parameters, and the values that a query string gives them."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from publishing.web.folder import decoded
from publishing.web.problems import Refusal
from viewtree.model import Name
from xslt2sql.errors import Unsupported
from xslt2sql.statement import Value
from xslt2sql.syntax.files import Files
from xslt2sql.syntax.instructions import Variable
from xslt2sql.syntax.stylesheet import read_stylesheet

_NUMBER = re.compile(r"\s*-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)\s*")
_BOOLEAN = re.compile(r"\s*(true|false)\s*\(\s*\)\s*")
_STRING = re.compile(r"\s*(?:'([^']*)'|\"([^\"]*)\")\s*")
_COMPUTED_FILE = re.compile(r"\bdocument\s*\((?!\s*(?:'[^']*'|\"[^\"]*\")\s*[,)])")
_LEAVES_FOLDER = re.compile(r"[/\\:%]|\.\.")


@dataclass(frozen=True)
class Parameter:
    """A URL holds only text, so a parameter whose default is a number or a boolean keeps that type."""

    name: str
    type: Literal["string", "number", "boolean"] = "string"
    default: str = ""  # as a person would read it

    def value(self, text: str) -> Value:
        match self.type:
            case "string":
                return text
            case "number" if _NUMBER.fullmatch(text):
                return float(text)
            case "boolean" if text in ("true", "false"):
                return text == "true"
        wanted = "a number" if self.type == "number" else "true or false"
        hint = f"it has the type of its default, {self.default}"
        raise Refusal(400, f"the parameter {self.name} is {wanted}, not {text!r}", hint)


@dataclass(frozen=True)
class Signature:
    parameters: Mapping[str, Parameter] | None  # None if only libxslt can read the stylesheet
    computes_files: bool  # whether a parameter might choose the file that document() reads

    def values(self, given: Iterable[tuple[str, str]]) -> dict[str, Value]:
        values: dict[str, Value] = {}
        for name, text in given:
            parameter = Parameter(name) if self.parameters is None else self.parameters.get(name)
            if parameter is None:
                hint = f"it has {', '.join(self.parameters or ()) or 'none'}"
                raise Refusal(400, f"the stylesheet has no parameter {name!r}", hint)
            if name in values:
                raise Refusal(400, f"the parameter {name} is given twice")
            if self.computes_files and _LEAVES_FOLDER.search(text):
                hint = "the stylesheet may compute a file name for document(), so / \\ : % and .. are refused"
                raise Refusal(403, f"the parameter {name} could name a file in another folder", hint)
            values[name] = parameter.value(text)
        return values


class Signatures:
    """Reads a file again only when it has changed, or one of its imports has."""

    def __init__(self) -> None:
        self._known: dict[Path, tuple[list[Path], list[bytes], Signature]] = {}

    def of(self, source: Path | bytes) -> Signature:
        if isinstance(source, bytes):
            return Signature(_parameters(source, Files(False)), computes_files=False)
        paths, digests, signature = self._known.get(source, ([source], [], None))
        # Taken before reading, so that a change meanwhile is noticed next time.
        current = [hashlib.sha256(_content(path)).digest() for path in paths]
        if signature is None or current != digests:
            files, parameters = Files(), None
            with suppress(Unsupported):
                parameters = _parameters(source, files)
            computes = any(_COMPUTED_FILE.search(decoded(_content(path))) for path in files.seen)
            signature = Signature(parameters, computes or parameters is None)
            self._known[source] = (files.seen, current, signature)
        return signature


def _parameters(source: Path | bytes, files: Files) -> dict[str, Parameter]:
    stylesheet = read_stylesheet(source, files)
    return {
        _spelled(name): _parameter(variable)
        for name, variable in stylesheet.variables.items()
        if name in stylesheet.parameters
    }


def _parameter(variable: Variable) -> Parameter:
    name, select = _spelled(variable.name), variable.select.text if variable.select else "…"
    if _NUMBER.fullmatch(select):
        return Parameter(name, "number", select.strip())
    if match := _BOOLEAN.fullmatch(select):
        return Parameter(name, "boolean", match[1])
    match = _STRING.fullmatch(select)
    return Parameter(name, "string", (match[1] or match[2] or "") if match else select)


def _spelled(name: Name) -> str:
    return f"{{{name.uri}}}{name.local}" if name.uri else name.local


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""
