"""Turns XML into rows of the node table, as a stream."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from xml.parsers import expat

from publishing.store.dtd import Dtd, create_parser
from publishing.store.errors import StoreError
from publishing.store.labels import STEPS
from publishing.store.schema import NO_VALUE, Rows
from publishing.store.source import Source
from publishing.store.summary import Path, Summary
from viewtree.errors import Place
from viewtree.model import XML_NAMESPACE, Kind, Name

WHITESPACE = " \t\r\n"

_BATCH = 4 * 20_000
_SEPARATOR = "\x01"  # XML forbids it, so no URI holds it
_ESCAPES = {ord(character): f"&#{ord(character)};" for character in "&<'\t\r\n"}
_MALFORMED = "malformed XML"
_FRAGMENT_HINT = "give balanced content, with no XML declaration or DTD, and write < and & as &lt; and &amp;"
_XML_SPACE = _SEPARATOR.join((XML_NAMESPACE, "space", "xml"))


def shred_document(
    source: Source, summary: Summary, write: Callable[[Rows], None], advance: Callable[[int], object]
) -> None:
    """Pass all the rows of a file to `write`, in batches, and fill in its summary."""
    rows: Rows = [summary.root_label, 0, summary.root.id, NO_VALUE]

    def flush() -> None:
        write(rows)
        rows.clear()

    dtd, parser = Dtd(source.name, summary.id_attributes), create_parser(_SEPARATOR)
    _attach(parser, summary, summary.root, summary.root_label, False, rows, flush)
    with _located(parser, source.name, lambda: source.encoding.removesuffix("-sig")):
        for chunk in source.chunks(advance):
            dtd.feed(chunk)
            parser.Parse(chunk)
            flush()
        parser.Parse(b"", True)
    flush()
    summary.entities = dtd.unparsed


def shred_fragment(xml: str, summary: Summary, parent: Path, preserve: bool) -> Rows:
    """The rows of XML content, read as if it stood in a node of path `parent` whose label is empty."""
    rows: Rows = []
    parser = create_parser(_SEPARATOR)
    scope = "".join(
        f" xmlns{':' * bool(prefix)}{prefix}='{uri.translate(_ESCAPES)}'" for prefix, uri in parent.namespaces
    )
    # The content starts on line 2, after one character.
    parser.Parse(f"<fragment{scope}\n>".encode())
    _attach(parser, summary, parent, "", preserve, rows, lambda: None)
    try:
        with _located(parser, "<fragment>", lambda: "utf-8"):
            parser.Parse(f"{xml}</fragment>".encode(errors="surrogatepass"), True)
    except StoreError as error:
        assert error.place and error.place.line and error.place.column
        line = error.place.line - 1
        place = Place(error.place.file, line, error.place.column - (line == 1))
        malformed = error.reason.startswith(_MALFORMED)
        raise StoreError(error.reason, place, _FRAGMENT_HINT if malformed else error.hint) from None
    return _without_outer_text(rows, summary) if parent.kind is Kind.ROOT else rows


def _without_outer_text(rows: Rows, summary: Summary) -> Rows:
    kept: Rows = []
    for start in range(0, len(rows), 4):
        _, size, path, value = row = rows[start : start + 4]
        if size or summary.paths[path].kind is not Kind.TEXT:
            kept += row
        elif value.strip(WHITESPACE):
            raise StoreError("text cannot stand outside the top element")
    return kept


def is_name(name: str) -> bool:
    """Whether a file could have this qualified name."""
    found: list[str] = []
    parser = create_parser()
    parser.StartElementHandler = lambda name, attributes: found.append(name)
    parts = name.split(":", 1)
    with suppress(expat.ExpatError):
        parser.Parse("".join(f"<{part}>" for part in parts).encode(errors="replace"))
    return found == parts and name.count(":") < 2


@contextmanager
def _located(parser: expat.XMLParserType, file: str, encoding: Callable[[], str]) -> Iterator[None]:
    try:
        yield
    except expat.ExpatError as error:
        reason, hint = expat.errors.messages[error.code], None
        if reason in (expat.errors.XML_ERROR_INVALID_TOKEN, expat.errors.XML_ERROR_PARTIAL_CHAR):
            reason = "a character that is not allowed here"
            hint = f"write < and & as &lt; and &amp;, and check that the file's encoding is {encoding()}"
        elif reason == expat.errors.XML_ERROR_NO_ELEMENTS:
            reason = "the file ends before the document does"
        raise StoreError(
            f"{_MALFORMED}: {reason}", Place(file, error.lineno, error.offset + 1), hint
        ) from None
    except StoreError as error:
        place = error.place or Place(file, parser.CurrentLineNumber, parser.CurrentColumnNumber + 1)
        raise StoreError(error.reason, place, error.hint) from None


def _name(spelled: str) -> Name:
    match spelled.split(_SEPARATOR):
        case [uri, local, *prefix]:
            return Name(local, uri, *prefix)
        case _:
            return Name(spelled)


def _attach(
    parser: expat.XMLParserType,
    summary: Summary,
    path: Path,
    label: str,
    preserve: bool,
    rows: Rows,
    flush: Callable[[], None],
) -> None:
    """Set the handlers. They run for every node, so they keep their state in a closure and call little."""
    position, steps = 0, STEPS
    # Its first entry is for the end tag around a fragment. The identity of its last stands for the open
    # element: a path repeats if it is met twice under the same one.
    stack = [(path, label, position, preserve)]
    pieces: list[str] = []
    declarations: list[tuple[str, str]] = []
    add = rows.extend

    def text() -> None:
        nonlocal position
        value = "".join(pieces)
        pieces.clear()
        if preserve or value.strip(WHITESPACE):
            child = path.text = path.text or summary.child(path, Kind.TEXT)
        else:
            child = path.blank_text = path.blank_text or summary.child(path, Kind.TEXT, blank=True)
        if not child.repeats:
            child.repeats, child.last_parent = child.last_parent is stack[-1], stack[-1]
        add((label + steps[position], len(label), child.id, value))
        position += 1

    def start(name: str, attributes: list[str]) -> None:
        nonlocal path, label, position, preserve
        if pieces:
            text()
        key = (name, *declarations) if declarations else name
        child = path.elements.get(key)
        if child is None:
            child = path.elements[key] = summary.child(path, Kind.ELEMENT, _name(name), tuple(declarations))
        if declarations:
            declarations.clear()
        if not child.repeats:
            child.repeats, child.last_parent = child.last_parent is stack[-1], stack[-1]
        stack.append((path, label, position + 1, preserve))
        path, size = child, len(label)
        label += steps[position]
        add((label, size, child.id, NO_VALUE))
        position = 0
        if attributes:
            size, known, items = len(label), child.attributes, iter(attributes)
            for name in items:
                value = next(items)
                number = known.get(name)
                if number is None:
                    number = known[name] = summary.child(child, Kind.ATTRIBUTE, _name(name)).id
                if name == _XML_SPACE:
                    preserve = preserves(value, preserve)
                add((label + steps[position], size, number, value))
                position += 1

    def end(name: str) -> None:
        nonlocal path, label, position, preserve
        if pieces:
            text()
        path, label, position, preserve = stack.pop()
        if len(rows) > _BATCH:  # entities can make many nodes of a short chunk
            flush()

    def leaf(kind: Kind, name: Name | None, value: str) -> None:
        nonlocal position
        if pieces:
            text()
        child = summary.child(path, kind, name)
        if not child.repeats:
            child.repeats, child.last_parent = child.last_parent is stack[-1], stack[-1]
        add((label + steps[position], len(label), child.id, value))
        position += 1
        if len(rows) > _BATCH:
            flush()

    def keep_leaves() -> None:
        parser.CommentHandler = lambda value: leaf(Kind.COMMENT, None, value)
        parser.ProcessingInstructionHandler = lambda target, value: leaf(
            Kind.INSTRUCTION, Name(target), value
        )

    def skip_leaves(*_: object) -> None:
        parser.CommentHandler = parser.ProcessingInstructionHandler = None

    parser.ordered_attributes = parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = pieces.append
    parser.StartNamespaceDeclHandler = lambda prefix, uri: declarations.append((prefix or "", uri or ""))
    # What stands inside the DTD is no part of the tree.
    parser.StartDoctypeDeclHandler = skip_leaves
    parser.EndDoctypeDeclHandler = keep_leaves
    keep_leaves()


def preserves(space: str, inherited: bool) -> bool:
    """Whether whitespace is preserved under an element with this value of `xml:space`."""
    return {"preserve": True, "default": False}.get(space, inherited)
