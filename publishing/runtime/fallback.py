"""The fallback: publish the whole document, and let libxslt transform it."""

from __future__ import annotations

import re
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from lxml import etree

from publishing.errors import DataError
from publishing.runtime.control import Control
from publishing.runtime.libxslt import Libxslt
from publishing.runtime.pieces import Message, Pieces
from publishing.runtime.query import Query
from viewtree.model import View
from xslt2sql.errors import StylesheetError, Unsupported
from xslt2sql.statement import Format
from xslt2sql.syntax.versions import HINT, needs_later


@dataclass(frozen=True)
class Fallback:
    libxslt: Libxslt
    publish: Query
    refusal: Unsupported

    @property
    def format(self) -> Format:
        return self.libxslt.format

    def run(self, control: Control) -> Pieces:
        document = parse(self.publish.run(control), self.publish.view, self.libxslt.reads_files)
        outcome = self.libxslt.apply(document, control)
        yield from map(Message, outcome.messages)
        if isinstance(outcome.failure, StylesheetError) and self.refusal.reason.startswith(needs_later("")):
            raise Unsupported(self.refusal.reason, self.refusal.place, HINT)  # libxslt has none either
        if outcome.failure:
            raise outcome.failure
        if outcome.output:
            yield outcome.output

    def plan(self, control: Control, analyse: bool) -> str:
        return self.publish.plan(control, analyse)


def parse(published: Pieces, view: View, files: bool) -> etree._ElementTree:
    """The published document as a tree. With `files`, a stored one is where it was loaded from."""
    parser = etree.XMLParser(huge_tree=True, resolve_entities=False, no_network=True)
    doctype: str | None = _doctype(view)
    try:
        with closing(published):
            for text in published:
                assert isinstance(text, str)
                if doctype is not None:
                    text, doctype = doctype + re.sub(r"\A<\?xml\s[^>]*\?>", "", text), None
                parser.feed(text.encode())
        tree = parser.close().getroottree()
    except etree.XMLSyntaxError as error:
        raise DataError(f"libxslt cannot read the published document: {error.msg}") from None
    if files and view.base:
        tree.docinfo.URL = Path(view.base).as_uri()
    return tree


def _doctype(view: View) -> str:
    """What id() and unparsed-entity-uri() need to know, which the published text does not say."""
    ids = {(str(view.parents[node].name), str(node.name)) for node in view.root.walk() if node.is_id}
    declarations = [f"<!ATTLIST {element} {attribute} ID #IMPLIED>" for element, attribute in sorted(ids)]
    for name, uri in view.entities.items():
        declarations.append(f'<!ENTITY {name} SYSTEM "{uri.replace(chr(34), "%22")}" NDATA unparsed>')
    return f"<!DOCTYPE document [{''.join(declarations)}]>" if declarations else ""
