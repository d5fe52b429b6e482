"""Follow xsl:import and xsl:include, and give each top-level element its import precedence."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urljoin

from lxml import etree

from viewtree.model import XML_NAMESPACE
from xslt2sql.syntax.elements import DECLARATIONS, Tag
from xslt2sql.syntax.files import Files
from xslt2sql.syntax.limits import MAX_ELEMENTS, MAX_MODULE_DEPTH, MAX_MODULES
from xslt2sql.syntax.names import XSLT_NAMESPACE


@dataclass(frozen=True, eq=False)
class Declaration:
    """A top-level element of XSLT, or the root of a simplified stylesheet."""

    tag: Tag
    imports: range  # the precedences of all that its stylesheet imports

    @property
    def precedence(self) -> int:
        return self.imports.stop


class Modules:
    """`declarations` run from the lowest precedence to the highest, and within one in document order."""

    def __init__(self, root: etree._Element, file: str, path: Path | None, files: Files) -> None:
        self.declarations: list[Declaration] = []
        self.trees: dict[str, tuple[Path | None, etree._ElementTree]] = {file: (path, root.getroottree())}
        self._files = files
        self._precedence = 0
        self._count = 1
        self._elements = 0
        self._import(Tag.root(root, file), (file,))

    def _import(self, root: Tag, chain: tuple[str, ...]) -> None:
        lowest = self._precedence
        tags = list(self._include(root, chain))
        self.declarations += [Declaration(tag, range(lowest, self._precedence)) for tag in tags]
        self._precedence += 1

    def _include(self, root: Tag, chain: tuple[str, ...]) -> Iterator[Tag]:
        self._elements += sum(1 for _ in root.element.iter())
        if self._elements > MAX_ELEMENTS:
            raise root.error(f"the stylesheet has more elements than the limit of {MAX_ELEMENTS:,}")
        if root.xsl not in ("stylesheet", "transform"):
            _check_simplified(root)
            yield root
            return
        importing = True
        for tag in root.children():
            if tag.xsl == "import":
                if not importing:
                    raise tag.misplaced(root)
                self._import(*self._follow(tag, chain))
                continue
            importing = importing and not tag.xsl
            if tag.xsl == "include":
                yield from self._include(*self._follow(tag, chain))
            elif tag.xsl in DECLARATIONS or (tag.xsl and tag.forwards):
                yield tag
            elif tag.xsl:
                raise tag.misplaced(root)
            elif not tag.name.uri and not tag.forwards:
                hint = "put it in a template, or give it a namespace if it is data"
                raise tag.error(f"the top-level element {tag.name} has no namespace", hint)

    def _follow(self, tag: Tag, chain: tuple[str, ...]) -> tuple[Tag, tuple[str, ...]]:
        self._count += 1
        if self._count > MAX_MODULES:
            raise tag.error(f"the stylesheet has more modules than the limit of {MAX_MODULES:,}")
        if len(chain) >= MAX_MODULE_DEPTH:
            raise tag.error(f"modules are nested deeper than the limit of {MAX_MODULE_DEPTH}")
        href = tag.require("href")
        for element in (tag.element, *tag.element.iterancestors()):
            if base := element.get(f"{{{XML_NAMESPACE}}}base"):
                href = _join(base, href)
        path, tree = self._files.read(href, self.trees[tag.place.file][0], tag.place)
        file = str(path)
        for position, earlier in enumerate(chain):
            if (other := self.trees[earlier][0]) and other.resolve() == path.resolve():
                cycle = " → ".join((*chain[position:], file))
                raise tag.error(f"a stylesheet imports or includes itself: {cycle}")
        self.trees[file] = path, tree
        return Tag.root(tree.getroot(), file), (*chain, file)


def _join(base: str, href: str) -> str:
    """`urljoin`, which alone would drop the `..` that leads a relative base."""
    if ":" in base or ":" in href or href.startswith("/"):
        return urljoin(base, href)
    return base[: base.rfind("/") + 1] + href


def _check_simplified(root: Tag) -> None:
    if root.xsl == "package":
        raise root.misplaced(root)
    if root.xsl is None and root.get(f"{{{XSLT_NAMESPACE}}}version") is not None:
        return
    if root.xsl is None and root.name.local in ("stylesheet", "transform"):
        hint = f"the namespace of {root.name} must be {XSLT_NAMESPACE}"
    else:
        hint = "the root must be xsl:stylesheet, or an element with an xsl:version attribute"
    raise root.error(f"this is not a stylesheet: its root element is {root.name}", hint)
