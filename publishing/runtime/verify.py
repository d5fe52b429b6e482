"""Run the compiled statement and libxslt on one snapshot, and compare what they give."""

from __future__ import annotations

from contextlib import closing
from copy import deepcopy
from dataclasses import dataclass
from itertools import zip_longest

from lxml import etree

from publishing.runtime.characters import Encoder
from publishing.runtime.compare import byte_difference, tree_difference
from publishing.runtime.control import Control
from publishing.runtime.fallback import parse
from publishing.runtime.libxslt import XSL, Libxslt, serialised
from publishing.runtime.pieces import Close, Open, Pieces
from publishing.runtime.query import Query
from xslt2sql.statement import Format

EXSL = "http://exslt.org/common"
KEEP = "urn:xslt2sql:verify"


@dataclass(frozen=True)
class Verdict:
    """True when the two results agree. `str` gives the first difference, or says how well they agree."""

    agree: bool
    report: str

    def __bool__(self) -> bool:
        return self.agree

    def __str__(self) -> str:
        return self.report


@dataclass(frozen=True)
class _CompiledOutput:
    name: str
    content: bytes
    format: Format


@dataclass(frozen=True)
class _OracleOutput:
    name: str
    content: bytes
    indented: bool


def verify(query: Query, publish: Query, libxslt: Libxslt, control: Control) -> Verdict:
    theirs = _keep_documents(libxslt)
    with query.session(control) as session:
        ours = _documents(query.pieces(session, control), query.format)
        document = parse(publish.pieces(session, control), publish.view, libxslt.reads_files)
    outcome = libxslt.apply(document, control)
    if outcome.failure:
        return Verdict(False, f"The statement gives a result, but libxslt stops: {outcome.failure}")
    theirs.append(_OracleOutput("the result", outcome.output, bool(libxslt.output.indent)))

    remark = None
    for mine, other in zip_longest(ours, theirs):
        if mine is None or other is None or mine.name != other.name:
            names = [file.name if file and file.name != "the result" else "no more" for file in (mine, other)]
            return Verdict(False, "The files differ:\n  xslt2sql: {}\n  libxslt:  {}".format(*names))
        if mine.content != other.content:
            if difference := tree_difference(mine.content, other.content, mine.format, other.indented):
                return Verdict(False, f"The results differ. In {mine.name}, {difference}")
            remark = remark or f"In {mine.name}, {byte_difference(mine.content, other.content, mine.format)}"
    if remark:
        return Verdict(True, f"The results agree, though they are not spelled alike. {remark}")
    size = sum(len(file.content) for file in ours)
    return Verdict(
        True,
        f"The results are identical: {size:,} bytes" + f" in {len(ours):,} files" * (len(ours) > 1) + ".",
    )


def _documents(pieces: Pieces, format: Format) -> list[_CompiledOutput]:
    """Each document, in the order in which they end."""
    finished = []
    pending: list[tuple[Open, list[str]]] = [(Open("the result", format), [])]

    def finish() -> None:
        start, parts = pending.pop()
        encoder = Encoder(start.format)
        finished.append(
            _CompiledOutput(start.href, b"".join(map(encoder.encode, parts)) + encoder.finish(), start.format)
        )

    with closing(pieces):
        for piece in pieces:
            match piece:
                case str():
                    pending[-1][1].append(piece)
                case Open():
                    pending.append((piece, []))
                case Close():
                    finish()
    finish()
    return finished


def _keep_documents(libxslt: Libxslt) -> list[_OracleOutput]:
    """Rewrite each exsl:document to hand its content to us, as libxslt may write nothing."""
    kept = []

    def keep(context: object, nodes: list[etree._Element]) -> str:
        document = deepcopy(nodes[0])
        href = document.attrib.pop("href", "")
        copier = etree.Element(f"{{{XSL}}}stylesheet", version="1.0", nsmap={"xsl": XSL})
        etree.SubElement(copier, f"{{{XSL}}}output", dict(document.attrib))
        template = etree.SubElement(copier, f"{{{XSL}}}template", match="/")
        etree.SubElement(template, f"{{{XSL}}}copy-of", select="*/node()")
        kept.append(
            _OracleOutput(href, serialised(etree.XSLT(copier)(document)), document.get("indent") == "yes")
        )
        return ""

    libxslt.extensions[KEEP, "keep"] = keep
    for number, document in enumerate(list(libxslt.tree.iter(f"{{{EXSL}}}document"))):
        name = f"xslt2sql-document-{number}"
        scope = etree.Element(f"{{{XSL}}}if", test="true()")
        scope.tail, document.tail = document.tail, None
        document.addprevious(scope)
        etree.SubElement(scope, f"{{{XSL}}}variable", name=name).append(document)
        document.tag = "document"
        etree.strip_elements(document, f"{{{XSL}}}fallback", with_tail=False)
        select = f"keep:keep(common:node-set(${name})/*)"
        etree.SubElement(scope, f"{{{XSL}}}value-of", select=select, nsmap={"keep": KEEP, "common": EXSL})
    return kept
